"""Public calls, input checks included, each timed beside its yardstick in the same run."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ndd
from tests import baseline
from tests.benchmarks.measuring import duration, header, peak_megabytes, row, seconds, verdict
from tests.simulation import as_indices, draw, random_model

SYNTHETIC = ndd.NestedDirichlet("(X1:0.5,X2:1.5,X3:2):8,(X4:10,X5:10):2")
MAZE = ndd.NestedDirichlet("(TQ:9.19,AQ2:5.55):11.17,(AQ1:11.64,OQ:10.33):8.09")


def compare(work, ours, against, yardstick, most, turns=5, repeats=1, memory=True):
    """`most` is the target: the largest share of the yardstick's time that we may take.

    The two take turns, so that a slow spell of the machine falls on both.
    """

    def ratio(value):
        return f"1/{1 / value:.3g}" if value < 0.5 else f"{value:.3g}"

    ours()
    times = [(seconds(ours, repeats), seconds(yardstick, 1)) for _ in range(turns)]
    time, theirs = map(min, zip(*times, strict=True))
    peak = f"{peak_megabytes(ours):.3g} MB" if memory else ""
    row(
        work,
        duration(time),
        against,
        duration(theirs),
        ratio(time / theirs),
        ratio(most),
        verdict(time <= most * theirs),
        peak,
    )


def fits(rng):
    import dirichlet

    model = random_model(10, rng)
    x = model.rvs(1_000_000, 0)
    compare(
        "fit a known tree, 1e6 × 10 (80 MB)",
        lambda: ndd.fit(x, model.tree),
        "`np.log(x).sum(axis=0)`",
        lambda: np.log(x).sum(axis=0),
        5,
    )
    compare(
        "fit a flat Dirichlet, 1e6 × 10",
        lambda: ndd.fit(x, ",".join(model.parts)),
        "`dirichlet.mle`",
        lambda: dirichlet.mle(x),
        1,
    )


def displacement():
    x = SYNTHETIC.rvs(1000, 0)
    fit, tree = ndd.fit(x, SYNTHETIC.tree), as_indices(SYNTHETIC.tree, SYNTHETIC.parts)
    compare(
        "displacement, 1,000 × 5",
        lambda: ndd.diagnose(fit, "likelihood-displacement"),
        "`baseline.likelihood_displacement`",
        lambda: baseline.likelihood_displacement(x, tree),
        1 / 200,
        repeats=5,
    )


def searches(rng):
    x12, x10, x100 = (random_model(p, rng).rvs(1000, 0) for p in (12, 10, 100))
    plain = partial(baseline.greedy, x12, tuple(range(12)), np.log(1000) / 2)
    compare(
        "`greedy`, 12 parts, 1,000 rows",
        lambda: ndd.search(x12, search="greedy"),
        "`baseline.greedy` on it (T)",
        plain,
        1 / 50,
        repeats=5,
    )
    compare("`exact`, 10 parts", lambda: ndd.search(x10, search="exact"), "T", plain, 1.5, turns=3)
    compare("`local`, 100 parts", lambda: ndd.search(x100, search="local"), "T", plain, 2, turns=3)


def marginals():
    x, factors = SYNTHETIC.rvs(1000, 0)[:, 0], SYNTHETIC.factors("X1")
    for name, most in (("saddlepoint", 1 / 100), ("contour", 1 / 10)):
        compare(
            f"`{name}`, 1,000 points",
            lambda name=name: ndd.marginal(SYNTHETIC, "X1", approximator=name).cdf(x),
            "`baseline.saddlepoint_cdf`",
            lambda: [baseline.saddlepoint_cdf(point, factors.a, factors.b) for point in x],
            most,
            repeats=5,
        )


def designs():
    def plain_score(model, data):
        x, tree = data[list(model.parts)].to_numpy(), as_indices(model.tree, model.parts)
        return lambda: baseline.score(x, tree)

    mice = draw(MAZE, 14).assign(g=np.repeat(["a", "b"], 7))
    compare(
        "999-replicate bootstrap, 7 + 7 rows",
        lambda: ndd.compare_groups(mice, "g", MAZE.tree, test="bootstrap", random_state=0),
        "`baseline.score`",
        plain_score(MAZE, mice),
        200,
        turns=30,
    )
    cells = np.arange(10_000)
    data = draw(SYNTHETIC, 10_000).assign(
        a=np.array(["u", "v"])[cells % 2], b=np.array(["x", "y", "z"])[cells % 3]
    )
    compare(
        "2 × 3 factorial, 10,000 × 5",
        lambda: ndd.regress(data, SYNTHETIC.tree, mean="a * b", precision="a * b"),
        "`baseline.score`",
        plain_score(SYNTHETIC, data),
        200,
        turns=30,
    )


def files():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        draw(SYNTHETIC, 1_000_000).round(6).to_csv(path, index=False)
        compare(
            "read a clean CSV, 1e6 × 5",
            lambda: ndd.read_table(path),
            "`pandas.read_csv`",
            lambda: pd.read_csv(path),
            2,
        )

    def run(*arguments):
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    compare(
        "`ndd --help`",
        lambda: run("-m", "ndd", "--help"),
        "`import scipy.special`",
        lambda: run("-c", "import scipy.special"),
        2,
        memory=False,
    )


def main():
    rng = np.random.default_rng(0)
    header("work", "time", "against", "its time", "ratio", "target", "", "peak memory")
    fits(rng)
    displacement()
    searches(rng)
    marginals()
    designs()
    files()
