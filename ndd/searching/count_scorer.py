"""Node log-likelihoods for counts, from an interpolation table for each clade."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndd.families.counts.dirichlet_multinomial import (
    Margins,
    children_minus_node,
    fit_counts,
    newton_ascent,
    with_total,
)
from ndd.families.counts.interpolation import Grid
from ndd.families.node import Rows
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.progress import Advance, unwatched
from ndd.samples.sample import as_repeated, closed, total_of
from ndd.searching.clade_masks import members
from ndd.searching.scorer import Nodes, Recipe, Scorer

_DENSE_PARTS = 20
_TABLE_BYTES = 250e6
_CEILING = 1e3
"""A search treats a precision of this many times the largest total as infinite."""


class CountScorer(Scorer):
    """It caches a table for each clade, and empties the cache when that reaches its size limit."""

    approximates = True

    def __init__(
        self,
        groups: Sequence[Floats],
        parts: tuple[str, ...],
        step: float,
        advance: Advance = unwatched,
        weights: Floats | None = None,
    ) -> None:
        self.parts, self.per_edge, self._length = parts, len(groups), sum(map(len, groups))
        self.n, self._weights = self._length if weights is None else total_of(weights), weights
        self._groups, self._step, self._advance = groups, step, advance
        deepest = max(float(group.sum(axis=1).max()) for group in groups)
        self._ceiling = _CEILING * deepest
        self._grid = Grid.reaching(deepest, self._ceiling, step)
        capacity = int(_TABLE_BYTES / (48 * self._grid.pieces * len(groups)))
        self._capacity = max(len(parts) + 1, min(capacity, 2 ** min(len(parts), 30)))
        self._tables = np.empty((self._capacity, len(groups), self._grid.pieces, 6))
        self._margins = np.empty((5, self._capacity, len(groups)))
        self._dense = np.full(2 ** len(parts), -1) if len(parts) <= _DENSE_PARTS else None
        self._slots: dict[int, int] = {}

    def score(self, nodes: Nodes) -> Floats:
        children = np.asarray(nodes, dtype=object if self._dense is None else np.int64)
        result = np.zeros(len(children))
        if not len(children):
            return result
        most = np.inf if self._capacity >= 2 ** len(self.parts) else self._capacity
        groups = np.arange(self.per_edge)[:, None]
        cells = int(min(most, 32_768 // self.per_edge))
        for some in chunks(len(children), children.shape[1] + 1, cells):
            block = np.ascontiguousarray(children[some].T)
            slots = self._table_indices(np.vstack([block, np.bitwise_or.reduce(block, axis=0)]))
            by_group = (self.per_edge * slots[:, None] + groups).reshape(len(slots), -1)
            result[some] = self._supremum(by_group.T).reshape(self.per_edge, -1).sum(axis=0)
            self._advance(slots.shape[1])
        return result

    def exact(self, nodes: Nodes) -> Floats:
        """The node log-likelihoods from the rows themselves, without interpolation."""
        result = np.zeros(len(nodes))
        for some in chunks(len(nodes), len(nodes[0]) * self._length, 2_000_000):
            among = members([clade for node in nodes[some] for clade in node], len(self.parts))
            for group in self._groups:
                counts = (among @ group.T).reshape(-1, len(nodes[0]), len(group))
                result[some] += fit_counts(counts.mT, self._weights)[1]
        return result

    def constant(self, clade: int) -> float:
        return 0.0

    def sample(self, rows: int) -> list[Floats]:
        groups = [as_repeated(group, self._weights) for group in self._groups]
        step = -(-sum(map(len, groups)) // rows)
        return [closed(group[:: max(1, min(step, len(group) // 30))] + 0.5) for group in groups]

    def rows(self) -> list[Rows]:
        return [Rows(group, self._frequencies(group), None) for group in self._groups]

    def recipe(self) -> Recipe:
        return partial(CountScorer, self._groups, self.parts, self._step, weights=self._weights)

    def _frequencies(self, group: Floats) -> Floats:
        return np.ones(len(group)) if self._weights is None else self._weights

    def _supremum(self, slots: Ints) -> Floats:
        """For each node in one group, given by the tables of its children and then its own."""
        present, total, factorials, share, log_share = (m.take(slots.T).T for m in self._margins)
        known = Margins(present, total, factorials)
        loglik = known.limit()[1]
        if not len(inside := np.flatnonzero(~known.exclusive)):
            return loglik
        if len(inside) < len(slots):
            slots, share, log_share = (x.T[:, inside].T for x in (slots, share, log_share))
        gap = 1 - np.exp(log_share[:, :-1] - log_share[:, -1:]).sum(axis=1, keepdims=True)
        precision = ((slots.shape[1] - 2) / (2 * gap.clip(1e-12))).clip(1, self._ceiling / _CEILING)
        alpha = newton_ascent(
            lambda rows, both: self._grid.derivatives(self._tables, slots.T[:, rows].T, both),
            (share[:, :-1] / share[:, -1:]).clip(1e-30) * precision,
            np.full(len(slots), self._ceiling),
            1e-3,
        )
        both = with_total(np.nan_to_num(alpha, nan=1.0))  # any alphas give a lower bound
        loglik[inside] = np.maximum(
            loglik[inside], children_minus_node(self._grid.values(self._tables, slots, both))
        )
        return loglik

    def _table_indices(self, clades: NDArray[Any]) -> Ints:
        """The index of each clade's table. Any that is missing is computed first."""
        if self._dense is None:
            distinct = list(dict.fromkeys(clades.ravel().tolist()))
            fresh = [clade for clade in distinct if clade not in self._slots]
        else:
            fresh = np.unique(clades[self._dense.take(clades) < 0]).tolist()
        if len(self._slots) + len(fresh) > self._capacity:
            self._slots.clear()
            if self._dense is not None:
                self._dense[:] = -1
            return self._table_indices(clades)
        for some in chunks(len(fresh), self._length, 262_144):
            self._tabulate(fresh[some])
        if self._dense is not None:
            return self._dense.take(clades)
        return np.array([self._slots[c] for c in clades.ravel().tolist()]).reshape(clades.shape)

    def _tabulate(self, clades: list[int]) -> None:
        slots = range(len(self._slots), len(self._slots) + len(clades))
        self._slots.update(zip(clades, slots, strict=True))
        if self._dense is not None:
            self._dense[clades] = slots
        among, own = members(clades, len(self.parts)), slice(slots.start, slots.stop)
        for i, group in enumerate(self._groups):
            counts, weights = among @ group.T, self._frequencies(group)
            self._tables[own, i], factorials = self._grid.tabulate(counts, self._weights)
            self._margins[:, own, i] = (
                (counts > 0) @ weights,
                counts @ weights,
                factorials,
                counts @ (weights / group.sum(axis=1)),
                np.log(counts + 0.5 * among.sum(axis=1, keepdims=True)) @ weights / weights.sum(),
            )
        self._advance(0)
