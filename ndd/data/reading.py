"""Reading a table from a file, whatever wrote it."""

import io
import math
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ndd.data import grid
from ndd.data.cells import AmbiguousNumberError, amounts, convert_columns, is_missing, tidy
from ndd.data.encoding import to_utf8
from ndd.data.framing import HEAD_ROWS, Frame, check_widths, find_frame, skipped_note
from ndd.data.reshaping import transposed, widened
from ndd.data.summaries import without_summaries
from ndd.data.table import KNOWN_PARTS, Places, Table, from_memory, stack
from ndd.errors import LOG, DataError, OptionError, whole_number
from ndd.files import PathLike, read_bytes

Data: TypeAlias = pd.DataFrame | ArrayLike | PathLike | Sequence[PathLike] | Table


def read_table(
    path: PathLike | Sequence[PathLike],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    transpose: bool = False,
    long: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read delimited text or a workbook, or several, which are stacked with a column `source`.

    `sheet` is a name or a position from 1, and `header` the line of the column names (0 for
    none). `long` names the sample, part and amount columns of a table with one amount to a row.
    Cells that are not numbers, such as `<0.5` or a typing error, stay as text. What was decided
    or left out goes to the logger `ndd`, at level INFO.
    """
    return Reader(sheet, header, decimal, encoding, transpose, long).read(path).frame


def as_table(data: Data) -> Table:
    if isinstance(data, Table):
        return data
    items = data if isinstance(data, list | tuple) and data else [data]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return Reader().read(items)  # type: ignore[arg-type]
    return from_memory(data)


@attrs.frozen
class Reader:
    """The options of `read_table`."""

    sheet: str | int | None = None
    header: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    transpose: bool = False
    long: str | Sequence[str] | None = None

    def __attrs_post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"--decimal is . or , and not {self.decimal!r}.")
        if self.header is not None:
            whole_number("--header", self.header, least=0)
        if self.transpose and self.long is not None:
            raise OptionError("Give --transpose or --long, not both.")

    def read(self, path: PathLike | Sequence[PathLike]) -> Table:
        paths = path if isinstance(path, list | tuple) else [path]
        if not paths or not all(isinstance(item, str | os.PathLike) for item in paths):
            raise OptionError(f"A table is read from a path or a list of paths, not {path!r}.")
        table = stack([self._read_one(os.fspath(item)) for item in paths])
        for note in table.notes:
            LOG.info(note)
        return table.with_labels()

    def _read_one(self, path: str) -> Table:
        name = "standard input" if path == "-" else Path(path).name
        content, notes = read_bytes(path), list[str]()
        if grid.is_workbook(content):
            table = self._from_rows(grid.sheet_rows(content, self.sheet, name, notes), name, ",")
        elif self.sheet is not None:
            raise OptionError(f"{name} is text, not a workbook, so it has no --sheet.")
        else:
            content = to_utf8(content, name, self.encoding, notes)
            separator = grid.find_separator(content)
            table = self._from_clean_text(content, name, separator) or self._from_rows(
                grid.text_rows(content, separator, name), name, separator
            )
        table = attrs.evolve(table, notes=(*notes, *table.notes), paths=(path,))
        if self.long is not None:
            return widened(table, self.long)
        table = without_summaries(table)
        if self.transpose:
            return without_summaries(transposed(table))
        table.frame.attrs.pop(KNOWN_PARTS, None)
        return table

    def _from_rows(self, rows: list[grid.Row], name: str, separator: str) -> Table:
        found = check_widths(find_frame(rows, name, self.header), name, exact=separator == " ")
        lines = pd.Index([row.line for row in found.rows])
        return _assemble(self._convert(found, name, separator), found, lines, name)

    def _convert(self, found: Frame, name: str, separator: str) -> list["pd.Series[Any]"]:
        columns = list(zip(*(row.cells for row in found.rows), strict=True))
        try:
            return [pd.Series(cells) for cells in convert_columns(columns, self.decimal, separator)]
        except AmbiguousNumberError as error:
            column = found.names[error.column] if found.names else f"column {error.column + 1}"
            raise error.at(f"{name}, line {found.rows[error.row].line}, {column}") from None

    def _from_clean_text(self, content: bytes, name: str, separator: str) -> Table | None:
        """A long file by pandas' C parser, if all of it goes on as plainly as it begins."""
        n_lines = content.count(b"\n") + 1 - (len(tail := content[-99:]) - len(tail.rstrip(b"\n")))
        if n_lines < 2 * HEAD_ROWS:
            return None
        try:
            head = grid.text_rows(content, separator, name, HEAD_ROWS)
            found = check_widths(find_frame(head, name, self.header), name, separator == " ")
            expected = self._convert(found, name, separator)
        except DataError:
            return None
        first = found.rows[0].line
        grid.check_size(name, n_lines, len(expected))
        numeric = [column.dtype.kind in "if" for column in expected]
        written = " ".join(
            str(cell)
            for row in found.rows
            for cell, yes in zip(row.cells, numeric, strict=True)
            if yes
        )
        mark = "," if "," in written else "."
        try:
            with warnings.catch_warnings(action="error"):
                frame = pd.read_csv(
                    io.BytesIO(content),
                    sep=r"\s+" if separator == " " else separator,
                    header=None,
                    skiprows=first - 1,
                    decimal=mark,
                    dtype={j: object for j, yes in enumerate(numeric) if not yes},
                    keep_default_na=False,
                    na_values=["", "NA"],
                    skipinitialspace=True,
                    # The quick converter reads 17 digits, leading zeros included.
                    float_precision="round_trip" if re.search(r"[.,]0{6}", written) else None,
                )
        except (ValueError, Warning):
            return None
        if frame.shape != (n_lines - first + 1, len(expected)):
            return None
        columns = [column for _, column in frame.items()]
        for j, (column, start) in enumerate(zip(columns, expected, strict=True)):
            if not numeric[j]:
                columns[j] = _tidy_text(column)
                if amounts(start) is not None:
                    return None
            elif (
                column.dtype.kind not in ("if" if mark in written or separator == "," else "i")
                or not np.allclose(column[: len(start)], start, 1e-9, 0, equal_nan=True)
                or column.iloc[-1:].isna().all() != column.isna().all()
            ):
                return None
        if frame.isna().all(axis=1).any() or (separator == " " and columns[-1].isna().any()):
            return None
        return _assemble(columns, found, pd.RangeIndex(first, n_lines + 1), name)


def _tidy_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    cells = column.dropna().tolist()
    if re.search(r"[^\w\n]|nan|null", "\n".join(cells).lower(), re.ASCII):
        column = column.map({c: math.nan if is_missing(tidy(c)) else tidy(c) for c in set(cells)})
    return column.infer_objects()


def _assemble(
    columns: list["pd.Series[Any]"], found: Frame, lines: "pd.Index[Any]", name: str
) -> Table:
    """Name the columns. An unnamed first one holds the row names, and an empty one is dropped."""
    notes = skipped_note(found.skipped, name)
    given = found.names or [""] * len(columns)
    named = [
        (title, c) for title, c in zip(given, columns, strict=True) if title or c.notna().any()
    ]
    if not named:
        raise DataError(f"{name} has no rows of data.")
    index = None
    if found.names is None:
        named = [(f"X{j + 1}", column) for j, (_, column) in enumerate(named)]
        notes.append(f"{name}: found no header, so the columns are X1 to X{len(named)}.")
    elif not named[0][0] and named[0][1].is_unique and named[0][1].dtype.kind != "f":
        index = pd.Index(named.pop(0)[1].to_numpy())
    by_name: dict[str, pd.Series[Any]] = {}
    for position, (title, column) in enumerate(named, 1):
        if title in by_name and amounts(column) is not None:
            raise DataError(f"{name} has more than one column called {title}. Rename one.")
        while not title or title in by_name:
            title = f"{title} (column {position})" if title else f"column {position}"
        by_name[title] = column
    frame = pd.DataFrame(by_name, copy=False)
    if index is not None:
        frame.index = index
    if found.names is None:
        frame.attrs[KNOWN_PARTS] = list(by_name)
    return Table(frame, Places.in_file(name, "line", lines), name, tuple(notes))
