"""Counts: given its total, a row is a Dirichlet-multinomial at each node."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import attrs
import numpy as np

from ndd.families.counts.boundaries import boundary_names, impossible
from ndd.families.counts.dirichlet_multinomial import (
    CountHistogram,
    children_minus_node,
    count_term,
    on_boundary,
    with_total,
)
from ndd.families.counts.marginals import marginal_cdf
from ndd.families.counts.prediction import predictive_alphas
from ndd.families.counts.scorer import CountScorer
from ndd.families.counts.statistics import CladeCounts
from ndd.families.counts.tails import beta_binomial, randomised_score
from ndd.families.dirichlet.family import (
    BetaFactors,
    DirichletFamily,
    InverseInformation,
)
from ndd.families.family import Searched
from ndd.families.general.packing import alphas_of
from ndd.families.node import Rows, rows_by_group
from ndd.families.node_distribution import Parameters
from ndd.families.scorer import Scorer
from ndd.families.shares.density import draw_log_branches
from ndd.numerics.arrays import Floats, Ints, log_softmax
from ndd.numerics.marginal import Approximate
from ndd.numerics.special import log_gamma_draws
from ndd.numerics.splits import Splits
from ndd.plumbing.progress import Advance, unwatched
from ndd.samples.sample import closed
from ndd.tree.layout import Layout

_GRID_STEPS = (0.2, 0.08, 0.04)
"""The scorer's tables: a coarse one, and finer ones for data that need them."""
_FEW_PARTS = 6
"""With so few nodes, the coarsest table saves no time."""


class Counts(DirichletFamily):
    """A Dirichlet-multinomial at each node: the Dirichlet-tree multinomial.

    Its supremum often lies on a boundary, which is a result.
    """

    name = "counts"
    in_words = "the Dirichlet-tree multinomial distribution"
    citation = (
        "Wang, T. and Zhao, H. (2017). A Dirichlet-tree multinomial regression model for "
        "associating dietary nutrients with gut microorganisms. Biometrics 73, 792–801."
    )
    counted = has_boundaries = True

    def logpdf(self, branches: Floats, theta: Parameters) -> Floats:
        return children_minus_node(count_term(with_total(alphas_of(theta)), with_total(branches)))

    def rvs(self, theta: Parameters, rng: np.random.Generator) -> Floats:
        shares = closed(np.exp(log_softmax(log_gamma_draws(alphas_of(theta), rng))))
        return rng.multinomial(theta.total, shares).astype(float)

    def log_density(self, layout: Layout, alpha: Floats, rows: Floats) -> Floats:
        logs = log_mass(layout, alpha, rows)
        return np.where(impossible(layout, alpha, rows), -np.inf, logs) if alpha.ndim == 1 else logs

    def to_predict(self, layout: Layout, rows: Floats, fit: Callable[[], Floats]) -> Floats:
        return predictive_alphas(layout, fit(), rows)

    def rows(self, values: Floats, weights: Floats) -> Rows:
        return Rows(values, weights, None)

    def quick_scorers(self, rows: Searched) -> Iterable[Scorer]:
        groups, parts, advance, n_jobs, _, weights = rows
        steps = _GRID_STEPS[len(parts) <= _FEW_PARTS :]
        return (_scorer(groups, parts, step, advance, n_jobs, weights) for step in steps)

    def replicate_scorers(
        self, groups: Sequence[Floats], parts: tuple[str, ...]
    ) -> Iterable[Scorer]:
        return (_scorer(one, parts, _GRID_STEPS[0]) for one in zip(*groups, strict=True))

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

    def quantile_residuals(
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


def _scorer(
    groups: Sequence[Floats],
    parts: tuple[str, ...],
    step: float,
    advance: Advance = unwatched,
    n_jobs: int = 1,
    weights: Floats | None = None,
) -> Scorer:
    kernel = CountScorer(groups, parts, step, advance, weights)
    return Scorer(
        parts=parts,
        n=kernel.n,
        per_edge=len(groups),
        score=kernel.score,
        exact=kernel.exact,
        constant=lambda _clade: 0.0,
        sample=kernel.sample,
        recipe=partial(_scorer, groups, parts, step, n_jobs=n_jobs, weights=weights),
        rows=partial(rows_by_group, groups, None, weights),
        dual=partial(kernel.dual, Splits(n_jobs, advance)) if len(groups) == 1 else None,
        advance=advance,
        approximates=True,
    )
