"""Rows that a fitted model is asked about, and their log density."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import ndd
from ndd.errors import DataError, listing
from ndd.model.fitted import Model
from ndd.numerics.arrays import Floats
from ndd.samples.sample import closed
from ndd.tables.reading import Data, as_table
from ndd.tables.table import Places

NewRows = Data | Mapping[str, Any]


def as_frame(rows: NewRows) -> pd.DataFrame:
    """In a mapping, a single value serves every row."""
    if not isinstance(rows, Mapping):
        if isinstance(rows, str | os.PathLike):  # Only the public function has the readers.
            return ndd.read_table(rows)
        return rows if isinstance(rows, pd.DataFrame) else as_table(rows).frame
    try:
        return pd.DataFrame(dict(rows), index=None if any(map(np.ndim, rows.values())) else [0])
    except ValueError as error:
        raise DataError(f"The new rows do not form a table: {error}.") from None


def row_densities(frame: pd.DataFrame, model: Model, alpha: Floats) -> "pd.Series[float]":
    """The log density of each row's shares, or the log probability of its counts."""
    family, amounts = model.family, _amounts(frame, model.parts)
    if family.counted and (amounts != amounts.round()).any():
        raise DataError("This model is of counts, so the parts must be whole numbers.")
    if not family.counted and not (positive := amounts.min(axis=1) > 0).all():
        place = Places(frame.index).where(int(positive.argmin()))
        raise DataError(f"A part is 0 in {place}, and shares have a density only above 0.")
    rows = amounts if family.counted else closed(amounts)
    return pd.Series(family.log_density(model.layout, alpha, rows), frame.index, name="logpdf")


def _amounts(frame: pd.DataFrame, parts: tuple[str, ...]) -> Floats:
    frame = frame.rename(columns=str)
    if absent := [part for part in parts if part not in frame]:
        raise DataError(f"The rows lack the parts {listing(absent)}.")
    amounts = (
        frame[list(parts)].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    )
    if not (usable := (amounts >= 0) & np.isfinite(amounts)).all():
        row, column = np.argwhere(~usable)[0]
        place = Places(frame.index).where(int(row))
        raise DataError(f"{parts[column]} is negative, missing or no number in {place}.")
    return np.asarray(amounts)
