"""The time and memory of counts, of `analyze` with groups, and of the robust test."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import ndd
from tests import baseline
from tests.benchmarks import nulls
from tests.benchmarks.measuring import REAL_DATA, header
from tests.benchmarks.speed import compare
from tests.simulation import flat_model, random_model

COUNTS = {"family": "counts"}


def count_searches():
    for search, p in (("exact", 10), ("local", 100)):
        model = random_model(p, np.random.default_rng(0))
        shares = partial(ndd.search, model.rvs(1000, 0), search=search)
        for depth, name in ((5000, "5,000"), (10**9, "1e9")):
            counts = partial(ndd.search, model.rvs(1000, 0, totals=depth), search=search, **COUNTS)
            work = f"`{search}`, {p} parts, 1,000 rows of {name} counts"
            compare(work, counts, "the same on shares", shares, 5, turns=2)


def count_fits():
    model = flat_model(50, np.random.default_rng(0))
    for depth, name in ((5000, "5,000"), (10**9, "1e9")):
        x = model.rvs(10_000, 0, totals=depth)
        fit = partial(ndd.fit, x, model.tree, **COUNTS)
        one_pass = partial(special.gammaln, x + 0.5)
        compare(f"a flat fit, 10,000 × 50, at {name}", fit, "one `gammaln` pass", one_pass, 10)
    if REAL_DATA.is_dir():
        throat = pd.read_csv(REAL_DATA / "counts" / "throat_counts.csv", index_col=0)
        tree = ndd.from_newick((REAL_DATA / "counts" / "throat_tree.nwk").read_text())
        x = random_model(12, np.random.default_rng(0)).rvs(1000, 0)
        plain = partial(baseline.greedy, x, tuple(range(12)), np.log(1000) / 2)
        fit = partial(ndd.fit, throat, tree, **COUNTS)
        compare("the throat's phylogeny, 60 × 856", fit, "T", plain, 1 / 4, turns=2)


def groups():
    for p in (7, 8, 10, 30, 100):
        rng = np.random.default_rng(p)
        model = random_model(p, rng)
        data = nulls.frame([model.rvs(20, rng), model.rvs(20, rng)], model.parts)

        def analyze(data=data, parts=model.parts, **options):
            return ndd.analyze(data, parts=parts, random_state=0, **options).summary()

        work, by_group = f"`analyze`, 20 + 20 rows, {p} parts", partial(analyze, group="g")
        compare(work, by_group, "without groups", analyze, 5, turns=1, memory=False)


def robust():
    model = random_model(10, np.random.default_rng(0))
    data = nulls.frame([model.rvs(500_000, seed) for seed in range(2)], model.parts)
    test = partial(ndd.compare_groups, data, "g", model.tree, test="robust", random_state=0)
    compare("`robust`, 1e6 × 10", test, "the fit", partial(ndd.fit, data, model.tree), 10, turns=3)


def main():
    warnings.simplefilter("ignore", ndd.NddWarning)
    header("work", "time", "against", "its time", "ratio", "target", "", "peak memory")
    count_searches()
    count_fits()
    groups()
    robust()
