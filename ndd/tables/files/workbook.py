"""A sheet of a workbook as a grid."""

import io
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndd.errors import DataError, listing, suggestion
from ndd.tables.cells import Cell, as_cell, is_missing, read_cell
from ndd.tables.formats.libraries import library_errors
from ndd.tables.formats.workbook_xml import Merge, merges_in_ods, without_gaps
from ndd.tables.limits import check_size
from ndd.tables.text.grid import Body, Extent, Row
from ndd.tables.text.raw_column import RawColumn

if TYPE_CHECKING:
    from python_calamine import CalamineSheet


class Sheet:
    separator = ","

    def __init__(self, rows: list[Row], name: str) -> None:
        """`rows` are of one width, and none is blank."""
        self.rows, self.name = rows, name

    def downwards(self) -> Iterator[Row]:
        return iter(self.rows)

    def upwards(self) -> Iterator[Row]:
        return reversed(self.rows)

    def body(self, extent: Extent, decimal: str | None, missing: Collection[str]) -> Body:
        within = [row for row in self.rows if extent.first.line <= row.line <= extent.last.line]
        aside = {row.line for row in within if extent.is_comment_or_header(row)}
        rows = [row for row in within if row.line not in aside]
        columns = zip(*(row.cells for row in rows), strict=True)
        lines = pd.Index([row.line for row in rows])
        return Body([RawColumn(_as_array(cells)) for cells in columns], lines, sorted(aside))

    def holds_numbers(self) -> bool:
        rows = islice(self.rows, 100)
        return sum(sum(read_cell(cell).is_number for cell in row.filled) > 1 for row in rows) > 1


def read_sheet(content: bytes, sheet: str | int | None, name: str, notes: list[str]) -> Sheet:
    """One sheet: by name, by position from 1, or else the first visible table."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with library_errors(name, "a workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        packed, lines = (archive and without_gaps(archive, name)) or (content, None)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(packed))
        titles = workbook.sheet_names
        visible = [
            s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible
        ]
        ods = archive if archive and "content.xml" in archive.namelist() else None
        first = None
        for title in visible if sheet is None else [_find_sheet(titles, sheet, name)]:
            cells = workbook.get_sheet_by_name(title, load_merged_cells=not ods)
            check_size(name, cells.height, cells.width)
            merges = merges_in_ods(ods, title) if ods else cells.merged_cell_ranges
            found = Sheet(_rows(cells, merges, lines), name)
            if found.holds_numbers():
                break
            first = first or (found.rows and (title, found))
        else:
            title, found = first or (title, found)
    if sheet is None and len(titles) > 1:
        notes.append(f"{name}: read sheet {title}, of {listing(titles)}. Choose with --sheet.")
    return found


def _rows(sheet: "CalamineSheet", merges: list[Merge], lines: list[int] | None) -> list[Row]:
    """`lines` holds each row's number in the file, if the gaps between rows were closed."""
    top, left = sheet.start or (0, 0)
    rows: dict[int, list[Cell]] = {}
    # iter_rows starts at the sheet's first row, but at the first column that holds anything.
    for i, values in enumerate(sheet.iter_rows() if sheet.start else ()):
        if values.count("") < len(values):
            rows[i] = [value if type(value) is float else as_cell(value) for value in values]
    for (first, column), (last, _) in merges:  # a cell merged downwards holds for each row
        if first in rows and 0 <= (j := column - left) < len(rows[first]):
            for i in range(first + 1, min(last + 1, top + sheet.height)):
                if i in rows:
                    rows[i][j] = rows[first][j]
    found = (Row(i + 1 if lines is None else lines[i], cells) for i, cells in rows.items())
    return [row for row in found if row.filled]


def _as_array(cells: tuple[Cell, ...]) -> NDArray[Any]:
    values = [np.nan if is_missing(cell) else cell for cell in cells]
    return np.array(values, dtype=object if str in set(map(type, values)) else float)


def _find_sheet(titles: list[str], sheet: str | int, name: str) -> str:
    if isinstance(sheet, str) and sheet in titles:
        return sheet
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    hint = suggestion(str(sheet), titles)
    raise DataError(f"{name} has no sheet {sheet}: it has {listing(titles)}.{hint}")
