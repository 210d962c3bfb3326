"""Reading a table from a file, whatever wrote it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import pandas as pd
from numpy.typing import ArrayLike

from ndd.errors import LOG, OptionError, whole_number
from ndd.files import PathLike, is_file, read_bytes
from ndd.tables import grid
from ndd.tables.bulk import HEAD_BYTES, read_bulk
from ndd.tables.columns import assemble, typed_columns
from ndd.tables.encoding import to_utf8
from ndd.tables.framing import find_frame
from ndd.tables.reshaping import transposed, widened
from ndd.tables.summaries import without_summaries
from ndd.tables.table import KNOWN_PARTS, Table, from_memory, stack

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
        paths: Sequence[Any] = path if isinstance(path, list | tuple) else [path]
        if not paths or not all(isinstance(item, str | os.PathLike) for item in paths):
            raise OptionError(f"A table is read from a path or a list of paths, not {path!r}.")
        table = stack([self._read_one(os.fspath(item)) for item in paths])
        for note in table.notes:
            LOG.info(note)
        given = attrs.asdict(self, filter=lambda field, value: value is not field.default)
        options = [f"Read with {', '.join(f'{k}={v}' for k, v in given.items())}."] if given else []
        return attrs.evolve(table, notes=(*options, *table.notes)).with_labels()

    def _read_one(self, path: str) -> Table:
        name = "standard input" if path == "-" else Path(path).name
        table = attrs.evolve(
            self._from_large_file(path, name) or self._from_content(path, name), paths=(path,)
        )
        if self.long is not None:
            return widened(table, self.long)
        table = without_summaries(table)
        if self.transpose:
            return without_summaries(transposed(table))
        table.frame.attrs.pop(KNOWN_PARTS, None)
        return table

    def _from_large_file(self, path: str, name: str) -> Table | None:
        """Plain UTF-8 goes to pandas straight from the disk."""
        if self.encoding or self.sheet is not None or not is_file(path):
            return None
        head = read_bytes(path, HEAD_BYTES)
        if len(head) < HEAD_BYTES or grid.is_workbook(head):
            return None
        return read_bulk(
            Path(path), head, Path(path).stat().st_size, name, self.header, self.decimal
        )

    def _from_content(self, path: str, name: str) -> Table:
        content, notes = read_bytes(path), list[str]()
        if grid.is_workbook(content):
            table = self._from_rows(grid.sheet_rows(content, self.sheet, name, notes), name, ",")
        elif self.sheet is not None:
            raise OptionError(f"{name} is text, not a workbook, so it has no --sheet.")
        else:
            content = to_utf8(content, name, self.encoding, notes)
            separator = grid.find_separator(content)
            table = read_bulk(
                content, content[: 100 * HEAD_BYTES], len(content), name, self.header, self.decimal
            ) or self._from_rows(grid.text_rows(content, separator, name), name, separator)
        return attrs.evolve(table, notes=(*notes, *table.notes))

    def _from_rows(self, rows: list[grid.Row], name: str, separator: str) -> Table:
        found = find_frame(rows, name, self.header, separator)
        lines = pd.Index([row.line for row in found.rows])
        return assemble(typed_columns(found, name, self.decimal, separator), found, lines, name)
