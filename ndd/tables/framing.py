"""Where the table lies among a file's rows: its header, and what is above and below the data."""

import re
import statistics
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from ndd.errors import DataError, listing
from ndd.tables.cells import Cell, is_missing, is_undetected, read_cell
from ndd.tables.grid import Row

HEAD_ROWS = 300

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.{0,8}[%‰].{0,4}|\w{1,5}/\w{1,5}|units?|percent|pct|pp[mb]|counts?|n|#"
    r"|[kmµμn]?[gl]|[kcmµμ]?m|m?s|secs?|seconds?|mins?|minutes?|h|hours?|h+:mm(:ss)?|m+:ss|-|text"
)


class Frame(NamedTuple):
    names: list[str] | None
    """None if the table has no header. A column without a name has an empty one."""
    rows: list[Row]
    skipped: list[int]
    """Lines that are neither the header nor data."""


def find_frame(rows: list[Row], name: str, header: int | None, separator: str) -> Frame:
    """Split rows into names and data. `header` is the names' line, 0 for none, or None to look."""
    if not rows:
        raise DataError(f"{name} is empty.")
    shape = _Shape(rows)
    first = next((i for i, row in enumerate(rows) if shape.is_data(row)), len(rows))
    if header is None:
        position = _find_header(rows[:first], shape)
        if position is None and first < len(rows) and _is_numbered_header(rows[first:], shape):
            position = first
    else:
        position = next((i for i, row in enumerate(rows) if row.line == header), None)
        if header and position is None:
            raise DataError(f"{name} has nothing on line {header}, which --header names.")
    if position is None:
        names = None
        start = next((i for i, row in enumerate(rows[:first]) if shape.has_amounts(row)), first)
    else:
        names, start = _names(rows, position), position + 1
        start += start < first and shape.is_units(rows[start])
    heading = None if position is None else rows[position]
    body = [
        row
        for row in _without_footer(rows[start:], shape)
        if not (heading and row.cells == heading.cells)
        and not (str(row.cells[0]).startswith("#") and len(row.filled) == 1)
    ]
    if not body:
        raise DataError(f"{name} has no rows of data.")
    kept = {row.line for row in body} | {heading.line if heading else 0}
    frame = Frame(names, body, [row.line for row in rows if row.line not in kept])
    return _of_one_width(frame, name, exact=separator == " ")


def _of_one_width(frame: Frame, name: str, exact: bool) -> Frame:
    """Refuse rows whose cells cannot be matched to columns, and pad the others to one width."""
    names, rows = frame.names, frame.rows
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if names and all(len(row.cells) == len(names) + 1 and row.cells[-1] != "" for row in rows):
        labels = [row.cells[0] for row in rows]
        if len(set(labels)) == len(rows) and (exact or not read_cell(labels[0]).is_number):
            names = ["", *names]  # R writes no name above its row names
    width = len(names) if names else usual
    for row in rows:
        if any(cell != "" for cell in row.cells[width:]) or (exact and len(row.cells) < width):
            raise DataError(
                f"{name}, line {row.line} has {len(row.cells)} cells, and the table has {width} "
                "columns. Is a cell missing, or does one hold the separator without quotes?"
            )
        if len(row.cells) != width:
            row.cells[:] = [*row.cells, *[""] * width][:width]
    return Frame(names, rows, frame.skipped)


def skipped_note(lines: list[int], name: str) -> list[str]:
    noun = "line" if len(lines) == 1 else "lines"
    return [f"{name}: left out {noun} {listing(lines)} (title, units or notes)."] if lines else []


class _Shape:
    """What a typical row of data looks like."""

    def __init__(self, rows: list[Row]) -> None:
        sample = rows[:HEAD_ROWS]
        counts = [self.count_numbers(row) for row in sample]
        most = max(counts)
        data = [row for row, count in zip(sample, counts, strict=True) if 2 * count >= most]
        self.n_filled = statistics.median_high(len(row.filled) for row in data)
        votes = Counter(
            j for row in data for j, cell in enumerate(row.cells) if read_cell(cell).is_number
        )
        self.numeric = {j for j, count in votes.items() if 2 * count >= len(data)}

    @staticmethod
    def count_numbers(row: Row) -> int:
        return sum(read_cell(cell).is_number for cell in row.filled)

    def amounts(self, row: Row) -> list[Cell]:
        return [cell for j, cell in enumerate(row.cells) if j in self.numeric and cell != ""]

    def has_amounts(self, row: Row) -> bool:
        return sum(read_cell(cell).is_number for cell in self.amounts(row)) > 1

    def is_data(self, row: Row) -> bool:
        numbers = self.count_numbers(row)
        return 2 * numbers >= max(1, len(self.numeric)) and len(row.filled) >= 0.7 * self.n_filled

    def is_units(self, row: Row) -> bool:
        cells = self.amounts(row)
        if all(is_missing(cell) or is_undetected(cell) for cell in cells):
            return set(row.filled) == {"-"}  # with a label, it is a sample that has no amounts
        if sum(bool(_UNIT.fullmatch(str(cell))) for cell in cells) >= 0.7 * len(cells):
            return True
        unlabelled = len(row.filled) == len(cells) or bool(_UNIT.fullmatch(str(row.cells[0])))
        return unlabelled and len(set(cells)) < len(cells) and not self.count_numbers(row)


