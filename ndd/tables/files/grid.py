"""Turning a grid of cells into a table of typed, named columns."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.tables.cells import as_label, read_cell
from ndd.tables.file_options import FileOptions
from ndd.tables.roles import Roles
from ndd.tables.table import Places, Table
from ndd.tables.text import codes
from ndd.tables.text.conversion import AmbiguousCell, Converted, convert_columns
from ndd.tables.text.grid import Grid, Row
from ndd.tables.text.header import (
    TableLayout,
    find_layout,
    layout_of_metadata,
    spread,
    stated_layout,
)
from ndd.tables.text.raw_column import Cells, RawColumn


class _Column(NamedTuple):
    position: int
    title: str
    group: str
    cells: Cells
    is_numeric: bool


def read_grid(
    grid: Grid, options: FileOptions, layout: TableLayout | None = None
) -> tuple[Table, dict[str, str]]:
    """The table in a grid, and the group of each column that stands under a merged heading.

    A known export states its `layout`. For any other file, the header and the footer are found.
    """
    name, missing = grid.name, options.missing
    is_guessed = layout is None and options.header is None and not options.is_metadata
    if layout is None and options.is_metadata:
        layout = layout_of_metadata(grid)
    elif layout is None:
        layout = find_layout(grid, options.header, missing, options.transposed)
    body = grid.body(layout.extent, options.decimal, missing)
    places = Places.in_file(name, "line", body.lines)
    titles = layout.names or [f"column {j + 1}" for j in range(len(body.columns))]
    factors, raw = _as_written(grid, layout, body.lines, missing), list(body.columns)
    for j in range(len(raw)):
        if j in factors:
            raw[j] = RawColumn(np.full(len(body.lines), np.nan))
        elif j in layout.marks:
            raw[j] = raw[j].without(layout.marks[j])
    converted, notes = typed(raw, titles, options, grid.separator)
    converted.columns[:] = [factors.get(j, cells) for j, cells in enumerate(converted.columns)]
    if skipped := sorted(layout.skipped + body.skipped):
        noun = "line" if len(skipped) == 1 else "lines"
        notes.insert(0, f"{name}: left out {noun} {listing(skipped)} (title, units or notes).")
    columns = _filled_columns(layout, body.columns, converted, options.transposed)
    if not columns or not len(body.lines):
        raise DataError(f"{name} has no rows of data.")
    index = None
    if layout.names is None:
        columns = [column._replace(title=f"X{j + 1}") for j, column in enumerate(columns)]
        notes.append(f"{name}: no --header was found, so the columns are X1 to X{len(columns)}.")
    elif not columns[0].title and _are_row_names(columns[0].cells):
        index = pd.Index(columns.pop(0).cells)
    if is_guessed and all(read_cell(c.title).is_number for c in columns[1:] or columns):
        notes.append(f"{name}: took the first row for names. If it is data, give --header 0.")
    if options.transposed:
        columns = _with_replicates_named(columns)
    by_name = _by_name(columns, name)
    frame = pd.DataFrame({title: c.cells for title, c in by_name.items()}, index, copy=False)
    timed = {title: "seconds" for title, c in by_name.items() if c.position in converted.in_seconds}
    roles = Roles(unnamed=layout.names is None, time_units=timed)
    table = Table(frame, places, name, tuple(notes), roles=roles)
    if converted.ambiguous:
        doubted = {cell.column for cell in converted.ambiguous}
        sure = frame[[title for title, c in by_name.items() if c.position not in doubted]]
        kept = options.selected_rows(attrs.evolve(table, frame=sure))
        refuse_ambiguous((cell for cell in converted.ambiguous if kept[cell.row]), titles, places)
    return table, {title: column.group for title, column in by_name.items() if column.group}


def read_export(grid: Grid, header: Row, options: FileOptions, has_comments: bool = False) -> Table:
    """A known export, the way round that it is written."""
    layout = stated_layout(grid, header, has_comments)
    return read_grid(grid, options._replace(transposed=False), layout)[0]


def _as_written(
    grid: Grid, layout: TableLayout, lines: Iterable[int], missing: Collection[str]
) -> dict[int, Cells]:
    """The columns that are declared to be factors. Whole numbers keep their order as numbers."""
    rows = {row.line: row.cells for row in grid.downwards()} if layout.verbatim else {}
    factors: dict[int, Cells] = {}
    for j in layout.verbatim:
        absent = {"", *missing, *layout.marks.get(j, ())}
        texts = (as_label([*rows[line][j : j + 1], ""][0]) for line in lines)
        column = pd.Series([None if text in absent else text for text in texts])
        is_whole = column.dropna().astype(str).str.fullmatch("0|-?[1-9][0-9]{0,14}").all()
        factors[j] = pd.Categorical(column.astype("Int64") if is_whole else column)
    return factors


def refuse_ambiguous(cells: Iterable[AmbiguousCell], titles: Sequence[str], places: Places) -> None:
    for cell in cells:
        raise cell.error(f"{places.where(cell.row)}, {titles[cell.column]}")


def typed(
    columns: Sequence[RawColumn], titles: Sequence[str], options: FileOptions, separator: str = ","
) -> tuple[Converted, list[str]]:
    """What the cells mean, and notes on any numbers that were kept as labels."""
    if options.missing:
        columns = [column.without(options.missing) for column in columns]
    notes = [
        f"{title} holds both {pair[0]} and {pair[1]}, so its cells keep their text."
        for title, column in zip(titles, columns, strict=True)
        if column.has_text
        and column.is_numeric
        and (pair := codes.equal_as_numbers(column.spellings))
    ]
    return convert_columns(columns, options.decimal, separator), notes


def _filled_columns(
    layout: TableLayout, raw: Sequence[RawColumn], converted: Converted, transposed: bool
) -> list[_Column]:
    """The columns with a name or a cell. Where they are samples, a name may span blank ones."""
    cells = converted.columns
    blanks = [""] * len(cells)
    titles = layout.names or blanks
    groups = [*layout.groups, *layout.groups[-1:] * len(cells), *blanks]
    columns = [
        _Column(j, title, group, cells[j], column.is_numeric)
        for j, (title, group, column) in enumerate(zip(titles, groups, raw, strict=False))
    ]
    if transposed and any(not c.title and not pd.isna(c.cells).all() for c in columns[2:]):
        spanned = zip(columns[1:], spread(titles[1:]), strict=True)
        columns[1:] = [column._replace(title=title) for column, title in spanned]
    times = Counter(column.title for column in columns)
    return [
        column
        for column in columns
        if (column.title and (times[column.title] == 1 or not transposed))
        or not pd.isna(column.cells).all()
    ]


def _are_row_names(cells: Cells) -> bool:
    return cells.dtype.kind != "f" and pd.Index(cells).is_unique


def _with_replicates_named(columns: list[_Column]) -> list[_Column]:
    """Samples that share a name are a group, and those named alike in each group are told apart."""
    samples = [column for column in columns if column.is_numeric and column.title]
    if len({column.title for column in samples}) == len(samples):
        return columns
    counts = Counter[str]()
    named = []
    for column in columns:
        if column.is_numeric and column.group:
            column = column._replace(title=f"{column.group} {column.title}")
        elif column.is_numeric and column.title:
            counts[column.title] += 1
            title = f"{column.title} {counts[column.title]}"
            column = column._replace(title=title, group=column.title)
        named.append(column)
    return named


def _by_name(columns: list[_Column], name: str) -> dict[str, _Column]:
    by_name: dict[str, _Column] = {}
    for position, column in enumerate(columns, 1):
        title = column.title
        if title in by_name and column.is_numeric:
            raise DataError(
                f"{name} has more than one column called {title}. Rename one; or, if the columns "
                "are the samples of groups, add --transpose."
            )
        while not title or title in by_name:
            title = f"{title} (column {position})" if title else f"column {position}"
        by_name[title] = column
    return by_name
