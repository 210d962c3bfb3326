"""A family: one distribution at every node of a tree. Every job is written once against this.

*Branches* have a column for each edge of the tree: the log branch proportions of shares, or the
count of each clade. *Alpha* is a tree's vector of parameters, as `general/packing.py` lays it out.
Unless a method says otherwise, arrays may have leading axes for a batch of data sets.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from ndd.errors import NotApplicableError
from ndd.families.general import packing
from ndd.families.general.simulated_marginal import SimulatedMarginal
from ndd.families.general.statistics import RowStatistics
from ndd.families.node_distribution import NodeDistribution
from ndd.families.scorer import Scorer
from ndd.families.shares.estimation import DirichletEstimator
from ndd.families.statistics import SufficientStatistics
from ndd.numerics.arrays import SMALLEST, Flags, Floats, Ints
from ndd.numerics.marginal import Approximate, Marginal, below_one
from ndd.plumbing.progress import Advance
from ndd.samples.sample import closed, numbered
from ndd.tree.layout import Layout

_DRAWS = (2_000, 20_000, 200_000)
"""A mean from the most of these is off by 0.2% of a standard deviation."""
_MOST_DRAWN_CELLS, _FEWEST_DRAWS = 2_000_000, 50
_AMPLE_TOTAL = 2.0**20
"""The shares behind counts are taken to be those of rows with this total."""


class Searched(NamedTuple):
    """The rows that a search sees."""

    groups: Sequence[Floats]
    parts: tuple[str, ...]
    advance: Advance
    n_jobs: int
    imputations: int
    weights: Floats | None


class Family(NodeDistribution):
    """The base class of a plugin that gives the distribution at a node.

    A subclass has a `name`, and the methods `n_params`, `logpdf` and `rvs`. The fit, the standard
    errors and the search then come from numerical derivatives, and the moments and the marginals
    from draws. The methods that take a `layout` work on a whole tree, and need no override.
    """

    has_alphas = False
    """Whether its nodes are Dirichlet, and so have alphas, Δ and marginals of betas."""
    has_boundaries = False
    """Whether an alpha may stand for 0 or infinity."""
    cost = 5
    """How long a check takes on a cell, against a cell of Dirichlet shares."""

    @property
    def optimizer(self) -> str:
        """The method that finds the maximum."""
        return "newton"

    @property
    def fell_short(self) -> bool:
        """Whether that method is known to have stopped short of a maximum."""
        return False

    @property
    def has_exact_scores(self) -> bool:
        """Whether `normal_scores` are independent, and not merely uncorrelated."""
        return type(self).scores is not NodeDistribution.scores

    def using(self, estimator: DirichletEstimator) -> Self:
        """The same with the workflow's optimizer, if it has a use for one."""
        return self

    def branches(self, layout: Layout, values: Floats) -> Floats:
        """The branches of rows that have a column for each part."""
        return layout.masses(values) if self.counted else layout.log_branches(values)

    def values(self, layout: Layout, branches: Floats) -> Floats:
        """The inverse of `branches`."""
        if self.counted:
            return branches[..., layout.entering[: len(layout.parts)]]
        return np.exp(layout.log_parts(branches))

    def statistics(
        self, layout: Layout, values: Floats, cell: Ints, weights: Floats | None = None
    ) -> SufficientStatistics:
        """Of (data sets, rows, parts), given each row's cell. One sample may have weights."""
        kept = None if weights is None else weights[None]
        return self.branch_statistics(layout, self.branches(layout, values), cell, kept)

    def branch_statistics(
        self, layout: Layout, branches: Floats, cell: Ints, kept: Floats | None = None
    ) -> SufficientStatistics:
        """The same from branches. `kept` is 0 for each row that a data set leaves out."""
        values, sizes = np.broadcast_arrays(branches, 1.0 if kept is None else kept[..., None])
        return RowStatistics(layout, values, sizes[..., 0], cell, self)

    def log_density(self, layout: Layout, alpha: Floats, rows: Floats) -> Floats:
        """Of rows of shares; or the log probability of rows of counts, given their totals."""
        masses = layout.masses(rows)
        totals, total = layout.node_sums(masses), np.zeros(rows.shape[:-1])
        for edges, own in zip(layout.batches, packing.columns(self, layout), strict=True):
            branches, mass, k = (
                masses[..., edges],
                totals[..., layout.tails[edges[:, 0]]],
                len(edges.T),
            )
            if self.counted:
                terms = self.logpdf(branches, packing.unpacked(alpha[..., own], k, mass))
            else:
                theta = packing.unpacked(alpha[..., own], k)
                terms = self.logpdf(closed(branches), theta) - (k - 1) * np.log(mass)
            total += terms.sum(axis=-1)
        return total

    def draw(self, layout: Layout, alpha: Floats, like: Floats, rng: np.random.Generator) -> Floats:
        """Random branches for parameters by (sets, rows, columns), with the totals of `like`."""
        shape, p = alpha.shape[:-1], len(layout.parts)
        # An axis that only repeats one set of parameters is worked out once.
        alpha = alpha[tuple(slice(None if stride else 1) for stride in alpha.strides[:-1])]
        branches = np.moveaxis(np.empty((len(layout.heads), *shape)), 0, -1)
        stops = packing.own_sizes(self, layout).cumsum()[:-1]
        owns = np.split(alpha[..., len(layout.heads) :], stops, axis=-1)
        for vertex, (span, own) in enumerate(zip(layout.spans, owns, strict=True), p):
            k = span.stop - span.start
            theta = packing.unpacked(np.concatenate([alpha[..., span], own], axis=-1), k)
            theta = theta._replace(locations=np.broadcast_to(theta.locations, (*shape, k - 1)))
            if self.counted:
                total = like.sum(-1) if vertex == p else branches[..., layout.entering[vertex]]
                theta = theta._replace(total=np.broadcast_to(total, shape).astype(np.int64))
            branches[..., span] = self.rvs(theta, rng)
        return branches if self.counted else np.log(branches.clip(SMALLEST))

    def sample(
        self, layout: Layout, alpha: Floats, totals: Floats, rng: np.random.Generator
    ) -> Floats:
        """A row of parts from one distribution for each total. Shares ignore their totals."""
        every = np.broadcast_to(alpha, (1, len(totals), len(alpha)))
        return np.asarray(self.values(layout, self.draw(layout, every, totals[:, None], rng))[0])

    def shares(self, layout: Layout, alpha: Floats, n: int, rng: np.random.Generator) -> Floats:
        """Random shares from one distribution; or the shares behind its counts."""
        return closed(self.sample(layout, alpha, np.full(n, _AMPLE_TOTAL), rng)).clip(SMALLEST)

    def moments(self, layout: Layout, alpha: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The mean and the covariance of the shares, for each row of parameters."""
        return ((x.mean(axis=0), np.cov(x.T)) for x in self._simulated(layout, alpha))

    def means(self, layout: Layout, alpha: Floats) -> Floats:
        """The means alone."""
        return np.array([x.mean(axis=0) for x in self._simulated(layout, alpha)])

    def marginals(
        self, layout: Layout, alpha: Floats, part: int, approximate: Approximate
    ) -> list[Marginal]:
        """A part's share, for each row of parameters."""
        return self.sums(layout, alpha, np.arange(len(layout.parts)) == part)

    def sums(self, layout: Layout, alpha: Floats, parts: Flags) -> list[Marginal]:
        """The same for a sum of parts."""
        each = self._simulated(layout, alpha, fewest=_DRAWS[0])
        return [SimulatedMarginal(x @ parts) for x in each]

    def normal_scores(
        self,
        layout: Layout,
        alpha: Floats,
        branches: Floats,
        rng: np.random.Generator,
        rough: bool = False,
    ) -> Floats:
        """One for each `layout.broken_off`: of a child against its later siblings.

        With `rough`, they need be right to only about three decimals.
        """
        fitted = np.isfinite(alpha).all(axis=-1, keepdims=True)
        alpha, by_edge = np.where(fitted, alpha, 1), np.empty(branches.shape)
        batches = zip(
            layout.batches, layout.break_order, packing.columns(self, layout), strict=True
        )
        for edges, order, own in batches:
            k, values = edges.shape[1], branches[..., edges].swapaxes(-2, -3)
            values, total = (values, values.sum(-1)) if self.counted else (np.exp(values), 1.0)
            theta = packing.unpacked(alpha[..., own].swapaxes(-2, -3), k, total)
            balances = np.eye(k - 1, k) - np.triu(np.ones((k - 1, k)), 1) / np.c_[k - 1 : 0 : -1]
            contrasts = balances[:, order.argsort(axis=1)].swapaxes(0, 1)
            by_edge[..., order[:, :-1]] = self.scores(values, theta, contrasts, rng).swapaxes(
                -2, -3
            )
        return np.where(fitted, by_edge[..., layout.broken_off], np.nan)

    def pseudo_residuals(
        self,
        layout: Layout,
        alpha: Floats,
        cell: Ints,
        rows: Floats,
        approximate: Approximate,
        rng: np.random.Generator,
        advance: Advance,
    ) -> Floats:
        """Quantile residuals by row and part, randomised for counts (Dunn and Smyth, 1996).

        A cell gets more draws as long as one of its rows lies beyond what the draws can tell.
        """
        totals, result = rows.sum(axis=1) if self.counted else np.ones(len(rows)), rows * 0

        def continuous(x: Floats, total: float) -> Floats:
            return (x + rng.random(x.shape)) / (total + 1) if self.counted else x

        alike = numbered(numbered(totals) * len(alpha) + cell)
        for own in np.split(np.argsort(alike, kind="stable"), np.bincount(alike).cumsum()[:-1]):
            total, p = totals[own[0]], rows.shape[1]
            points = below_one(continuous(rows[own], total))
            for count in np.unique(np.minimum(_DRAWS, max(_DRAWS[0], _MOST_DRAWN_CELLS // p))):
                drawn = self.sample(layout, alpha[cell[own[0]]], np.full(count, total), rng)
                marginals = [SimulatedMarginal(x) for x in continuous(drawn, total).T]
                result[own] = np.transpose([*map(Marginal.residual, marginals, points.T)])
                if np.abs(result[own]).max() < marginals[0].reach:
                    break
            advance(p * (not self.counted))
        return result

    def to_predict(self, layout: Layout, rows: Floats, fit: Callable[[], Floats]) -> Floats:
        """The parameters that predict new rows, from some rows and a way to `fit` them."""
        masses, found = layout.masses(rows), []
        for span in layout.spans:
            branches = masses[:, span] if self.counted else closed(masses[:, span])
            if (theta := self.estimate_to_predict(branches)) is None:
                return fit()
            found.append(np.split(packing.packed(theta), [branches.shape[1]]))
        return np.concatenate([edges for edges, _ in found] + [own for _, own in found])

    def quick_scorers(self, rows: Searched) -> Iterable[Scorer] | None:
        """Scorers that need not fit each node apart, to try in turn; or None, if it has none."""
        return None

    def replicate_scorers(
        self, groups: Sequence[Floats], parts: tuple[str, ...]
    ) -> Iterable[Scorer] | None:
        """The same, one for each data set, from groups by (data sets, rows, parts)."""
        return None

    def displacements(
        self, layout: Layout, branches: Floats, alpha: Floats, advance: Advance
    ) -> Floats | None:
        """One group's likelihood displacements by (data sets, rows), if it has a shortcut."""
        return None

    def _simulated(
        self, layout: Layout, alpha: Floats, fewest: int = _FEWEST_DRAWS
    ) -> Iterator[Floats]:
        """Shares for each row of parameters. The seed is fixed, so that each answer repeats."""
        affordable = _MOST_DRAWN_CELLS // (len(alpha) * len(layout.parts))
        count, rng = min(max(affordable, fewest), _DRAWS[-1]), np.random.default_rng(0)
        return (self.shares(layout, own, count, rng) for own in alpha)


def require_alike(family: Family, counted: bool) -> None:
    """Refuse a rival whose likelihood is on another scale than that of the rows' own family."""
    if family.counted != counted:
        own, other = ("probability of counts", "density of shares")[:: 1 if family.counted else -1]
        raise NotApplicableError(
            f"The family {family.name} gives a {own}, which cannot be compared with a {other}."
        )
