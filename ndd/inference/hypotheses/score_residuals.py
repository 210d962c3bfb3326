"""Score residuals: what the robust test resamples.

For an edge A of a node S with branch mean μ_A, the residual x_A − μ_A x_S has mean zero under the
null, whatever the distribution of the rows. It is the estimating function of a multinomial logit.
Each row enters by its shares, so a deep row of counts weighs no more than a shallow one.

With subjects, a term that varies within them is centred within each, so that no subject is compared
with another. For any other term, a subject of m rows has the weight 1 / (1 + (m − 1) ρ), where ρ is
the intraclass correlation. That is the weight of generalised estimating equations.
"""

from functools import cached_property

import attrs
import numpy as np

from ndd.families.statistics import by_node
from ndd.inference.design.account import Account
from ndd.inference.design.detection import nested_f_test
from ndd.inference.design.question import LOG_RATIOS, Question
from ndd.inference.hypotheses.wild_bootstrap import Confirmations, Scores
from ndd.inference.resampling import pooled_units
from ndd.model.design import orthonormal, whitening
from ndd.model.estimating_equations import branch_means, flat_layout
from ndd.model.fitted import Model
from ndd.numerics.arrays import Flags, Floats, Ints, sums_by
from ndd.samples.sample import closed
from ndd.tree.layout import Layout

_MOST_CLUSTERS = 1_000
_FEWEST_IN_A_GROUP, _FEWEST = 4, 6
"""With fewer subjects, the smallest p-value that resampling can give is above 5%."""
_MANY_PARTS = 7


