"""How often a search finds the tree from which the rows were simulated."""

import warnings

import joblib
import numpy as np

import ndd
from tests.benchmarks.measuring import header, pool, row
from tests.simulation import random_model

METHODS = {
    "the default": {},
    "by `bic`": {"criterion": "bic"},
    "`greedy` by `bic`": {"search": "greedy", "criterion": "bic"},
}
DESIGNS = (
    # parts, rows, the depth of counts, data sets
    (8, 30, None, 500),
    (8, 100, None, 500),
    (8, 1000, None, 500),
    (8, 1000, 30, 200),
    (40, 1000, None, 50),
    (100, 1000, None, 30),
)
MOST_FOR_GREEDY = 8


def recovered(p, n, depth, seed):
    rng = np.random.default_rng([p, seed])
    model = random_model(p, rng)
    x = model.rvs(n, rng, totals=depth) if depth else model.rvs(n, rng).clip(1e-300)
    family = "counts" if depth else "shares"
    with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
        return {
            name: ndd.fit(x, family=family, **choices).tree == model.tree
            for name, choices in METHODS.items()
            if p <= MOST_FOR_GREEDY or "search" not in choices
        }


def main():
    header("parts", "rows", "depth", "data sets", *METHODS)
    for p, n, depth, count in DESIGNS:
        found = pool()(joblib.delayed(recovered)(p, n, depth, seed) for seed in range(count))
        shares = (np.mean([one[name] for one in found]) for name in found[0])
        row(p, n, depth or "", count, *(f"{share:.1%}" for share in shares))
