"""Limits of detection, as shares of their rows."""

import numpy as np

import ndd
from ndd.plugin import Floats, RawAmounts, listing


def share_limits(
    amounts: RawAmounts, limit: float | None, totals: Floats, of_group: Floats | float = 0
) -> Floats:
    """For each zero, and 0 elsewhere. `totals` has a row's on an axis of length one.

    The limit is the cell's own (`<0.5`), or else `limit`, or the one that its group shows, or the
    smallest that its column states, or the part's smallest positive share.
    """
    zero = amounts.values == 0
    usual = limit or np.where(of_group > 0, of_group, np.fmin.reduce(amounts.limits, axis=0))
    limits = np.where(np.isnan(amounts.limits), usual, amounts.limits) / totals
    smallest = np.fmin.reduce(np.where(zero, np.nan, amounts.values / totals), axis=0)
    limits = np.where(zero, np.where(np.isnan(limits), smallest, limits), 0)
    if (unknown := np.isnan(limits).any(axis=0)).any():
        names = listing(np.array(amounts.parts)[unknown])
        raise ndd.DataError(f"{names} is 0 in every row. Leave it out of parts=.")
    return limits


def filled(amounts: RawAmounts, shares: Floats, policy: str) -> Floats:
    """Closed rows with these shares for the zeros. The other parts keep their ratios."""
    totals, left = amounts.values.sum(axis=1, keepdims=True), 1 - shares.sum(axis=1, keepdims=True)
    if (left <= 0).any():
        raise ndd.DataError(
            f"{amounts.describe((amounts.values == 0) & (left <= 0))}, and the replacements would "
            f"fill the whole row. State a smaller limit: zeros='{policy}:limit=NUMBER'."
        )
    return np.where(totals > 0, amounts.values / totals * left + shares, 0)
