"""What the rows' totals say: whether the cells are counts, and whether one was mistyped."""

from typing import NamedTuple

import numpy as np

from ndd.errors import DataError, listing
from ndd.numerics.arrays import Flags, Floats
from ndd.tables.amounts import are_counts, rounding_unit
from ndd.tables.table import Places

_MOST_ROUNDING = 0.03
"""Totals that stray by more than this fraction are not those of rounded shares."""
_MEASURING = 0.01
"""Measured shares, such as oxides, have one total to about this fraction."""
_FAR = 5
"""Of totals that are normal, one in a hundred million strays so many times their usual scatter."""


class _Totals(NamedTuple):
    by_row: Floats
    usual: float
    scatter: float
    """Three rows in four are this near the usual total."""
    rounding: float
    """How far rounding alone can take a total."""

    @classmethod
    def of(cls, x: Floats) -> "_Totals":
        totals = x @ np.ones(x.shape[1])
        some = totals[:: len(totals) // 500 + 1]
        usual = float(np.median(some))
        rounding = min(rounding_unit(x[:50].ravel()) * x.shape[1] / 2, _MOST_ROUNDING * usual)
        scatter = float(np.quantile(np.abs(some - usual), 0.75, method="inverted_cdf"))
        return cls(totals, usual, scatter, rounding)


def look_counted(x: Floats) -> bool:
    """Whether these are whole numbers whose totals differ by more than rounding would make them."""
    if not (are_counts(x[:20]) and are_counts(x)):
        return False
    x = x[np.isfinite(x).all(axis=1) & x.any(axis=1)]
    if not len(x) or x.max() > 2**53:
        return False
    totals = _Totals.of(x)
    return totals.scatter > totals.rounding


def require_one_total(x: Floats, places: Places) -> None:
    """Where a file's rows have one total, refuse a row with another. Files may differ in unit."""
    by_file = [np.arange(len(x))]
    if places.files is not None:
        files = places.files.factorize()[0]
        by_file = [np.flatnonzero(files == file) for file in range(files.max() + 1)]
    for rows in by_file:
        own = x if len(rows) == len(x) else x[rows]
        with np.errstate(all="ignore"):  # amounts that overflow are refused when they are closed
            totals = _Totals.of(own)
            odd = _odd(own, totals)
        if odd.any():
            found = listing((f"{total:.4g}" for total in totals.by_row[odd][:5]), 5)
            raise DataError(
                f"Most rows add up to {totals.usual:.4g}, but not "
                f"{places.names(rows[odd].tolist())} ({found}). Correct any typing error. If the "
                "totals may differ, use rescale=True."
            )


def _odd(x: Floats, totals: _Totals) -> Flags:
    """A row may be in percent among proportions, or fall short by what lay under a limit."""
    if not totals.scatter <= _MEASURING * totals.usual + totals.rounding:
        return np.zeros(len(x), dtype=bool)
    slack = max(2 * _MEASURING * totals.usual + totals.rounding, _FAR * totals.scatter)
    odd = np.abs(totals.by_row - totals.usual) > slack
    odd[odd] = np.abs(totals.by_row[odd] * [[100], [0.01]] - totals.usual).min(axis=0) > slack
    odd[odd] = x[odd].all(axis=1) | (totals.by_row[odd] > totals.usual)
    return np.asarray(odd)
