"""Covariates as a formula reads them: numbers as floats, and labels as categories."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.model.design import as_labels, as_written
from ndd.tables.table import Places

MAX_LEVELS = 500
IDENTIFIER_ADVICE = "If it is an identifier of subjects, give it to subject=, not to the formula."
_EPOCH = pd.Timestamp(0, tz="UTC")


def typed(
    covariates: pd.DataFrame, labels: Collection[str], plain: Collection[str], places: Places
) -> pd.DataFrame:
    """Each column as numbers or as a factor, according to its type.

    The formula reads the columns in `labels` only as C(name), and those in `plain` only by their
    bare names. Text that spells numbers is a factor, unless the formula computes with it. A column
    that mixes numbers with a few words is refused, since those may be typing errors.
    """
    frame = covariates.reset_index(drop=True)
    for name, column in frame.items():
        share = 0.0 if name in labels else _numbers(column).notna().mean()
        is_coded = share == 1 and name in plain and pd.api.types.infer_dtype(column) == "string"
        if share >= 0.5 and not is_coded:
            hint = f" If these are labels, write C({name})."
            frame[name] = _all_numbers(column, places, hint)
        elif column.nunique() > MAX_LEVELS:
            raise DataError(f"{name} has over {MAX_LEVELS} levels. {IDENTIFIER_ADVICE}")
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
        found = np.array([codes.get(cell, codes.get(str(cell), -1)) for cell in as_written(column)])
        if (found < 0).any():
            raise DataError(
                f"{name} has the level {listing(column[found < 0].unique())}, which the fit never "
                f"saw. It knows {listing(known.categories)}."
            )
        frame[name] = pd.Categorical.from_codes(found, dtype=known)
    return frame


def _numbers(column: "pd.Series[Any]") -> "pd.Series[float]":
    """NaN where a cell is no number. Categories and truth values are never numbers.

    A duration counts in seconds, and a date in days since 1 January 1970.
    """
    if column.dtype.kind == "b" or isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Series(np.nan, column.index)
    if column.dtype.kind == "m":
        return pd.Series(column.dt.total_seconds(), dtype=float)
    if column.dtype.kind == "M" or pd.api.types.infer_dtype(column) in ("date", "datetime"):
        elapsed: pd.Series[pd.Timedelta] = pd.to_datetime(column, utc=True) - _EPOCH
        return elapsed.dt.total_seconds() / 86_400
    if column.dtype.kind in "iuf":
        return pd.Series(as_written(column).to_numpy(float, na_value=np.nan), column.index)
    codes, distinct = pd.factorize(as_written(column))
    values = pd.to_numeric(pd.Series(distinct), errors="coerce").to_numpy(float, na_value=np.nan)
    return pd.Series(values[codes], column.index)


def _all_numbers(column: "pd.Series[Any]", places: Places, hint: str = "") -> "pd.Series[float]":
    numbers = _numbers(column)
    if (bad := ~np.isfinite(numbers.to_numpy())).any():
        row = int(bad.argmax())
        cell = f"{places.where(row)}, {column.name} is '{column.iloc[row]}'"
        raise DataError(f"{cell}, and needs to be a number.{hint}")
    return numbers
