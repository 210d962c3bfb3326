"""Covariates as a formula reads them: numbers as floats, and labels as categories."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.model.design import as_labels
from ndd.tables.table import Places

MAX_LEVELS = 500


def typed(covariates: pd.DataFrame, labels: Collection[str], places: Places) -> pd.DataFrame:
    """A column is numbers if most of it is, unless it is among `labels`."""
    frame = covariates.reset_index(drop=True)
    for name, column in frame.items():
        if column.dtype.kind in "Mm":
            raise DataError(f"{name} holds dates or times. Turn it into numbers, or into text.")
        if name not in labels and _numbers(column).notna().mean() >= 0.5:
            hint = f" If these are labels, write C({name})."
            frame[name] = _all_numbers(column, places, hint)
        elif column.nunique() > MAX_LEVELS:
            raise DataError(f"{name} has over {MAX_LEVELS} levels. Is it an identifier?")
        else:
            frame[name] = as_labels(column).astype("category").cat.remove_unused_categories()
    return frame


def typed_like(rows: pd.DataFrame, training: pd.DataFrame) -> pd.DataFrame:
    """New rows with the types, and the levels, of the rows that were fitted."""
    if absent := [name for name in training if name not in rows]:
        raise DataError(f"The new rows lack {listing(absent)}, which the formula needs.")
    if not len(rows):
        raise DataError("There are no new rows.")
    frame, places = rows[list(training)].reset_index(drop=True), Places(rows.index)
    for name, column in frame.items():
        if (blank := column.isna()).any():
            raise DataError(f"{name} is missing in {places.where(int(blank.argmax()))}.")
        known = training[name].dtype
        if not isinstance(known, pd.CategoricalDtype):
            frame[name] = _all_numbers(column, places)
            continue
        codes = {key: i for i, level in enumerate(known.categories) for key in (level, str(level))}
        found = np.array([codes.get(cell, codes.get(str(cell), -1)) for cell in column])
        if (found < 0).any():
            raise DataError(
                f"{name} has the level {listing(column[found < 0].unique())}, which the fit never "
                f"saw. It knows {listing(known.categories)}."
            )
        frame[name] = pd.Categorical.from_codes(found, dtype=known)
    return frame


def _numbers(column: "pd.Series[Any]") -> "pd.Series[float]":
    """NaN where a cell is no number. Categories and truth values are never numbers."""
    if column.dtype.kind == "b" or isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Series(np.nan, column.index)
    codes, distinct = pd.factorize(column)
    values = pd.to_numeric(pd.Series(distinct), errors="coerce").to_numpy(float, na_value=np.nan)
    return pd.Series(values[codes], column.index)


def _all_numbers(column: "pd.Series[Any]", places: Places, hint: str = "") -> "pd.Series[float]":
    numbers = _numbers(column)
    if (bad := ~np.isfinite(numbers.to_numpy())).any():
        row = int(bad.argmax())
        cell = f"{places.where(row)}, {column.name} is '{column.iloc[row]}'"
        raise DataError(f"{cell}, and needs to be a number.{hint}")
    return numbers