def _find_header(above: list[Row], shape: _Shape) -> int | None:
    """The row above the data that best names the columns: the lowest, where several do."""
    if not shape.numeric:
        return next((i for i, row in enumerate(above) if len(row.filled) >= shape.n_filled), None)

    def merit(i: int) -> tuple[bool, bool, bool, bool, int]:
        cells = above[i].filled
        covers = len(shape.amounts(above[i])) >= len(shape.numeric) - 1
        # Cells such as 36.2* or 5O.1 are a first row of data with faults, which must be reported.
        wordy = 2 * sum(str(cell)[0].isdigit() for cell in cells) < len(cells)
        return covers, not shape.is_units(above[i]), wordy, len(set(cells)) == len(cells), i

    wide = [
        i
        for i, row in enumerate(above)
        if len(row.filled) >= max(min(2, shape.n_filled), 0.6 * shape.n_filled)
        and 2 * sum(is_missing(c) or is_undetected(c) for c in row.filled) < len(row.filled)
        and 2 * shape.count_numbers(row) < len(row.filled)
    ]
    return max(wide, key=merit, default=None)


def _is_numbered_header(rows: list[Row], shape: _Shape) -> bool:
    """Whether a first row of numbers is names all the same: `0,1,2,3` or `site,2019,2020`."""
    first = rows[0]
    numbers = [r.point for cell in first.filled if (r := read_cell(cell)).is_number]
    if len(numbers) < 2 or len(rows) < 2:
        return False
    words = [str(cell) for cell in first.filled if not read_cell(cell).is_number]
    if all(b - a == 1 for a, b in pairwise(numbers)):
        return bool(words) or first.cells[0] == "" or str(first.cells[0]) in ("0", "0.0")
    if not words or re.search(r"\d", "".join(words)) or is_missing(words[0]):
        return False
    if 0 in shape.numeric:  # a word above a column of numeric ids
        return (
            first.cells[0] == words[0]
            and not is_undetected(words[0])
            and numbers in (sorted(numbers), sorted(numbers)[::-1])
        )
    return all(re.search(r"\d", str(row.cells[0])) for row in rows[1:4])


def _names(rows: list[Row], position: int) -> list[str]:
    """The header's cells; where they repeat, each after the merged cell above it."""

    def text(cell: Cell) -> str:
        return " ".join((cell if isinstance(cell, str) else f"{cell:.15g}").split())

    names = [text(cell) for cell in rows[position].cells]
    above = rows[position - 1] if position else Row(0, [])
    if len(set(rows[position].filled)) < len(rows[position].filled) and len(above.filled) > 1:
        span = ""
        for j, name in enumerate(names):
            span = (text(above.cells[j]) if j < len(above.cells) else "") or span
            names[j] = f"{span} {name}".strip()
    return names


def _without_footer(rows: list[Row], shape: _Shape) -> list[Row]:
    """Drop closing remarks. A last row with only a short label is a sample with nothing filled."""
    end = len(rows)
    if not shape.numeric:
        return rows
    while end and 2 * len(rows[end - 1].filled) <= shape.n_filled + 1:
        if shape.has_amounts(rows[end - 1]) or shape.is_data(rows[end - 1]):
            break
        end -= 1
    for i in range(max(end, 1), len(rows)):
        label = str(rows[i].filled[0])
        after_gap = rows[i].line > rows[i - 1].line + 1
        if not read_cell(label).is_number and (
            after_gap or len(rows[i].cells) == 1 or re.search(r"[:=*]|\s\S+\s", label)
        ):
            return rows[:i]
    return rows
