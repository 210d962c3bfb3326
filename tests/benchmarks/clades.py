"""Clade probabilities on simulated data: their accuracy, their calibration and their speed."""

import time
import warnings

import joblib
import numpy as np
import pandas as pd

import ndd
from tests import baseline
from tests.benchmarks.measuring import duration, header, pool, row, verdict
from tests.simulation import (
    draw,
    flat_model,
    logistic_normal_rows,
    random_model,
    summed_over_trees,
    weights,
)

ROWS = (20, 100, 1000)
SURE = 0.9


def each(trial, count, *arguments):
    return pool()(joblib.delayed(trial)(*arguments, seed) for seed in range(count))


def simulated(kind, p, n, seed, normal=False):
    rng = np.random.default_rng([14, p, n, seed])
    model = kind(p, rng)
    x = logistic_normal_rows(model, n, rng) if normal else model.rvs(n, rng)
    return model.tree, x.clip(1e-300)


def weighed(x, search="auto", **options):
    return weights(ndd.search(x, search=search, **options))


def against_every_tree():
    header("parts", "rows", "groups", "largest error of an exact probability", "target", "")
    for p, n, groups in ((4, 14, 1), (5, 1000, 1), (6, 20, 1), (5, 60, 3), (6, 40, 2)):
        data = draw(random_model(p, np.random.default_rng(p)), n)
        options = {"group": "g"} if groups > 1 else {}
        data = data.assign(g=pd.Series(np.arange(n) % groups).astype(str)) if options else data
        found, (plain, _) = weighed(data, "exact", **options), summed_over_trees(data, **options)
        error = max(abs(found.clades[clade] - plain[clade]) for clade in plain)
        row(p, n, groups, f"{error:.0e}", "1e-9", verdict(error <= 1e-9))


def errors(n, seed):
    _, x = simulated(random_model, 10, n, seed)
    estimated, exact = weighed(x, "local"), weighed(x, "exact")
    pairs = ((estimated.clades.get(clade, 0), value) for clade, value in exact.clades.items())
    return [abs(a - b) for a, b in pairs if max(a, b) > 0.05], abs(estimated.best - exact.best)


def against_exact(count=30):
    names = "rows of 10 parts", "data sets", "clades above 0.05", "estimates within 0.1", "target"
    header(*names, "", "largest error", "largest for the best tree")
    for n in ROWS:
        clades, trees = zip(*each(errors, count, n), strict=True)
        error = np.concatenate(clades)
        share = np.mean(error <= 0.1)
        cells = f"{share:.1%}", "95%", verdict(share >= 0.95)
        row(n, count, len(error), *cells, f"{error.max():.2f}", f"{max(trees):.2f}")


def claims(kind, p, n, normal, seed):
    """For each clade, its probability and whether it is true; and how many are true in all."""
    tree, x = simulated(kind, p, n, seed, normal)
    true = tree.clades
    found = [(value, clade in true) for clade, value in weighed(x).clades.items()]
    return np.array(found).reshape(-1, 2), len(true) - 1


def calibration():
    names = "data", "parts", "rows", "data sets", "true, of those at 0.9 or more", "target", ""
    header(*names, "true, of those from 0.5 to 0.9", "true clades at 0.9 or more")
    for normal, p, count in ((False, 7, 200), (False, 30, 60), (True, 7, 100), (True, 30, 10)):
        for n in ROWS:
            found, totals = zip(*each(claims, count, random_model, p, n, normal), strict=True)
            value, true = np.vstack(found).T
            sure, likely = true[value >= SURE], true[(value >= 0.5) & (value < SURE)]
            goal = ("", "") if normal else ("90%", verdict(sure.mean() >= 0.9))
            cells = share_of(sure), *goal, share_of(likely), f"{sure.sum() / sum(totals):.0%}"
            row("logistic-normal" if normal else "NDD", p, n, count, *cells)


def share_of(flags):
    return f"{np.mean(flags):.1%} of {len(flags)}" if len(flags) else "none"


def flat():
    header("200 flat rows", "parts", "data sets with a clade at 0.9 or more", "target", "")
    for normal, p, count in (
        (False, 5, 200),
        (False, 10, 20),
        (False, 30, 15),
        (False, 100, 15),
        (True, 5, 100),
        (True, 30, 4),
    ):
        found = each(claims, count, flat_model, p, 200, normal)
        stated = [(clades[:, 0] >= SURE).any() for clades, _ in found]
        goal = ("", "") if normal else ("10%", verdict(np.mean(stated) <= 0.1))
        row("logistic-normal" if normal else "Dirichlet", p, share_of(stated), *goal)


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def speed():
    """In CPU time, the best of a few turns. T is the yardstick of the suite `speed`."""
    x12 = random_model(12, np.random.default_rng(0)).rvs(1000, 0)
    plain = baseline.greedy, x12, tuple(range(12)), np.log(1000) / 2
    unit = min(timed(*plain)[1] for _ in range(2))
    names = "data", "parts", "rows", "search", f"in T = {duration(unit)}", "target", ""
    header(*names, "probabilities", "in searches", "target", "")
    for kind, p, n, turns, most_units, most_searches in (
        (random_model, 10, 1000, 3, None, 2),
        (random_model, 100, 1000, 3, None, 10),
        (random_model, 100, 100, 1, None, 10),
        (flat_model, 100, 200, 1, None, 10),
        (random_model, 1000, 1000, 1, 15, None),
    ):
        x = kind(p, np.random.default_rng(0)).rvs(n, 0).clip(1e-300)
        times = []
        for _ in range(turns):
            found, time_to_search = timed(ndd.search, x)
            times.append((time_to_search, timed(weights, found)[1]))
        search, weighing = np.min(times, axis=0)
        row(
            *("flat" if kind is flat_model else "random tree", p, n),
            *(duration(search), *judged(search / unit, most_units)),
            *(duration(weighing), *judged(weighing / search, most_searches)),
        )


def judged(ratio, most):
    return f"{ratio:.3g}", most or "", verdict(ratio <= most) if most else ""


def main():
    warnings.simplefilter("ignore", ndd.NddWarning)
    for table in (against_every_tree, against_exact, speed, calibration, flat):
        table()
        print()
