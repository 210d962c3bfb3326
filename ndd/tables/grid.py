"""Rows of raw cells, from delimited text or from a sheet of a workbook."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from ndd.errors import DataError, listing, suggestion
from ndd.files import MAX_FILE_BYTES
from ndd.tables.cells import Cell, read_cell, tidy

if TYPE_CHECKING:
    from _csv import Reader

MAX_COLUMNS = 20_000
MAX_CELLS = 300_000_000

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


def check_size(name: str, n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise DataError(f"{name} has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}.")
    if n_rows * n_columns > MAX_CELLS:
        raise DataError(f"{name} has more than the limit of {MAX_CELLS:,} cells.")


def find_separator(content: bytes) -> str:
    """The one that a `sep=` line states, or else the one that lays bare the most numbers."""
    head = content[:100_000].decode(errors="ignore")
    if stated := re.match(r'"?sep=([^"\n])', head):
        return stated[1]
    lines = [line for line in head.split("\n", 100)[:100] if line.strip()]

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in _split(lines, separator) if len(row) > 1]
        except csv.Error:
            return 0, 0
        return sum(read_cell(c.strip()).is_number for row in rows for c in row[:200]), len(rows)

    merits = {separator: merit(separator) for separator in "\t;,|"}
    best = max(merits, key=lambda separator: merits[separator])
    if best in "\t;" and merits[best][0] >= len(lines):  # spaces there are within the cells
        return best
    return " " if merit(" ")[0] > merits[best][0] else best


def text_rows(content: bytes, separator: str, name: str, most: int | None = None) -> list[Row]:
    """The rows that are not blank, each with the line that it starts on."""
    reader = _split(io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="\n"), separator)
    rows, line = [], 1
    try:
        for cells in islice(reader, most):
            check_size(name, line, len(cells))
            if reader.line_num > line + 20 or "".join(cells).count("\n") > reader.line_num - line:
                raise csv.Error("a quote is never closed")
            row = Row(line, [tidy(cell) for cell in cells])
            if any(row.cells) and not (line == 1 and cells[0].startswith("sep=")):
                rows.append(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}, line {line} cannot be split into cells: {error}.") from None
    return rows


def _split(lines: Iterable[str], separator: str) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOK_SIGNATURES)


def sheet_rows(content: bytes, sheet: str | int | None, name: str, notes: list[str]) -> list[Row]:
    """The rows of one sheet: by name, by position from 1, or else the first visible table."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(member.file_size for member in members) > MAX_FILE_BYTES:
                raise DataError(f"{name} unpacks to more than the limit on a file's size.")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = workbook.sheet_names
        rows: list[Row] = []
        visible = [
            s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible
        ]
        for title in visible if sheet is None else [_find_sheet(titles, sheet, name)]:
            found = workbook.get_sheet_by_name(title)
            check_size(name, found.total_height, found.total_width)
            first_line = found.start[0] + 1 if found.start else 1
            grid = enumerate(found.to_python(), first_line)
            rows = [r for line, cells in grid if (r := Row(line, [*map(_cell, cells)])).filled]
            if sum(sum(read_cell(c).is_number for c in r.filled) > 1 for r in rows[:100]) > 1:
                break
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise DataError(f"{name} is not a workbook that can be read: {error}.") from None
    if sheet is None and len(titles) > 1:
        notes.append(f"{name}: read sheet {title}, of {listing(titles)}. Choose with --sheet.")
    return rows


def _find_sheet(titles: list[str], sheet: str | int, name: str) -> str:
    if isinstance(sheet, str) and sheet in titles:
        return sheet
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    hint = suggestion(str(sheet), titles)
    raise DataError(f"{name} has no sheet {sheet}: it has {listing(titles)}.{hint}")


def _cell(value: object) -> Cell:
    if isinstance(value, datetime.time):
        return 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value))
