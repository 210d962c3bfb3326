"""Node log-likelihoods for shares, from the mean log mass of each clade."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndd.errors import PluginError
from ndd.families.dual import Dual
from ndd.families.shares.dirichlet import node_loglik
from ndd.families.shares.duality import dirichlet_dual
from ndd.families.shares.estimation import DirichletEstimator
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.kernel import kernel
from ndd.numerics.splits import Splits
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.progress import Advance, unwatched
from ndd.samples.sample import as_repeated, total_of
from ndd.tree.clade_masks import Nodes, members

_DENSE_PARTS, _KEPT_PARTS = 20, 12
_NOISE = 1e-12
"""The rounding error in a difference of two cached means, with room to spare."""


class DirichletScorer:
    """Write m(S) for the mean log mass of a clade S. It is worked out once for each clade.

    Each group's array may stack several `imputations` of its rows, which together count as one.
    A single group may have frequency `weights` instead.
    """

    def __init__(
        self,
        groups: Sequence[Floats],
        parts: tuple[str, ...],
        estimator: DirichletEstimator,
        advance: Advance = unwatched,
        table: Floats | None = None,
        imputations: int = 1,
        weights: Floats | None = None,
    ) -> None:
        self.parts = parts
        self._groups, self._estimator, self._advance = groups, estimator, advance
        self._imputations, self._weights = imputations, weights
        self._sizes = np.array([len(group) / imputations for group in groups])
        if weights is not None:
            self._sizes = weights.sum(keepdims=True)
        self.n = total_of(self._sizes)
        self.passed_over: list[tuple[int, ...]] = []
        if table is None and len(parts) <= _DENSE_PARTS:
            table = np.full((len(groups), 2 ** len(parts)), np.nan)
        self._table = table
        """The cache of m by group and clade. With many parts, `_known` serves instead."""
        self._known: dict[int, list[float]] = {}

    def score(self, nodes: Nodes) -> Floats:
        children = np.asarray(nodes, dtype=object if self._table is None else np.int64)
        if not len(children):
            return np.empty(0)
        if children.ndim != 2 or children.shape[1] < 2:
            raise PluginError(
                "The nodes of one batch need the same number of children, two or more."
            )
        result = np.zeros(len(children))
        for some in chunks(len(children), children.shape[1] * len(self._sizes), 262_144):
            block = np.ascontiguousarray(children[some].T)
            means = self._means(np.vstack([block, np.bitwise_or.reduce(block, axis=0)]))
            result[some] = self._sizes @ node_scores(
                (means[:, :-1] - means[:, -1:]).mT, self._estimator
            )
            self._advance(block.shape[1])
        self.passed_over += map(
            tuple, children[result == -np.inf][: 50 - len(self.passed_over)].tolist()
        )
        return result

    def constant(self, clade: int) -> float:
        singles = [1 << j for j in range(len(self.parts)) if clade >> j & 1]
        means = self._means(
            np.array([*singles, clade], object if self._table is None else np.int64)
        )
        return float(self._sizes @ (means[:, -1:] - means[:, :-1]).sum(axis=1))

    def sample(self, rows: int) -> list[Floats]:
        groups = [as_repeated(group, self._weights) for group in self._groups]
        stacked = sum(map(len, groups))
        return [_thinned(group, max(30, rows * len(group) // stacked)) for group in groups]

    def dual(self, splits: Splits, blocks: Sequence[int], nodes: Sequence[Sequence[int]]) -> Dual:
        """For one group. See `Dual`."""
        masses = (members(blocks, len(self.parts)) @ self._groups[0].T).T
        means = np.zeros(2 ** len(blocks))
        means[1:] = self._compute(np.arange(1, len(means)), [masses])[0]
        if self._table is not None and list(blocks) == [1 << j for j in range(len(self.parts))]:
            self._table[0] = means
        kind = object if self._table is None else np.int64
        others = [self._means(np.array([*node, sum(node)], kind))[0] for node in nodes]
        return dirichlet_dual(self._sizes[0], means, others, _NOISE, splits)

    @property
    def kept_table(self) -> Floats | None:
        """The table of m, if it is small. It takes most of a search's time on many rows."""
        return self._table if len(self.parts) <= _KEPT_PARTS else None

    def _means(self, clades: NDArray[Any]) -> Floats:
        """m for an array of clades, with the groups on a new first axis."""
        if self._table is not None:
            if len(new := np.unique(clades[np.isnan(self._table[0].take(clades))])):
                self._table[:, new] = self._compute(new, self._groups)
            return self._table.take(clades, axis=1)
        listed = clades.ravel().tolist()
        if fresh := [clade for clade in dict.fromkeys(listed) if clade not in self._known]:
            self._known.update(
                zip(fresh, self._compute(fresh, self._groups).T.tolist(), strict=True)
            )
        means = np.fromiter(chain.from_iterable(map(self._known.__getitem__, listed)), float)
        return means.reshape(len(listed), -1).T.reshape(-1, *clades.shape)

    def _compute(self, clades: Sequence[int] | Ints, groups: Sequence[Floats]) -> Floats:
        """m for new clades. Masses are matrix products, in blocks that fit the CPU's cache."""
        sums = np.zeros((len(groups), len(clades)))
        for some in chunks(len(clades), min(len(groups[0]), 1024), 65_536):
            block = members(clades[some], groups[0].shape[1])
            used = block.any(axis=0)
            columns = np.flatnonzero(used) if used.mean() < 0.3 else slice(None)
            for total, group in zip(sums, groups, strict=True):
                for rows in chunks(len(group), len(block), 65_536):
                    masses = block[:, columns] @ group.T[columns, rows]
                    if self._weights is None:
                        total[some] += _log_products(masses)
                    else:
                        total[some] += np.log(masses) @ self._weights[rows]
            self._advance(0)
        return np.asarray(sums / (self._sizes[:, None] * self._imputations))


