"""The fitted model: a family, a tree and a design, which give each row its own distribution."""

from collections.abc import Hashable
from functools import cached_property

import attrs
import numpy as np

from ndd.errors import FitError
from ndd.families.family import Approximate, Evidence, Family
from ndd.model import moments
from ndd.model.design import Design
from ndd.model.distribution import NestedDirichlet, distribution_of
from ndd.model.maximizing import Maxima, maximize
from ndd.numerics.arrays import Floats, Ints
from ndd.numerics.beta_product import BetaProduct
from ndd.parallel import Advance
from ndd.samples.sample import Sample
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree

_MIXED_CELLS = 300
"""An average over more cells than this is taken over so many rows, evenly spaced."""


@attrs.frozen(eq=False, slots=False)
class FittedModel:
    family: Family
    layout: Layout
    design: Design
    sample: Sample
    """The rows that it describes, which need not be those that it was fitted to."""
    alpha: Floats
    """By cell and edge."""
    logliks: Floats
    """The full log-likelihood of each group, or of all rows together."""
    coefficients: tuple[Floats, ...] = ()
    """As in `Maxima`, for one data set."""

    @classmethod
    def of(cls, family: Family, tree: Tree, design: Design, sample: Sample) -> "FittedModel":
        layout = Layout.of(tree, sample.parts)
        if design.free:
            groups = _samples(design, sample)
            fits = [family.fit(layout, rows, design.where(i)) for i, rows in enumerate(groups)]
            alpha, logliks = map(np.array, zip(*fits, strict=True))
            return cls(family, layout, design, sample, alpha, logliks)
        evidence = _evidence(family, layout, design, sample)
        alpha, logliks, coefficients = maximize(family, layout, design, evidence)
        if np.isnan(logliks).any():
            node = layout.node_names[int(np.isnan(logliks[0]).argmax())]
            raise FitError(f"The regression has no finite maximum at the node {node}.")
        loglik = logliks.sum(axis=1) + family.constant(layout, evidence)
        return cls(family, layout, design, sample, alpha[0], loglik, coefficients)

    @property
    def loglik(self) -> float:
        return float(self.logliks.sum())

    @property
    def n_params(self) -> int:
        if self.design.free:
            return self.alpha.size
        mean, precision = (int(basis.shape[1]) for basis in self.design.bases)
        return mean * (len(self.layout.parts) - 1) + precision * len(self.layout.spans)

    @cached_property
    def branches(self) -> Floats:
        return self.family.branches(self.layout, self.sample.values)

    @cached_property
    def evidence(self) -> Evidence:
        return _evidence(self.family, self.layout, self.design, self.sample)

    @cached_property
    def groups(self) -> list["FittedModel"]:
        """Each group as one sample."""
        if len(self.design.labels) == 1:
            return [self]
        return [
            FittedModel(
                self.family, self.layout, Design.single(rows.n), rows, alpha[None], value[None]
            )
            for rows, alpha, value in zip(
                _samples(self.design, self.sample), self.alpha, self.logliks, strict=True
            )
        ]

    def group_name(self, label: Hashable) -> str:
        """For prose, where a bare number would mislead: `wild type`, but `day 3`."""
        if isinstance(label, str) or self.sample.covariates.columns.empty:
            return str(label)
        return f"{self.sample.covariates.columns[0]} {label}"

    def distribution(self, cell: int = 0) -> NestedDirichlet:
        return distribution_of(self.layout, self.alpha[cell], self.sample.counted)

    def by_row(self, by_cell: Floats) -> Floats:
        """From (..., cells, columns). One cell's row is left to broadcast."""
        return by_cell if by_cell.shape[-2] == 1 else by_cell[..., self.design.cell, :]

    def under(self, tree: Tree) -> "FittedModel":
        """These rows and this design, fitted afresh."""
        return FittedModel.of(self.family, tree, self.design, self.sample)

    def pooled(self) -> "FittedModel":
        single = Design.single(self.sample.n)
        return FittedModel.of(self.family, self.layout.tree, single, self.sample)

    def take(self, rows: Ints) -> "FittedModel":
        """The same distributions, for some of the rows."""
        kept = np.unique(self.design.cell[rows])
        design, sample = self.design.take(rows), self.sample.take(rows)
        logliks = self.logliks[kept] if self.design.free else self.logliks
        return FittedModel(self.family, self.layout, design, sample, self.alpha[kept], logliks)

    def draw(self, count: int, rng: np.random.Generator, rows: Ints | None = None) -> Floats:
        """The branches of `count` data sets like this one, or like some of its rows."""
        some = slice(None) if rows is None else rows
        like = self.sample.values[some]
        alpha = self.alpha if len(self.alpha) == 1 else self.alpha[self.design.cell[some]]
        shape = (count, len(like), alpha.shape[1])
        return self.family.draw(self.layout, np.broadcast_to(alpha, shape), like, rng)

    def refit(self, branches: Floats, kept: Floats | None = None) -> Maxima:
        """Fit data sets like this one, each without the rows where `kept` is 0."""
        evidence = self.family.evidence(branches, self.design.cell, kept)
        return maximize(self.family, self.layout, self.design, evidence, self.coefficients)

    def product(self, cell: int, part: int) -> BetaProduct:
        """A part's share in a cell."""
        path = self.layout.path(part)
        return BetaProduct(self.alpha[cell, path], self._siblings[cell, path])

    @cached_property
    def _siblings(self) -> Floats:
        return self.layout.sibling_sums(self.alpha)

    def residuals(self, approximate: Approximate, seed: int, advance: Advance) -> Floats:
        """Pseudo-residuals by row and part. `advance` is told of each marginal."""
        result, rng = np.empty(self.sample.values.shape), np.random.default_rng([seed, 1])
        groups = zip(self.design.members, self.design.split(self.sample.values), strict=True)
        for cell, (rows, values) in enumerate(groups):
            for j in range(values.shape[1]):
                product = self.product(cell, j)
                result[rows, j] = self.family.residuals(product, values, j, approximate, rng)
                advance(1)
        return result

    def means(self) -> Floats:
        """Each row's mean composition."""
        means = self.by_row(moments.mean(self.layout, self.alpha))
        return np.broadcast_to(means, self.sample.values.shape)

    def mixture(self, most: int = _MIXED_CELLS) -> list[tuple[int, float]]:
        """Cells, with weights that sum to 1, which stand for all the rows."""
        cell = self.design.cell
        if len(self.alpha) > most:
            cell = cell[np.linspace(0, len(cell) - 1, most).astype(int)]
        sizes = self.design.sizes if len(self.alpha) <= most else np.bincount(cell)
        return [(int(i), sizes[i] / len(cell)) for i in np.flatnonzero(sizes)]

    def covariance(self) -> Floats:
        """Of a row's shares about its own mean, on average over the rows."""
        result = np.zeros((len(self.layout.parts),) * 2)
        for cell, weight in self.mixture():
            mean, cov = self.distribution(cell).mean(), self.distribution(cell).cov()
            if self.sample.counted:
                noise = (1 / self.sample.values[self.design.members[cell]].sum(axis=1)).mean()
                cov = (1 - noise) * cov + noise * (np.diag(mean) - np.outer(mean, mean))
            result += weight * cov
        return result


def _samples(design: Design, sample: Sample) -> list[Sample]:
    return [sample] if len(design.labels) == 1 else [sample.take(rows) for rows in design.members]


def _evidence(family: Family, layout: Layout, design: Design, sample: Sample) -> Evidence:
    """Where cells were drawn, the likelihood is linear in the branches: their mean serves."""
    branches = family.branches(layout, sample.completed)
    average = branches[None] if sample.draws is None else branches.mean(axis=0, keepdims=True)
    return family.evidence(average, design.cell)
