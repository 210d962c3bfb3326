"""A column of any type as the amounts of a part."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ndd.numerics.arrays import Flags, Floats
from ndd.tables.cells import is_undetected, stated_limit
from ndd.tables.columns import TextColumn, is_plainly_text
from ndd.tables.table import Table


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
    if is_plainly_text(column) or not (text := TextColumn(column)).is_numeric or text.are_labels:
        return None
    mark = text.decimal_mark(set(), ",", lambda row: f"Row {column.index[row]}")
    entries = [*map(_as_amount, text.values(mark, text.form)), (np.nan, np.nan, False)]
    values, limits, unreadable = np.array(entries)[text.codes].T
    return None if np.isnan(values).all() else Amounts(values, limits, unreadable == 1)


def _as_amount(value: float | str) -> tuple[float, float, bool]:
    if not isinstance(value, str):
        return value, np.nan, False
    return (0, stated_limit(value).point, False) if is_undetected(value) else (np.nan, np.nan, True)


def possible_parts(table: Table) -> dict[str, Amounts]:
    """The columns of numbers that do not describe a sample."""
    descriptors = set(table.roles.descriptors)
    return {
        str(name): found
        for name, column in table.frame.items()
        if name not in descriptors and (found := amounts(column)) is not None
    }


def values_of(table: Table) -> dict[str, Floats]:
    return {name: found.values for name, found in possible_parts(table).items()}


def are_whole(values: Floats) -> bool:
    """Whether every value that is not missing is a whole number."""
    return not (values > np.floor(values)).any()


def are_counts(values: Floats) -> bool:
    """Whether every value that is not missing is a whole number, and not negative."""
    return not (values < 0).any() and are_whole(values)


def rounding_unit(values: Floats) -> float:
    """The last decimal place that the values use; 0 if they are not rounded."""

    def are_rounded(scaled: Floats) -> Flags:
        return np.asarray((np.abs(scaled - np.rint(scaled)) <= 1e-7 * np.abs(scaled)).all(axis=-1))

    for decimals in np.flatnonzero(are_rounded(np.outer(10.0 ** np.arange(7), values.flat[:8]))):
        if are_rounded(values.ravel() * 10.0**decimals):
            return float(10.0**-decimals)
    return 0.0


def finite_numbers(column: "pd.Series[Any]") -> Floats:
    """NaN where a cell is no finite number."""
    numbers = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)
