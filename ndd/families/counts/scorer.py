"""Node log-likelihoods for counts, from a table of each clade's conjugate function."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndd.families.counts.dirichlet_multinomial import fit_counts
from ndd.families.counts.duality import DualGrid, bounds_in, cells_of, table_scores
from ndd.families.dual import Dual, curves_of
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.splits import Splits
from ndd.plumbing.progress import Advance, unwatched
from ndd.samples.sample import as_repeated, closed, total_of
from ndd.tree.clade_masks import Nodes, members

_DENSE_PARTS = 20
_TABLE_BYTES = 130e6
_TOLERANCE = 0.01
"""What the tests hold the tables' error to."""


class CountScorer:
    """It caches a table for each clade, and empties the cache when that reaches its size limit."""

    def __init__(
        self,
        groups: Sequence[Floats],
        parts: tuple[str, ...],
        step: float,
        advance: Advance = unwatched,
        weights: Floats | None = None,
    ) -> None:
        self.parts, self._length = parts, sum(map(len, groups))
        self.n, self._weights = self._length if weights is None else total_of(weights), weights
        self._groups, self._advance = groups, advance
        self._stacked = groups[0] if len(groups) == 1 else np.vstack(groups)
        self._group = np.arange(len(groups)).repeat([*map(len, groups)])
        deepest = max(float(group.sum(axis=1).max()) for group in groups)
        rows = self.n if len(groups) == 1 else max(map(len, groups))
        self._grid = DualGrid.of(rows, max(deepest, 2), step)
        capacity = int(_TABLE_BYTES / (8 * self._grid.width * len(groups)))
        self._capacity = max(len(parts) + 1, min(capacity, 2 ** min(len(parts), 30)))
        self._tables = np.empty((self._capacity, len(groups), self._grid.width))
        self._dense = np.full(2 ** len(parts), -1) if len(parts) <= _DENSE_PARTS else None
        self._slots: dict[int, int] = {}

    def score(self, nodes: Nodes) -> Floats:
        children = np.asarray(nodes, dtype=object if self._dense is None else np.int64)
        result = np.zeros(len(children))
        if not len(children):
            return result
        most = np.inf if self._capacity >= 2 ** len(self.parts) else self._capacity
        for some in chunks(len(children), children.shape[1] + 1, int(min(most, 32_768))):
            block = np.ascontiguousarray(children[some].T)
            slots = self._table_indices(np.vstack([block, np.bitwise_or.reduce(block, axis=0)]))
            result[some] = table_scores(self._tables, slots)
            self._advance(slots.shape[1])
        return result

    def exact(self, nodes: Nodes) -> Floats:
        """The node log-likelihoods from the rows themselves, without interpolation."""
        result = np.zeros(len(nodes))
        for some in chunks(len(nodes), len(nodes[0]) * self._length, 2_000_000):
            among = members([clade for node in nodes[some] for clade in node], len(self.parts))
            for group in self._groups:
                counts = (among @ group.T).reshape(-1, len(nodes[0]), len(group))
                result[some] += fit_counts(counts.mT, self._weights, compiled=True)[1]
        return result

    def dual(self, splits: Splits, blocks: Sequence[int], nodes: Sequence[Sequence[int]]) -> Dual:
        """For one group. See `Dual`."""
        width, counts = self._grid.width, members(blocks, len(self.parts)) @ self._stacked.T
        tables = self._tables_of(np.arange(2 ** len(blocks)), counts)
        clades = [clade for node in nodes for clade in (*node, sum(node))]
        curves = curves_of(self._tables_of(clades, self._stacked.T)[:, 0], nodes)
        return Dual(
            cells=cells_of(width),
            rows=lambda unions, cells: tables[unions, 0] @ bounds_in(cells, width),
            curves=lambda cells: curves @ bounds_in(cells, width),
            tolerance=_TOLERANCE,
            splits=splits,
        )

    def sample(self, rows: int) -> list[Floats]:
        groups = [as_repeated(group, self._weights) for group in self._groups]
        step = -(-sum(map(len, groups)) // rows)
        return [closed(group[:: max(1, min(step, len(group) // 30))] + 0.5) for group in groups]

    def _table_indices(self, clades: NDArray[Any]) -> Ints:
        """The index of each clade's table. Any that is missing is computed first."""
        if self._dense is None:
            flat = clades.ravel().tolist()
            slots = np.fromiter(map(self._slots.get, flat, repeat(-1)), np.int64, len(flat))
            missing = clades.ravel()[slots < 0].tolist()
            fresh = list(dict.fromkeys(missing))
        else:
            fresh = np.unique(clades[self._dense.take(clades) < 0]).tolist()
        if len(self._slots) + len(fresh) > self._capacity:
            self._slots.clear()
            if self._dense is not None:
                self._dense[:] = -1
            return self._table_indices(clades)
        if fresh:
            self._tabulate(fresh)
        if self._dense is not None:
            return self._dense.take(clades)
        slots[slots < 0] = [self._slots[clade] for clade in missing]
        return slots.reshape(clades.shape)

    def _tabulate(self, clades: list[int]) -> None:
        slots = range(len(self._slots), len(self._slots) + len(clades))
        self._slots.update(zip(clades, slots, strict=True))
        if self._dense is not None:
            self._dense[clades] = slots
        self._tables[slots.start : slots.stop] = self._tables_of(clades, self._stacked.T)

    def _tables_of(self, clades: Sequence[int] | Ints, counts: Floats) -> Floats:
        """By (clade, group, column). `counts` has a row for each bit of a clade."""
        tables = np.empty((len(clades), *self._tables.shape[1:]))
        for some in chunks(len(clades), self._length + 600 * len(self._groups), 262_144):
            sums = members(clades[some], len(counts)) @ counts
            tables[some] = self._grid.tabulate(sums, self._group, self._weights)
            self._advance(0)
        return tables
