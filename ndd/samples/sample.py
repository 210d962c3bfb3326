"""A sample, valid by construction: what is fitted, beside what was observed."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndd.errors import FitError, counted
from ndd.numerics.arrays import Flags, Floats, Ints, sums_by
from ndd.samples.zeros import RawAmounts, ZeroTreatment, rows_of
from ndd.tables.table import Places
from ndd.tree.layout import Layout


@attrs.frozen(eq=False)
class Sample:
    """Three things vary between samples, and this class hides them from most other code.

    The rows are shares or counts. They are independent, or repeat within subjects: `units` numbers
    the independent units either way. And their zeros may have been imputed from the model:
    `completed` holds the imputations, or else the one table that was observed.
    """

    values: Floats
    """Positive shares that sum to one, or counts. A column per part, in column-major order."""
    parts: tuple[str, ...]
    covariates: pd.DataFrame
    """The other columns that were asked for. Its index holds the row labels."""
    places: Places
    zeros: ZeroTreatment
    counted: bool = False
    raw: RawAmounts | None = None
    """The rows as they were given, if they are shares that hold zeros."""
    draws: Floats | None = None
    """(imputations, rows, parts), if zeros were drawn from the model. `values` is the last."""
    subjects: Ints | None = None
    """The subject of each row, numbered from 0, if a column of subjects was named."""
    subject: str | None = None
    """The name of that column."""
    positions: Ints | None = None
    """Where each row is in the table, if any was left out."""
    notes: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()
    weights: Floats | None = None
    """Frequency weights, which only a fit or a search of one sample may have."""

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def frequencies(self) -> Floats:
        """How many rows each row stands for."""
        return np.ones(self.n) if self.weights is None else self.weights

    @property
    def size(self) -> float:
        """How many rows they all stand for."""
        return self.n if self.weights is None else total_of(self.weights)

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
        """The tables to fit, by (imputations, rows, parts)."""
        return self.values[None] if self.draws is None else self.draws

    @property
    def observed_tables(self) -> Floats:
        """The shares whose mean is estimated, by (imputations, rows, parts).

        A zero stays one, unless it was imputed, or its row states a limit that it lies under.
        """
        if self.raw is None or self.draws is not None:
            return self.shares[None] if self.draws is None else self.draws
        stated = (self.raw.limits > 0).any(axis=1, keepdims=True)
        return np.where(stated, self.values, self.observed)[None]

    @property
    def imputed(self) -> bool:
        """Whether zeros were drawn from the model."""
        return self.draws is not None

    @property
    def drawn(self) -> Flags | None:
        """The cells that were drawn from the model, if any were."""
        return None if self.draws is None or self.raw is None else self.raw.values == 0

    @property
    def clustered(self) -> bool:
        """Whether rows repeat within subjects."""
        return self.subjects is not None

    @property
    def units(self) -> Ints:
        """The independent unit of each row: its subject, or else the row itself."""
        return np.arange(self.n) if self.subjects is None else self.subjects

    @property
    def features(self) -> tuple[str, ...]:
        """What a plugin must say that it `serves` to be given this sample."""
        return ("counts",) * self.counted + ("subjects",) * self.clustered

    @property
    def doubt(self) -> str:
        """Why a test that assumes the model is unsafe on such rows, or an empty string."""
        if self.clustered:
            return "Rows repeat within subjects"
        if self.counted:
            return "The data are counts"
        return "Zeros were replaced" if self.raw is not None else ""

    @property
    def is_plain(self) -> bool:
        """Whether these are independent shares with no imputed cell."""
        return not (self.features or self.imputed)

    def sampling_details(self) -> str:
        """The totals and the number of subjects, as words to follow the number of rows."""
        text = ""
        if self.counted:
            totals = self.values.sum(axis=1)
            text += f", counted to totals of {totals.min():,.0f} to {totals.max():,.0f}"
        return text + f", from {counted(int(self.units.max()) + 1, 'subject')}" * self.clustered

    def sampling_noise(self, rows: Ints) -> float:
        """The mean of 1 / total over some rows of counts. Shares have no sampling noise."""
        if not self.counted:
            return 0.0
        return float(np.average(1 / self.values[rows].sum(axis=1), weights=self.frequencies[rows]))

    def can_be_fitted(self, tables: Floats) -> Flags:
        """Which of (data sets, rows, parts) can be fitted. A simulated share may underflow to 0."""
        return np.asarray((tables.min(axis=(1, 2)) > 0) | self.counted)

    def informative_rows(self, layout: Layout) -> Floats:
        """By edge, the rows that bear on its node's precision. A count of 0 or 1 there does not."""
        if not self.counted:
            return np.full(len(layout.heads), float(self.size))
        totals = layout.node_sums(layout.masses(self.values))
        return np.asarray((self.frequencies @ (totals > 1))[layout.tails])

    def replaced_nodes(self, layout: Layout) -> Flags:
        """The nodes at which some child's share is a constant that was put in place of a zero."""
        if self.raw is None or self.imputed:
            return np.zeros(len(layout.spans), dtype=bool)
        return layout.node_sums((layout.masses(self.raw.values) == 0).sum(axis=0)) > 0

    def has_as_subjects(self, labels: Any) -> bool:
        """Whether these labels divide the rows just as the subjects do."""
        return self.subjects is not None and np.array_equal(numbered(labels), self.subjects)

    def perturbed(self, factors: Floats) -> "Sample":
        """Each row times positive factors, with its total kept. Counts are rounded again."""
        values = closed(self.values * factors) * self.values.sum(axis=1, keepdims=True)
        values = np.asfortranarray(values.round() if self.counted else values)
        return attrs.evolve(self, values=values, raw=None, draws=None)

    def with_imputations(self, tables: Floats) -> "Sample":
        return attrs.evolve(self, values=np.asfortranarray(tables[-1]), draws=tables)

    def as_independent(self) -> "Sample":
        return attrs.evolve(self, subjects=None)

    def aggregated(self, labels: Ints) -> "Sample":
        """One independent row for each label: its rows' mean shares, or their summed counts."""
        first, sums = np.unique(labels, return_index=True)[1], sums_by(labels, self.values)
        values = np.asfortranarray(sums if self.counted else sums / np.bincount(labels)[:, None])
        return attrs.evolve(self.take(first), values=values, subjects=None, raw=None, draws=None)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.index, list(self.parts), copy=True)

    def as_observed(self) -> pd.DataFrame:
        """The counts, or else the shares with their zeros."""
        values = self.values if self.counted else self.observed
        return pd.DataFrame(values, self.index, list(self.parts), copy=True)

    def take(self, rows: Ints) -> "Sample":
        return attrs.evolve(
            self,
            values=np.asfortranarray(self.values[rows]),
            covariates=self.covariates.iloc[rows],
            places=self.places.take(rows),
            raw=self.raw and rows_of(self.raw, rows),
            draws=None if self.draws is None else self.draws[:, rows],
            subjects=None if self.subjects is None else numbered(self.subjects[rows]),
            weights=None if self.weights is None else self.weights[rows],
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
    """Each row over its total."""
    return np.asarray(amounts / amounts.sum(axis=-1, keepdims=True))


def total_of(weights: Floats) -> float:
    """The sum of some frequency weights, as an integer if it is one."""
    total = float(weights.sum())
    return round(total) if abs(total - round(total)) < 1e-9 else total


def as_repeated(rows: NDArray[Any], weights: Floats | None) -> NDArray[Any]:
    """Rows that are repeated in proportion to their weights."""
    if weights is None:
        return rows
    count = min(round(weights.sum()), max(len(rows), 100_000))
    places = (np.arange(count) + 0.5) * weights.sum() / count
    return np.asarray(rows[np.searchsorted(weights.cumsum(), places)])


def are_whole(amounts: Floats) -> bool:
    return all((rows == rows.round()).all() for rows in (amounts[:20], amounts))


def numbered(labels: Any) -> Ints:
    """Labels as 0, 1, 2, … in the order of their first rows."""
    return np.asarray(pd.factorize(labels)[0], dtype=np.int64)
