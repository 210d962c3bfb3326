"""The search for the best tree: its proof, its speed, and what it buys on real tables."""

import time
import warnings

import attrs
import numpy as np
import pandas as pd

import ndd
from ndd.numerics.splits import Splits
from ndd_plugins.searches import Local
from tests import baseline
from tests.benchmarks.measuring import REAL_DATA, SEED, duration, header, row, verdict
from tests.simulation import HARD_TABLES, hard_table, random_model

TABLES = (
    *(f"counts/{name}_counts" for name in ("gong", "mite", "combo", "gingival")),
    *(f"studies/{name}" for name in ("cdiff", "fibrosis", "cirrhosis", "vaginosis")),
)
UNTUNED = ("counts/throat_counts", "studies/crohn_stool", "studies/gastrectomy")
"""No constant of `local` was chosen on these, nor on the others from their tenth part on."""
CRITERIA = ("ebic", "bic", "aic", "loglik")


def real_counts(name, parts, skip=0):
    """The commonest parts, after the first `skip`."""
    table = pd.read_csv(REAL_DATA / f"{name}.csv", index_col=0).select_dtypes("integer")
    table = table.drop(columns=["age", "day", "subject"], errors="ignore")
    commonness = (table > 0).mean() + table.div(table.sum(axis=1), axis=0).mean()
    chosen = commonness.sort_values(ascending=False, kind="stable").index[skip : skip + parts]
    return table[chosen].to_numpy()


def real_shares(name, parts, skip=0):
    amounts = real_counts(name, parts, skip) + 0.5
    return amounts / amounts.sum(axis=1, keepdims=True)


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def against_enumeration(count=40):
    header("kind of table", "tables", "proven", "same top ten", "largest difference in criterion")
    for kind in HARD_TABLES:
        proven, gaps = 0, []
        for i in range(count):
            rng = np.random.default_rng([SEED, i])
            p, n = (7 if i < 4 else rng.integers(3, 7)), rng.choice([5, 12, 100, 1000])
            data, options = hard_table(kind, p, n, rng)
            exact, every = (
                ndd.search(data, search=search, criterion=CRITERIA[i % 4], top=10, **options)
                for search in ("exact", "exhaustive")
            )
            proven += exact.proven
            gaps.append((exact._scores["criterion"] - every._scores["criterion"]).abs().max())
        row(kind, count, proven, sum(gap < 1e-6 for gap in gaps), f"{max(gaps):.0e}")


def speed():
    x12 = random_model(12, np.random.default_rng(0)).rvs(1000, 0)
    unit = min(timed(baseline.greedy, x12, tuple(range(12)), np.log(1000) / 2)[1] for _ in range(2))
    header("rows", "parts", "`fit`", f"in T = {duration(unit)}", "target", "", "`summary()` in T")
    for read, p, most in (
        *(
            (real_shares, p, most)
            for p, most in {10: 1 / 25, 14: 1 / 6, 16: 1, 18: 6, 20: 40}.items()
        ),
        (real_counts, 14, None),
    ):
        x = read(TABLES[0], p)
        runs = [timed(ndd.fit, x, search="exact") for _ in range(3 if p < 18 else 1)]
        seconds, more = min(seconds for _, seconds in runs), timed(runs[0][0].summary)[1]
        goal = (f"{most:.3g}", verdict(seconds <= most * unit)) if most else ("", "")
        cells = duration(seconds), f"{seconds / unit:.3g}", *goal, f"{more / unit:.3g}"
        row(read.__name__.removeprefix("real_"), p, *cells)


def additions():
    header("loop", "billion additions a second")
    a, b = np.ones((2, 8192))
    seconds = timed(lambda: [np.add(a, b, out=a) for _ in range(100_000)])[1]
    row("`numpy.add`, on two arrays that fit the cache", f"{len(a) / seconds / 1e4:.1f}")
    for p, width in (14, 32), (18, 16):
        every, table = np.arange(2**p), np.random.default_rng(0).normal(size=(2**p, width))
        levels = [np.flatnonzero(np.bitwise_count(every) == size) for size in range(2, p + 1)]
        seconds = sum(timed(Splits().best, every, table, clades)[1] for clades in levels)
        row(
            f"the kernel on {p} parts, with a maximum for each",
            f"{3**p / 2 * width / seconds / 1e9:.1f}",
        )


def local_against_the_proof():
    header("rows", "tables", "`local` finds the proven best", "its worst gap", "its mean time")
    windows = [(name, 2) for name in UNTUNED] + [(name, 9) for name in TABLES]
    for read, sizes in (real_shares, (12, 14, 16, 18)), (real_counts, (12, 14)):
        gaps, times = [], []
        for i, (name, skip) in enumerate(windows):
            for p in sizes:
                x, options = read(name, p, skip), {"criterion": CRITERIA[i % 2], "top": 1}
                x = x[x.sum(axis=1) > 0]
                exact = ndd.search(x, search="exact", **options)
                local, seconds = timed(ndd.search, x, search="local", **options)
                assert exact.proven
                gaps.append(local._scores["criterion"][1] - exact._scores["criterion"][1])
                times.append(seconds)
        cells = sum(gap < 1e-3 for gap in gaps), f"{max(gaps):.1f}", duration(np.mean(times))
        row(read.__name__.removeprefix("real_"), len(gaps), *cells)


class QuickClimb:
    """`local` without its regions and its further starts."""

    def search(self, scorer, criterion, top):
        return Local().search(attrs.evolve(scorer, rough=True), criterion, top)


def held_out(p=14, folds=5):
    """The proven best tree's gain over each rival, for each row that the search did not see."""
    rivals = {"a quick climb": {"search": QuickClimb()}, "`greedy`": {"search": "greedy"}}
    rivals["the flat tree"] = {"tree": ",".join(f"X{j + 1}" for j in range(p))}
    header("table", "the quick climb's BIC is worse by", *rivals)
    for name in TABLES:
        x = real_shares(name, p)
        fold = np.random.default_rng(SEED).permutation(len(x)) % folds
        logs, bics = np.empty((len(rivals) + 1, len(x))), np.empty((len(rivals) + 1, folds))
        for i, options in enumerate([{}, *rivals.values()]):
            for k in range(folds):
                fit = ndd.fit(x[fold != k], **options)
                logs[i, fold == k], bics[i, k] = fit.distribution.logpdf(x[fold == k]), fit.bic
        cells = (f"{g.mean():+.2f} ± {g.std() / len(g) ** 0.5:.2f}" for g in logs[0] - logs[1:])
        row(name.split("/")[1].removesuffix("_counts"), f"{(bics[1] - bics[0]).mean():.0f}", *cells)


def main():
    warnings.simplefilter("ignore", ndd.NddWarning)
    for table in (against_enumeration, speed, additions, local_against_the_proof, held_out):
        table()
        print()
