"""A lab's whole analysis, with the defaults and on one worker, against the yardstick T."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import ndd
from ndd_plugins.diagnostics.goodness_of_fit import GoodnessOfFit, _statistics
from tests.benchmarks.measuring import (
    REAL_DATA,
    SEED,
    alone,
    header,
    is_wanted,
    row,
    verdict,
    yardstick,
)


def counts(name, **keywords):
    """A real table with what is known of its samples, and the keywords that analyse it."""
    folder = REAL_DATA / "counts"
    data = pd.read_csv(folder / f"{name}_counts.csv", index_col=0)
    keywords |= {"family": "counts", "parts": list(data.select_dtypes("integer"))}
    if (samples := folder / f"{name}_samples.csv").exists():
        data = data.join(pd.read_csv(samples, index_col=0))
        keywords["tree"] = ndd.from_newick((folder / f"{name}_tree.nwk").read_text())
    return data, keywords


def gastrectomy():
    data = pd.read_csv(REAL_DATA / "studies" / "gastrectomy.csv", index_col=0)
    return data, {"group": "group", "parts": list(data.select_dtypes("integer"))}


REAL = {
    "hearts, by stage": (0.5, partial(counts, "heart", group="stage")),
    "intestines, by condition": (0.7, partial(counts, "haber", group="Condition")),
    "COVID-19 lungs, by severity": (0.7, partial(counts, "covid", group="severity")),
    "blood, `cmv + age + sex`": (1.5, partial(counts, "gong", mean="cmv + age + sex")),
    "COMBO's phylogeny, `sex + bmi`": (1, partial(counts, "combo", mean="sex + bmi")),
    "the throat's phylogeny, by smoking": (2.5, partial(counts, "throat", group="SmokingStatus")),
    "stools, by gastrectomy": (None, gastrectomy),
}


def analysis(name):
    data, keywords = REAL[name][1]()
    ndd.analyze(ndd.example("maze"), mean="genotype", diagnostics=[])  # to load the libraries
    return lambda: ndd.analyze(data, random_state=0, **keywords).summary()


def whole_analyses():
    unit = yardstick()
    print(f"T is {unit:.2f} s.\n")
    header("table", "time", "in T", "target", "", "peak memory of the process")
    for name, (most, _) in REAL.items():
        if is_wanted(f"tables: {name}"):
            time, peak = alone(analysis, name)
            met = verdict(time <= most * unit) if most else ""
            row(name, f"{time:.1f} s", f"{time / unit:.2f}", most or "", met, f"{peak:.0f} MB")


def stopping():
    """How often a true model lies 8 standard deviations beyond 20 other data sets from it."""
    header("table", "stops", "and 199 replicates would have raised no concern")
    rng = np.random.default_rng(SEED)
    for name, (_, load) in [*REAL.items()][3:6]:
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
    if not REAL_DATA.is_dir():
        print("NDD_REFERENCE_DATA does not name the folder of real tables.")
        return
    whole_analyses()
    if is_wanted("stopping"):
        print()
        stopping()
