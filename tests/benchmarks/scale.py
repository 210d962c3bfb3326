"""Time and peak resident memory at the limits. Each case runs in a process of its own."""

import multiprocessing
import re
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import ndd
from tests.benchmarks.measuring import duration, header, peak_megabytes, row, seconds, verdict
from tests.benchmarks.speed import SYNTHETIC
from tests.plugins.test_diagnostics import exact_displacement
from tests.simulation import draw, random_model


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


def alone(case, *arguments):
    warnings.simplefilter("ignore", ndd.NddWarning)
    time = seconds(case(*arguments), 1)
    if sys.platform != "linux":
        return duration(time), "measured on Linux only", "", ""
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000
    most = MOST_MEGABYTES.get(case)
    goal = (f"{most:,} MB", verdict(peak <= most)) if most else ("", "")
    return duration(time), f"{peak:.0f} MB", *goal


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
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row(work, *pool.submit(alone, *case).result())


def growth():
    header("work", "1e5 rows", "1e6 rows", "time ratio", "memory ratio")
    with tempfile.TemporaryDirectory() as folder:

        def reading(n):
            draw(SYNTHETIC, n).round(6).to_csv(path := Path(folder, f"{n}.csv"), index=False)
            return lambda: ndd.read_table(path)

        def displacement(n):
            fit = ndd.fit(SYNTHETIC.rvs(n, 0), SYNTHETIC.tree)
            return lambda: ndd.diagnose(fit, "likelihood-displacement")

        for name, case in (("read a CSV", reading), ("displacement", displacement)):
            works = [case(10**5), case(10**6)]
            small, large = (seconds(work, 3) for work in works)
            less, more = map(peak_megabytes, works)
            row(
                name, duration(small), duration(large), f"{large / small:.1f}", f"{more / less:.1f}"
            )
    x = ndd.NestedDirichlet("A:3,B:5").rvs(10**6, 0)
    values = ndd.diagnose(ndd.fit(x), "likelihood-displacement").table["displacement"]
    error = max(
        abs(values[i] / exact_displacement(x, i) - 1) for i in (values.idxmin(), 0, values.idxmax())
    )
    print(f"\nDisplacement at 1e6 rows is within {error:.0e}, relative, of mpmath.")


def main():
    limits()
    print()
    growth()
