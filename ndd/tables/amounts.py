"""A column of any type as the amounts of a part."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ndd.numerics.arrays import Flags, Floats
from ndd.tables.cells import is_undetected, stated_limit
from ndd.tables.text import codes
from ndd.tables.text.conversion import (
    ambiguous_cells,
    as_cells,
    column_mark,
    decimal_marks,
    duration_form,
    text_values,
)
from ndd.tables.text.raw_column import RawColumn, is_plainly_text


class Amounts(NamedTuple):
    """A column as amounts of a part."""

    values: Floats
    """0 where below detection, and NaN where missing or unreadable."""
    limits: Floats | None = None
    """The limit of detection, where a cell states one."""
    unreadable: Flags | None = None


def amounts(column: "pd.Series[Any]") -> Amounts | None:
    """A column of any type as amounts, or None if it does not hold numbers."""
    if column.dtype.kind in "iuf":
        if isinstance(column.dtype, np.dtype):
            return Amounts(np.asarray(column.to_numpy(), dtype=float))
        return Amounts(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind == "m":
        return Amounts(column.dt.total_seconds().to_numpy(float, na_value=np.nan))
    if column.dtype.kind in "bMc" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if is_plainly_text(column):
        return None
    raw = RawColumn(as_cells(column)).ready_for_units()
    if not raw.is_numeric or _are_labels(raw):
        return None
    mark, doubtful = column_mark(raw, decimal_marks(raw.readings.values()), ",")
    for cell in ambiguous_cells(0, raw, doubtful) if doubtful else ():
        raise cell.error(f"Row {column.index[cell.row]}, {column.name}")
    values = text_values(raw, mark, duration_form(raw.readings.values()), strict=False)
    found = _as_amounts(raw, values)
    return None if np.isnan(found.values).all() else found


def _are_labels(column: RawColumn) -> bool:
    """Codes are no amounts if they fill the column: `007`; or `1.1` and `1.10`, if cells recur."""
    spellings = column.spellings
    if column.readings.keys() - spellings or np.isnan(column.numbers).sum() > len(column.texts[0]):
        return False
    recur = 2 * len(spellings) <= len(column.cells)
    return codes.are_padded(spellings) or (recur and bool(codes.equal_as_numbers(spellings)))


def _as_amounts(column: RawColumn, values: list[float | str]) -> Amounts:
    def entry(value: float | str) -> tuple[float, float, bool]:
        if not isinstance(value, str):
            return value, math.nan, False
        if is_undetected(value):
            return 0, stated_limit(value).point, False
        return math.nan, math.nan, True

    rows, places, _ = column.texts
    found = np.full((3, len(column.cells)), np.nan)
    found[0] = column.numbers
    found[:, rows] = np.array([entry(value) for value in values]).reshape(-1, 3)[places].T
    return Amounts(found[0], found[1], found[2] == 1)


def are_counts(values: Floats) -> bool:
    """Whether every value that is not missing is a whole number, and not negative."""
    return not ((values < 0) | (values > np.floor(values))).any()


def rounding_unit(values: Floats) -> float:
    """The last decimal place that the values use; 0 if they are not rounded."""
    for decimals in range(7):
        scaled = values * 10.0**decimals
        if (np.abs(scaled - np.round(scaled)) <= 1e-7 * np.abs(scaled)).all():
            return float(10.0**-decimals)
    return 0.0


def finite_numbers(column: "pd.Series[Any]") -> Floats:
    """NaN where a cell is no finite number."""
    numbers = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)
