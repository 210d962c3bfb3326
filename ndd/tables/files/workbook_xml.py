"""Two things that calamine does not do, done on a workbook's XML: sparse sheets, and ods merges."""

import io
import re
import zipfile
from bisect import bisect_right
from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias
from xml.etree import ElementTree

from ndd.tables.table import check_size

Merge: TypeAlias = tuple[tuple[int, int], tuple[int, int]]
"""The row and column, from 0, of a merged cell's first corner and of its last."""

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\br=["'])([A-Z]{1,3})([0-9]+)""")
_RANGE = re.compile(rb"""(<(?:\w+:)?mergeCell\s+ref=["'])([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)""")
_ROW_NUMBER = re.compile(rb"""(<(?:\w+:)?row\s[^>]*?)\br=["'][0-9]+["']""")
_DIMENSION = re.compile(rb"<(?:\w+:)?dimension\s[^>]*/>")
_HARMLESS_CELLS = 1_000_000
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def without_gaps(archive: zipfile.ZipFile, name: str) -> tuple[bytes, list[int]] | None:
    """An xlsx file with its empty rows and columns closed up, and each row's old number.

    calamine lays a sheet out densely, so one stray cell at its foot would take gigabytes. None if
    no sheet is that sparse.
    """
    sheets = {path: archive.read(path) for path in archive.namelist() if _SHEET.fullmatch(path)}
    rows, columns, sparse = set[int](), set[bytes](), False
    for xml in sheets.values():
        own_rows, own_columns, n_cells = set[bytes](), set[bytes](), 0
        for found in _CELL.finditer(xml):
            own_columns.add(found[2])
            own_rows.add(found[3])
            n_cells += 1
        area = max(map(int, own_rows), default=0) * max(map(_position, own_columns), default=0)
        if area > max(_HARMLESS_CELLS, 10 * n_cells):
            sparse = True
            check_size(name, len(own_rows), len(own_columns))
        rows |= set(map(int, own_rows))
        columns |= own_columns
    if not sparse:
        return None
    lines, letters = sorted(rows), sorted(columns, key=_position)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as closed:
        for path in dict.fromkeys(archive.namelist()):
            xml = (
                _renumbered(sheets[path], lines, letters) if path in sheets else archive.read(path)
            )
            closed.writestr(path, xml)
    return packed.getvalue(), lines


def _renumbered(xml: bytes, lines: list[int], letters: list[bytes]) -> bytes:
    def place(column: bytes, row: bytes) -> bytes:
        j = bisect_right(letters, _position(column), key=_position)
        return _letters(max(j, 1)) + b"%d" % max(bisect_right(lines, int(row)), 1)

    xml = _ROW_NUMBER.sub(rb"\1", _DIMENSION.sub(b"", xml))
    xml = _CELL.sub(lambda found: found[1] + place(found[2], found[3]), xml)
    return _RANGE.sub(lambda m: m[1] + place(m[2], m[3]) + b":" + place(m[4], m[5]), xml)


def _position(letters: Iterable[int]) -> int:
    """A is 1, and AA is 27."""
    return reduce(lambda position, letter: 26 * position + letter - ord("A") + 1, letters, 0)


def _letters(position: int) -> bytes:
    before, last = divmod(position - 1, 26)
    return (_letters(before) if before else b"") + bytes([ord("A") + last])


def merges_in_ods(archive: zipfile.ZipFile, title: str) -> list[Merge]:
    xml = archive.read("content.xml")
    if b"number-rows-spanned" not in xml:
        return []
    tables = ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    table = next(table for table in tables if table.get(f"{_TABLE}name") == title)
    merges, i = [], 0
    for row in table.iter(f"{_TABLE}table-row"):
        j = 0
        for cell in row:
            if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                merges.append(((i, j), (i + height - 1, j)))
            j += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        i += int(row.get(f"{_TABLE}number-rows-repeated", 1))
    return merges
