"""The fitted model: a family, a tree and a design, which give each row its own distribution."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ndd.errors import DataError, FitError
from ndd.families.family import Family
from ndd.families.statistics import SufficientStatistics
from ndd.model.design import Design
from ndd.model.distribution import NestedDirichlet, distribution_of
from ndd.model.maximizing import Maxima, maximize
from ndd.model.nested_distribution import NestedDistribution
from ndd.numerics.arrays import Floats, Ints
from ndd.numerics.marginal import Approximate
from ndd.plumbing.caching import knowing
from ndd.plumbing.display import shortened
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.progress import Advance
from ndd.samples.sample import Sample
from ndd.tree.layout import Layout
from ndd.tree.marked import marked
from ndd.tree.nodes import Tree

_MIXED_CELLS = 300
"""An average over more cells than this is taken over so many rows, evenly spaced."""


class Estimation(NamedTuple):
    """Where a model's alphas came from."""

    name: str
    has_standard_errors: bool


MAXIMUM, GIVEN = Estimation(DEFAULT["estimation"], True), Estimation("given", False)


@attrs.frozen(eq=False, repr=False, slots=False)
class Model:
    """What was fitted: a distribution for each cell of a design, and the rows that it describes.

    A cell is a group, or one set of covariates. One sample has one cell. The model of a result
    that was loaded from a file has no rows.

    Attributes
    ----------
    family : Family
        The kind of data, and how a node's branches vary.
    layout : Layout
        The order of the tree's nodes and edges in arrays.
    design : Design
        The `cell` of each row; and the groups' `labels`, or the formulas' `matrices`.
    alpha : ndarray
        The alphas, by cell and edge. A family without alphas has each node's centre times its
        precision there, and then any parameters of its own.
    logliks : ndarray
        The full log-likelihood of each group, or of all rows together.
    coefficients : tuple of ndarray
        A regression's coefficients, on orthonormal columns.
    estimation : record
        The `name` of the method that gave the alphas.
    """

    family: Family
    layout: Layout
    design: Design
    _sample: Sample | None
    alpha: Floats
    logliks: Floats
    coefficients: tuple[Floats, ...] = ()
    estimation: Estimation = MAXIMUM

    @classmethod
    def of(cls, family: Family, tree: Tree, design: Design, sample: Sample) -> "Model":
        """Fit the model by maximum likelihood."""
        layout = Layout.of(tree, sample.parts)
        statistics = family.statistics(
            layout, sample.completed, design.cell, sample.weights
        ).averaged()
        coefficients: tuple[Floats, ...] = ()
        if design.free:
            [alpha], [by_cell] = statistics.maximize()
            for cell, own in enumerate(alpha):
                statistics.require_maximum(own, cell, design.where(cell))
            logliks = by_cell.sum(axis=1) + statistics.constants()
        else:
            [alpha], by_node, coefficients = maximize(statistics, design)
            if np.isnan(by_node).any():
                node = layout.node_names[int(np.isnan(by_node[0]).argmax())]
                raise FitError(f"The regression has no finite maximum at the node {node}.")
            logliks = by_node.sum(axis=1) + statistics.constants().sum()
        model = cls(family, layout, design, sample, alpha, logliks, coefficients)
        return knowing(model, statistics=statistics)

    @property
    def has_rows(self) -> bool:
        """False if it was loaded from a file."""
        return self._sample is not None

    @property
    def sample(self) -> Sample:
        """The rows that it describes, which need not be those that it was fitted to."""
        if self._sample is None:
            raise DataError(
                "A saved result holds no rows. Fit it again; or to check it, give the data as well."
            )
        return self._sample

    @property
    def tree(self) -> Tree:
        """The tree, without its alphas."""
        return marked(self.layout.tree, order=self.parts)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts, in the order of the data."""
        return self.layout.parts

    @property
    def loglik(self) -> float:
        """The log-likelihood of the rows that were fitted."""
        return float(self.logliks.sum())

    @property
    def n_params(self) -> int:
        """The number of parameters that were estimated."""
        return (
            0
            if self.estimation == GIVEN
            else self.design.n_params(len(self.parts), self.alpha.shape[1])
        )

    @cached_property
    def branches(self) -> Floats:
        """By row and edge: the log of a branch's share of its node, or its count."""
        return self.family.branches(self.layout, self.sample.values)

    @cached_property
    def statistics(self) -> SufficientStatistics:
        """All that the likelihood needs of each cell's rows."""
        return self.family.statistics(
            self.layout, self.sample.completed, self.design.cell, self.sample.weights
        ).averaged()

    @cached_property
    def groups(self) -> list["Model"]:
        """Each group as one sample."""
        if len(self.design.labels) == 1:
            return [self]
        samples = map(self.sample.take, self.design.members)
        return [
            attrs.evolve(
                self,
                design=Design.single(rows.n),
                sample=rows,
                alpha=alpha[None],
                logliks=value[None],
            )
            for rows, alpha, value in zip(samples, self.alpha, self.logliks, strict=True)
        ]

    def group_name(self, label: Hashable) -> str:
        """A group's name in prose, where a bare number would mislead: `wild type`, but `day 3`."""
        if isinstance(label, str) or self.sample.covariates.columns.empty:
            return str(label)
        return f"{self.sample.covariates.columns[0]} {label}"

    def distribution(self, cell: int = 0) -> NestedDirichlet | NestedDistribution:
        """The distribution of shares in a cell."""
        return distribution_under(self.family, self.layout, self.alpha[cell])

    def by_row(self, by_cell: Floats) -> Floats:
        """From (..., cells, columns). One cell's row is left to broadcast."""
        return by_cell if by_cell.shape[-2] == 1 else by_cell[..., self.design.cell, :]

    def under(self, tree: Tree, family: Family | None = None) -> "Model":
        """These rows and this design, fitted afresh."""
        return Model.of(family or self.family, tree, self.design, self.sample)

    def pooled(self) -> "Model":
        """These rows as one sample, fitted afresh."""
        single = Design.single(self.sample.n)
        return Model.of(self.family, self.layout.tree, single, self.sample)

    def take(self, rows: Ints) -> "Model":
        """The same distributions, for some of the rows."""
        kept = np.unique(self.design.cell[rows])
        design, sample = self.design.take(rows), self.sample.take(rows)
        logliks = self.logliks[kept] if self.design.free else self.logliks
        alpha = self.alpha[kept]
        return Model(self.family, self.layout, design, sample, alpha, logliks, (), self.estimation)

    def draw(self, count: int, rng: np.random.Generator, rows: Ints | None = None) -> Floats:
        """The branches of `count` data sets like this one, or like some of its rows."""
        some = slice(None) if rows is None else rows
        like = self.sample.values[some]
        alpha = self.alpha if len(self.alpha) == 1 else self.alpha[self.design.cell[some]]
        shape = (count, len(like), alpha.shape[1])
        return self.family.draw(self.layout, np.broadcast_to(alpha, shape), like, rng)

    def row_statistics(self, branches: Floats) -> SufficientStatistics:
        """The statistics of data sets like this one, with an entry for each row."""
        return self.family.branch_statistics(self.layout, branches, np.arange(branches.shape[1]))

    def refit(self, branches: Floats, kept: Floats | None = None, rough: bool = False) -> Maxima:
        """Fit data sets like this one, each without the rows where `kept` is 0."""
        statistics = self.family.branch_statistics(self.layout, branches, self.design.cell, kept)
        return maximize(statistics, self.design, start=self.coefficients, rough=rough)

    def __repr__(self) -> str:
        rows = f"n={self.sample.n}" if self.has_rows else "without rows"
        return f"<Model {shortened(self.tree)}, {self.family.name}, {rows}>"

    def residuals(self, approximate: Approximate, seed: int, advance: Advance) -> Floats:
        """Pseudo-residuals by row and part. `advance` is told of each marginal."""
        rows, rng = self.sample.values, np.random.default_rng([seed, 1])
        return self.family.pseudo_residuals(
            self.layout, self.alpha, self.design.cell, rows, approximate, rng, advance
        )

    def means(self) -> Floats:
        """Each row's mean composition."""
        return np.broadcast_to(self.by_row(self._means), self.sample.values.shape)

    @cached_property
    def _means(self) -> Floats:
        return self.family.means(self.layout, self.alpha)

    def mixture(self, most: int = _MIXED_CELLS) -> list[tuple[int, float]]:
        """At most so many cells, with weights that sum to 1, whose mixture represents the rows."""
        cell = self.design.cell
        if len(self.alpha) > most:
            cell = cell[np.linspace(0, len(cell) - 1, most).astype(int)]
        sizes = self.design.sizes if len(self.alpha) <= most else np.bincount(cell)
        return [(int(i), sizes[i] / len(cell)) for i in np.flatnonzero(sizes)]

    def covariance(self) -> Floats:
        """The covariance of a row's shares about its own mean, on average over the rows."""
        result = np.zeros((len(self.layout.parts),) * 2)
        cells, weights = zip(*self.mixture(), strict=True)
        moments = self.family.moments(self.layout, self.alpha[list(cells)])
        for cell, weight, (mean, cov) in zip(cells, weights, moments, strict=True):
            noise = self.sample.sampling_noise(self.design.members[cell])
            result += weight * ((1 - noise) * cov + noise * (np.diag(mean) - np.outer(mean, mean)))
        return result


def distribution_under(
    family: Family, layout: Layout, alpha: Floats
) -> NestedDirichlet | NestedDistribution:
    if family.has_alphas:
        return distribution_of(layout, alpha, family.has_boundaries)
    return NestedDistribution(family, layout, alpha)
