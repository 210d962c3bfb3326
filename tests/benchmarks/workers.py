"""Long jobs on two workers and on one, by the clock. It needs two idle cores."""

import os
import warnings
from functools import partial

import numpy as np
from joblib.externals.loky import get_reusable_executor

import ndd
from tests.benchmarks import nulls
from tests.benchmarks.measuring import duration, header, is_wanted, row, seconds, verdict
from tests.benchmarks.speed import MAZE
from tests.simulation import random_model

LEAST_GAIN = 1.6


def jobs():
    rng = np.random.default_rng(0)
    x = random_model(18, rng).rvs(1000, 0)
    yield "`exact` search, 1,000 × 18", partial(ndd.search, x, search="exact")
    x = random_model(10, rng).rvs(200, 0)
    yield "`support=2000`, 200 × 10", partial(ndd.search, x, support=2000)
    model = random_model(7, rng)
    data = nulls.frame([model.rvs(20, seed) for seed in range(2)], model.parts)
    test = partial(ndd.compare_groups, data, "g", parts=model.parts, test="bootstrap")
    yield "`bootstrap` test with its searches, 40 × 7", test
    x = random_model(17, rng).rvs(200, 0)
    yield "`compare_trees`, 200 × 17", partial(ndd.compare_trees, x)
    models = {"null": {"groups": {"a": str(MAZE), "b": str(MAZE)}}}
    yield "`study` of 600 tests", partial(ndd.study, {"n": 7, "replicates": 600, "models": models})


def timed(job, n_jobs):
    """By the clock; and the process time, with that of the workers, which it starts and ends."""
    before = sum(os.times()[:4])
    clock = seconds(partial(job, n_jobs=n_jobs, random_state=0), 1)
    if n_jobs > 1:
        get_reusable_executor(reuse=True).shutdown()
    return clock, sum(os.times()[:4]) - before


def main():
    warnings.simplefilter("ignore", ndd.NddWarning)
    header("job", "one worker", "two", "times as fast", "", "process time on two, over one")
    for name, job in jobs():
        if is_wanted(name):
            (one, work), (two, more_work) = (timed(job, n_jobs) for n_jobs in (1, 2))
            met = verdict(one >= LEAST_GAIN * two) if one > 5 else "under five seconds"
            row(
                name,
                duration(one),
                duration(two),
                f"{one / two:.2f}",
                met,
                f"{more_work / work:.2f}",
            )
