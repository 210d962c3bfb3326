"""Checks of the study runner: its Monte Carlo errors, its own cost, and its random trees.

The answers to the paper's open questions are run by `ndd study`, as their page says.
"""

import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

import ndd
from tests.benchmarks.measuring import SEED, header, row

STUDIES, REPLICATES = 60, 50
TRUTH = "(A:20,B:20):10,C:10"


def monte_carlo_errors():
    """Each error that a study reports, beside the spread of its estimate over repeated studies."""
    design = {
        "replicates": REPLICATES,
        "n": 14,
        "level": 0.8,
        "models": {"one": TRUTH},
        "methods": {"mle": {}, "moments": {"estimation": "moments"}},
        "measures": ["bias", "empirical_se", "rmse", "coverage", "width"],
    }
    tables = []
    for seed in range(SEED, SEED + STUDIES):
        with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
            study = ndd.study(design | {"seed": seed})  # moments has no intervals
        contrast = study.contrast("mle", "moments").assign(method="mle − moments")
        tables += [study.table.query("method == 'mle'"), contrast]
    table = pd.concat(tables).dropna(subset="estimate")
    by_row = table.groupby(["method", "measure", "term"], sort=False)
    ratios = by_row["mc_error"].agg(lambda x: np.sqrt((x**2).mean())) / by_row["estimate"].std()
    print(f"{STUDIES} studies of {REPLICATES} data sets, so a ratio is itself good to about 9%.\n")
    header("reported error / spread", "measure", "terms", "mean", "least", "most")
    for (method, measure), own in ratios.dropna().groupby(level=[0, 1], sort=False):
        row(method, measure, len(own), *(f"{x:.2f}" for x in (own.mean(), own.min(), own.max())))


def overhead():
    """Against a loop that draws the same kind of rows and makes the same call."""
    truth, tree, n, count = ndd.NestedDirichlet(TRUTH), "(A,B),C", 20, 50

    def bare(test):
        rng = np.random.default_rng(SEED)
        for seed in range(count):
            rows = np.vstack([truth.rvs(n, rng), truth.rvs(n, rng)])
            data = pd.DataFrame(rows, columns=list("ABC")).assign(group=["a"] * n + ["b"] * n)
            _ = ndd.compare_groups(data, "group", tree, test=test, random_state=seed).pvalue <= 0.05

    def study(test):
        models = {"m": {"groups": {"a": TRUTH, "b": TRUTH}}}
        ndd.study({"replicates": count, "n": n, "models": models, "measures": ["size"]}, test=test)

    header("test", "bare loop, ms a data set", "study", "ratio")
    for test in ("chi2", "robust"):
        times = np.array([[_cpu(bare, test), _cpu(study, test)] for _ in range(12)])
        each = 1000 * np.median(times, axis=0) / count
        row(test, *(f"{x:.2f}" for x in (*each, np.median(times[:, 1] / times[:, 0]))))


def _cpu(work, test):
    start = time.process_time()
    work(test)
    return time.process_time() - start


def random_trees():
    rng = np.random.default_rng(SEED)
    header("parts", "draws", "trees seen", "fewest", "most", "p-value of χ²")
    for parts in ("ABCD", "ABCDE"):
        counts = [*Counter(ndd.random_tree([*parts], rng) for _ in range(26_000)).values()]
        pvalue = stats.chisquare(counts).pvalue
        row(len(parts), 26_000, len(counts), min(counts), max(counts), f"{pvalue:.2f}")


def main():
    for check in (random_trees, overhead, monte_carlo_errors):
        check()
        print(flush=True)
