"""Counts: given its total, a row is a Dirichlet-multinomial at each node."""

import attrs
import numpy as np

from ndd.families.counts.boundaries import boundary_names
from ndd.families.counts.dirichlet_multinomial import (
    CountHistogram,
    children_minus_node,
    count_term,
    on_boundary,
    with_total,
)
from ndd.families.counts.marginals import marginal_cdf
from ndd.families.counts.statistics import CladeCounts
from ndd.families.counts.tails import beta_binomial, randomised_score
from ndd.families.family import Approximate, BetaFactors, InverseInformation
from ndd.families.shares.density import draw_log_branches
from ndd.numerics.arrays import Floats, Ints
from ndd.samples.sample import closed
from ndd.tree.layout import Layout


@attrs.frozen
class Counts:
    """The Dirichlet-tree multinomial. Its supremum often lies on a boundary, which is a result."""

    name = "counts"
    optimizer = "newton"

    def branches(self, layout: Layout, values: Floats) -> Floats:
        return layout.masses(values)

    def values(self, layout: Layout, branches: Floats) -> Floats:
        return branches[..., layout.entering[: len(layout.parts)]]

    def statistics(
        self, layout: Layout, values: Floats, cell: Ints, weights: Floats | None = None
    ) -> CladeCounts:
        statistics = self.branch_statistics(layout, layout.masses(values), cell)
        return attrs.evolve(statistics, weights=weights, compiled=False)

    def branch_statistics(
        self, layout: Layout, branches: Floats, cell: Ints, kept: Floats | None = None
    ) -> CladeCounts:
        counts = branches if kept is None else branches * kept[..., None]
        return CladeCounts(layout, counts, np.broadcast_to(1.0, counts.shape[:2]), cell, None, True)

    def inverse_information(
        self, layout: Layout, alpha: Floats, values: Floats, frequencies: Floats
    ) -> InverseInformation:
        """The inverse of the observed information. On a boundary, only the means have any."""
        masses = layout.masses(values)
        weights, denominators = np.empty((2, len(alpha)))
        for edges in layout.batches:
            both = with_total(alpha[edges])
            histogram = CountHistogram.of(masses[:, edges].swapaxes(0, 1), frequencies)
            curvature = histogram.derivatives(both)[1]
            w = np.divide(both**2, curvature, out=np.zeros(both.shape), where=curvature > 0)
            inside = ~np.any(on_boundary(alpha[edges])[:2], axis=(0, 2))
            weights[edges] = w[:, :-1]
            denominators[edges] = np.where(inside, -children_minus_node(w), np.inf)[:, None]
        return InverseInformation(weights, denominators)

    def boundaries(self, layout: Layout, alpha: Floats, values: Floats) -> list[str]:
        return boundary_names(layout, alpha, values)

    def draw(self, layout: Layout, alpha: Floats, like: Floats, rng: np.random.Generator) -> Floats:
        return layout.masses(draw_counts(layout, alpha, like.sum(axis=-1), rng).astype(float))

    def normal_scores(
        self,
        layout: Layout,
        alpha: Floats,
        branches: Floats,
        rng: np.random.Generator,
        rough: bool = False,
    ) -> Floats:
        """A child's count, out of what its earlier siblings left, is a beta-binomial."""
        y, a = branches[..., layout.broken_off], alpha[..., layout.broken_off]
        arrays = np.broadcast_arrays(
            y, y + layout.later_siblings(branches), a, layout.later_siblings(alpha)
        )
        usable = np.isfinite(arrays[2]) & (arrays[1] > 0)
        below, at_most = np.zeros(usable.shape), np.where(np.isfinite(arrays[2]), 1.0, np.nan)
        y, total, a, b = (array[usable] for array in arrays)
        below[usable], at_most[usable] = beta_binomial(y, total, a, b, rough)
        return randomised_score(below, at_most, rng.random(usable.shape))

    def pseudo_residuals(
        self,
        factors: BetaFactors,
        rows: Floats,
        columns: Ints,
        approximate: Approximate,
        jitter: Floats,
    ) -> Floats:
        """Randomised quantile residuals (Dunn and Smyth, 1996)."""
        parts, cells, depth = factors.a.shape
        y, cell = rows[:, columns], factors.cell[:, None] + cells * np.arange(parts)
        both = np.broadcast_arrays(cell, [y - 1, y], rows.sum(axis=1, keepdims=True))
        a, b = factors.a.reshape(-1, depth), factors.b.reshape(-1, depth)
        cdf = marginal_cdf(a, b, both[0].ravel(), both[1].ravel(), both[2].ravel(), approximate)
        below, at_most = cdf.reshape(2, *y.shape)
        return randomised_score(below, at_most, jitter)


def draw_counts(layout: Layout, alpha: Floats, totals: Floats, rng: np.random.Generator) -> Ints:
    """A row of counts, by part, for each row of `alpha`."""
    shares = np.exp(layout.log_parts(draw_log_branches(layout, alpha, rng)))
    return rng.multinomial(totals.astype(np.int64), closed(shares))


def log_mass(layout: Layout, alpha: Floats, counts: Floats) -> Floats:
    """The log probability of rows of counts, given their totals."""
    masses = layout.masses(counts)
    nodes = count_term(layout.node_sums(alpha), layout.node_sums(masses))
    return np.asarray(count_term(alpha, masses).sum(axis=-1) - nodes.sum(axis=-1))