@attrs.frozen(eq=False, slots=False)
class ScoreResiduals:
    """A sample and a question, reduced to *entries*: a cluster's rows in one cell, added up."""

    account: Account
    seed: int

    @property
    def question(self) -> Question:
        return self.account.question

    @property
    def many_parts(self) -> bool:
        """Whether a change in one part, or in the main ones, can be lost in a sum over all."""
        return len(self.account.sample.parts) >= _MANY_PARTS

    def of_tree(self, layout: Layout) -> Scores:
        """The residuals of a tree's edges, from a null that is linear on the question's scale."""
        if self.question.scale == LOG_RATIOS:
            residuals, weights = self._on_flat_scale(layout)
        else:
            residuals, weights = self._residuals(layout)
        mirrored = [span.start + 1 for span in layout.spans if span.stop - span.start == 2]
        columns = np.delete(np.arange(len(layout.heads)), mirrored)
        return self._scores(residuals[:, columns], weights[:, columns], layout.tails[columns])

    def of_precisions(self, null: Model) -> Scores:
        """The likelihood's own score for each node's log precision, at the fit under the null."""
        layout, alpha = null.layout, null.alpha[null.design.cell][None]
        by_row = null.row_statistics(null.branches[None])
        scores = np.empty((null.sample.n, len(layout.spans)))
        for batch, own in enumerate(by_row.columns):
            scores[:, layout.tails[own[:, 0]]] = by_row.precision_scores(
                batch, by_node(alpha, own)
            ).T
        sums, sizes = self._sums(scores), self._sums(np.ones(scores.shape))
        return self._scores(sums, sizes, np.arange(len(layout.spans)))

    def part_statistics(self, replicates: int) -> list[Floats]:
        """For each resampling scheme, a statistic for each part, as `Scores.resample` has them.

        A part that is absent from a whole group is *separated*. Its shares elsewhere may be too
        skewed to show much, so its statistic is that of its presence, if that is the larger. The
        replicates then take the larger of the two for every part, which errs on the safe side.
        """
        residuals, weights = self._residuals(self._flat)
        each_own = np.arange(residuals.shape[1])
        schemes = self._scores(residuals, weights, each_own).resample(replicates)
        if not self.separated.any():
            return schemes
        seen, rows = self._sums(self._shares > 0), self._sums(np.ones(self._shares.shape))
        residuals = seen - rows * seen.sum(axis=0) / rows.sum(axis=0)
        presence = self._scores(residuals, rows, each_own).resample(replicates)
        for statistics in presence:
            statistics[0, ~self.separated] = 0
        return [np.maximum(*both) for both in zip(schemes, presence, strict=True)]

    @cached_property
    def separated(self) -> Flags:
        """The parts that are seen in some level of the tested factor, and never in another."""
        seen = sums_by(self.question.level[self._cell], self._amounts) > 0
        return np.asarray(seen.any(axis=0) & ~seen.all(axis=0))

    @cached_property
    def null_effects(self) -> Floats:
        """By row and part, the mean share under the null over the overall mean share."""
        return np.asarray(1 / self._adjustments[self._entries[0]])

    @cached_property
    def enough(self) -> bool:
        """Whether there are clusters enough for the resampling to be trusted at the 5% level."""
        sizes, total = self._clusters_by_level
        if self.account.within or self.question.is_interaction:  # no cell is tested on its own
            return total >= _FEWEST and bool(
                sizes.min() >= _FEWEST_IN_A_GROUP or total >= 2 * _FEWEST_IN_A_GROUP
            )
        return total >= _FEWEST and bool(sizes.min() >= _FEWEST_IN_A_GROUP)

    def _residuals(self, layout: Layout) -> tuple[Floats, Floats]:
        """By entry and edge: the residuals, and their variances were the rows multinomial."""
        masses, stated = layout.masses(self._amounts), self.question.narrow.stated
        totals = layout.node_sums(masses)[:, layout.tails]
        if stated is None:
            mean = branch_means(layout, masses, self._cell, self.question.matrices[0])
        else:
            mean = np.broadcast_to(np.exp(layout.log_branches(stated)), masses.shape)
        return masses - mean * totals, totals * mean * layout.sibling_sums(mean)

    def _on_flat_scale(self, layout: Layout) -> tuple[Floats, Floats]:
        """The same, for a null that is fitted to the parts and only tested on the tree.

        Each part's residual is divided by the null's effect on it. Every edge is then one fixed
        contrast of the parts, in which an error in the null's fit is linear in the narrow design.
        The contrast gets the quasi-score weight: the slope of its mean over its variance.
        """
        rows, factor = self._amounts.sum(axis=1, keepdims=True), self._adjustments
        masses = layout.masses((self._amounts - rows * self._null_shares) * factor)
        overall = layout.masses(self._amounts.sum(axis=0) / rows.sum())
        totals = layout.node_sums(overall)[layout.tails]
        mean = overall / totals.clip(1e-300)
        spread = layout.masses(self._null_shares * factor**2)
        variance = (1 - mean) ** 2 * spread + mean**2 * layout.sibling_sums(spread)
        slope = totals * mean * (1 - mean)
        weight = slope / variance.clip(1e-300)
        return (
            masses - mean * layout.node_sums(masses)[:, layout.tails]
        ) * weight, rows * slope * weight

    @cached_property
    def _null_shares(self) -> Floats:
        return branch_means(self._flat, self._amounts, self._cell, self.question.matrices[0])

    @cached_property
    def _adjustments(self) -> Floats:
        """What takes the null's effects out of each entry. It is at most 10, for absent parts."""
        overall = self._amounts.sum(axis=0) / self._amounts.sum() + 1e-300
        return np.asarray(overall / np.maximum(self._null_shares, overall / 10))

    def _scores(self, residuals: Floats, weights: Floats, nodes: Ints) -> Scores:
        narrow, tested = self._designs
        return Scores(
            residuals,
            weights,
            narrow,
            tested,
            self._cluster,
            nodes,
            self.enough,
            self.many_parts,
            self._confirmations,
            self.seed,
        )

    @cached_property
    def _confirmations(self) -> Confirmations:
        """Skew cancels between like groups, and among many clusters. There these cost power."""
        if self.account.units.max() >= _MOST_CLUSTERS:
            return Confirmations(False, False)
        sizes, sparse = self._clusters_by_level[0], self.account.sample.counts is not None
        balanced = len(sizes) > 1 and sizes.min() == sizes.max() and not sparse
        if not self._designs[0].shape[1]:
            return Confirmations(False, True)
        return Confirmations(not balanced, self.question.about == "mean" and self._spreads_differ())

    def _spreads_differ(self) -> bool:
        """Harvey's test: does a row's distance from its fitted mean go with the tested term?

        The Euclidean distance follows the main parts and the χ² distance the rare ones. Each is
        tested at 1%.
        """
        narrow, wide = self._designs[0], orthonormal(np.hstack(self._designs))
        shares = closed(self._amounts)
        free = (1 - (wide**2).sum(axis=1, keepdims=True)).clip(1e-6)
        squares = (shares - wide @ (wide.T @ shares)) ** 2 / free
        distances = squares.sum(axis=1), squares @ (1 / shares.mean(axis=0).clip(1e-300))
        return any(
            nested_f_test(narrow, wide, np.log(own + 1e-6 * own.mean() + 1e-300)).pvalue < 0.01
            for own in distances
        )

    @cached_property
    def _designs(self) -> tuple[Floats, Floats]:
        """The narrow design and the tested columns, by entry."""
        narrow, tested = self.question.matrices[0], self.question.tested
        if not self.account.within:
            return (narrow @ whitening(narrow))[self._cell], tested[self._cell]
        by_row = self.question.centred_within(self.account.units)
        narrow, tested = (self._sums(x) / self._sums(np.ones((len(x), 1))) for x in by_row)
        return narrow @ whitening(narrow), tested

    @cached_property
    def _clusters_by_level(self) -> tuple[Ints, int]:
        """The clusters that bear on the test: how many each level has, and how many there are."""
        present = self._cluster * len(self.question.level) + self.question.level[self._cell]
        if self.account.within:
            present = present[np.abs(self._designs[1]).max(axis=1) > 1e-9]
        clusters, levels = np.divmod(np.unique(present), len(self.question.level))
        return np.unique_counts(levels).counts, len(np.unique(clusters))

    @cached_property
    def _flat(self) -> Layout:
        return flat_layout(self.account.sample.parts)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 0])

    @cached_property
    def _entries(self) -> tuple[Ints, Ints]:
        """Each row's entry; and for each entry, its cluster × the number of cells + its cell."""
        clusters, cell = self.account.units, self.question.cell
        if clusters.max() >= _MOST_CLUSTERS:
            clusters = pooled_units(clusters, cell, _MOST_CLUSTERS // 2, self._rng)
        return np.unique(clusters * len(self.question.level) + cell, return_inverse=True)[::-1]

    @property
    def _cluster(self) -> Ints:
        return self._entries[1] // len(self.question.level)

    @property
    def _cell(self) -> Ints:
        return self._entries[1] % len(self.question.level)

    @cached_property
    def _shares(self) -> Floats:
        _ = self._entries  # they use the generator first, whatever is asked for first
        return self.account.comparable_shares(self._rng)

    @cached_property
    def _amounts(self) -> Floats:
        return self._sums(self._shares)

    @cached_property
    def _entry_weights(self) -> Floats:
        weights = np.ones((len(self._cell), 1))
        if self.account.units.max() < _MOST_CLUSTERS:
            weights[:, 0] = self.account.unit_weights()[self._cluster]
        return weights

    def _sums(self, by_row: Floats | Flags) -> Floats:
        """The weighted sum over each entry's rows."""
        sums = np.array([np.bincount(self._entries[0], column) for column in by_row.T], float)
        return np.asarray(sums.T * self._entry_weights)
