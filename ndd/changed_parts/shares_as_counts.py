"""Shares in units of their detection limit, so that the methods for counts can take their zeros."""

import numpy as np

from ndd.toolkit import Floats


def as_counts(amounts: Floats) -> Floats:
    """Each row's shares, divided by the smallest share that the row could have shown.

    - Without zeros, that limit is far below every share, and the logs are the plain ones.
    - Where most rows have a tie for their smallest share, the table is counts over their totals, or
      is rounded. That share is then one step of the row's own scale, so its depth is recovered.
    - Otherwise all rows have one limit: the typical smallest share of the parts that have zeros.
    """
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    positive = np.where(shares > 0, shares, np.inf)
    sometimes_zero = (shares == 0).any(axis=0) & shares.any(axis=0)
    if not sometimes_zero.any():
        return np.asarray(shares / max(1e-6 * positive.min(), 1e-250))
    smallest = positive.min(axis=1, keepdims=True)
    if ((positive < 1.001 * smallest).sum(axis=1) > 1).mean() > 0.5:
        return np.asarray(shares / smallest)
    return np.asarray(shares / np.median(positive.min(axis=0)[sometimes_zero]))


def as_reads(counts: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """The reads to which a log adds a half, and by part, how many of them make one count.

    Counts, and shares whose depths were recovered, are their own reads. But a share above its limit
    is known exactly, so it is given a half less, and only its zeros become half the limit. The
    limit of a part is at most its least share, and is far lower if it has no zeros.
    """
    if np.ptp(totals) > 1e-9 * totals.max() or (counts == counts.round()).all():
        return counts, np.ones(counts.shape[1])
    least = np.where(counts > 0, counts, 1).min(axis=0).clip(1e-100, 1)
    units = np.where(counts.all(axis=0), 1e6, 1) / least
    return np.maximum(counts * units - 0.5, 0), units
