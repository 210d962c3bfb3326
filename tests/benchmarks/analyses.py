"""A lab's whole analysis, with the defaults and on one worker, against the yardstick T."""

import os
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import ndd
from ndd_plugins.diagnostics.goodness_of_fit import GoodnessOfFit, _statistics
from tests import baseline
from tests.benchmarks import nulls
from tests.benchmarks.measuring import (
    REAL_DATA,
    SEED,
    header,
    peak_megabytes,
    row,
    seconds,
    verdict,
)
from tests.simulation import random_model


def counts(name, **keywords):
    """A real table with what is known of its samples, and the keywords that analyse it."""
    folder = REAL_DATA / "counts"
    data = pd.read_csv(folder / f"{name}_counts.csv", index_col=0)
    keywords |= {"family": "counts", "parts": list(data.select_dtypes("integer"))}
    if (samples := folder / f"{name}_samples.csv").exists():
        data = data.join(pd.read_csv(samples, index_col=0))
        keywords["tree"] = ndd.from_newick((folder / f"{name}_tree.nwk").read_text())
    return data, keywords


def many_groups(rows=3):
    rng = np.random.default_rng(0)
    model = random_model(8, rng)
    data = pd.DataFrame(model.rvs(30 * rows, rng), columns=list(model.parts))
    groups = [f"g{i:02}" for i in np.arange(30).repeat(rows)]
    return data.assign(g=groups), {"group": "g", "parts": model.parts}


def two_groups(rows, totals=None):
    rng = np.random.default_rng(0)
    model = random_model(20, rng)
    data = nulls.frame([model.rvs(rows // 2, rng, totals=totals) for _ in "ab"], model.parts)
    return data, {"group": "g", "parts": model.parts, "family": "counts" if totals else "shares"}


REAL = {
    "hearts, by stage": (0.6, partial(counts, "heart", group="stage")),
    "intestines, by condition": (1.1, partial(counts, "haber", group="Condition")),
    "COVID-19 lungs, by severity": (1, partial(counts, "covid", group="severity")),
    "blood, `cmv + age + sex`": (2, partial(counts, "gong", mean="cmv + age + sex")),
    "COMBO's phylogeny, `sex + bmi`": (1, partial(counts, "combo", mean="sex + bmi")),
    "the throat's phylogeny, by smoking": (2.5, partial(counts, "throat", group="SmokingStatus")),
}
SIMULATED = {"simulated shares, 30 groups of 3": (5, many_groups)}


def analyze(data, keywords):
    analysis = ndd.analyze(data, random_state=0, **keywords)
    analysis.summary()
    return analysis


def whole_analyses():
    x = random_model(12, np.random.default_rng(0)).rvs(1000, 0)
    yardstick = partial(baseline.greedy, x, tuple(range(12)), np.log(1000) / 2)
    header(
        "table",
        "size",
        "time",
        "in T",
        "target",
        "",
        "by NumPy alone",
        "the report, in T",
        "",
        "peak memory",
    )
    for name, (most, load) in ((REAL if REAL_DATA.is_dir() else {}) | SIMULATED).items():
        data, keywords = load()
        work = partial(analyze, data, keywords)
        peak, times = peak_megabytes(work), []
        for _ in range(2):
            done = []
            analysis = seconds(lambda done=done, work=work: done.append(work()), 1)
            with mock.patch.dict(os.environ, NDD_KERNEL="numpy"):
                plain = seconds(work, 1)
            times.append((analysis, plain, seconds(done[0].to_html, 1), seconds(yardstick, 1)))
        analysis, plain, report, unit = np.min(times, axis=0)
        row(
            name,
            f"{len(data)} × {len(keywords['parts'])}",
            f"{analysis:.1f} s",
            f"{analysis / unit:.2f}",
            most,
            verdict(analysis <= most * unit),
            f"{plain / unit:.2f}",
            f"{report / unit:.2f}",
            verdict(report <= 2 * unit),
            f"{peak:.0f} MB",
        )


def more_rows():
    header("simulated, two groups", "40 rows", "400 rows", "4,000 rows", "")
    for name, totals in (("20 parts as shares", None), ("20 parts as counts", 2000)):
        times = [seconds(partial(analyze, *two_groups(n, totals)), 1) for n in (40, 400, 4000)]
        met = max(times[1] / times[0], times[2] / times[1]) <= 10
        row(name, *(f"{time:.1f} s" for time in times), verdict(met))


def stopping():
    """How often a true model lies 8 standard deviations beyond 20 other data sets from it."""
    header("table", "stops", "and 199 replicates would have raised no concern")
    rng = np.random.default_rng(SEED)
    for name, (_, load) in [*REAL.items()][3:] if REAL_DATA.is_dir() else ():
        data, keywords = load()
        ndd.analyze(data, random_state=0, diagnostics=[probe := Statistics()], **keywords)
        drawn = np.array([rng.choice(probe.values, 200, replace=False) for _ in range(20_000)])
        own, first = drawn[:, 0], drawn[:, 1:21]
        stops = own > first.mean(axis=1) + 8 * first.std(axis=1, ddof=1)
        wrongly = stops & ((drawn >= own[:, None]).mean(axis=1) > 0.01)
        row(name, f"{stops.mean():.2%}", f"{wrongly.mean():.2%}")


class Statistics:
    """A diagnostic that only keeps the test of fit's statistic in 1,000 simulated data sets."""

    serves, max_cells = GoodnessOfFit.serves, GoodnessOfFit.max_cells

    def diagnose(self, context):
        self.values = context.simulate(_statistics, 1000)[:, 0]
        assert np.isfinite(self.values).all()
        return ndd.Diagnosis(pd.DataFrame(), "")


def main():
    warnings.simplefilter("ignore", ndd.NddWarning)
    whole_analyses()
    print()
    more_rows()
    print()
    stopping()
