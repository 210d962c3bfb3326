"""Counts on a log scale on which a difference is a log fold change, zeros and all.

The usual log(1 + count), at a common depth, has two faults.

1. A shallow row has more zeros, so a difference in depth passes for an effect. The cure is to
   rarefy the deeper side. Here no reads are drawn: each cell gets the exact mean of its log over
   all binomial draws, so that the result is less noisy and needs no seed.
2. A rare part shows only some of a fold change, since its zeros cannot fall. `log_counts` therefore
   divides each part's logs by the fraction that it shows, its attenuation, within a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ndd.inference.effects.least_squares import LeastSquares
from ndd.numerics.arrays import Floats, Numbers

_PSEUDOCOUNT = 0.5
"""Haldane's and Anscombe's half."""
_SHALLOW = 0.1
"""Rows are rarefied to this quantile of the sizes that the design predicts."""
_SLIGHT_THINNING = 0.9
"""A part whose rows would all keep more of their reads than this is not rarefied."""
_MOST_CORRECTION = math.log(4)
"""The attenuation adds at most this to a log fold change. One large count among zeros would
otherwise inflate it without limit."""
_MANY_READS = 30.0
"""From here Taylor's series is as accurate as the quadrature. Neither affects the method."""
_NODES = np.exp(np.arange(-4, 6, dtype=np.float32))


class LogCounts(NamedTuple):
    values: Floats
    """By row and part, in natural logs."""
    trend: Floats
    """By part: the variance to expect, up to one factor. It is larger for rare parts."""


class RarefiedLogs(NamedTuple):
    values: Floats
    trend: Floats
    drawn: Floats
    """By part: the variance that really drawing the reads would add, in a typical row."""


def rarefied_logs(counts: Floats, sizes: Floats, regression: LeastSquares) -> RarefiedLogs:
    """log(1 + 2 count) at a common size: up to a constant, the log with a half added."""
    kept = kept_fractions(sizes, regression)
    reads = counts * kept
    drawn = (reads * (1 - kept) / (1 + reads) ** 2).mean(axis=0)
    return RarefiedLogs(*_rarefied(counts, sizes, kept, regression, _PSEUDOCOUNT)[0], drawn)


def log_counts(counts: Floats, sizes: Floats, regression: LeastSquares) -> LogCounts:
    """log(1 + count) over its attenuation. `sizes` has one column, or one for each part."""
    kept = kept_fractions(sizes, regression)
    (logs, trend), slopes = _rarefied(counts, sizes, kept, regression, 1.0)
    attenuation = _attenuation(logs, slopes, regression.weights)
    return LogCounts(logs / attenuation, trend / attenuation**2)


def _rarefied(
    counts: Floats, sizes: Floats, kept: Floats, regression: LeastSquares, pseudocount: float
) -> tuple[LogCounts, Floats]:
    log_sizes = np.log(sizes * kept)
    pseudocounts = pseudocount * np.exp((log_sizes - log_sizes.mean(axis=0)).clip(-20, 20))
    logs, slopes = expected_log(counts, kept, pseudocounts)
    typical = np.median(regression.residuals(logs).var(axis=0))
    return LogCounts(logs, typical + 1 / ((counts * kept).mean(axis=0) + 1)), slopes


def expected_log(counts: Floats, kept: Floats, pseudocounts: Floats) -> tuple[Floats, Floats]:
    """f(c) = E log(1 + B / pseudocount), where B is binomial: each of c reads is `kept` by chance.

    Also c (f(c) − f(c − 1)), which for Poisson counts is unbiased for the slope of E f in log E c.
    """
    reads = counts * kept
    means = pseudocounts + reads
    logs = np.log1p(reads / pseudocounts)
    slopes = -np.maximum(reads, 1) * np.log1p(-np.minimum(reads, 1) / means)
    if (kept == 1).all():
        return logs, slopes
    few = (reads > 0) & (reads < _MANY_READS) & (kept < 1)
    gaps = -reads / means * (1 - kept) / (2 * means)  # Taylor's series serves for many reads
    cells = (np.broadcast_to(x, counts.shape)[few] for x in (counts, kept, pseudocounts))
    gaps[few], slopes[few] = _thinned(*(x.astype(np.float32) for x in cells))
    return logs + gaps, slopes


def _thinned(counts: Numbers, kept: Numbers, pseudocounts: Numbers) -> tuple[Numbers, Numbers]:
    """E log X − log E X for X = pseudocount + B, and the slope, to about three digits.

    Frullani's integral gives E log X − E log Y = ∫ (E exp(−t Y) − E exp(−t X)) dt / t, and the
    trapezoid rule in log t converges fast. Single precision is enough, and is thrice as quick.
    """
    means = pseudocounts + counts * kept
    gaps, steps = np.zeros_like(means), np.zeros_like(means)
    for node in _NODES:
        t = node / means
        loss = np.maximum(kept * np.expm1(-t), -0.999999)  # E exp(−t B) − 1, for a single read
        transform = np.exp(counts * np.log1p(loss) - pseudocounts * t)
        gaps += np.exp(-node) - transform
        steps -= transform * loss / (1 + loss)
    steps += kept / means * _NODES[0] / (math.e - 1)  # what the nodes below the first would add
    return gaps, counts * steps


def kept_fractions(sizes: Floats, regression: LeastSquares) -> Floats:
    """The fraction of each row's reads to keep, so that the design no longer predicts depth."""
    predicted = regression.fitted(np.log(sizes))
    weights = np.abs(regression.weights)
    shallow = np.quantile(predicted, _SHALLOW, axis=0, weights=weights, method="inverted_cdf")
    kept = np.exp(np.minimum(shallow - predicted, 0))
    return np.where(kept.min(axis=0) < _SLIGHT_THINNING, kept, 1.0)


def _attenuation(logs: Floats, slopes: Floats, weights: Floats) -> Floats:
    """How far the mean log moves for a unit of log abundance, between a contrast's two sides.

    The mean log is taken to be a softplus curve of the log abundance u, κ log(1 + exp(u / κ)). Its
    softness κ is set by the slope on the lower side, and the result is the slope of its chord.
    """
    sides = np.maximum([weights, -weights], 0)
    sides /= sides.sum(axis=1, keepdims=True)
    means, slopes = sides @ logs, sides @ slopes
    low, high = means.min(axis=0), np.maximum(means.max(axis=0), 1e-9)
    low_slope = np.where(means[0] < means[1], slopes[0], slopes[1]).clip(1e-9, 1 - 1e-9)
    # κ tends to 1 as reads run out, and the least variable counts, Poisson's, have about 0.7.
    softness = np.maximum((low + 0.01) / (0.01 - np.log1p(-low_slope)), 0.7)
    # A side with no reads might well have had three (the rule of three), each worth log 2.
    unseen = 3 * np.log(2) * (sides**2).sum(axis=1)[means.argmin(axis=0)]
    floored = np.clip(np.minimum(unseen, high / 4), low, None).clip(None, high * (1 - 1e-6))

    def abundance(mean: Floats) -> Floats:
        return np.asarray(mean + softness * np.log(-np.expm1(-mean / softness)))

    rise = high - np.minimum(low, floored)
    return np.asarray(
        rise / np.minimum(abundance(high) - abundance(floored), rise + _MOST_CORRECTION)
    )
