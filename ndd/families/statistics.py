"""Sufficient statistics: all that a family's likelihood needs of a batch of data sets.

The nodes of one of `layout.batches` are worked on together. There, each node of each data set is a
data set of its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np

from ndd.families.node_regression import ModelMatrices, NodeFit
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.tree.layout import Layout

FLAT = 1e-4
"""Information under this, on orthonormal columns, marks a direction in which a fit runs to a
boundary."""


class Hints(NamedTuple):
    """What may make a regression quicker. `fit_node` explains each."""

    ceiling: Floats | None
    start: Floats | None
    enough: Floats | None
    rough: bool


@attrs.frozen(eq=False, slots=False)
class SufficientStatistics(ABC):
    """They come in *entries*: one for each row, or for each design cell where that is enough."""

    layout: Layout
    values: Floats
    """By (data sets, entries, edges)."""
    sizes: Floats
    """The number of rows in each of (data sets, entries)."""
    cell: Ints
    """The design cell of each entry."""

    has_boundaries = True
    """Whether the supremum may lie where a coefficient is infinite, and still be a result."""

    @property
    @abstractmethod
    def columns(self) -> Sequence[Ints]:
        """For each batch, where its nodes' parameters are in the tree's vector."""

    @abstractmethod
    def maximize(self) -> tuple[Floats, Floats]:
        """The maximum-likelihood fit in which each cell has parameters of its own.

        It returns them by (data sets, cells, columns), and the log-likelihoods by (data sets,
        cells, nodes), without the `constants`. Both are NaN where a node has no maximum.
        """

    @abstractmethod
    def require_maximum(self, alpha: Floats, cell: int, where: str) -> None:
        """Raise a `FitError` unless these parameters maximise one cell of the first data set.

        `where` names the cell in the message.
        """

    @abstractmethod
    def constants(self) -> Floats:
        """For each cell of the first data set, the log-likelihood that belongs to no node."""

    @abstractmethod
    def regress(self, batch: int, cells: ModelMatrices, offset: Floats, hints: Hints) -> NodeFit:
        """The fit under model matrices that have a row for each entry."""

    @abstractmethod
    def loglik(self, batch: int, alpha: Floats) -> Floats:
        """At parameters by (data sets, entries, columns), as are those of the next three."""

    @abstractmethod
    def information(self, batch: int, cells: ModelMatrices, alpha: Floats) -> Floats:
        """Of a regression's coefficients."""

    @abstractmethod
    def precision_scores(self, batch: int, alpha: Floats) -> Floats:
        """Each entry's derivative in the log precision."""

    @abstractmethod
    def one_step(self, batch: int, design: ModelMatrices | Ints, alpha: Floats) -> Floats:
        """gᵀ I⁻¹ g, for each entry's gradient g, under a regression or in the entries' groups."""

    def take(self, sets: Flags) -> Self:
        return attrs.evolve(self, values=self.values[sets], sizes=self.sizes[sets])

    @abstractmethod
    def averaged(self) -> Self:
        """One data set from several imputations of it, with the mean of their log-likelihoods."""


def by_node(by_edge: Floats, edges: Ints) -> Floats:
    """From (data sets, entries, edges) to (data sets × nodes, entries, children)."""
    return by_edge[..., edges].swapaxes(1, 2).reshape(-1, by_edge.shape[1], edges.shape[1])


def in_the_information(gradients: Floats, information: Floats) -> Floats:
    """gᵀ I⁻¹ g by (data sets, entries). Directions without information are left out."""
    sizes, directions = np.linalg.eigh(information)
    scaled = directions / np.sqrt(np.where(sizes > FLAT, sizes, np.inf))[:, None]
    return np.asarray(((gradients @ scaled) ** 2).sum(axis=-1))
