"""Zeros below a limit: a quarter of three parts in six, by `censored` and by `multiplicative`."""

from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks.measuring import duration, header, percent, row, seconds, trials, verdict
from tests.simulation import random_model

COUNT = 200


def simulated(n, rng):
    """The true model, the whole rows, and the rows as a laboratory would report them."""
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
    speed()
