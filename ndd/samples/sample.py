"""A sample, valid by construction: what is fitted, beside what was observed."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.samples.zeros import RawAmounts, ZeroTreatment, rows_of
from ndd.tables.table import Places


@attrs.frozen(eq=False)
class Sample:
    values: Floats
    """Positive shares that sum to one, or counts. A column per part, in column-major order."""
    parts: tuple[str, ...]
    covariates: pd.DataFrame
    """The other columns that were asked for. Its index holds the row labels."""
    places: Places
    zeros: ZeroTreatment
    counted: bool = False
    raw: RawAmounts | None = None
    """The rows as they were given, if zeros in them were replaced."""
    draws: Floats | None = None
    """(draws, rows, parts), if the zeros were drawn from the model. `values` is one of them."""
    subjects: Ints | None = None
    """Whose each row is, numbered from 0."""
    subject: str | None = None
    """The column that says so."""
    positions: Ints | None = None
    """Where each row is in the table, if any was left out."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def index(self) -> "pd.Index[Any]":
        return self.covariates.index

    @property
    def shares(self) -> Floats:
        return closed(self.values) if self.counted else self.values

    @property
    def positive(self) -> Floats:
        """Shares that have logs: counts get a half added."""
        return closed(self.values + 0.5) if self.counted else self.values

    @property
    def observed(self) -> Floats:
        """The shares with their zeros."""
        return self.shares if self.raw is None else closed(self.raw.values)

    @property
    def counts(self) -> Floats | None:
        """The rows as counts, if they were counted, or are whole numbers that hold a zero."""
        if self.raw is not None and are_whole(self.raw.values):
            return self.raw.values
        return self.values if self.counted else None

    @property
    def completed(self) -> Floats:
        """All the draws where there are any, and else the values."""
        return self.values if self.draws is None else self.draws

    @property
    def drawn(self) -> Flags | None:
        return None if self.draws is None or self.raw is None else self.raw.values == 0

    @property
    def units(self) -> Ints:
        """What is independent: the subject of each row, or else the row itself."""
        return np.arange(self.n) if self.subjects is None else self.subjects

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.index, list(self.parts), copy=True)

    def take(self, rows: Ints) -> "Sample":
        return attrs.evolve(
            self,
            values=np.asfortranarray(self.values[rows]),
            covariates=self.covariates.iloc[rows],
            places=self.places.take(rows),
            raw=self.raw and rows_of(self.raw, rows),
            draws=None if self.draws is None else self.draws[:, rows],
            subjects=None if self.subjects is None else numbered(self.subjects[rows]),
            positions=rows if self.positions is None else self.positions[rows],
        )

    def require_variation(self) -> None:
        if self.n < 2:
            raise FitError("A fit needs two or more rows, and the data has one.")
        first = self.values[0]
        if not self.counted and all(
            np.allclose(self.values[rows], first, 1e-9, 0) for rows in (slice(50), slice(None))
        ):
            raise FitError(f"The rows do not vary: all {self.n:,} have the same shares.")


def in_order(sample: Sample, order: Sequence[str], names: tuple[str, ...]) -> Sample:
    """The sample with its parts in this order, under these names."""
    columns = [sample.parts.index(part) for part in order]
    raw = sample.raw and rows_of(sample.raw, np.arange(sample.n), columns)
    return attrs.evolve(sample, values=sample.values[:, columns], parts=names, raw=raw)


def closed(amounts: Floats) -> Floats:
    return np.asarray(amounts / amounts.sum(axis=-1, keepdims=True))


def are_whole(amounts: Floats) -> bool:
    return all((rows == rows.round()).all() for rows in (amounts[:20], amounts))


def numbered(labels: Any) -> Ints:
    """Labels as 0, 1, 2, … in the order of their first rows."""
    return np.asarray(pd.factorize(labels)[0], dtype=np.int64)
