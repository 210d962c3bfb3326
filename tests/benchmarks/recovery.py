"""How often each search finds the true tree, with BIC on 1,000 simulated rows."""

import joblib
import numpy as np

import ndd
from tests.benchmarks.measuring import header, row, verdict
from tests.simulation import random_model


def trial(p, searches, seed):
    rng = np.random.default_rng([p, seed])
    model = random_model(p, rng)
    x = model.rvs(1000, rng)
    fits = {search: ndd.fit(x, search=search) for search in searches}
    truth = ndd.fit(x, model.tree).bic
    outcome = {
        f"`{name}` finds the true tree": fit.tree == model.tree for name, fit in fits.items()
    }
    if "exact" in fits:
        outcome["`local` matches `exact`'s score"] = fits["local"].bic <= fits["exact"].bic + 1e-6
    else:
        outcome["`local` scores at least as well as the true tree"] = (
            fits["local"].bic <= truth + 1e-6
        )
        outcome["true clades that `local` finds"] = len(
            fits["local"].tree.clades & model.tree.clades
        ) / len(model.tree.clades)
    return outcome


def main():
    header("parts", "data sets", "measure", "share", "target", "")
    for p, searches, count, targets in (
        (8, ("exact", "greedy", "local"), 500, {0: 0.9, 3: 0.97}),
        (40, ("local",), 200, {1: 0.95}),
        (100, ("local",), 100, {1: 0.9}),
    ):
        outcomes = joblib.Parallel(-1)(
            joblib.delayed(trial)(p, searches, seed) for seed in range(count)
        )
        for i, measure in enumerate(outcomes[0]):
            share = np.mean([outcome[measure] for outcome in outcomes])
            goal = (f"{targets[i]:.0%}", verdict(share >= targets[i])) if i in targets else ("", "")
            row(p, count, measure, f"{share:.1%}", *goal)
