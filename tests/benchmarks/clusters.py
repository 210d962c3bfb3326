"""How often an unused column stops a comparison, and how often a true null is rejected if not."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import ndd
from tests.benchmarks.measuring import SETS, header, percent, row, trials
from tests.benchmarks.nulls import PARTS, TREE, frame, groups, maze


def clustered(levels, size, correlation, rng, nested=True):
    """Logistic-normal rows. Unless the levels are nested, each has a fifth in the other group."""
    label = np.arange(levels * size) // size
    shared, own = rng.normal(size=(levels, 4))[label], rng.normal(size=(len(label), 4))
    logs = np.log(maze().mean()) + 0.3 * (
        correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
    )
    first = (label % 2 == 0) ^ (np.arange(len(label)) % 5 == 0) * (not nested)
    data = frame([special.softmax(logs, axis=1)])
    return data.assign(g=np.where(first, "a", "b"), label=[f"c{i}" for i in label])


def labelled(make, n, rng):
    data = groups(rng, (n, n))
    return data.assign(label=make(data[PARTS], rng))


def at_random(levels, shares, rng):
    return rng.integers(levels, size=len(shares)).astype(str)


def winner(shares, _rng):
    return shares.idxmax(axis=1)


def quartile(shares, _rng):
    return pd.qcut(shares["TQ"], 4, labels=list("dbca"))


def rounded(shares, _rng):
    return (shares["TQ"] * 10).round()


DESIGNS = {
    "5 + 5 cages of 4, ρ = 0.3": partial(clustered, 10, 4, 0.3),
    "3 + 3 cages of 6, ρ = 0.1": partial(clustered, 6, 6, 0.1),
    "2 + 2 cages of 6, ρ = 0.9": partial(clustered, 4, 6, 0.9),
    "4 batches of 15, each mostly of one group, ρ = 0.3": partial(
        clustered, 4, 15, 0.3, nested=False
    ),
    "3 labels at random": partial(labelled, partial(at_random, 3), 20),
    "10 labels at random": partial(labelled, partial(at_random, 10), 20),
    "the largest part, 60 rows": partial(labelled, winner, 30),
    "a part's quartile, 60 rows": partial(labelled, quartile, 30),
    "a part, rounded, 60 rows": partial(labelled, rounded, 30),
}


def outcome(draw, rng):
    data, stops = draw(rng), False
    try:
        ndd.compare_groups(data, "g", TREE, test="chi2")
    except ndd.DataError:
        stops = True
    rejects = ndd.compare_groups(data, "g", TREE, independent=True, random_state=rng).pvalue <= 0.05
    return {"stops": stops, "denied": rejects, "rejects": rejects and not stops}


def main():
    header(f"an unused column, {SETS:,} data sets", "stops", "rejects", "with `independent`")
    for name, draw in DESIGNS.items():
        table = trials(partial(outcome, draw), SETS)
        row(name, *(percent(table[column]) for column in ("stops", "rejects", "denied")))
