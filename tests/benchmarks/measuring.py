"""Clocks, memory and tables."""

import multiprocessing
import os
import re
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import ndd
from tests import baseline

REAL_DATA = Path(
    os.environ.get("NDD_REFERENCE_DATA", Path(__file__).parents[3] / "shared" / "data")
)
SETS = int(os.environ.get("NDD_BENCHMARK_SETS", 1000))
"""The data sets for each figure of size, power and coverage."""
SEED = int(os.environ.get("NDD_BENCHMARK_SEED", 2026))
"""Tune with another seed than the one whose figures are published."""


def seconds(work, repeats=5):
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def yardstick():
    """T: the process time of the paper's greedy search, done plainly, on 1,000 rows of 12 parts."""
    rng = np.random.default_rng(0)
    tops = rng.dirichlet([9, 6, 12, 5], 1000)
    x = np.hstack([tops[:, [j]] * rng.dirichlet([4 + 8 * j, 6 + 5 * j, 9], 1000) for j in range(4)])
    return min(process_seconds(lambda: baseline.greedy(x, tuple(range(12)))) for _ in range(2))


def is_wanted(name):
    """Whether a case's name has one of the words of `--only`."""
    return any(word in name for word in os.environ.get("NDD_BENCHMARK_ONLY", "").split(","))


def peak_megabytes(work):
    """The most that Python and NumPy hold at once, beyond what they held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def megabytes(field):
    """Of this process, as Linux has them: VmRSS now, and VmHWM at the most."""
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def alone(case, *arguments):
    """The process time of the work that `case` returns, and the peak memory of a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as workers:
        return workers.submit(_measured, case, *arguments).result()


def _measured(case, *arguments):
    warnings.simplefilter("ignore", ndd.NddWarning)
    return process_seconds(case(*arguments)), megabytes("VmHWM")


def pool():
    return joblib.Parallel(int(os.environ.get("NDD_BENCHMARK_JOBS", -1)))


def trials(trial, count):
    """`trial(rng)` on `count` seeded data sets, as a table. One that fails to fit is missing."""

    def some(seeds):
        rows = []
        for seed in seeds:
            with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
                try:
                    rows.append(trial(np.random.default_rng([SEED, seed])))
                except (ndd.FitError, ndd.DataError):
                    rows.append({})
        return rows

    lots = (joblib.delayed(some)(range(i, min(i + 25, count))) for i in range(0, count, 25))
    return pd.DataFrame([row for rows in pool()(lots) for row in rows])


def percent(values):
    failed = values.isna().sum()
    return f"{values.dropna().astype(float).mean():.1%}" + f" ({failed} failed)" * bool(failed)


def duration(value):
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.3g} s"


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(met):
    return "met" if met else "**missed**"
