"""What the cells of a column mean: its type, its decimal mark, its units, and what fits none.

Every rule sees a whole column, as a set of cells or as their
proportions. That is why length, row order and format cannot change how a cell is read.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndd.errors import DataError
from ndd.numerics.arrays import Floats
from ndd.tables.cells import (
    Reading,
    as_cell,
    is_missing,
    read_cell,
    stated_limit,
    whole_if_all_are,
)
from ndd.tables.text import codes
from ndd.tables.text.raw_column import Cells, RawColumn

_UNLIKE = "(unlike the rest of its column)"
"""Marks a number whose unit is in doubt, so that no later reading takes it as it stands."""


def decimal_marks(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    kinds = {(math.isnan(r.point), math.isnan(r.comma)) for r in readings}
    return {mark for mark, kind in ((".", (False, True)), (",", (True, False))) if kind in kinds}


class AmbiguousCell(NamedTuple):
    """A cell such as 1,234, with nothing in the table to show which mark is the decimal one."""

    column: int
    row: int
    text: str

    def error(self, place: str) -> DataError:
        point, comma, _ = read_cell(self.text)
        return DataError(
            f"{place} is {self.text}, which may mean {point:g} or {comma:g}. "
            "Say which mark is the decimal one: --decimal . or --decimal ,"
        )


class Converted(NamedTuple):
    columns: list[Cells]
    ambiguous: list[AmbiguousCell]
    """These cells are NaN in the columns. The caller must refuse them, unless their rows go."""
    in_seconds: list[int]
    """The columns that were written as hours, minutes and seconds."""


def convert_columns(
    columns: Sequence[RawColumn], decimal: str | None = None, separator: str = ","
) -> Converted:
    """Turn each column that is mostly numbers into numbers, and leave its other cells as text."""
    columns = [column.ready_for_units() for column in columns]
    numeric = {j: c for j, c in enumerate(columns) if c.is_numeric and not _are_codes(c)}
    spelled = {j: column for j, column in numeric.items() if column.has_text}
    evidence = (
        [r for column in numeric.values() for r in column.readings.values()] if spelled else []
    )
    marks, form = decimal_marks(evidence), duration_form(evidence)
    converted = Converted([], [], [])
    for j, column in enumerate(columns):
        if j not in spelled:
            plain = whole_if_all_are(column.cells) if j in numeric else column.as_labels()
            converted.columns.append(plain)
            continue
        mark, doubtful = (decimal, set[str]()) if decimal else column_mark(column, marks, separator)
        values = text_values(column, mark, form, strict=decimal is not None)
        if doubtful:
            converted.ambiguous.extend(ambiguous_cells(j, column, doubtful))
            pairs = zip(column.texts[2], values, strict=True)
            values = [math.nan if text in doubtful else value for text, value in pairs]
        if form == 3 and _is_timed(column):
            converted.in_seconds.append(j)
        converted.columns.append(_with_values(column, values))
    return converted


def ambiguous_cells(position: int, column: RawColumn, doubtful: set[str]) -> list[AmbiguousCell]:
    """The cells of a column that hold one of the doubtful texts."""
    rows, places, texts = column.texts
    pairs = zip(rows.tolist(), (texts[place] for place in places.tolist()), strict=True)
    return [AmbiguousCell(position, row, text) for row, text in pairs if text in doubtful]


def _are_codes(column: RawColumn) -> bool:
    spellings = column.spellings if column.has_text else ()
    return (
        codes.are_padded(spellings)
        or codes.are_too_long(spellings)
        or bool(codes.equal_as_numbers(spellings))
    )


def duration_form(readings: Iterable[Reading]) -> int:
    """The number of fields that most of a table's durations have; 0 if it has none."""
    forms = Counter(reading.form for reading in readings if reading.form)
    return max(sorted(forms), key=lambda form: forms[form], default=0)


