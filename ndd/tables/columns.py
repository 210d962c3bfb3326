"""What the cells of a column of text mean: labels or numbers, the decimal mark, and durations.

Every rule sees a whole column, so neither a table's length nor its order changes a cell.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.tables import cells
from ndd.tables.cells import Cell, Reading, as_cell, as_label, is_missing, read_cell
from ndd.tables.roles import UNSTATED
from ndd.tables.table import Places

Column: TypeAlias = "pd.Series[Any]"

NUMBERED = re.compile(r"0|[1-9][0-9]{0,8}(\.[1-9][0-9]?|E[0-9]+)?")
"""How labels such as litter 1.10 and well 10E1 are spelt."""
_UNTIDY = r"^[ ']| $|[^ -~]"
_SAMPLE = 200


def decimal_marks(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    kinds = {(math.isnan(r.point), math.isnan(r.comma)) for r in readings}
    return {mark for mark, kind in ((".", (False, True)), (",", (True, False))) if kind in kinds}


def is_plainly_text(column: Column) -> bool:
    """Whether a sample of a long column is mostly words and holds no number, which saves a pass."""
    if len(column) <= 5 * _SAMPLE:
        return False
    rows, cells_of = np.random.default_rng(0).integers(len(column), size=_SAMPLE), column.array
    some = [as_cell(cell) for row in rows.tolist() if pd.isna(cell := cells_of[row]) is not True]
    return 2 * sum(map(_is_word, some)) > _SAMPLE and not any(read_cell(c).is_number for c in some)


def as_labels(column: Column, missing: Collection[str] = cells.MISSING) -> Column:
    """Cells of any type as tidy texts, with NaN for those that are `missing`."""
    is_text = isinstance(column.dtype, pd.StringDtype) and column.dtype.na_value is not pd.NA
    if is_text and column.iloc[:_SAMPLE].is_unique and not column.str.contains(_UNTIDY).any():
        return column.mask(absent) if (absent := column.isin(list(missing))).any() else column
    codes, distinct = _factorised(column)
    labels = [np.nan if text in missing else text for text in map(as_label, distinct)]
    return pd.Series(pd.Series([*labels, np.nan]).array.take(codes), column.index, copy=False)


def _factorised(column: Column) -> tuple[Any, list[Cell]]:
    """Each row's place among the distinct cells, or -1 for a blank; and those cells, tidied."""
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        column = column.map(as_cell, na_action="ignore")
    codes, distinct = pd.factorize(column)
    return codes, [as_cell(cell) for cell in distinct.tolist()]


def _is_word(cell: Cell) -> bool:
    return not (read_cell(cell).is_number or is_missing(cell) or cells.is_undetected(cell))


def marked_numbers(missing: Collection[str]) -> list[float]:
    """The numbers among the user's marks of a missing value."""
    return [reading.point for mark in missing if (reading := read_cell(mark)).is_number]


