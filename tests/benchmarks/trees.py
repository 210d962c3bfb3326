"""Comparing trees: held-out likelihood on real data, and the size and power of two tests."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import ndd
from tests.benchmarks.measuring import REAL_DATA, header, percent, row, trials, verdict

DATA_SETS, ROWS = 300, 100
CLEAR = "(A:12,B:8,C:10):6,(D:10,E:14):5"
SWAPPED = "(A:12,B:8,D:10):6,(C:10,E:14):5"
WEAK = "(A:4,B:3,C:3):7.5,(D:4,E:5):7", "(A:9,B:3,C:6):13,(D:8,E:6):18"
FLAT = "A:2,B:3,C:4,D:2,E:3", "A:8,B:5,C:4,D:9,E:3"


def real_tables():
    """Each table's name, its rows, any tree that comes with it, and its keywords."""
    mice = [REAL_DATA / "water_maze" / name for name in ("3Tg.csv", "wt.csv")]
    yield "water maze", pd.concat(map(pd.read_csv, mice), ignore_index=True), (), {}
    filled = {"zeros": "multiplicative"}
    for name, file, first, last, options in (
        ("Arctic lake", "arctic_lake", 0, 3, {}),
        ("blood samples", "blood_samples", 0, 4, {}),
        ("glacial tills", "glacial_tills", 0, 4, filled),
        ("repeated maze", "maze_repeated", 4, 8, filled | {"subject": "animal"}),
        ("batters", "batters", 2, 8, {"zeros": "pseudocount"}),
        ("batters", "batters", 2, 8, {"family": "counts"}),
    ):
        table = pd.read_csv(REAL_DATA / f"{file}.csv")
        yield name, table, (), options | {"parts": list(table.columns[first:last])}
    for name, file, first in (
        ("intestine", "haber", 2),
        ("hearts", "heart", 3),
        ("lungs", "covid", 2),
        ("mites", "mite", 3),
        ("COMBO gut", "combo", 1),
        ("blood cells", "gong", 4),
        ("plaque", "gingival", 4),
    ):
        path, taxonomy = (REAL_DATA / "counts" / f"{file}_{x}.csv" for x in ("counts", "taxonomy"))
        options = {"parts": list(pd.read_csv(path, nrows=0).columns[first:])}
        options |= {"subject": "subject"} if file == "gingival" else {}
        if taxonomy.exists():
            table = ndd.read_table(path, taxonomy=taxonomy)
            yield name, table, "lineage", options | {"family": "counts", "refine": True}
        else:
            yield name, (table := pd.read_csv(path)), (), options | {"family": "counts"}
        yield name, table, (), options | {"zeros": "pseudocount"}


def held_out():
    rivals = {"searched": "searched", "logistic-normal": "logistic-normal"}
    rivals |= {"taxonomy": "lineage", "refined": "refined lineage"}
    columns = ("data", "rows × parts", "as", "flat", "searched, by `mle`", *rivals)
    header(*columns, "searched less logistic-normal")
    for name, data, trees, options in real_tables():
        with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
            plain, result = (
                ndd.compare_trees(data, trees, random_state=2026, estimation=method, **options)
                for method in ("mle", "shrinkage")
            )
        table = result.table.set_index("tree").dropna(subset="held_out")
        table = table[["held_out", "gap", "gap_se"]] / result.n
        by_mle = plain.table.set_index("tree")["held_out"] / result.n
        assert np.isfinite(table["held_out"]).all()
        flat = max(table["held_out"]["flat"], by_mle["flat"])  # the rival at its best
        gains = table["held_out"] - flat
        row(
            name,
            f"{result.n:,} × {len(result.trees['flat'].leaves)}",
            options.get("family") or options.get("zeros", "shares"),
            f"{flat:.2f}",
            f"{by_mle['searched'] - flat:+.2f}",
            *(f"{gains[key]:+.2f}" if key in gains else "" for key in rivals.values()),
            _against_normal(table),
        )


