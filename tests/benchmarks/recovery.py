"""How often each search finds the true tree, on 1,000 simulated rows, by BIC unless it says so."""

import joblib
import numpy as np

import ndd
from tests.benchmarks.measuring import header, pool, row, verdict
from tests.simulation import random_model

BY_EBIC = "`{}` by `ebic` finds the true tree"
MATCHES = "`local` matches `exact`'s score"
AS_GOOD = "`local` scores at least as well as the true tree"


def simulated(p, seed, widest=4):
    rng = np.random.default_rng([p, seed])
    model = random_model(p, rng, widest)
    return model.tree, model.rvs(1000, rng).clip(1e-300)


def greedy_can_reach(tree):
    """It only ever splits a node in two, or leaves it flat."""
    return all(len(node.children) in (0, 2, len(node.leaves)) for node in tree.walk())


def recovered(tree, x, searches):
    fits = {search: ndd.fit(x, search=search, criterion="bic") for search in searches}
    outcome = {f"`{name}` finds the true tree": fit.tree == tree for name, fit in fits.items()}
    extended = ndd.fit(x, search=searches[0], criterion="ebic")
    return fits, outcome | {BY_EBIC.format(searches[0]): extended.tree == tree}


def few_parts(p, seed):
    tree, x = simulated(p, seed)
    fits, outcome = recovered(tree, x, ("exact", "greedy", "local"))
    return outcome | {
        MATCHES: fits["local"].bic <= fits["exact"].bic + 1e-6,
        "true trees that `greedy` can reach at all": greedy_can_reach(tree),
    }


def binary(p, seed):
    tree, x = simulated(p, seed, widest=2)
    _, outcome = recovered(tree, x, ("exact", "greedy"))
    return {f"binary trees: {measure}": found for measure, found in outcome.items()}


def many_parts(p, seed):
    tree, x = simulated(p, seed)
    fits, outcome = recovered(tree, x, ("local",))
    found = fits["local"].tree.clades & tree.clades
    return outcome | {
        AS_GOOD: fits["local"].bic <= ndd.fit(x, tree).bic + 1e-6,
        "true clades that `local` finds": len(found) / len(tree.clades),
    }


def main():
    header("parts", "data sets", "measure", "share", "target", "")
    exact, local = BY_EBIC.format("exact"), BY_EBIC.format("local")
    for trial, p, count, targets in (
        (few_parts, 8, 500, {"`exact` finds the true tree": 0.9, exact: 0.97, MATCHES: 0.97}),
        (binary, 8, 200, {}),
        (many_parts, 40, 200, {local: 0.95, AS_GOOD: 0.95}),
        (many_parts, 100, 100, {local: 0.95, AS_GOOD: 0.9}),
        (many_parts, 1000, 4, {}),
    ):
        outcomes = pool()(joblib.delayed(trial)(p, seed) for seed in range(count))
        for measure in outcomes[0]:
            share, least = np.mean([o[measure] for o in outcomes]), targets.get(measure)
            goal = (f"{least:.0%}", verdict(share >= least)) if least else ("", "")
            row(p, count, measure, f"{share:.1%}", *goal)
