"""Multiplicative replacement, for amounts that were too small to measure.

A zero becomes `fraction` of its limit of detection, and the rest of the row shrinks in proportion,
so ratios between the other parts are kept. The limit is the cell's own (`<0.5`), or else the
smallest that its column states, or else the part's smallest positive share.
"""

import attrs
import numpy as np

import ndd
from ndd.plugin import Floats, RawAmounts, listing

from ..options import positive


@attrs.frozen
class Multiplicative:
    """Replaces a zero by a fraction of its detection limit; for measurements."""

    name = "multiplicative"
    fraction: float = positive(0.65, below=1.000001)
    limit: float | None = positive(None)
    """A limit in the data's units, for cells that state none."""

    def treat(self, amounts: RawAmounts) -> Floats:
        totals = amounts.values.sum(axis=1, keepdims=True)
        shares, zero = amounts.values / totals, amounts.values == 0
        stated = np.fmin.reduce(amounts.limits, axis=0) if self.limit is None else self.limit
        limits = np.where(np.isnan(amounts.limits), stated, amounts.limits) / totals
        smallest = np.fmin.reduce(np.where(zero, np.nan, shares), axis=0)
        filled = np.where(zero, self.fraction * np.where(np.isnan(limits), smallest, limits), 0)
        if (unknown := np.isnan(filled).any(axis=0)).any():
            names = listing(np.array(amounts.parts)[unknown])
            raise ndd.DataError(f"{names} is 0 in every row. Leave it out of --parts.")
        left = 1 - filled.sum(axis=1, keepdims=True)
        if (left <= 0).any():
            raise ndd.DataError(
                f"{amounts.describe(zero & (left <= 0))}, and the replacements would fill the "
                "whole row. State a smaller limit: --zeros multiplicative:limit=NUMBER."
            )
        return np.where(totals > 0, shares * left + filled, 0)