def _log_products(masses: Floats) -> Floats:
    """The sum of the logarithms in each row.

    Logarithms take most of a search's time on many rows, so the masses are first multiplied in
    sixteens, unless a product would underflow.
    """
    whole = masses.shape[1] // 128 * 128  # on fewer rows, the products cost more than they save
    products = masses[:, :whole].reshape(len(masses), 16, whole // 16).prod(axis=1)
    pieces = [products, masses[:, whole:]] if products.min(initial=1) > 1e-280 else [masses]
    with np.errstate(divide="ignore"):
        return np.asarray(sum(np.log(piece).sum(axis=1) for piece in pieces))


def node_scores(mean_log: Floats, estimator: DirichletEstimator) -> Floats:
    """Each node's maximised log-likelihood per row, from differences of m."""
    batch = mean_log.reshape(-1, mean_log.shape[-1])
    scores = np.empty(len(batch))
    if kernel() and estimator.trusted and estimator.name == DEFAULT["optimizer"]:
        kernel().dirichlet_scores(_NOISE, np.ascontiguousarray(batch), scores)
        if not np.isnan(scores).any():  # or else the optimizer reports the stall
            return scores.reshape(mean_log.shape[:-1])
    batch = np.asfortranarray(batch)
    alpha = estimator.nodes(batch, noise=_NOISE)
    for some in chunks(*batch.shape, 16_384):
        scores[some] = node_loglik(alpha[some], batch[some])
    return np.where(np.isnan(scores), -np.inf, scores).reshape(mean_log.shape[:-1])


def _thinned(group: Floats, rows: int) -> Floats:
    """A subsample chosen by a hash of each row, so that the order of the rows does not matter."""
    if len(group) <= rows:
        return group
    keys = sum(np.log(column) for column in group.T) * 1e4 % 1
    return group[np.argpartition(keys, rows)[:rows]]
