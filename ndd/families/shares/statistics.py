"""The sufficient statistics of shares: each cell's mean log branch proportions."""

from typing import Self

import attrs
import numpy as np

from ndd.families.alpha_statistics import AlphaStatistics
from ndd.families.node_regression import Ascent, Derivatives, ModelMatrices, newton_ascent
from ndd.families.shares.density import node_logliks
from ndd.families.shares.dirichlet import node_loglik
from ndd.families.shares.estimation import DirichletEstimator
from ndd.numerics.arrays import Floats, Ints
from ndd.numerics.special import digamma_remainders


@attrs.frozen(eq=False)
class DirichletNode:
    """The Dirichlet likelihood of one node, as a regression needs it."""

    has_boundaries = False
    mean_log: Floats
    sizes: Floats

    def take(self, sets: Ints) -> Self:
        return type(self)(self.mean_log[sets], self.sizes[sets])

    def ascend(self, cells: ModelMatrices, ascent: Ascent) -> tuple[Floats, Floats]:
        return newton_ascent(cells, self, ascent)

    def loglik(self, alpha: Floats) -> Floats:
        return np.asarray((node_loglik(alpha, self.mean_log) * self.sizes).sum(axis=-1))

    def derivatives(self, alpha: Floats) -> Derivatives:
        precision, sizes = alpha.sum(axis=-1, keepdims=True), self.sizes[..., None]
        (first, second), (whole_first, whole_second) = map(digamma_remainders, (alpha, precision))
        scaled, base = sizes * alpha, sizes * precision
        gradient = scaled * (self.mean_log - np.log(alpha / precision) - first + whole_first)
        return Derivatives(gradient, base, scaled * alpha * second, base * precision * whole_second)


@attrs.frozen(eq=False, slots=False)
class MeanLogBranches(AlphaStatistics):
    has_boundaries = False
    estimator: DirichletEstimator

    def node_likelihood(self, values: Floats, sizes: Floats) -> DirichletNode:
        return DirichletNode(values, sizes)

    def maximize(self) -> tuple[Floats, Floats]:
        alpha = self.estimator.edges(self.layout, self.values)
        return alpha, self.sizes[..., None] * node_logliks(self.layout, alpha, self.values)

    def require_maximum(self, alpha: Floats, cell: int, where: str) -> None:
        self.estimator.require_maximum(self.layout, alpha, self.values[0, cell], where)

    def constants(self) -> Floats:
        """The Jacobian of the transform to branch proportions: −Σ log x over rows and parts."""
        return np.asarray(-self.sizes[0] * self.layout.log_parts(self.values[0]).sum(axis=1))