class TextColumn:
    """A column that holds text, as its distinct cells and what each may mean."""

    def __init__(self, column: Column, missing: Collection[str] = ()) -> None:
        self.name, (self.codes, distinct) = column.name, _factorised(column)
        if missing:
            numbers = marked_numbers(missing)
            marked = (cell in missing or read_cell(cell).point in numbers for cell in distinct)
            distinct = ["" if gone else cell for cell, gone in zip(distinct, marked, strict=True)]
        self.cells = {j: (cell, read_cell(cell)) for j, cell in enumerate(distinct)}
        self.numbers = {cell: reading for cell, reading in self.cells.values() if reading.is_number}
        self.marks = decimal_marks(self.numbers.values())

    @cached_property
    def is_numeric(self) -> bool:
        """Whether no more cells are words than are numbers."""
        votes = [1 if cell in self.numbers else -_is_word(cell) for cell, _ in self.cells.values()]
        return bool(np.array([*votes, 0])[self.codes].sum() >= 0)

    @cached_property
    def are_codes(self) -> bool:
        """Whether numbers would lose something: `007`, 17 digits, or `1.1` beside `1.10`."""
        if all(as_label(cell).isdecimal() for cell in self.numbers):
            texts = (cell for cell in self.numbers if isinstance(cell, str))
            return any(re.match("0[0-9]", t) or float(t) >= cells.EXACT_WHOLE for t in texts)
        are_numbered = all(NUMBERED.fullmatch(as_label(cell)) for cell in self.numbers)
        values = (reading.point for reading in self.numbers.values())
        return are_numbered and len(set(values)) < len(set(map(as_label, self.numbers)))

    @property
    def are_labels(self) -> bool:
        """Whether codes fill it, and are padded or recur. Amounts too may be typed as `1.10`."""
        spellings = [as_label(cell) for cell in self.numbers]
        if len(spellings) < sum(not is_missing(cell) for cell, _ in self.cells.values()):
            return False
        are_padded = any(re.match("0[0-9]", text) for text in spellings)
        return self.are_codes and (are_padded or 2 * len(spellings) <= len(self.codes))

    @cached_property
    def form(self) -> int:
        """The number of fields in most of its distinct positive cells; 0 for bare numbers."""
        forms = Counter(r.form for r in self.numbers.values() if r.point > 0 or r.comma > 0)
        return max(sorted(forms), key=lambda form: forms[form], default=0)

    @cached_property
    def has_whole_numbers(self) -> bool:
        return any(r.point == r.comma > 0 and not r.form for r in self.numbers.values())

    def decimal_mark(
        self,
        marks: set[str],
        separator: str,
        place: Callable[[int], str],
        among_whole: bool = False,
    ) -> str:
        """Its own cells settle the mark, or else the `marks` that the whole table shows.

        Beside a whole number, 1.234 may be 1234. Under a comma as separator, 1.5 elsewhere is proof
        that it is not. `among_whole` says that other columns hold whole numbers.
        """
        if len(self.marks) == 1:
            return min(self.marks)
        mark = min(marks) if len(marks) == 1 else "."
        for j, (cell, (point, comma, _)) in self.cells.items():
            if not abs(point - comma) > 0:
                continue
            if len(marks) == 1:
                is_open = mark in str(cell) and separator != "," and self.has_whole_numbers
            else:
                is_open = "," in str(cell) or separator == ";" or self.has_whole_numbers
                is_open |= among_whole and separator != ","
            if is_open:
                raise DataError(
                    f"{place(int(np.argmax(self.codes == j)))}, {self.name} is {cell}, which may "
                    f'mean {point:g} or {comma:g}. Name the mark: decimal="." or decimal=",".'
                )
        return mark

    def values(self, mark: str, form: int, strict: bool = False) -> list[float | str]:
        """What each distinct cell is. One whose unit is open, as 45 among durations, stays text."""

        def number(reading: Reading) -> float:
            first, second = reading[:2] if mark == "." else reading[1::-1]
            return second if math.isnan(first) and not strict else first

        unlike, values = self._percents_among_fractions(), list[float | str]()
        for cell, reading in self.cells.values():
            value = number(reading)
            if (
                not math.isnan(value)
                and (reading.form == form or value == 0)
                and cell not in unlike
            ):
                values.append(value)
            elif reading.is_number or cell in unlike:
                values.append(f"{as_label(cell)} (unlike the rest of its column)")
            elif "," in str(cell) and (limit := number(cells.stated_limit(str(cell)))) > 0:
                values.append(f"<{limit:.10e}")
            else:
                values.append(math.nan if is_missing(cell) else cell)
        return values

    def _percents_among_fractions(self) -> set[Cell]:
        """A spreadsheet stores 30% as 0.3, so the text `30%` beside it is 100 times too large."""
        percents = {c for c, _ in self.cells.values() if isinstance(c, str) and c.endswith("%")}
        others = (r for cell, r in self.numbers.items() if percents and cell not in percents)
        sizes = [r.point if r.point >= 0 else r.comma for r in others]
        return {*percents} if len(percents) < len(sizes) and 0 < max(sizes) <= 1 else set()


def typed_columns(
    frame: pd.DataFrame,
    places: Places,
    missing: Collection[str] = (),
    decimal: str | None = None,
    separator: str = ",",
    marks: Collection[str] = (),
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Text that is mostly numbers as numbers, and the unit of each column of durations.

    A cell that is no number stays text. `marks` are those that the columns of numbers had.
    """
    frame, numeric = frame.copy(deep=False), dict[str, TextColumn]()
    kinds = {str(name): dtype.kind for name, dtype in frame.dtypes.items()}
    for name, kind in kinds.items():
        if kind == "O":
            text = None if is_plainly_text(frame[name]) else TextColumn(frame[name], missing)
            if text and text.is_numeric and not text.are_codes:
                numeric[name] = text
            else:
                frame[name] = as_labels(frame[name], cells.MISSING.union(missing))
        elif kind == "f" or missing:
            numbers = frame[name].to_numpy()
            if missing:
                numbers = np.where(np.isin(numbers, marked_numbers(missing)), np.nan, numbers)
            if (whole := cells.whole_if_all_are(numbers)) is not numbers or missing:
                frame[name] = whole
    marks = set(marks).union(*(text.marks for text in numeric.values()))
    forms = Counter(text.form for text in numeric.values() if text.form)
    form = max(sorted(forms), key=lambda form: forms[form], default=0)
    among_whole = not marks and _are_among_whole_numbers(numeric.values(), "i" in kinds.values())
    for name, text in numeric.items():
        mark = decimal or text.decimal_mark(marks, separator, places.where, among_whole)
        values = [*text.values(mark, text.form and form, strict=bool(decimal)), math.nan]
        if any(isinstance(value, str) for value in values):  # as a label, 7 must not become 7.0
            mixed = [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]
            frame[name] = pd.Series(np.array(mixed, object)[text.codes], frame.index, object)
        else:
            frame[name] = cells.whole_if_all_are(np.array(values)[text.codes])
    unit = "seconds" if form == 3 else UNSTATED
    return frame, {name: unit for name, text in numeric.items() if text.form}


def _are_among_whole_numbers(columns: Collection[TextColumn], has_integers: bool) -> bool:
    """Whether cells such as 1.234 stand beside whole numbers, and have no one total."""
    others = [text for text in columns if not text.has_whole_numbers]
    if not others or not (has_integers or len(others) < len(columns)):
        return False
    points = ([*(r.point for _, r in text.cells.values()), math.nan] for text in others)
    totals = sum(np.array(own)[text.codes] for own, text in zip(points, others, strict=True))
    return bool(np.isclose(totals, np.median(np.nan_to_num(totals)), rtol=0.02).mean() < 0.75)
