"""Firth's bias and standard errors, a pilot's promise, and the criteria that see the rows."""

from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests import baseline
from tests.benchmarks.measuring import REAL_DATA, SEED, header, row, trials, verdict
from tests.benchmarks.speed import compare
from tests.simulation import random_model

DATA_SETS = 2000
MAZE = ndd.NestedDirichlet("(TQ:9.19,AQ2:5.55):11.17,(AQ1:11.64,OQ:10.33):8.09")


def errors(n, rng):
    data = pd.DataFrame(MAZE.rvs(n, rng), columns=list(MAZE.parts))
    params = ndd.fit(data, MAZE.tree, estimation="firth").params
    covered = (params["lower"] <= MAZE.alpha) & (params["upper"] >= MAZE.alpha)
    by_edge = {"ratio": params["alpha"] / MAZE.alpha, "se": params["se"] / MAZE.alpha}
    return pd.concat(by_edge | {"covered": covered}).to_dict()


def firth():
    header("`firth`, rows", "bias of the alphas", "target", "", "se over true spread", "coverage")
    for n, most in ((7, 0.1), (14, 0.05), (56, 0.05)):
        table = trials(partial(errors, n), DATA_SETS)
        table.columns = pd.MultiIndex.from_tuples(table.columns)
        bias = table["ratio"].mean() - 1
        se = np.sqrt((table["se"] ** 2).mean()) / table["ratio"].std()
        spans = f"{bias.min():+.1%} to {bias.max():+.1%}", f"{most:.0%}"
        row(
            n,
            *spans,
            verdict(bias.abs().max() <= most),
            f"{se.mean():.2f}",
            f"{table['covered'].mean().mean():.1%}",
        )


def pilot():
    files = {name: REAL_DATA / "water_maze" / f"{name}.csv" for name in ("3Tg", "wt")}
    mice = pd.concat([pd.read_csv(path).assign(g=name) for name, path in files.items()])
    fitted = ndd.compare_groups(mice.reset_index(drop=True), "g", MAZE.tree)
    plain = {"groups": {name: str(fit.distribution) for name, fit in fitted.fits.items()}}
    design = {"models": {"as fitted": plain, "the pilot": fitted}, "n": 14, "replicates": 400}
    table = ndd.study(design | {"seed": SEED}).table.query("measure == 'power'")
    header("the real maze, 14 + 14", "power")
    for found in table.itertuples():
        row(found.model, f"{found.estimate:.0%} ± {100 * found.mc_error:.0f}")


def timings():
    header("work", "time", "against", "its time", "ratio", "target", "", "peak memory")
    rng = np.random.default_rng(1)
    yardstick = partial(baseline.greedy, random_model(12, rng).rvs(1000, 0), tuple(range(12)), 3.45)
    model = random_model(8, rng)
    for family, totals in (("shares", None), ("counts", 500)):
        for name in ("laplace", "loo"):
            search = partial(
                ndd.search, model.rvs(100, 0, totals=totals), family=family, criterion=name
            )
            compare(f"`exact` by `{name}`, 100 × 8 {family}", search, "T", yardstick, 2, turns=2)


def main():
    for table in (firth, *[pilot] * REAL_DATA.exists(), timings):
        table()
        print()
