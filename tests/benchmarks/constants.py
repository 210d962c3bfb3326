"""What each constant of the effect estimators buys: the results when it alone is changed."""

import contextlib
import importlib
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

from ndd.changed_parts.least_squares import LeastSquares
from ndd.hooks import kinds
from ndd.hooks.registry import installed
from ndd.plugin import Contrast
from tests.benchmarks import effects_peers as peers
from tests.benchmarks.effects import judged, measured
from tests.benchmarks.effects_studies import MAIN, SPLITS, replicated
from tests.benchmarks.effects_trials import HARDER, SHARES, TWO_GROUPS
from tests.benchmarks.measuring import REAL_DATA, header, row, trials

DATA_SETS = 200
TRIALS = {"share": SHARES, "fold-change": TWO_GROUPS | HARDER}

CHANGES = {
    "share": (
        (
            *("null cells 3+3", "spreads: cells 20+6, the 6 twice", "depths: gut 45+45, tenfold"),
            *("depths: throat 25+25, fivefold", "cells 3+3", "cells 10+10", "Dirichlet 5+5"),
            "depths: throat 25+25, thirtyfold",
        ),
        ("log_ratios._WINSORIZED", 0),
        ("log_ratios._COUNTING_NOISE", 0),
        ("moderation._MOST_PRIOR_DF", 100),
        ("least_squares._EQUAL_RESPONSES", 1e9),
    ),
    "fold-change": (
        (
            *("cells 3+3", "null cells 3+3", "null cells 20+6, the 6 noisy", "gut 45+45"),
            *("throat, a fifth fall", "null gut, one side shallow", "a guild changes, cirrhosis"),
            "one whole clade of three rises",
        ),
        ("fold_change._ROUNDS", 1),
        ("fold_change._BANDWIDTH", 128),
        ("fold_change._NARROWING", 0.4),
        ("fold_change._SPREAD", 0),
        ("fold_change._SPREAD", 4),
        ("log_ratios._MOST_HIDDEN", 1),
    ),
}
"""For each estimator: the trials that strain it, and then each constant with another value."""


def estimates(name, change, counts, second):
    estimator = installed().resolve(kinds.EFFECT_ESTIMATOR, name)
    regression = LeastSquares.of(np.ones((len(second), 1)), 1.0 * second, np.arange(len(second)))
    with changed(estimator, change):
        return estimator.estimate(Contrast(1.0 * counts, 1.0 * counts.sum(axis=1), regression))


def changed(estimator, change):
    if change is None:
        return contextlib.nullcontext()
    (module, constant), own = change[0].split("."), type(estimator).__module__.rpartition(".")[0]
    package = own if module == "fold_change" else "ndd.changed_parts"
    return mock.patch.object(importlib.import_module(f"{package}.{module}"), constant, change[1])


def as_peer(name, change, counts, second):
    found = estimates(name, change, counts, second)
    return found.pvalue, found.log2_fold_change


def on_trial(name, change, draw, rng):
    trial = draw(rng)
    common, second = (trial.amounts > 0).sum(axis=0) >= 3, (trial.design["g"] == "b").to_numpy()
    found, truth = estimates(name, change, trial.amounts[:, common], second), trial.truth[common]
    named = stats.false_discovery_control(found.pvalue) <= 0.05
    covered = ((found.lower <= truth / np.log(2)) & (truth / np.log(2) <= found.upper))[truth != 0]
    cover = covered.mean() if truth.any() else np.nan
    return judged(named, found.log2_fold_change, truth) | {"cover": cover}


def main():
    if not REAL_DATA.exists():
        print("These trials need the real data, in the folder that NDD_REFERENCE_DATA names.")
        return
    for name, (chosen, *changes) in CHANGES.items():
        header(f"`{name}`", "replicated", "worst rate, %", "mean power, %", "worst coverage, %")
        for change in (None, *changes):
            methods = {name: partial(peers.tested, partial(as_peer, name, change))}
            real = sum(trials(partial(replicated, s, methods), SPLITS)[name].mean() for s in MAIN)
            outcomes = (partial(on_trial, name, change, TRIALS[name][trial]) for trial in chosen)
            table = pd.DataFrame([measured(own, 300, DATA_SETS) for own in outcomes], chosen)
            row(
                "as it is" if change is None else f"`{change[0]}` = {change[1]}",
                f"{real:.0f}",
                f"{table['false'].max():.1f} ({table['false'].idxmax()})",
                f"{table['power'].mean():.1f}",
                f"{table['cover'].min():.0f}",
            )
        print()
