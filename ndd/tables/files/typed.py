"""From a format that stores types to a table that keeps them.

Numbers, factors and dates stay what they are. A time of day becomes a number whose unit is
recorded. Only text goes through the rules for text.
"""

from collections.abc import Collection, Mapping

import attrs
import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ndd.errors import DataError, listing
from ndd.tables.cells import EXACT_WHOLE, as_label, read_cell, tidy, whole_if_all_are
from ndd.tables.columns import Column, as_labels, marked_numbers, typed_columns
from ndd.tables.roles import TIME_OF_DAY
from ndd.tables.table import FileOptions, Places, Table, check_size, from_memory

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_DATES = ("date", "datetime")


def typed_table(
    frame: pd.DataFrame, name: str, options: FileOptions, time_units: Mapping[str, str] = {}
) -> Table:
    """The table in a frame that a reader has made. `time_units` is as in `Roles`."""
    check_size(name, *frame.shape)
    if frame.empty:
        raise DataError(f"{name} has no rows of data.")
    if repeated := frame.columns[frame.columns.duplicated()].tolist():
        raise DataError(f"{name} has more than one column called {listing(repeated)}. Rename one.")
    places = Places.in_file(name, "row", pd.RangeIndex(1, len(frame) + 1))
    if is_text := frame.index.name == "line":
        places, frame = Places.in_file(name, "line", frame.index), frame.reset_index(drop=True)
    table = from_memory(frame.reset_index() if frame.index.nlevels > 1 else frame)
    units, columns, texts = dict(time_units), dict[str, Column](), []
    for title, column in table.frame.reset_index(drop=True).items():
        kind = infer_dtype(column) if column.dtype == object else None
        if kind == "time":
            units[str(title)] = TIME_OF_DAY
            column = pd.to_timedelta(column.map(str, na_action="ignore")).dt.total_seconds()
        elif kind in _NUMBERS or column.dtype.kind in "iu":  # Floats would round a long identifier.
            floats = pd.Series(column.to_numpy(float, na_value=np.nan))
            column = column.astype(object) if (floats.abs() >= EXACT_WHOLE).any() else floats
        if column.dtype.kind == "O" and column.dtype != "category" and kind not in _DATES:
            texts.append(str(title))
        else:
            column = _without(column, options.missing)
        columns[str(title)] = column
    frame = pd.DataFrame(columns, copy=False)
    stores_numbers = not is_text and any(dtype.kind in "iuf" for dtype in frame.dtypes)
    typed, timed = typed_columns(frame[texts], places, options.missing, options.decimal)
    for title in texts:
        # Where numbers could have been stored as such, plain digits in text are meant as labels.
        numbers, written = typed[title], frame[title]
        if stores_numbers and numbers.dtype.kind in "if" and numbers.notna().any():
            labels = as_labels(written).where(numbers.notna())
            numbers = labels if pd.to_numeric(labels.dropna(), "coerce").notna().all() else numbers
        frame[title] = numbers
    table = attrs.evolve(table, frame=frame.set_axis(table.frame.index), places=places, name=name)
    return table.with_roles(time_units={**table.roles.time_units, **units, **timed})


def _without(column: Column, missing: Collection[str]) -> Column:
    """A typed column, with the cells that equal a mark in the column's own type made missing."""
    numbers = marked_numbers(missing)
    if column.dtype.kind == "f":
        precision = np.float32 if str(column.dtype).lower() == "float32" else np.float64
        values = column.to_numpy(precision, na_value=np.nan)
        with np.errstate(over="ignore"):
            marked = np.isin(values, np.array(numbers).astype(precision)) | np.isnan(values)
        return pd.Series(whole_if_all_are(np.where(marked, precision("nan"), values)), copy=False)
    if not missing:
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = {level: tidy(as_label(level)) for level in column.cat.categories}
        gone = [k for k, t in labels.items() if t in missing or read_cell(t).point in numbers]
        return pd.Series(column.cat.remove_categories(gone))
    if column.dtype.kind == "m":
        return column.mask(column.dt.total_seconds().isin(numbers))
    texts = column.astype(object).map(str).str.removesuffix(" 00:00:00")
    return column.mask(texts.isin(list(missing)))
