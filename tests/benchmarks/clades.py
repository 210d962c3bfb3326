"""How often a clade whose probability is 0.9 or more is true, on simulated data."""

import warnings

import joblib
import numpy as np

import ndd
from tests.benchmarks.measuring import header, pool, row, verdict
from tests.simulation import logistic_normal_rows, random_model, weights

SURE = 0.9


def sure_clades(p, n, normal, seed):
    """Whether each is true."""
    rng = np.random.default_rng([14, p, n, seed])
    model = random_model(p, rng)
    x = logistic_normal_rows(model, n, rng) if normal else model.rvs(n, rng)
    with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
        clades = weights(ndd.search(x.clip(1e-300))).clades
    return [clade in model.tree.clades for clade, chance in clades.items() if chance >= SURE]


def main():
    header("data", "parts", "rows", "data sets", "true, of those at 0.9 or more", "target", "")
    for normal, p, n, count in (
        *((False, 7, n, 200) for n in (20, 100, 1000)),
        *((True, 7, n, 100) for n in (20, 100, 1000)),
        (False, 30, 20, 40),
    ):
        found = pool()(joblib.delayed(sure_clades)(p, n, normal, seed) for seed in range(count))
        true = np.concatenate(found)
        goal = ("", "") if normal else ("90%", verdict(true.mean() >= SURE))
        share = f"{true.mean():.1%} of {len(true)}"
        row("logistic-normal" if normal else "NDD", p, n, count, share, *goal)
