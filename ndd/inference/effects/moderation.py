"""Empirical Bayes moderation of variances, as in limma's moderated t.

The parts' true variances are taken to be drawn from one scaled inverse χ² distribution, whose scale
s₀² and degrees of freedom d₀ are estimated from the mean and variance of log s². A variance s² on d
degrees of freedom then becomes (d₀ s₀² + d s²) / (d₀ + d), on d₀ + d.

Smyth (2004), Statistical Applications in Genetics and Molecular Biology 3, article 3.
"""

import numpy as np
from scipy import special

from ndd.inference.effects.least_squares import Variance
from ndd.numerics.arrays import Floats

_MOST_PRIOR_DF, _MOST_GUARDED_DF = 4.0, 8.0
"""A dozen parts can look alike by chance, so the prior is never trusted more than this."""
_OUTLYING = 2.0
"""A log variance counts as at most so many standard deviations under the median."""
_SLOPE_VARIANCE = 0.1
"""Of the prior, about 0, for the slope of the log variance in the log abundance."""


def moderated(variance: Variance, trend: Floats, abundance: Floats | None = None) -> Variance:
    """Draw the variances towards a multiple of `trend`.

    With each part's log `abundance`, the prior is guarded: it may fall with the abundance, and it
    takes little notice of the smallest variances. It may then be trusted more.
    """
    df, varying = variance.df, variance.values > 1e-12 * variance.values.mean()
    if varying.sum() < 2:
        return variance
    logs, most = np.log((variance.values / trend)[varying]), _MOST_PRIOR_DF
    if abundance is not None:
        most, abundance = _MOST_GUARDED_DF, abundance - abundance[varying].mean()
        # A part that is mostly zeros is all but constant, and says nothing of the others.
        least = np.median(logs) - _OUTLYING * np.sqrt(_trigamma(df / 2) + _trigamma(most / 2))
        logs, x = np.maximum(logs, least), abundance[varying]
        slope = min(0.0, x @ logs / (x @ x + logs.var(ddof=1) / _SLOPE_VARIANCE + 1e-12))
        logs, trend = logs - slope * x, trend * np.exp(slope * abundance)
    prior_df = _prior_df(logs.var(ddof=1) - _trigamma(df / 2), min(most, 2 * (len(logs) - 1.0)))
    prior = np.exp(logs.mean() - _log_bias(df) + _log_bias(prior_df))
    return Variance(
        (prior_df * prior * trend + df * variance.values) / (prior_df + df), prior_df + df
    )


def _prior_df(excess: float, most: float) -> float:
    """Solve trigamma(d₀ / 2) = excess. Newton's method is quick on the nearly linear reciprocal."""
    if excess <= _trigamma(most / 2):
        return most
    half = 0.5 + 1 / excess
    for _ in range(6):
        value = _trigamma(half)
        half += value * (value / excess - 1) / (2 * float(special.zeta(3, half)))
    return 2 * half


def _trigamma(x: float) -> float:
    return float(special.zeta(2, x))


def _log_bias(df: float) -> float:
    """The mean of log(χ² / df)."""
    return float(special.digamma(df / 2) - np.log(df / 2))
