"""The rows and totals that a distribution is given, checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ndd.errors import DataError, OptionError, whole_number
from ndd.numerics.arrays import Floats
from ndd.tables.names import find_column


def on_simplex(x: ArrayLike | pd.DataFrame, parts: Sequence[str]) -> tuple[Floats, tuple[int, ...]]:
    array = _in_order(x, parts)
    rows = array.reshape(-1, len(parts))
    totals = rows.sum(axis=1, keepdims=True)
    if np.count_nonzero(off := np.abs(totals - 1) > 1e-6):
        raise DataError(
            f"Row {off.argmax()} sums to {totals[off][0]:.7g}, and the distribution is of "
            "rows that sum to 1. Divide each row by its total."
        )
    return rows / totals, array.shape[:-1]


def counts_in(counts: ArrayLike | pd.DataFrame, parts: Sequence[str]) -> Floats:
    array = _in_order(counts, parts)
    if not np.isfinite(array).all() or (array != array.round()).any():
        raise DataError("Counts must be whole numbers. For shares, use logpdf.")
    return array


def _in_order(x: ArrayLike | pd.DataFrame, parts: Sequence[str]) -> Floats:
    x = pd.Series(x) if isinstance(x, Mapping) else x
    if isinstance(x, pd.DataFrame | pd.Series):
        names = {str(name): name for name in x.keys()}  # noqa: SIM118
        x = x[[names[find_column(part, names, "The tree names")] for part in parts]]
    return amounts_in(x, len(parts), "parts")


def shape_of(size: int | tuple[int, ...]) -> list[int]:
    return [whole_number("size", n, 0) for n in (size if isinstance(size, tuple) else [size])]


def totals_for(totals: ArrayLike, shape: list[int]) -> Floats:
    try:
        depths = np.broadcast_to(np.asarray(totals, dtype=float), shape).ravel()
        if ((depths >= 0) & (depths <= 2**53) & (depths == depths.round())).all():
            return depths
    except (TypeError, ValueError):
        pass
    raise OptionError("totals is one whole number, or one for each row.")


def amounts_in(values: Any, length: int, what: str) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError("The values must all be numbers.") from None
    if array.shape[-1:] != (length,):
        raise DataError(f"The last axis must hold the {length} {what}; the shape is {array.shape}.")
    if np.count_nonzero(array >= 0) < array.size:
        raise DataError("A proportion cannot be negative or missing.")
    return array