def _with_values(column: RawColumn, values: list[float | str]) -> NDArray[Any]:
    """The column with each text replaced by its value, which for some is still text."""
    rows, places, _ = column.texts
    has_words = any(isinstance(value, str) for value in values)
    cells = column.numbers.astype(object if has_words else float)
    cells[rows] = np.array(values, dtype=cells.dtype)[places]
    if has_words:  # as a label, 7 must not become 7.0
        cells[:] = [int(c) if type(c) is float and c.is_integer() else c for c in cells.tolist()]
    return whole_if_all_are(cells)


def column_mark(column: RawColumn, marks: set[str], separator: str) -> tuple[str, set[str]]:
    """A column's decimal mark, and the texts whose meaning remains in doubt.

    The column's own evidence decides, then the table's `marks`, then the custom of the separator.
    In a column that also holds 987, only its own evidence makes 1.234 a decimal.
    """
    readings = column.readings
    own = decimal_marks(readings.values())
    if len(own) == 1:
        return own.pop(), set()
    mark = next(iter(marks)) if len(marks) == 1 else "."
    doubtful = {cell for cell, r in readings.items() if abs(r.point - r.comma) > 0}
    plain = np.append(column.numbers, [r.point for r in readings.values() if r.point == r.comma])
    hundreds = separator != "," and has_hundreds(plain)
    if len(marks) == 1:
        doubtful = {cell for cell in doubtful if hundreds and mark in cell}
    elif separator != ";" and not hundreds:
        doubtful = {cell for cell in doubtful if "," in cell}
    return mark, doubtful


def has_hundreds(numbers: Floats) -> bool:
    """Whether a whole number of three digits is there, beside which 1.234 may well be 1234."""
    return bool(((numbers >= 100) & (numbers < 1000) & (numbers == np.round(numbers))).any())


def text_values(column: RawColumn, mark: str, form: int, strict: bool) -> list[float | str]:
    """The value of each distinct text. A bare 45 among durations has none: its unit is open."""

    def value(reading: Reading) -> float:
        first, second = reading[:2] if mark == "." else reading[1::-1]
        return second if math.isnan(first) and not strict else first

    form = form if form and _is_timed(column) else 0
    unlike = _percents_among_fractions(column)
    values: list[float | str] = []
    for text in column.texts[2]:
        number = value(reading := column.readings[text])
        if not math.isnan(number) and (reading.form == form or number == 0) and text not in unlike:
            values.append(number)
        elif reading.is_number or text in unlike:
            values.append(f"{text} {_UNLIKE}")
        elif "," in text and (limit := value(stated_limit(text))) > 0:
            values.append(f"<{limit:.10e}")
        else:
            values.append(math.nan if is_missing(text) else text)
    return values


def _is_timed(column: RawColumn) -> bool:
    """Whether more of its distinct positive cells are durations than are bare numbers."""
    positive = [r for r in column.readings.values() if r.point > 0 or r.comma > 0]
    bare = {r.point if r.point > 0 else r.comma for r in positive if not r.form}
    timed = {r.point for r in positive if r.form}
    return len(timed) > len(bare)


def _percents_among_fractions(column: RawColumn) -> set[str]:
    """A spreadsheet stores 30% as 0.3, so the text `30%` beside it would be 100 times too large."""
    percents = {text for text in column.readings if text.endswith("%")}
    if not percents:
        return percents
    others = set(column.distinct_numbers.tolist()) | {
        r.point if r.point >= 0 else r.comma
        for text, r in column.readings.items()
        if r.is_number and text not in percents
    }
    return percents if len(percents) < len(others) and 0 < max(others) <= 1 else set()


def as_cells(column: "pd.Series[Any]") -> NDArray[np.object_]:
    """Values of any types as numbers and texts, with NaN for a missing one."""
    items = column.astype(object).where(column.notna(), math.nan).tolist()
    return np.array([item if type(item) is float else as_cell(item) for item in items], object)
