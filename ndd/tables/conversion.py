"""A column of cells as numbers: its decimal mark, its units, and the cells that fit neither."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.numerics.arrays import Flags, Floats
from ndd.tables.cells import Cell, Reading, is_missing, is_undetected, read_cell, stated_limit, tidy

_UNLIKE = "(unlike the rest of its column)"
"""Marks a number whose unit is in doubt, so that no later reading takes it as it stands."""


def decimal_marks(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    kinds = {(math.isnan(r.point), math.isnan(r.comma)) for r in readings}
    return {mark for mark, kind in ((".", (False, True)), (",", (True, False))) if kind in kinds}


class AmbiguousNumberError(DataError):
    """A cell such as 1,234, with nothing in the table to show which mark is the decimal one."""

    def __init__(self, column: int, row: int, cell: Cell) -> None:
        super().__init__(column, row, cell)
        self.column, self.row, self.cell = column, row, cell

    def at(self, place: str) -> DataError:
        point, comma, _ = read_cell(self.cell)
        return DataError(
            f"{place} is {self.cell}, which may mean {point:g} or {comma:g}. "
            "Say which mark is the decimal one: --decimal . or --decimal ,"
        )


def convert_columns(
    columns: Sequence[Sequence[Cell]], decimal: str | None = None, separator: str = ","
) -> list[list[Any]]:
    """Each column as numbers if most of it is, with the cells that are none left as text."""
    readings = [{cell: read_cell(cell) for cell in set(column)} for column in columns]
    numeric = [_mostly_numbers(c, r) for c, r in zip(columns, readings, strict=True)]
    every = [r for found, yes in zip(readings, numeric, strict=True) if yes for r in found.values()]
    marks = {decimal} if decimal else decimal_marks(every)
    forms = Counter(r.form for r in every if r.form)
    duration_form = forms.most_common(1)[0][0] if forms else 0
    converted = []
    for j, (column, found) in enumerate(zip(columns, readings, strict=True)):
        values: dict[Cell, Any] = {cell: math.nan for cell in found if is_missing(cell)}
        if numeric[j] and not _are_codes(column, found):
            mark = decimal or _column_mark(j, column, found, marks, separator)
            timed = sum(1 if r.form else -1 for r in found.values() if r.point > 0 or r.comma > 0)
            form = duration_form if timed > 0 else 0
            values |= _numbers(found, mark, form, strict=decimal is not None)
            values |= {cell: f"{cell} {_UNLIKE}" for cell in _percents_among_fractions(found)}
        converted.append([values.get(cell, cell) for cell in column])
    return converted


def _mostly_numbers(column: Sequence[Cell], readings: dict[Cell, Reading]) -> bool:
    numbers = {cell for cell, reading in readings.items() if reading.is_number}
    texts = {c for c in readings.keys() - numbers if not (is_missing(c) or is_undetected(c))}
    return not texts or sum((cell in numbers) - (cell in texts) for cell in column) >= 0


def _are_codes(column: Sequence[Cell], readings: dict[Cell, Reading]) -> bool:
    """Whether spelling matters: `007`, or a few labels such as `1.1` and `1.10` that recur."""
    if all(isinstance(cell, str) and cell.isdigit() for cell in readings):
        return any(re.match(r"0\d", str(cell)) for cell in readings)
    values = [reading.point for reading in readings.values() if reading.point > 0]
    return len(set(values)) < len(values) and min(Counter(column).values()) > 1


def _percents_among_fractions(readings: dict[Cell, Reading]) -> list[Cell]:
    """A spreadsheet stores 30% as 0.3, so the text `30%` beside it would be 100 times too large."""
    percents: list[Cell] = [
        cell for cell in readings if isinstance(cell, str) and cell.endswith("%")
    ]
    if not 0 < 2 * len(percents) < len(readings):
        return []
    others = [
        r.point if r.point >= 0 else r.comma
        for cell, r in readings.items()
        if r.is_number and not str(cell).endswith("%")
    ]
    return percents if 0 < max(others, default=0) <= 1 else []


def _column_mark(
    j: int, column: Sequence[Cell], readings: dict[Cell, Reading], marks: set[str], separator: str
) -> str:
    """The column's own evidence decides, then the table's, then the custom of the separator.

    In a column that also holds 987, only its own evidence makes 1.234 a decimal.
    """
    own = decimal_marks(readings.values())
    if len(own) == 1:
        return own.pop()
    mark = next(iter(marks)) if len(marks) == 1 else "."
    doubtful = {cell for cell, r in readings.items() if abs(r.point - r.comma) > 0}
    hundreds = separator != "," and any(100 <= r.point == r.comma < 1000 for r in readings.values())
    if len(marks) == 1:
        doubtful = {cell for cell in doubtful if hundreds and mark in str(cell)}
    elif separator != ";" and not hundreds:
        doubtful = {cell for cell in doubtful if "," in str(cell)}
    for row, cell in enumerate(column if doubtful else ()):
        if cell in doubtful:
            raise AmbiguousNumberError(j, row, cell)
    return mark


def _numbers(readings: dict[Cell, Reading], mark: str, form: int, strict: bool) -> dict[Cell, Any]:
    """The value of each cell that has one. A bare 45 among durations has none: its unit is open."""

    def value(reading: Reading) -> float:
        first, second = reading[:2] if mark == "." else reading[1::-1]
        return second if math.isnan(first) and not strict else first

    values: dict[Cell, Any] = {}
    for cell, reading in readings.items():
        number = value(reading)
        if not math.isnan(number) and (reading.form == form or number == 0):
            values[cell] = int(number) if number.is_integer() and abs(number) < 2**53 else number
        elif reading.is_number:
            values[cell] = f"{cell} {_UNLIKE}"
        elif isinstance(cell, str) and (limit := value(stated_limit(cell))) > 0:
            values[cell] = f"<{limit:.10e}" if "," in cell else cell
    return values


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
        values = (
            column.to_numpy() if column.dtype == float else column.to_numpy(float, na_value=np.nan)
        )
        return Amounts(values)
    if column.dtype.kind == "m":
        return Amounts(column.dt.total_seconds().to_numpy(float))
    if column.dtype.kind in "bMc" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if len(column) > 2000 and amounts(column.iloc[:: len(column) // 1000]) is None:
        return None
    original = [_as_cell(item) for item in column.where(column.notna(), "").tolist()]
    try:
        [cells] = convert_columns([original])
    except AmbiguousNumberError as error:
        raise error.at(f"Row {column.index[error.row]}, {column.name}") from None
    undetected = np.array([is_undetected(cell) for cell in cells], dtype=bool)
    values = np.array([math.nan if isinstance(c, str) else c for c in cells], dtype=float)
    values[undetected] = 0
    unreadable = np.array([isinstance(cell, str) for cell in cells], dtype=bool) & ~undetected
    if np.isnan(values).all() or unreadable.sum() > (~np.isnan(values) & ~undetected).sum():
        return None
    limits = np.full(len(cells), np.nan)
    limits[undetected] = [stated_limit(cells[i]).point for i in np.flatnonzero(undetected)]
    return Amounts(values, limits, unreadable)


def _as_cell(item: Any) -> Cell:
    if isinstance(item, Number) and not isinstance(item, bool | complex):
        return float(item)  # type: ignore[arg-type]
    return tidy(str(item))
