"""Empirical Bayes moderation of variances, as in limma's moderated t.

The parts' true variances are taken to be drawn from one scaled inverse χ² distribution, whose scale
s₀² and degrees of freedom d₀ are estimated from the mean and variance of log s². A variance s² on d
degrees of freedom then becomes (d₀ s₀² + d s²) / (d₀ + d), on d₀ + d.

Smyth (2004), Statistical Applications in Genetics and Molecular Biology 3, article 3.
"""

import numpy as np
from scipy import special

from ndd.changed_parts.least_squares import LeastSquares, Variance
from ndd.toolkit import Floats

_MOST_PRIOR_DF = 4.0
"""A dozen parts can look alike by chance, so the prior is never trusted more than this."""
_OUTLYING = 2.0
"""A log variance counts as at most so many standard deviations under the median."""


def moderated_variances(
    regression: LeastSquares, residuals: Floats, trend: Floats
) -> tuple[Floats, Floats]:
    """The variance of each response's coefficient, and its degrees of freedom.

    Of the pooled and the cluster-robust variance, it takes that of the wider interval. The first
    fails if a small group is noisy, and the second if a small group is all zeros.
    """
    pooled = moderated(regression.pooled_variance(residuals), trend)
    robust = moderated(regression.robust_variance(residuals), trend)
    ratio = special.stdtrit(pooled.df, 0.975) / special.stdtrit(robust.df, 0.975)
    wider = robust.values > pooled.values * ratio**2
    values = np.where(wider, robust.values, pooled.values)
    return values.clip(regression.least_variance), np.where(wider, robust.df, pooled.df)


def moderated(variance: Variance, trend: Floats) -> Variance:
    """Draw the variances towards a multiple of `trend`."""
    df, varying = variance.df, variance.values > 1e-12 * variance.values.mean()
    if varying.sum() < 2:
        return variance
    logs = np.log((variance.values / trend)[varying])
    # A part that is mostly zeros is all but constant, and says nothing of the others.
    spread = np.sqrt(_trigamma(df / 2) + _trigamma(_MOST_PRIOR_DF / 2))
    logs = np.maximum(logs, np.median(logs) - _OUTLYING * spread)
    most = min(_MOST_PRIOR_DF, 2 * (len(logs) - 1.0))
    prior_df = _prior_df(logs.var(ddof=1) - _trigamma(df / 2), most)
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
