"""Time and peak resident memory at the limits. Each case runs in a process of its own."""

import numpy as np

import ndd
from tests.benchmarks.measuring import alone, duration, header, is_wanted, row, verdict
from tests.benchmarks.speed import SYNTHETIC
from tests.plugins.test_diagnostics import exact_displacement
from tests.simulation import random_model


def simulated(n, p):
    """Deep in a tree of 1,000 parts, a few shares are below the smallest double."""
    return random_model(p, np.random.default_rng(0)).rvs(n, 0).clip(1e-300)


def search(name, p, criterion="bic"):
    x = simulated(1000, p)
    return lambda: ndd.search(x, search=name, criterion=criterion)


def analyze(n, p):
    x = simulated(n, p)
    return lambda: ndd.analyze(x, random_state=0).to_html()


def marginal(name):
    x = SYNTHETIC.rvs(10**6, 0)[:, 0].copy()
    return lambda: ndd.marginal(SYNTHETIC, "X1", approximator=name).cdf(x)


MOST_MEGABYTES = {search: 1000, marginal: 500}


def limits():
    header("work", "time", "peak memory of the process", "target", "")
    for work, *case in (
        ("`exhaustive`, 7 parts", search, "exhaustive", 7),
        ("`exact` by `aicc`, 11 parts", search, "exact", 11, "aicc"),
        ("`greedy`, 20 parts", search, "greedy", 20),
        ("`cascade`, 20 parts", search, "cascade", 20),
        ("`local`, 1,000 parts", search, "local", 1000),
        ("`saddlepoint`, 1e6 points", marginal, "saddlepoint"),
        ("`contour`, 1e6 points", marginal, "contour"),
        ("`analyze` with its report, 1e6 × 10", analyze, 10**6, 10),
        ("`analyze` with its report, 1,000 × 200", analyze, 1000, 200),
    ):
        if is_wanted(work):
            (time, peak), most = alone(*case), MOST_MEGABYTES.get(case[0])
            goal = (f"{most:,} MB", verdict(peak <= most)) if most else ("", "")
            row(work, duration(time), f"{peak:.0f} MB", *goal)


def displacement():
    x = ndd.NestedDirichlet("A:3,B:5").rvs(10**6, 0)
    values = ndd.diagnose(ndd.fit(x), "likelihood-displacement").table["displacement"]
    error = max(
        abs(values[i] / exact_displacement(x, i) - 1) for i in (values.idxmin(), 0, values.idxmax())
    )
    print(f"\nDisplacement at 1e6 rows is within {error:.0e}, relative, of mpmath.")


def main():
    limits()
    displacement()
