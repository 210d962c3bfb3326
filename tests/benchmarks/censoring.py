"""Zeros below a limit, by `censored` and by `multiplicative`; and limits that no cell states."""

from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks import nulls, troubles
from tests.benchmarks.measuring import duration, header, percent, row, seconds, trials, verdict
from tests.simulation import random_model

COUNT = 200
SCARCER = ndd.NestedDirichlet("(TQ:12.4,AQ2:0.8):11,(AQ1:12,OQ:8):9")
UNSTATED = {
    "1% and 6%, 40 + 40": (40, 0.01, 0.06, troubles.TRACE),
    "1% and 6%, 12 + 12": (12, 0.01, 0.06, troubles.TRACE),
    "3% in both, 40 + 40": (40, 0.03, 0.03, troubles.TRACE),
    "3% in both, 12 + 12": (12, 0.03, 0.03, troubles.TRACE),
    "3% in both, 40 + 40, the part a third lower in one": (40, 0.03, 0.03, SCARCER),
}
"""Each group's rows, the two limits, and the second group's distribution."""


def simulated(n, rng):
    """The true model, the whole rows, and the rows with a quarter of three parts under a limit."""
    model = random_model(6, rng)
    whole = pd.DataFrame(model.rvs(n, rng), columns=model.parts)
    reported = whole.astype(object)
    for part in rng.choice(model.parts, 3, replace=False):
        limit = ndd.marginal(model, part).ppf(0.25)
        reported.loc[whole[part] < limit, part] = f"<{limit:.10e}"
    return model, whole, reported


def trial(n, policy, rng):
    model, whole, reported = simulated(n, rng)
    options = {"parts": "*", "zeros": policy, "random_state": rng}
    params, truth = ndd.fit(reported, model.tree, **options).params, model.alpha.to_numpy()
    return {
        "tree": ndd.fit(reported, **options).tree == model.tree,
        "whole": ndd.fit(whole).tree == model.tree,
        "worst": (params["alpha"] / ndd.fit(whole, model.tree).params["alpha"] - 1).abs().max(),
        "covers": ((params["lower"] <= truth) & (truth <= params["upper"])).mean(),
    }


def unstated_trial(n, low, high, second, rng):
    """The cells under a limit are plain zeros. Nearly all of them are in AQ2."""
    models = troubles.TRACE, second
    whole = nulls.frame([model.rvs(n, rng) for model in models])
    data = troubles.under_limits(whole, {"a": low, "b": high}, stated=False)
    options = {"zeros": "censored", "adjust": "none", "random_state": rng}
    result = ndd.compare_groups(data, "g", nulls.TREE, **options)
    truth = pd.DataFrame([model.mean() for model in models], list("ab"), nulls.PARTS).T
    pairs, means = result.intervals.set_index("part"), result.means
    differences = truth[pairs["group"].iloc[0]] - truth[pairs["versus"].iloc[0]]
    covers = differences[pairs.index].between(pairs["lower"], pairs["upper"])
    return {
        "differences": covers.mean(),
        "of AQ2": covers["AQ2"],
        "means": means.join(truth.stack().rename("truth"), on=["part", "group"])
        .eval("lower <= truth <= upper")
        .mean(),
        "excludes 0": not pairs.loc["AQ2", "lower"] <= 0 <= pairs.loc["AQ2", "upper"],
    }


def unstated():
    header(
        f"limits that are not stated, {COUNT} data sets",
        "differences cover",
        "that of the censored part",
        "means cover",
        "the censored part's interval excludes 0",
    )
    for name, design in UNSTATED.items():
        table = trials(partial(unstated_trial, *design), COUNT)
        row(name, *(percent(table[key]) for key in table))


def speed():
    header("rows", "`censored`", "plain search", "ratio", "")
    for n in (1000, 10_000, 100_000):
        _, whole, _ = simulated(n, np.random.default_rng(0))
        limited = whole.mask((whole < whole.quantile(0.25)) & (np.arange(6) < 3), 0)
        ours = seconds(partial(ndd.fit, limited, parts="*", zeros="censored"), 3)
        plain = seconds(partial(ndd.fit, whole))
        row(
            f"{n:,}",
            duration(ours),
            duration(plain),
            f"{ours / plain:.0f}",
            verdict(ours <= 50 * plain) * (n == 1000),
        )


def main():
    header(
        f"{COUNT} data sets",
        "policy",
        "true tree",
        "with no cell lost",
        "worst alpha off by",
        "intervals cover",
    )
    for n in (1000, 50):
        for policy in ("censored", "multiplicative"):
            table = trials(partial(trial, n, policy), COUNT)
            row(f"{n:,} rows", f"`{policy}`", *(percent(table[key]) for key in table))
    print()
    unstated()
    print()
    speed()
