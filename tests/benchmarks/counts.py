"""Counts: recovery of the tree, and real rows split at random."""

from functools import partial

import pandas as pd

import ndd
from tests.benchmarks import nulls
from tests.benchmarks.measuring import REAL_DATA, header, percent, row, trials, verdict
from tests.benchmarks.size import compared
from tests.simulation import random_model

SPLITS = 1000


def recovers(depth, rng):
    model = random_model(7, rng)
    x = model.rvs(1000, rng, totals=depth)
    found = ndd.fit(x, family="counts")
    return {
        "counts": found.tree == model.tree,
        "as good": found.bic <= ndd.fit(x, model.tree, family="counts").bic + 1e-6,
        "pseudocount": ndd.fit(x, zeros="pseudocount").tree == model.tree,
    }


def real_tables():
    """The mites have no phylogeny, so theirs is the tree found once, on all the rows."""
    mites = pd.read_csv(REAL_DATA / "counts" / "mite_counts.csv").iloc[:, 3:]
    yield "mites", mites, ndd.fit(mites, parts="*", family="counts").tree
    combo = pd.read_csv(REAL_DATA / "counts" / "combo_counts.csv", index_col=0)
    yield "COMBO", combo, ndd.from_newick((REAL_DATA / "counts" / "combo_tree.nwk").read_text())


def splits():
    header(
        f"{SPLITS:,} splits",
        "rows",
        "one side thinned tenfold",
        "rejects",
        "any node",
        "any part",
        "",
    )
    for name, table, tree in real_tables():
        for sizes in ((5, 5), (8, 32), (len(table) // 2,) * 2):
            for thinned in (False, True):
                make = partial(nulls.split, rows=table, sizes=sizes, thinned=thinned)
                found = trials(partial(compared, make, tree=tree, family="counts"), SPLITS)
                cells = (percent(found[key]) for key in ("test", "node", "part"))
                met = verdict(found.astype(float).mean().max() <= 0.075)
                row(name, f"{sizes[0]} + {sizes[1]}", "yes" if thinned else "no", *cells, met)


def main():
    header(
        "7 parts, 1,000 rows, 200 data sets",
        "true tree, as counts",
        "by `pseudocount`",
        "BIC as good",
        "",
    )
    for depth in (30, 200):
        table = trials(partial(recovers, depth), 200)
        met = verdict(table["counts"].astype(float).mean() >= 0.8)
        row(
            f"depth {depth}",
            *(percent(table[k]) for k in ("counts", "pseudocount", "as good")),
            met,
        )
    if REAL_DATA.is_dir():
        print()
        splits()
