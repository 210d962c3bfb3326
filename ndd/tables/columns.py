"""From framed rows to typed, named columns."""

from typing import Any

import pandas as pd

from ndd.errors import DataError
from ndd.tables.conversion import AmbiguousNumberError, amounts, convert_columns
from ndd.tables.framing import Frame, skipped_note
from ndd.tables.table import KNOWN_PARTS, Places, Table


def typed_columns(
    found: Frame, name: str, decimal: str | None, separator: str
) -> list["pd.Series[Any]"]:
    columns = list(zip(*(row.cells for row in found.rows), strict=True))
    try:
        return [pd.Series(cells) for cells in convert_columns(columns, decimal, separator)]
    except AmbiguousNumberError as error:
        column = found.names[error.column] if found.names else f"column {error.column + 1}"
        raise error.at(f"{name}, line {found.rows[error.row].line}, {column}") from None


def assemble(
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
        notes.append(f"{name}: no --header was found, so the columns are X1 to X{len(named)}.")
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
