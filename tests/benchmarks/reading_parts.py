"""How often the parts of simulated percentages are found, asked for, or silently mistaken."""

from collections import Counter

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks.measuring import header, row

MEANS = (
    [52, 1.1, 16.5, 9.2, 0.17, 7, 9.6, 3, 1.1, 0.33],
    [74, 0.27, 13.6, 1.9, 0.06, 0.34, 1.3, 3.8, 4.65, 0.08],
    [39, 25, 19, 10, 5, 1.2, 0.8],
    [0.3, 2, 23.5, 3, 9, 38.5, 20, 3, 0.5, 0.2],
)
CASES = {
    "exact totals": {"error": 0},
    "exact totals, stranger of 0.2": {"error": 0, "stranger": 0.2},
    "100 ± 0.4": {},
    "99.7 ± 0.4": {"centre": 99.7},
    "100.3 ± 0.4": {"centre": 100.3},
    "100 ± 0.4, stranger of 5": {"stranger": 5},
    "100 ± 0.4, stranger of 1": {"stranger": 1},
    "100 ± 0.4, stranger of 0.5": {"stranger": 0.5},
    "100 ± 0.4, stranger of 0.2": {"stranger": 0.2},
}
OTHER_CASES = {
    "100 ± 0.4, stranger of 0.2 among the parts": {"stranger": 0.2, "among": True},
    "100 ± 0.4, with their total": {"total": True},
    "100 ± 0.4, with their total and a stranger of 0.2": {"total": True, "stranger": 0.2},
    "exact totals, to one decimal": {"error": 0, "decimals": 1},
    "exact totals, in whole percent": {"error": 0, "decimals": 0},
    "99 ± 0.4, stranger of 1": {"centre": 99, "stranger": 1},
}
OUTCOMES = ("right", "asked", "wrong")


def simulated(rng, error=0.4, centre=100, stranger=0, among=False, total=False, decimals=2):
    """A table and its parts. A stranger is a last column, written to the same decimals."""
    means, n = np.array(MEANS[rng.integers(len(MEANS))]), rng.choice([8, 12, 30, 100])
    shares = rng.dirichlet(means * rng.choice([5, 30, 300]), n)
    totals = centre + rng.uniform(-error, error, (n, 1))
    table = pd.DataFrame((shares * totals).round(decimals)).add_prefix("part ")
    table = table.clip(0.01) if decimals == 2 else table.loc[:, table.any()]
    parts = tuple(table)
    if total:
        table["Total"] = table.sum(axis=1).round(2)
    if stranger:
        cells = (stranger * rng.lognormal(0, 0.3, n)).round(2)
        table.insert(3 if among else table.shape[1], "other", cells)
    return table, parts


def outcome(table, parts):
    try:
        found = tuple(ndd.find_parts(table))
    except ndd.DataError:
        return "asked"
    return "right" if found == parts else "wrong"


def main(n_tables=200, seed=2):
    header("simulated percentages", *OUTCOMES)
    for number, (name, case) in enumerate((CASES | OTHER_CASES).items()):
        rng = np.random.default_rng([seed, number])
        found = Counter(outcome(*simulated(rng, **case)) for _ in range(n_tables))
        row(name, *(str(found[kind]) for kind in OUTCOMES))
