"""A sheet of a workbook as rows."""

import io
import zipfile
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ndd.errors import DataError, listing, suggestion
from ndd.tables.cells import Cell, as_cell
from ndd.tables.files.layout import Layout, Row, edge_rows
from ndd.tables.files.workbook_xml import Merge, merges_in_ods, without_gaps
from ndd.tables.table import check_size

if TYPE_CHECKING:
    from python_calamine import CalamineSheet


class Sheet:
    """Rows of one width, none of them blank. It has the methods of `Text`."""

    separator = ","

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows

    def top(self, after: int = 0) -> list[Row]:
        return edge_rows(self.rows, after)

    def bottom(self) -> list[Row]:
        return edge_rows(reversed(self.rows))[::-1]

    def body(
        self, layout: Layout, decimal: str | None, as_text: bool
    ) -> tuple[pd.DataFrame, set[str]]:
        first, stop = layout.head[0].line, layout.stop or np.inf
        rows = {row.line: row.cells for row in self.rows if first <= row.line < stop}
        cells = np.array(list(rows.values()), dtype=object)
        cells[cells == ""] = np.nan
        return pd.DataFrame(cells, list(rows)).infer_objects(), set()

    def holds_numbers(self) -> bool:
        return sum(len(row.numbers) > 1 for row in islice(self.rows, 100)) > 1


def read_sheet(content: bytes, sheet: str | int | None, name: str, notes: list[str]) -> Sheet:
    """One sheet: by name, by position from 1, or else the first visible table."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    packed, lines = (archive and without_gaps(archive, name)) or (content, None)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(packed))
    titles = workbook.sheet_names
    visible = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    ods = archive if archive and "content.xml" in archive.namelist() else None
    first = None
    for title in visible if sheet is None else [_find_sheet(titles, sheet, name)]:
        cells = workbook.get_sheet_by_name(title, load_merged_cells=not ods)
        check_size(name, cells.height, cells.width)
        merges = merges_in_ods(ods, title) if ods else cells.merged_cell_ranges
        found = Sheet(_rows(cells, merges, lines))
        if found.holds_numbers():
            break
        first = first or (found.rows and (title, found))
    else:
        title, found = first or (title, found)
    if sheet is None and len(titles) > 1:
        notes.append(f"{name}: read sheet {title}, of {listing(titles)}. Choose with sheet=.")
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


def _find_sheet(titles: list[str], sheet: str | int, name: str) -> str:
    if isinstance(sheet, str) and sheet in titles:
        return sheet
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    hint = suggestion(str(sheet), titles)
    raise DataError(f"{name} has no sheet {sheet}: it has {listing(titles)}.{hint}")
