"""Confidence intervals: estimate ± t × standard error, on a scale that suits the quantity."""

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ndd.errors import OptionError, number_between
from ndd.numerics.arrays import Floats

_FARTHEST = 100.0
"""A bound more than this factor from its estimate, and from no effect, is given as no bound."""


@attrs.frozen
class Confidence:
    """The level of a family of intervals, and how it is shared among them.

    Each method takes the degrees of freedom of Student's t, and returns the two bounds.
    """

    level: float
    adjust: str = "none"
    family: int = 1
    """The number of intervals that are to hold together, if `adjust` is bonferroni."""

    def __attrs_post_init__(self) -> None:
        number_between("level", self.level, 0, 1)
        if self.adjust not in ("bonferroni", "none"):
            raise OptionError(f"adjust is bonferroni or none, not {self.adjust!r}.")

    @property
    def tail(self) -> float:
        """The chance that one interval misses on one side."""
        return (1 - self.level) / (2 * (self.family if self.adjust == "bonferroni" else 1))

    def interval(self, estimate: Floats, se: Floats, df: ArrayLike) -> tuple[Floats, Floats]:
        reach = -special.stdtrit(np.clip(np.asarray(df, dtype=float), 1, 1e9), self.tail) * se
        return estimate - reach, estimate + reach

    def log_interval(
        self, estimate: Floats, log_se: Floats, df: ArrayLike
    ) -> tuple[Floats, Floats]:
        """For a positive quantity, from the standard error of its log."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            lower, upper = self.interval(np.log(estimate), log_se, df)
            return np.exp(lower), np.exp(upper)

    def ratio_interval(self, ratio: Floats, log_se: Floats, df: ArrayLike) -> tuple[Floats, Floats]:
        """As `log_interval`, with 0 or infinity on a side where the data give no useful bound."""
        lower, upper = self.log_interval(ratio, log_se, df)
        return (
            np.where(lower * _FARTHEST < np.minimum(ratio, 1), 0, lower),
            np.where(upper / _FARTHEST > np.maximum(ratio, 1), np.inf, upper),
        )

    def logit_interval(self, share: Floats, se: Floats, df: ArrayLike) -> tuple[Floats, Floats]:
        """For a share, from its own standard error. It is the interval of the share's odds."""
        inside = np.where((share > 0) & (share < 1), share, np.nan)
        lower, upper = self.ratio_interval(inside / (1 - inside), se / (inside * (1 - inside)), df)
        return lower / (1 + lower), np.where(
            upper == np.inf, 1, upper / (1 + upper.clip(None, 1e300))
        )

    def pvalue(self, estimate: Floats, se: Floats, df: ArrayLike) -> Floats:
        """Of the Wald test of 0 that goes with `interval`."""
        t = np.abs(estimate) / np.where(se > 0, se, np.nan)
        return np.asarray(2 * special.stdtr(np.clip(np.asarray(df, dtype=float), 1, 1e9), -t))


def precision_correction(observed: Floats, df: Floats) -> tuple[Floats, Floats]:
    """The small-sample bias of a log precision, and its standard error over the large-sample one.

    The estimate of 1/φ is about a χ² on `df` degrees of freedom, divided by `observed` of them.
    """
    df = df.clip(0.5)
    widening = np.sqrt(special.polygamma(1, df / 2) * observed / 2)
    return np.log(observed / 2) - special.digamma(df / 2), widening


def rejects(pvalue: float, level: float) -> bool:
    """Whether a test rejects at 1 − `level`. A p-value of exactly 0.05 does, despite rounding."""
    return bool(pvalue <= 1 - level + 1e-12)
