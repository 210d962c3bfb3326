"""From the rows of a text or a sheet to a table of typed, named columns."""

from collections import Counter
from typing import TypeAlias

import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.tables.cells import read_cell
from ndd.tables.columns import as_labels, typed_columns
from ndd.tables.files.layout import Layout, spread
from ndd.tables.files.text import Text, wrong_width
from ndd.tables.files.workbook import Sheet
from ndd.tables.roles import Roles
from ndd.tables.table import FileOptions, Places, Table

Grid: TypeAlias = Text | Sheet


def read_grid(
    grid: Grid,
    name: str,
    layout: Layout,
    options: FileOptions,
    has_comments: bool = False,
    as_text: bool = False,
) -> tuple[Table, dict[str, str]]:
    """The table, and the group of each column that stands under a spanning heading."""
    if not layout.head:
        raise DataError(f"{name} has no rows of data.")
    if (names := layout.names) and _lacks_first_name(layout, grid.separator):
        layout = layout._replace(names=(names := ["", *names]))
    frame, marks = grid.body(layout, options.decimal, as_text)
    aside = _comments_and_headers(frame, names, has_comments)
    frame, skipped = frame.drop(index=aside) if aside else frame, [*layout.skipped, *aside]
    width = len(names) if names else Counter(len(r.cells) for r in layout.head).most_common()[0][0]
    if frame.shape[1] > width and (spare := frame.iloc[:, width:].notna()).any(axis=None):
        row = int(spare.any(axis=1).argmax())
        n_cells = width + int(np.flatnonzero(spare.iloc[row])[-1]) + 1
        raise wrong_width(name, frame.index[row], n_cells, width)
    titles = _titles(frame.iloc[:, :width], layout, options.transpose)
    if not titles or not len(frame):
        raise DataError(f"{name} has no rows of data.")
    places, notes = Places.in_file(name, "line", frame.index), []
    has_corner = bool(names) and not next(iter(titles.values()))[0]
    columns = _distinct(titles, frame, name)
    frame = frame if len(titles) == frame.shape[1] else frame[list(titles)]
    frame, timed = frame.set_axis(columns, axis=1).reset_index(drop=True), dict[str, str]()
    if as_text:
        frame = frame.apply(as_labels, missing={"", *options.missing})
    else:
        frame, timed = typed_columns(
            frame, places, options.missing, options.decimal, grid.separator, marks
        )
    if has_corner and (first := frame.iloc[:, 0]).dtype.kind != "f" and first.is_unique:
        frame = frame.iloc[:, 1:].set_axis(pd.Index(first.array))
    if skipped:
        lines = f"{'line' if len(skipped) == 1 else 'lines'} {listing(sorted(skipped))}"
        notes.append(f"{name}: left out {lines} (title, units or notes).")
    if names is None:
        notes.append(f"{name} has no header, so its columns are X1 to X{len(columns)}.")
    elif options.header is None and all(read_cell(c).is_number for c in columns[1:] or columns):
        notes.append(f"{name}: took the first row for names.")
    roles = Roles(unnamed=names is None, time_units=timed)
    groups = {column: group for column, (_, group) in zip(columns, titles.values(), strict=True)}
    table = Table(frame, places, name, tuple(notes), roles=roles)
    return table, {column: group for column, group in groups.items() if group}


def _lacks_first_name(layout: Layout, separator: str) -> bool:
    """R writes no name above its row names. A decimal comma would make the same extra cell."""
    width, rows = len(layout.names or ()), layout.head
    if not all(len(row.cells) == width + 1 for row in rows) or not any(r.cells[-1] for r in rows):
        return False
    return separator != "," or not read_cell(rows[0].cells[0]).is_number


def _comments_and_headers(
    frame: pd.DataFrame, names: list[str] | None, has_comments: bool
) -> list[int]:
    """The lines that repeat the header, or start with # and hold nothing else."""
    lines, are_text = list[int](), [dtype.kind == "O" for dtype in frame.dtypes]
    if titles := {j: title for j, title in enumerate(names or ()) if title}:
        j = min(titles, key=are_text.__getitem__)
        own = frame[j].str.rstrip() if frame[j].dtype == "str" else frame[j]
        title = titles[j] if are_text[j] else read_cell(titles[j]).point
        for line in frame.index[own == title].tolist():
            cells = as_labels(frame.loc[line].iloc[list(titles)], ())
            lines += [line] if cells.tolist() == list(titles.values()) else []
    if are_text[0]:
        is_whole_row = has_comments or len(are_text) < 2
        rows = frame if is_whole_row else frame.iloc[np.flatnonzero(frame[1].isna())]
        rows = rows.iloc[np.flatnonzero(rows[0].astype(str).str.startswith("#", na=False))]
        lines += rows.index[has_comments | (rows.count(axis=1) == 1)].tolist()
    return sorted(set(lines))


def _titles(frame: pd.DataFrame, layout: Layout, transposed: bool) -> dict[int, tuple[str, str]]:
    """The name and the group of each column that has a name or a cell, by its position."""
    names = layout.names or [""] * frame.shape[1]
    times = Counter(names)
    unsure = [j for j, name in enumerate(names) if not name or (transposed and times[name] > 1)]
    empty = {j for j in unsure if frame[j].isna().all()}
    kept = [j for j in range(len(names)) if j not in empty]
    if layout.names is None:
        return {j: (f"X{i + 1}", "") for i, j in enumerate(kept)}
    groups = spread([*layout.groups, *[""] * len(names)])
    if transposed and not all(names[j] for j in kept[2:]):  # a name may span blank ones
        names = [names[0], *spread(names[1:])]
    titles = {j: (names[j], groups[j]) for j in kept}
    samples = [j for j in kept[1:] if names[j]]
    if transposed and len({names[j] for j in samples}) < len(samples):
        times.clear()
        for j in samples:  # Samples that share a name are a group.
            times[name := names[j]] += 1
            titles[j] = (
                (f"{groups[j]} {name}", groups[j]) if groups[j] else (f"{name} {times[name]}", name)
            )
    return titles


def _distinct(titles: dict[int, tuple[str, str]], frame: pd.DataFrame, name: str) -> list[str]:
    """A blank or repeated name of a column of text gains its position."""
    columns: dict[str, None] = {}
    for position, (j, (title, _)) in enumerate(titles.items(), 1):
        if title in columns and any(read_cell(c).is_number for c in frame[j].dropna()[:9].tolist()):
            raise DataError(
                f"{name} has more than one column called {title}. Rename one; or, if the columns "
                "are the samples of groups, give transpose=True."
            )
        while not title or title in columns:
            title = f"{title} (column {position})" if title else f"column {position}"
        columns[title] = None
    return list(columns)
