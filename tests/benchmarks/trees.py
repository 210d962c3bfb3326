"""Comparing trees: held-out likelihood on real data, and the size and power of `same-tree`."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks.measuring import REAL_DATA, header, percent, row, trials, verdict

DATA_SETS, ROWS = 300, 100
CLEAR = "(A:12,B:8,C:10):6,(D:10,E:14):5"
SWAPPED = "(A:12,B:8,D:10):6,(C:10,E:14):5"
WEAK = "(A:4,B:3,C:3):7.5,(D:4,E:5):7", "(A:9,B:3,C:6):13,(D:8,E:6):18"


def real_tables():
    """Each table's name, its rows, any tree that comes with it, and its keywords."""
    mice = [REAL_DATA / "water_maze" / name for name in ("3Tg.csv", "wt.csv")]
    yield "water maze", pd.concat(map(pd.read_csv, mice), ignore_index=True), (), {}
    lake = pd.read_csv(REAL_DATA / "arctic_lake.csv")
    yield "Arctic lake", lake, (), {"parts": list(lake.columns[:3])}
    for name, file, first in (
        ("intestine", "haber", 2),
        ("hearts", "heart", 3),
        ("mites", "mite", 3),
        ("COMBO gut", "combo", 1),
    ):
        path, taxonomy = (REAL_DATA / "counts" / f"{file}_{x}.csv" for x in ("counts", "taxonomy"))
        options = {"parts": list(pd.read_csv(path, nrows=0).columns[first:]), "family": "counts"}
        if taxonomy.exists():
            yield name, ndd.read_table(path, taxonomy=taxonomy), "lineage", options
        else:
            yield name, pd.read_csv(path), (), options


def held_out():
    """Gains over the flat tree at its best, for each held-out row."""
    header("data", "rows × parts", "searched, by `mle`", "by `shrinkage`", "the taxonomy")
    for name, data, trees, options in real_tables():
        compare = partial(ndd.compare_trees, data, trees, independent=True, random_state=2026)
        with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
            results = [compare(estimation=method, **options) for method in ("mle", "shrinkage")]
        plain, shrunk = (own.table.set_index("tree")["held_out"] / own.n for own in results)
        flat = max(plain["flat"], shrunk["flat"])
        size = f"{results[0].n:,} × {len(results[0].trees['flat'].leaves)}"
        gains = plain["searched"], shrunk["searched"], *shrunk.filter(["lineage"])
        row(name, size, *(f"{gain - flat:+.2f}" for gain in gains))


def _from_models(texts, rng, rows=ROWS):
    models = [ndd.NestedDirichlet(text, list("ABCDE")) for text in texts]
    return np.vstack([model.rvs(rows, rng) for model in models])


def _same_tree(draw, rng):
    x = draw(rng)
    data = pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=list("ABCDEF")[: x.shape[1]])
    data["group"] = np.repeat(["a", "b"], ROWS)
    comparison = ndd.compare_groups(data, "group", test="chi2")
    result = ndd.diagnose(comparison, "same-tree:replicates=99", random_state=rng)
    return {"rejects": result.table["pvalue"].iloc[0] <= 0.05, "concern": result.concern}


def same_tree():
    header("truth", "data sets", "p ≤ 0.05", "and a concern", "target", "")
    for name, draw, least, most in (
        ("one weak tree, other alphas", partial(_from_models, WEAK), 0, 0.075),
        ("two parts swap clades", partial(_from_models, [CLEAR, SWAPPED]), 0.8, 1),
    ):
        target = f"≥ {least:.0%}" if least else f"≤ {most:.1%}"
        found = trials(partial(_same_tree, draw), DATA_SETS)
        met = verdict(least <= found["rejects"].mean() <= most)
        row(name, len(found), percent(found["rejects"]), percent(found["concern"]), target, met)


def main():
    for table in (held_out, same_tree):
        table()
        print()
