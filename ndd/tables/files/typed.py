"""From a format that stores types to a table that keeps them.

Numbers, factors and dates stay what they are. A duration or a time of day becomes a number whose
unit is recorded. Only text goes through the rules for text.
"""

import datetime
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ndd.errors import DataError, listing
from ndd.tables.cells import EXACT_WHOLE, as_label, read_cell, tidy, whole_if_all_are
from ndd.tables.file_options import FileOptions
from ndd.tables.limits import check_size
from ndd.tables.roles import TIME_OF_DAY
from ndd.tables.table import Places, Table, from_memory
from ndd.tables.text.columns import refuse_ambiguous, typed
from ndd.tables.text.conversion import as_cells
from ndd.tables.text.raw_column import Cells, RawColumn, is_arrow_text

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


def typed_table(
    frame: pd.DataFrame, name: str, options: FileOptions, time_units: Mapping[str, str] = {}
) -> Table:
    """The table in a frame that a library has read. `time_units` is as in `Roles`."""
    check_size(name, *frame.shape)
    if frame.empty:
        raise DataError(f"{name} has no rows of data.")
    if repeated := frame.columns[frame.columns.duplicated()].tolist():
        raise DataError(f"{name} has more than one column called {listing(repeated)}. Rename one.")
    table = from_memory(frame.reset_index() if frame.index.nlevels > 1 else frame)
    places = Places.in_file(name, "row", pd.RangeIndex(1, len(frame) + 1))
    units, columns, texts = dict(time_units), dict[str, Cells](), dict[str, RawColumn]()
    for title, column in ((str(title), column) for title, column in table.frame.items()):
        kind = infer_dtype(column) if column.dtype == object else None
        if kind == "time":
            units[title] = TIME_OF_DAY
            column = column.map(seconds_from_midnight, na_action="ignore").astype(float)
        elif kind in _NUMBERS or column.dtype.kind in "iu":
            column = _as_numbers(column)
        is_factor = isinstance(column.dtype, pd.CategoricalDtype)
        if column.dtype.kind == "O" and not is_factor and kind not in ("date", "datetime"):
            texts[title] = RawColumn(
                column.array if is_arrow_text(column.dtype) else as_cells(column)
            )
        columns[title] = (column if title in texts else _without(column, options.missing)).array
    converted, notes = typed(list(texts.values()), list(texts), options)
    refuse_ambiguous(converted.ambiguous, list(texts), places)
    units |= {list(texts)[j]: "seconds" for j in converted.in_seconds}
    stores_numbers = any(cells.dtype.kind in "iuf" for cells in columns.values())
    for (title, raw), cells in zip(texts.items(), converted.columns, strict=True):
        if stores_numbers and cells.dtype.kind in "if" and _spells_plain_numbers(raw):
            cells = np.where(pd.isna(cells), np.nan, np.asarray(raw.as_labels(), dtype=object))
        columns[title] = cells
    frame = pd.DataFrame(columns, table.frame.index, copy=False)
    table = attrs.evolve(table, frame=frame, places=places, name=name, notes=tuple(notes))
    return table.with_roles(time_units={**table.roles.time_units, **units})


def marked_numbers(missing: Collection[str]) -> list[float]:
    """The numbers among the user's marks of a missing value."""
    return [reading.point for mark in missing if (reading := read_cell(mark)).is_number]


def seconds_from_midnight(time: datetime.time) -> float:
    return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def _as_numbers(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Floats, unless they would round a long identifier, which then becomes text."""
    floats = pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    return column.astype(object) if (floats.abs() >= EXACT_WHOLE).any() else floats


def _without(column: "pd.Series[Any]", missing: Collection[str]) -> "pd.Series[Any]":
    """A typed column, with the cells that equal a mark in the column's own type made missing."""
    numbers = marked_numbers(missing)
    if column.dtype.kind == "f":
        precision = np.float32 if str(column.dtype).lower() == "float32" else np.float64
        values = column.to_numpy(precision, na_value=np.nan)
        with np.errstate(over="ignore"):
            marked = np.isin(values, np.array(numbers).astype(precision))
        return pd.Series(whole_if_all_are(np.where(marked, precision("nan"), values)), copy=False)
    if not missing:
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = {level: tidy(as_label(level)) for level in column.cat.categories}
        gone = [
            k for k, text in labels.items() if text in missing or read_cell(text).point in numbers
        ]
        return pd.Series(column.cat.remove_categories(gone))
    if column.dtype.kind == "m":
        return column.mask(column.dt.total_seconds().isin(numbers))
    texts = column.astype(object).map(str).str.removesuffix(" 00:00:00")
    return column.mask(texts.isin(list(missing)))


def _spells_plain_numbers(column: RawColumn) -> bool:
    """Whether the file could have stored the column as numbers, and so means it as labels."""
    with suppress(ValueError):
        return bool([float(text) for text, reading in column.readings.items() if reading.is_number])
    return False


def labelled(
    column: "pd.Series[Any]", labels: Mapping[Any, str], missing: Collection[str]
) -> "pd.Series[Any]":
    """A factor of the labels, in the order of their codes, if every value has a label.

    A value is missing if the user has marked either its code or its label.
    """
    marked = [code for code, text in labels.items() if {tidy(text), as_label(code)} & {*missing}]
    column = column.mask(column.isin([*marked, *marked_numbers(missing)]))
    used = sorted(column.dropna().unique())
    if not all(code in labels for code in used):
        return column
    levels = list(dict.fromkeys(labels[code] for code in used))
    return column.map({code: labels[code] for code in used}).astype(pd.CategoricalDtype(levels))
