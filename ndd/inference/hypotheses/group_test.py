"""A group test, and what it returns."""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from ndd.errors import FitError
from ndd.inference.hypotheses.hypothesis import Hypothesis
from ndd.numerics.arrays import Floats

_REPLICATES = 999
"""For the other p-values of a result whose own test draws none."""


@attrs.frozen
class PValue:
    """What a group test returns.

    Attributes
    ----------
    value : float
        The p-value.
    replicates, failed : int
        How many data sets were resampled, and how many of those could not be fitted.
    test : str or None
        The test that ran, if it was not the one that was called.
    note : str
        Anything that the user should know of it.
    likelihood_ratio : float or None
        The p-value of the hypothesis's own `statistic`, if the test worked one out.
    model_free : bool
        Whether the test that ran does not assume the model. The workflow fills this in.
    additive : str or None
        The scale on which the null hypothesis has effects add, `tree` or `log-ratios`, where that
        matters. By default it is the tree, unless the test does not assume the model.
    """

    value: float = attrs.field(converter=float)
    replicates: int = 0
    failed: int = 0
    test: str | None = None
    note: str = ""
    likelihood_ratio: float | None = None
    model_free: bool = False
    additive: str | None = None

    @property
    def further_replicates(self) -> int:
        """How many each other p-value of the result draws: as many as this test was asked to."""
        return self.replicates or _REPLICATES

    @classmethod
    def from_replicates(cls, statistic: float, replicates: Floats) -> "PValue":
        """(1 + those at least as large) / (1 + all), among the replicates that were fitted."""
        fitted = replicates[~np.isnan(replicates)]
        failed = len(replicates) - len(fitted)
        if failed > len(fitted):
            raise FitError(f"{failed} of {len(replicates)} replicates could not be fitted.")
        extreme = (fitted >= statistic - 1e-8 * (1 + abs(statistic))).sum()
        return cls((1 + extreme) / (1 + len(fitted)), len(replicates), failed)


class GroupTest(Protocol):
    """A plugin that tests a hypothesis about mean compositions."""

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        """How unusual the data are under the null.

        A test declares what it can do in a class attribute `serves`. That may hold "subjects", if
        it respects them, and "misspecification", if it does not assume that the model is true.
        """


RunTest = Callable[[str | GroupTest, Hypothesis], PValue]


def robust_pvalue(run: RunTest, hypothesis: Hypothesis, outcome: PValue) -> float:
    """That of a test which does not assume the model, whichever test gave `outcome`."""
    if outcome.model_free:
        return outcome.value
    return run(f"robust:replicates={outcome.further_replicates}", hypothesis).value
