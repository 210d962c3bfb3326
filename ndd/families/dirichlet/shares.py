"""Shares: a row's branch proportions are Dirichlet at each node."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from scipy import special

from ndd.errors import FitError
from ndd.families.dirichlet.family import (
    BetaFactors,
    DirichletFamily,
    InverseInformation,
)
from ndd.families.dirichlet.share_scorers import scorer_of_shares, scorers_of_replicates
from ndd.families.family import Searched
from ndd.families.general.packing import alphas_of
from ndd.families.node import Rows
from ndd.families.node_distribution import Parameters
from ndd.families.scorer import Scorer
from ndd.families.shares.density import draw_log_branches, log_density
from ndd.families.shares.dirichlet import Curvature, node_loglik
from ndd.families.shares.displacement import share_displacements
from ndd.families.shares.estimation import DirichletEstimator
from ndd.families.shares.statistics import MeanLogBranches
from ndd.numerics.arrays import Flags, Floats, Ints, log_softmax, sums_by
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import Approximate, below_one, residuals_of
from ndd.numerics.special import log_gamma_draws
from ndd.plumbing.progress import Advance
from ndd.tree.layout import Layout

_FEW_CELLS = 32
"""Up to so many cells are summed one at a time, which never holds all the rows' branches."""


class Shares(DirichletFamily):
    """A Dirichlet at each node: the Nested Dirichlet Distribution.

    The data enter the likelihood only through each edge's mean log branch proportion.
    """

    name = "shares"
    in_words = "the nested Dirichlet distribution"
    citation = (
        "Dennis, S. Y. (1991). On the hyper-Dirichlet type 1 and hyper-Liouville distributions. "
        "Communications in Statistics: Theory and Methods 20, 4069–4081."
    )
    cost = 1

    def __init__(self, estimator: DirichletEstimator | None = None, /) -> None:
        self._estimator = estimator

    def logpdf(self, branches: Floats, theta: Parameters) -> Floats:
        alpha, logs = np.broadcast_arrays(alphas_of(theta), np.log(branches))
        return np.asarray(node_loglik(alpha, logs) - logs.sum(axis=-1))

    def rvs(self, theta: Parameters, rng: np.random.Generator) -> Floats:
        return np.exp(log_softmax(log_gamma_draws(alphas_of(theta), rng)))

    def using(self, estimator: DirichletEstimator) -> Self:
        return type(self)(estimator)

    @property
    def estimator(self) -> DirichletEstimator:
        if self._estimator is None:
            raise FitError("The family shares gets its optimizer from a job, and has none yet.")
        return self._estimator

    @property
    def optimizer(self) -> str:
        return self.estimator.name

    @property
    def fell_short(self) -> bool:
        return bool(self.estimator.shortfalls)

    def log_density(self, layout: Layout, alpha: Floats, rows: Floats) -> Floats:
        return log_density(layout, alpha, rows)

    def rows(self, values: Floats, weights: Floats) -> Rows:
        return Rows(values, weights, self.estimator)

    def quick_scorers(self, rows: Searched) -> list[Scorer]:
        return [scorer_of_shares(rows.groups, rows.parts, self.estimator, *rows[2:])]

    def replicate_scorers(
        self, groups: Sequence[Floats], parts: tuple[str, ...]
    ) -> Iterable[Scorer]:
        return scorers_of_replicates(groups, parts, self.estimator)

    def displacements(
        self, layout: Layout, branches: Floats, alpha: Floats, advance: Advance
    ) -> Floats:
        return share_displacements(layout, self.estimator, branches, alpha, advance)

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

    def quantile_residuals(
        self,
        factors: BetaFactors,
        rows: Floats,
        columns: Ints,
        approximate: Approximate,
        jitter: Floats,
    ) -> Floats:
        result, order = np.empty(jitter.shape), np.argsort(factors.cell, kind="stable")
        members = np.split(order, np.bincount(factors.cell).cumsum()[:-1])
        for j, x in enumerate(below_one(rows[:, columns]).T):
            for a, b, own in zip(factors.a[j], factors.b[j], members, strict=True):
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
