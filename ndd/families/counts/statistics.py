"""The sufficient statistics of counts: each row's count of each clade.

The likelihood is computed in two ways here. Where all of a cell's rows share their alphas, each
distinct count is evaluated once (`CountHistogram`). A regression gives each row its own alphas.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from ndd.errors import FitError
from ndd.families.alpha_statistics import AlphaStatistics
from ndd.families.counts.dirichlet_multinomial import (
    children_minus_node,
    count_derivatives,
    count_term,
    fit_counts,
    with_total,
)
from ndd.families.node_regression import Ascent, Derivatives, ModelMatrices, newton_ascent
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.kernel import kernel_for
from ndd.samples.sample import closed

_MOST_COEFFICIENTS = 48
"""With more, LAPACK's eigenvectors make NumPy the faster."""


@attrs.frozen(eq=False, slots=False)
class DirichletMultinomialNode:
    """The Dirichlet-multinomial likelihood of one node, as a regression needs it."""

    has_boundaries = True
    counts: Floats
    sizes: Floats
    compiled: bool = False

    @cached_property
    def mean_log(self) -> Floats:
        usual = closed(self.counts.sum(axis=1, keepdims=True) + 0.5)
        return np.log(closed(self.counts + usual))

    def take(self, sets: Ints) -> Self:
        return type(self)(self.counts[sets], self.sizes[sets], self.compiled)

    def ascend(self, cells: ModelMatrices, ascent: Ascent) -> tuple[Floats, Floats]:
        small = ascent.start.shape[1] <= _MOST_COEFFICIENTS
        if not (self.compiled and small and (kernel := kernel_for(self.counts))):
            return newton_ascent(cells, self, ascent)
        given = cells.mean, cells.precision, self.counts, ascent.offset, ascent.goal
        found = np.array(ascent.start, order="C"), np.empty(len(self.counts))
        kernel.regression_ascent(
            ascent.tolerance, *(np.ascontiguousarray(x, float) for x in given), *found
        )
        return found

    def loglik(self, alpha: Floats) -> Floats:
        [terms] = self._by_clade(alpha, count_term, 1)
        return np.asarray(children_minus_node(terms.sum(axis=1)))

    def derivatives(self, alpha: Floats) -> Derivatives:
        first, second = self._by_clade(alpha, count_derivatives, 2)
        mean, base = closed(alpha), second[..., -1:]
        gradient = first[..., :-1] - mean * first[..., -1:]
        return Derivatives(gradient, base, second[..., :-1] - mean * base, np.zeros(base.shape))

    def _by_clade(self, alpha: Floats, terms: Callable[[Floats, Floats], Any], many: int) -> Floats:
        """So many terms for each row and clade, which are 0 where the count is."""
        shape = (*self.counts.shape[:2], alpha.shape[-1] + 1)
        both, (seen, counts) = np.broadcast_to(with_total(alpha), shape).T.copy(), self._seen
        found = np.zeros((many, both.size))
        for some in chunks(len(seen), cells=8192):
            found[:, seen[some]] = terms(both.take(seen[some]), counts[some])
        return found.reshape(many, *both.shape).transpose(0, 3, 2, 1)

    @cached_property
    def _seen(self) -> tuple[Ints, Floats]:
        """The positive counts, and their places when clades are slowest, as they are in alphas."""
        counts = with_total(self.counts).T.ravel()
        return np.flatnonzero(counts > 0), counts[counts > 0]


@attrs.frozen(eq=False, slots=False)
class CladeCounts(AlphaStatistics):
    weights: Floats | None = None
    """Frequency weights, which only one sample may have."""
    compiled: bool = False
    """Whether the compiled kernel may fit them."""

    def node_likelihood(self, values: Floats, sizes: Floats) -> DirichletMultinomialNode:
        return DirichletMultinomialNode(values, sizes, self.compiled)

    def maximize(self) -> tuple[Floats, Floats]:
        layout, sets, cells = self.layout, len(self.values), int(self.cell.max()) + 1
        alpha = np.empty((sets, cells, len(layout.heads)))
        logliks = np.empty((sets, cells, len(layout.spans)))
        for chosen, rows in self._equal_cells():
            own = None if self.weights is None else self.weights[rows[0]]
            for edges in layout.batches:
                nodes = layout.tails[edges[:, 0]]
                for some in chunks(sets, rows.size * edges.size, 200_000):
                    counts = self.values[some][..., edges][:, rows].swapaxes(2, 3)
                    found, loglik = fit_counts(
                        counts.reshape(-1, *counts.shape[3:]), own, self.compiled
                    )
                    alpha[some, chosen[:, None, None], edges] = found.reshape(
                        -1, len(chosen), *edges.shape
                    )
                    logliks[some, chosen[:, None], nodes] = loglik.reshape(counts.shape[:3])
        return alpha, logliks

    def _equal_cells(self) -> Iterator[tuple[Ints, Ints]]:
        """The cells of each size, which can share a batch, and their rows by (cells, rows)."""
        sizes, order = np.bincount(self.cell), np.argsort(self.cell, kind="stable")
        for size in np.unique(sizes):
            chosen = np.flatnonzero(sizes == size)
            yield chosen, order[(sizes.cumsum() - sizes)[chosen, None] + np.arange(size)]

    def require_maximum(self, alpha: Floats, cell: int, where: str) -> None:
        if np.isnan(alpha).any():
            node = self.layout.node_names[self.layout.tails[np.isnan(alpha).argmax()]]
            raise FitError(f"The fit to the counts did not converge at the node {node}{where}.")

    def constants(self) -> Floats:
        return np.zeros(int(self.cell.max()) + 1)
