"""Compositions, valid by construction: positive rows that sum to one."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.samples.zeros import ZeroTreatment
from ndd.tables.table import Places


@attrs.frozen(eq=False)
class Sample:
    values: Floats
    """A row per sample and a column per part, in column-major order."""
    parts: tuple[str, ...]
    covariates: pd.DataFrame
    """The other columns that were asked for. Its index holds the row labels."""
    places: Places
    zeros: ZeroTreatment
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def index(self) -> "pd.Index[Any]":
        return self.covariates.index

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.index, list(self.parts), copy=True)

    def take(self, rows: Ints | Flags) -> "Sample":
        return attrs.evolve(
            self,
            values=np.asfortranarray(self.values[rows]),
            covariates=self.covariates.iloc[rows],
            places=self.places.take(rows),
        )

    def require_variation(self) -> None:
        if self.n < 2:
            raise FitError("A fit needs two or more rows, and the data has one.")
        first = self.values[0]
        if all(np.allclose(self.values[rows], first, 1e-9, 0) for rows in (slice(50), slice(None))):
            raise FitError(f"The rows do not vary: all {self.n:,} have the same shares.")
