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
    """The table that the weights describe, and a checked weight for each row that was given.

    It has no column of weights, and no row of weight 0, so nothing that follows can see one.
    """
    frame = table.frame
    if isinstance(weights, str):
        name = find_column(weights, frame.columns, "weights= names")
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
    _require_two_rows(numbers)
    if not (kept := numbers > 0).all():
        table = attrs.evolve(table, frame=table.frame[kept], places=table.places.take(kept))
    return attrs.evolve(table, weights=numbers[kept]), numbers


def weighted(sample: Sample, weights: Floats) -> Sample:
    """The sample with its weights, and with its rows' positions in the table as it was given."""
    given, zeros = np.flatnonzero(weights), sample.zeros
    positions = given if sample.positions is None else given[sample.positions]
    _require_two_rows(weights[positions])
    zeros = attrs.evolve(
        zeros,
        replaced=tuple((int(given[row]), part, share) for row, part, share in zeros.replaced),
        dropped=tuple(int(given[row]) for row in zeros.dropped),
    )
    return attrs.evolve(sample, weights=weights[positions], positions=positions, zeros=zeros)


def _require_two_rows(weights: Floats) -> None:
    if (total := weights.sum()) < 2:
        raise DataError(
            f"The weights add up to {total:.3g}, and a fit needs 2 or more. A weight is the number "
            "of rows that a row stands for, so weights should not be scaled to add up to 1."
        )
