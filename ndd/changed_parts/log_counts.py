"""Counts on a log scale on which a difference in depth is no effect.

A shallow row has more zeros, so with the usual log(1 + count) its depth passes for a change. The
cure is to rarefy the deeper rows. Here no reads are drawn: each cell gets the exact mean of its log
over all binomial draws, so that the result is less noisy and needs no seed.

A part is rarefied only to the depth at which it runs short. Where the shallow rows have plenty of
it they hide nothing, and thinning the others would only lose the size of a large fall.
"""

import attrs
import numpy as np

from ndd.changed_parts.least_squares import LeastSquares
from ndd.changed_parts.shares_as_counts import as_reads
from ndd.toolkit import Floats, Numbers

AMPLE = 10
"""With so many reads, a count is seldom zero by chance, and the half added to it matters little."""
_PSEUDOCOUNT = 0.5
"""Haldane's and Anscombe's half."""
_SHALLOW = 0.1
"""No row is rarefied below this quantile of the depths, lest one shallow block thin all others."""
_MANY_READS = 30.0
"""From here Taylor's series is as accurate as the quadrature. Neither affects the method."""
_NODES = np.exp(np.arange(-4, 6, dtype=np.float32))


@attrs.frozen(eq=False)
class RarefiedLogs:
    values: Floats
    """By row and part, log(1 + 2 count) at the part's common size."""
    floor: Floats
    """By part: the log of half a read over that size, for which a zero stands."""
    trend: Floats
    """By part: the variance to expect, up to one factor. It is larger for rare parts."""
    drawn: Floats
    """By part: the variance that really drawing the reads would add, in a typical row."""
    shown: Floats
    """By part: the fraction of a small fold change that its mean log shows. Zeros show none."""

    @property
    def amounts(self) -> Floats:
        """The logs of the counts over their rows' sizes."""
        return self.values + self.floor


def rarefied_logs(
    counts: Floats, totals: Floats, sizes: Floats, regression: LeastSquares
) -> RarefiedLogs:
    """`sizes` has one column, or one for each part."""
    counts, units = as_reads(counts, totals)
    depths = _depths(sizes, regression)
    common = np.where(counts < AMPLE, depths, depths.max(axis=0)).min(axis=0)
    kept = np.exp(np.minimum(common - depths, 0))
    pseudocounts = _PSEUDOCOUNT * (sizes * kept / np.exp(common)).clip(1e-9, 1e9)
    logs, reads = expected_log(counts, kept, pseudocounts), counts * kept
    return RarefiedLogs(
        logs,
        floor=np.log(_PSEUDOCOUNT / units) - common,
        trend=np.median(regression.residuals(logs).var(axis=0)) + 1 / (reads.mean(axis=0) + 1),
        drawn=(reads * (1 - kept) / (1 + reads) ** 2).mean(axis=0),
        shown=-np.expm1(-logs).mean(axis=0),
    )


def kept_fractions(sizes: Floats, regression: LeastSquares) -> Floats:
    """The fraction of each row's reads to keep, so that the design no longer predicts depth."""
    depths = _depths(sizes, regression)
    return np.asarray(np.exp(depths.min() - depths))


def _depths(sizes: Floats, regression: LeastSquares) -> Floats:
    """The log sizes that the design predicts, with the few least raised to the others."""
    predicted, weights = regression.fitted(np.log(sizes)), np.abs(regression.weights)
    shallow = np.quantile(predicted, _SHALLOW, axis=0, weights=weights, method="inverted_cdf")
    return np.asarray(np.maximum(predicted, shallow))


def expected_log(counts: Floats, kept: Floats, pseudocounts: Floats) -> Floats:
    """E log(1 + B / pseudocount), where B is binomial: each of the reads is `kept` by chance."""
    reads = counts * kept
    means = pseudocounts + reads
    gaps = -reads / means * (1 - kept) / (2 * means)  # Taylor's series serves for many reads
    few = (reads > 0) & (reads < _MANY_READS) & (kept < 1 - 1e-9)
    cells = (np.broadcast_to(x, counts.shape)[few] for x in (counts, kept, pseudocounts))
    gaps[few] = _thinned(*(x.astype(np.float32) for x in cells))
    return np.asarray(np.log1p(reads / pseudocounts) + gaps)


def _thinned(counts: Numbers, kept: Numbers, pseudocounts: Numbers) -> Numbers:
    """E log X − log E X for X = pseudocount + B, to about three digits.

    Frullani's integral gives E log X − E log Y = ∫ (E exp(−t Y) − E exp(−t X)) dt / t, and the
    trapezoid rule in log t converges fast. Single precision is enough, and is thrice as quick.
    """
    means = pseudocounts + counts * kept
    gaps = np.zeros_like(means)
    for node in _NODES:
        t = node / means
        loss = np.maximum(kept * np.expm1(-t), -0.999999)  # E exp(−t B) − 1, for a single read
        gaps += np.exp(-node) - np.exp(counts * np.log1p(loss) - pseudocounts * t)
    return np.asarray(gaps)
