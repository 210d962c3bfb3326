"""The contract of an effect estimator."""

import math

import numpy as np
import pandas as pd

from ndd.hooks import kinds, protocols
from ndd.testing.contract import (
    as_broken_promise,
    require,
    resolved,
)
from ndd.workflow.orchestrator import Workflow


def check_effect_estimator(estimator: str | protocols.EffectEstimator) -> None:
    """Raise `AssertionError` unless an effect estimator keeps its contract.

    It finds a planted change at about its size, repeats, and keeps its error rate.

    Its intervals must hold its estimates and agree with its p-values. It must give no NaN, even for
    a rare or an absent part, and must leave its counts as they are. The error rate is measured on
    simulated counts without any change, with independent rows and with four rows to a subject. The
    check catches p-values that are below 0.05 for over 15% of such parts.

    Parameters
    ----------
    estimator : str or EffectEstimator
        An instance, or an installed plugin's name.
    """
    instance = resolved(kinds.EFFECT_ESTIMATOR, estimator)
    workflow = Workflow(estimator=instance, family="counts")
    of_prevalence = getattr(instance, "measures", None) == "prevalence"

    def table(
        seed: int, fold: float = 1, repeats: int = 1, versus: str = "a", sparse: bool = False
    ) -> pd.DataFrame:
        rng, mice = np.random.default_rng(seed), 64 if of_prevalence else 16
        subject = np.arange(mice).repeat(repeats)
        second = subject >= mice / 2
        logs = rng.normal(0, 0.3, (mice, 20))[subject] + rng.normal(0, 0.1, (len(subject), 20))
        logs[second, 0] += math.log(fold)
        counts = rng.poisson(200 * np.exp(logs))
        if of_prevalence:
            counts[:, 0] *= second | (subject % fold == 0)
            counts[:, 2:] *= (rng.random((mice, 18)) < 0.5)[subject]
        if sparse:  # one part is absent from a side, and another is seen once in four rows
            counts[second, 1], counts[:, 2] = 0, subject % 4 == 0
        data = pd.DataFrame(counts).add_prefix("X")
        data = data.assign(group=np.where(second, "b", "a"), mouse=subject)
        named = "mouse" if repeats > 1 else None
        with as_broken_promise():
            return workflow.effects(
                data, "group", parts="X0:X19", subject=named, versus=versus
            ).table

    table(0, sparse=True)
    found, reversed_ = table(0, fold=4), table(0, fold=4, versus="b")
    size, lower, upper = (found[name] for name in ("log2_fold_change", "lower", "upper"))
    require(found.equals(table(0, fold=4)), "It gave two answers for the same data.")
    require(found["qvalue"][0] <= 0.05, "It missed a part that rose fourfold.")
    require(abs(size[0] - 2) < 0.5, f"A fourfold rise is 2 in log2, and it gave {size[0]:.2g}.")
    require(reversed_["log2_fold_change"][0] < 0, "Its sign does not follow the reference level.")
    require(size.between(lower, upper).all(), "An estimate is outside its own interval.")
    require(
        (((lower > 0) | (upper < 0)) == (found["pvalue"] < 0.05)).all(),
        "An interval must leave out 0 exactly when the p-value is below 0.05.",
    )
    for repeats, rows in ((1, "independent rows"), (4, "rows that repeat within subjects")):
        rate = np.mean([table(seed, 1, repeats)["pvalue"] < 0.05 for seed in range(1, 9)])
        require(rate <= 0.15, f"With {rows}, {rate:.0%} of unchanged parts had p < 0.05.")
