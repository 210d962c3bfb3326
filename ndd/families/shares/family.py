"""Shares: a row's branch proportions are Dirichlet at each node."""

import attrs
import numpy as np
from scipy import special

from ndd.families.family import Approximate, BetaFactors, InverseInformation
from ndd.families.shares.density import draw_log_branches
from ndd.families.shares.dirichlet import Curvature
from ndd.families.shares.estimation import DirichletEstimator
from ndd.families.shares.statistics import MeanLogBranches
from ndd.numerics.arrays import Flags, Floats, Ints, sums_by
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import below_one, residuals_of
from ndd.tree.layout import Layout

_FEW_CELLS = 32
"""Up to so many cells are summed one at a time, which never holds all the rows' branches."""


@attrs.frozen
class Shares:
    """The data enter the likelihood only through each edge's mean log branch proportion."""

    name = "shares"
    estimator: DirichletEstimator

    @property
    def optimizer(self) -> str:
        return self.estimator.name

    def branches(self, layout: Layout, values: Floats) -> Floats:
        return layout.log_branches(values)

    def values(self, layout: Layout, branches: Floats) -> Floats:
        return np.exp(layout.log_parts(branches))

    def statistics(
        self, layout: Layout, values: Floats, cell: Ints, weights: Floats | None = None
    ) -> MeanLogBranches:
        if weights is not None:
            return self.branch_statistics(layout, layout.log_branches(values), cell, weights[None])
        cells = int(cell.max()) + 1
        if cells > _FEW_CELLS:
            return self.branch_statistics(layout, layout.log_branches(values), cell)
        groups = [values] if cells == 1 else [_rows(values, cell == i) for i in range(cells)]
        means = np.stack([layout.mean_log_branches(group) for group in groups], axis=1)
        return self._statistics(layout, means, np.array([g.shape[1] for g in groups], float))

    def branch_statistics(
        self, layout: Layout, branches: Floats, cell: Ints, kept: Floats | None = None
    ) -> MeanLogBranches:
        if kept is None:
            sizes = np.bincount(cell).astype(float)[None]
        else:
            sizes, branches = sums_by(cell, kept, 1), branches * kept[..., None]
        means = sums_by(cell, branches, 1) / np.maximum(sizes, 1)[..., None]
        if kept is not None:  # an emptied cell has no weight, but its statistics must be finite
            means[sizes == 0] = -1
        return self._statistics(layout, means, sizes)

    def inverse_information(
        self, layout: Layout, alpha: Floats, values: Floats, frequencies: Floats
    ) -> InverseInformation:
        return dirichlet_inverse_information(layout, alpha, frequencies.sum())

    def boundaries(self, layout: Layout, alpha: Floats, values: Floats) -> list[str]:
        return [""] * len(alpha)

    def draw(self, layout: Layout, alpha: Floats, like: Floats, rng: np.random.Generator) -> Floats:
        return draw_log_branches(layout, alpha, rng)

    def normal_scores(
        self,
        layout: Layout,
        alpha: Floats,
        branches: Floats,
        rng: np.random.Generator,
        rough: bool = False,
    ) -> Floats:
        """A child's share of what its earlier siblings left is a beta, independent of the rest."""
        a, b = alpha[..., layout.broken_off], layout.later_siblings(alpha)
        logit = branches[..., layout.broken_off] - layout.later_siblings(branches, np.logaddexp)
        # The beta's symmetry gives the tail on the point's own side of the mean directly.
        side = np.where(logit < np.log(a / b), 1, -1)
        first, second = np.where(side > 0, a, b), np.where(side > 0, b, a)
        tail = special.betainc(first, second, special.expit(np.minimum(side * logit, 36)))
        return np.asarray(side * special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16)))

    def pseudo_residuals(
        self,
        factors: BetaFactors,
        rows: Floats,
        columns: Ints,
        approximate: Approximate,
        jitter: Floats,
    ) -> Floats:
        result = np.empty(jitter.shape)
        for j, x in enumerate(below_one(rows[:, columns]).T):
            for a, b, own in zip(factors.a[j], factors.b[j], factors.members, strict=True):
                result[own, j] = residuals_of(approximate(BetaProduct(a[b > 0], b[b > 0])), x[own])
        return result

    def _statistics(self, layout: Layout, means: Floats, sizes: Floats) -> MeanLogBranches:
        sizes, cell = np.broadcast_to(sizes, means.shape[:2]), np.arange(means.shape[1])
        return MeanLogBranches(layout, means, sizes, cell, self.estimator)


def _rows(values: Floats, chosen: Flags) -> Floats:
    """Some rows of (data sets, rows, parts), as a view if they are adjacent."""
    rows = np.flatnonzero(chosen)
    if rows[-1] - rows[0] == len(rows) - 1:
        return values[:, rows[0] : rows[-1] + 1]
    return np.moveaxis(np.moveaxis(values, -1, 0).take(rows, axis=-1), 0, -1)


def dirichlet_inverse_information(layout: Layout, alpha: Floats, n: float) -> InverseInformation:
    weights, denominators = np.empty((2, len(alpha)))
    for edges in layout.batches:
        curvature = Curvature.at(alpha[edges])
        weights[edges], denominators[edges] = curvature.weights / n, curvature.denominator / n
    return InverseInformation(weights, denominators)
