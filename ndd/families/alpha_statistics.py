"""The statistics of the Dirichlet's two families, whose derivatives in the alphas are known."""

from abc import abstractmethod
from typing import Self

import attrs
import numpy as np

from ndd.families.node_regression import (
    ModelMatrices,
    NodeFit,
    NodeLikelihood,
    derivatives,
    fit_node,
)
from ndd.families.statistics import Hints, SufficientStatistics, by_node, in_the_information
from ndd.numerics.arrays import Floats, Ints, sums_by


@attrs.frozen(eq=False, slots=False)
class AlphaStatistics(SufficientStatistics):
    @abstractmethod
    def node_likelihood(self, values: Floats, sizes: Floats) -> NodeLikelihood:
        """The likelihood of one node, from its columns of `values`."""

    @property
    def columns(self) -> tuple[Ints, ...]:
        return self.layout.batches

    def regress(self, batch: int, cells: ModelMatrices, offset: Floats, hints: Hints) -> NodeFit:
        return fit_node(cells, self._at_nodes(batch), offset, *hints)

    def loglik(self, batch: int, alpha: Floats) -> Floats:
        return self._at_nodes(batch).loglik(alpha)

    def information(self, batch: int, cells: ModelMatrices, alpha: Floats) -> Floats:
        return derivatives(cells, alpha, self._at_nodes(batch))[1]

    def precision_scores(self, batch: int, alpha: Floats) -> Floats:
        return np.asarray(self._at_nodes(batch).derivatives(alpha).gradient.sum(axis=-1))

    def one_step(self, batch: int, design: ModelMatrices | Ints, alpha: Floats) -> Floats:
        """In groups, the inverse information is diagonal plus rank one."""
        slopes = self._at_nodes(batch).derivatives(alpha)
        if isinstance(design, ModelMatrices):
            gradients = design.gradients(alpha, slopes.gradient)
            return in_the_information(gradients, self.information(batch, design, alpha))
        mean = alpha / alpha.sum(axis=-1, keepdims=True)
        q, base = (
            sums_by(design, x, 1)[:, design]
            for x in (slopes.base * mean + slopes.excess, slopes.base + slopes.total_excess)
        )
        give = 1 / np.where(q > 1e-9, q, np.inf)
        room = 1 / base[..., 0].clip(1e-9) - (give * mean**2).sum(axis=-1)
        along = (give * mean * slopes.gradient).sum(axis=-1) ** 2
        values = (give * slopes.gradient**2).sum(axis=-1)
        return np.asarray(values + along / np.where(room * base[..., 0] > 1e-9, room, np.inf))

    def averaged(self) -> Self:
        """The log-likelihood is linear in the statistics."""
        if len(self.values) == 1:
            return self
        values = self.values.mean(axis=0, keepdims=True)
        return attrs.evolve(self, values=values, sizes=self.sizes[:1])

    def _at_nodes(self, batch: int) -> NodeLikelihood:
        edges = self.layout.batches[batch]
        sizes = self.sizes.repeat(len(edges), axis=0)
        return self.node_likelihood(by_node(self.values, edges), sizes)