def _against_normal(table):
    """The standard error is of the gap to the best row, so one of the two must be the best."""
    if "logistic-normal" not in table.index:
        return ""
    pair = table.loc[["searched", "logistic-normal"]]
    lead = pair["held_out"].iloc[0] - pair["held_out"].iloc[1]
    text = f"{lead:+.2f}" + f" ± {pair['gap_se'].max():.2f}" * bool(pair["gap"].min() == 0)
    return text if lead > 0 else f"**{text}**"


def _from_models(texts, rng, rows=ROWS):
    models = [ndd.NestedDirichlet(text, list("ABCDE")) for text in texts]
    return np.vstack([model.rvs(rows, rng) for model in models])


def _logistic_normal(shift, rng, rows=ROWS):
    """One random covariance for both groups. The second group's mean moves by `shift`."""
    logs = rng.normal(size=(2 * rows, 5)) @ rng.normal(0, 0.3, (5, 5)) + rng.normal(0, 0.5, 5)
    logs[rows:] += shift * rng.normal(size=5)
    return special.softmax(logs, axis=1)


def _real_split(table, rng):
    return table[rng.choice(len(table), 2 * ROWS, replace=False)]


def _same_tree(draw, rng):
    x = draw(rng)
    data = pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=list("ABCDEF")[: x.shape[1]])
    data["group"] = np.repeat(["a", "b"], ROWS)
    comparison = ndd.compare_groups(data, "group", test="chi2")
    result = ndd.diagnose(comparison, "same-tree:replicates=99", random_state=rng)
    return {"rejects": result.table["pvalue"].iloc[0] <= 0.05, "concern": result.concern}


def same_tree():
    batters = pd.read_csv(REAL_DATA / "batters.csv")
    batters = batters[["home_run", "double", "single", "out", "other"]].to_numpy() + 0.5
    header("truth", "data sets", "p ≤ 0.05", "and a concern", "target", "")
    for name, draw, least, most in (
        ("one clear tree", partial(_from_models, [CLEAR] * 2), 0, 0.075),
        ("one weak tree, other alphas", partial(_from_models, WEAK), 0, 0.075),
        ("the flat tree, other alphas", partial(_from_models, FLAT), 0, 0.075),
        ("two parts swap clades", partial(_from_models, [CLEAR, SWAPPED]), 0.8, 1),
        ("one logistic-normal", partial(_logistic_normal, 0), 0, 1),
        ("logistic-normal, other means", partial(_logistic_normal, 0.5), 0, 1),
        ("real batters, split at random", partial(_real_split, batters), 0, 1),
    ):
        target = f"≥ {least:.0%}" if least else f"≤ {most:.1%}" if most < 1 else ""
        found = trials(partial(_same_tree, draw), DATA_SETS if target else DATA_SETS // 2)
        met = target and verdict(least <= found["rejects"].mean() <= most)
        row(name, len(found), percent(found["rejects"]), percent(found["concern"]), target, met)


def _nested(text, rows, totals, rng):
    model = ndd.NestedDirichlet(text)
    data = pd.DataFrame(model.rvs(rows, rng, totals=totals), columns=list(model.parts))
    family = "counts" if totals else "shares"
    result = ndd.compare_trees(data, "(A,B),C", folds=2, family=family, random_state=rng)
    return {"rejects": result.table["pvalue"][0] <= 0.05}


def nested():
    sizes = (7, 20, 100)
    header(f"{DATA_SETS} data sets", *(f"{rows} rows" for rows in sizes))
    for name, text, totals in (
        ("size, shares", "A:4,B:3,C:5", None),
        ("size, counts of 200", "A:4,B:3,C:5", 200),
        ("power, shares", "(A:8,B:6):7,C:5", None),
    ):
        found = (trials(partial(_nested, text, rows, totals), DATA_SETS) for rows in sizes)
        row(name, *(percent(one["rejects"]) for one in found))


def main():
    for table in (held_out, same_tree, nested):
        table()
        print()
