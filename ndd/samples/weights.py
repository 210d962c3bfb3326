"""Frequency weights: how many rows each row stands for."""

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ndd.errors import DataError, OptionError
from ndd.numerics.arrays import Floats
from ndd.samples.sample import Sample
from ndd.tables.amounts import finite_numbers
from ndd.tables.names import find_column
from ndd.tables.table import Table

Weights = ArrayLike | str | None


def split_off(table: Table, weights: ArrayLike | str) -> tuple[Table, Floats]:
    """The table without any column of weights, and a checked weight for each of its rows."""
    frame = table.frame
    if isinstance(weights, str):
        name = find_column(weights, frame.columns, "--weights names")
        column, table = frame[name], attrs.evolve(table, frame=frame.drop(columns=name))
    elif np.ndim(weights) != 1 or np.size(weights) != len(frame):
        raise OptionError(
            f"weights is a column's name, or one number for each of {len(frame):,} rows."
        )
    elif isinstance(weights, pd.Series) and not weights.index.equals(frame.index):
        raise OptionError(
            "The weights have another index than the rows. Align them, or give an array."
        )
    else:
        column = pd.Series(np.asarray(weights))
    numbers = finite_numbers(column)
    if (bad := ~(numbers >= 0)).any():
        places = table.places.names(np.flatnonzero(bad).tolist())
        raise DataError(f"The weight is negative, missing or no number in {places}.")
    return table, numbers


def weighted(sample: Sample, weights: Floats) -> Sample:
    """The sample with the table's weights. A row with the weight 0 is left out."""
    own = weights if sample.positions is None else weights[sample.positions]
    if (total := own.sum()) < 2:
        raise DataError(
            f"The weights add up to {total:.3g}, and a fit needs 2 or more. A weight is the number "
            "of rows that a row stands for, so weights should not be scaled to add up to 1."
        )
    sample = attrs.evolve(sample, weights=own)
    return sample if own.all() else sample.take(np.flatnonzero(own))
