"""A design: which rows share a distribution, and how those distributions are tied together."""

from collections.abc import Hashable
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.families.node_regression import ModelMatrices
from ndd.numerics.arrays import Floats, Ints, sums_by
from ndd.samples.sample import numbered
from ndd.tables.cells import read_cell


@attrs.frozen(eq=False, slots=False)
class Design:
    """Rows fall into cells. Either each cell is a group with alphas of its own, or two matrices
    give the cells' means and precisions. One sample is one group.
    """

    cell: Ints
    """The cell of each row."""
    labels: tuple[Hashable, ...] = ()
    """The groups, if the cells are such."""
    matrices: tuple[Floats, Floats] | None = None
    """Or else the model matrices of the mean and the precision, with a row for each cell."""
    stated: Floats | None = None
    """A mean composition that is known, and so enters the mean's linear predictor as an offset."""

    @classmethod
    def single(cls, n: int) -> "Design":
        return cls(np.broadcast_to(np.int64(0), n), ("all",))

    @classmethod
    def of_groups(cls, column: pd.Series) -> "Design":
        """In sorted order of the labels, or in a categorical column's own order."""
        codes, levels = pd.factorize(as_labels(column), sort=True)
        labels, name = tuple(levels.tolist()), column.name
        if len(labels) < 2:
            raise DataError(
                f"Every row has the same {name}, {labels[0]}, so there is one group. Name another "
                "column, or add the other groups' rows."
            )
        if lone := [labels[i] for i in np.flatnonzero(np.bincount(codes) < 2)]:
            raise DataError(
                f"Each group needs two or more rows, and {name} has only one of {listing(lone)}. "
                "Correct any misspelt label, or leave such rows out."
            )
        return cls(codes.astype(np.int64), labels)

    @classmethod
    def linear(cls, cell: Ints, mean: Floats, precision: Floats) -> "Design":
        """From matrices with a row for each row."""
        first = np.unique(cell, return_index=True)[1]
        return cls(cell, (), (mean[first], precision[first]))

    @property
    def free(self) -> bool:
        """Whether each cell has alphas of its own."""
        return self.matrices is None

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(self.cell)]) if len(self.labels) == 1 else np.bincount(self.cell)

    @property
    def mean_matrix(self) -> Floats:
        """The mean's model matrix as it was given, with a row for each cell."""
        return np.eye(len(self.sizes)) if self.matrices is None else self.matrices[0]

    @property
    def precision_matrix(self) -> Floats:
        return np.eye(len(self.sizes)) if self.matrices is None else self.matrices[1]

    @property
    def rows_per_mean(self) -> int:
        """The rows in the smallest group; in a regression, the rows per column of the mean."""
        if self.free:
            return int(self.sizes.min())
        return len(self.cell) // max(1, int(self.mean_matrix.shape[1]))

    def n_params(self, parts: int, per_cell: int) -> int:
        """For distributions of `per_cell` parameters, of which parts − 1 are locations."""
        if self.free:
            return len(self.sizes) * per_cell
        mean, precision = (int(basis.shape[1]) for basis in self.bases)
        return mean * (parts - 1) + precision * (per_cell - parts + 1)

    @cached_property
    def members(self) -> list[Ints]:
        """The rows of each cell."""
        return np.split(np.argsort(self.cell, kind="stable"), np.cumsum(self.sizes)[:-1])

    @cached_property
    def bases(self) -> tuple[Floats, Floats]:
        """From coefficients on the columns of `cells` to those on the matrices' own."""
        weights = np.sqrt(self.sizes / self.sizes.sum())[:, None]
        return whitening(self.mean_matrix * weights), whitening(self.precision_matrix * weights)

    @cached_property
    def cells(self) -> ModelMatrices:
        """The design with orthonormal columns, so that covariates of any scale fit alike."""
        mean, precision = self.bases
        return ModelMatrices(self.mean_matrix @ mean, self.precision_matrix @ precision)

    def split(self, values: Floats) -> list[Floats]:
        """Each cell's rows, from an array by (..., rows, parts)."""
        if len(self.sizes) == 1:
            return [values]
        return [np.asfortranarray(values[..., rows, :]) for rows in self.members]

    def take(self, rows: Ints) -> "Design":
        """The design of some rows. Cells that keep none are gone."""
        kept, cell = np.unique(self.cell[rows], return_inverse=True)
        if self.matrices is None:
            return Design(cell, tuple(self.labels[i] for i in kept))
        return Design(cell, (), (self.matrices[0][kept], self.matrices[1][kept]), self.stated)

    def group_called(self, label: object) -> int:
        """Its number, or −1. A number is known however it is written: 0, "0" or "0.0"."""
        number = read_cell(str(label)).point
        alike = [i for i, own in enumerate(self.labels) if str(own) == str(label)]
        alike += [i for i, own in enumerate(self.labels) if own in (label, number)]
        return alike[0] if alike else -1

    def where(self, cell: int) -> str:
        """Words that place an error within a group."""
        return f" in the group {self.labels[cell]}" if len(self.labels) > 1 else ""


def cells_of(covariates: pd.DataFrame) -> Ints:
    """Each row's combination of covariates, numbered."""
    cell = np.zeros(len(covariates), dtype=np.int64)
    for _, column in covariates.items():
        codes = numbered(column)
        cell = numbered(cell * (codes.max() + 1) + codes)
    return cell


def whitening(matrix: Floats) -> Floats:
    """What makes a matrix's columns orthonormal, with those that repeat others dropped."""
    if not matrix.size:
        return np.empty((matrix.shape[1], 0))
    scale = np.linalg.norm(matrix, axis=0)
    scale[scale == 0] = 1
    _, sizes, directions = np.linalg.svd(matrix / scale, full_matrices=False)
    kept = sizes > 1e-11
    return np.asarray(directions[kept].T / sizes[kept] / scale[:, None])


def orthonormal(matrix: Floats, like: Floats | None = None) -> Floats:
    """An orthonormal basis of the columns. With `like`, directions negligible beside it go."""
    scale = np.linalg.norm(matrix if like is None else like, axis=0).clip(1e-300)
    basis, sizes, _ = np.linalg.svd(matrix / scale, full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-8])


def unit_means(units: Ints, by_row: Floats) -> Floats:
    """For each row, the mean of the rows of its unit."""
    return np.asarray((sums_by(units, by_row) / np.bincount(units)[:, None])[units])


def as_labels(column: pd.Series) -> pd.Series:
    """A column of labels of one type: where numbers and text are mixed, all become text."""
    return column.map(str) if column.dtype == object else as_written(column)


def as_written(column: pd.Series) -> pd.Series:
    """Single-precision numbers as the decimals that they stand for: 0.1, not 0.10000000149."""
    if str(column.dtype).lower() != "float32":
        return column
    return pd.Series(
        column.to_numpy(np.float32).astype(str).astype(float), column.index, name=column.name
    )
