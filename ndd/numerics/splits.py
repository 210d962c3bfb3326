"""Loops over the splits of a set in two, which are the inner loops of the exact search.

A set is an integer whose bits are its members. A table has a row for each set that is present, in
rising order, and `slots` gives each set's row, or −1. A split counts only if both sides are
present. Each loop has a compiled twin in splits.c.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

import attrs
import numpy as np

from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.kernel import kernel
from ndd.plumbing.progress import Advance, unwatched

_ADDITIONS = 2**25
"""So many take the kernel some hundredths of a second. Ctrl-C is seen between two such batches."""


@attrs.frozen
class Splits:
    """The loops, of which `best` runs on threads. The `clades` of one call are of one size."""

    n_jobs: int = 1
    advance: Advance = unwatched
    _compiled: Any = attrs.field(factory=kernel, init=False)

    def best(self, slots: Ints, table: Floats, clades: Ints) -> Floats:
        """For each clade and column, the largest sum of its two sides' entries."""
        best = np.full((len(clades), table.shape[1]), -np.inf)
        each = 2 ** (int(clades[0]).bit_count() - 1)
        if not (compiled := self._compiled):
            for some, first, second in _sides(slots, clades, table.shape[1]):
                sums = table[first] + table[second]
                sums[(first < 0) | (second < 0)] = -np.inf
                best[some] = np.maximum(best[some], sums.max(axis=1))
                self.advance(first.size)
            return best

        def work(some: slice) -> int:
            compiled.best_splits(-np.inf, slots, table, clades[some], best[some])
            return int(each * len(best[some]))

        batches = list(chunks(len(clades), each * table.shape[1], _ADDITIONS))
        for done in _on_threads(work, batches, self.n_jobs):
            self.advance(done)
        return best

    def pass_down(
        self, slots: Ints, table: Floats, clades: Ints, above: Floats, totals: Floats
    ) -> None:
        """A split's total is its clade's row of `above`, plus both sides' rows of the table.

        Where that is positive, both sides' rows of `totals`, which start at 0, are raised to it.
        """
        if compiled := self._compiled:
            each = 2 ** (int(clades[0]).bit_count() - 1)
            for some in chunks(len(clades), each * table.shape[1], _ADDITIONS):
                compiled.pass_down(0.0, slots, table, clades[some], above[some], totals)
                self.advance(0)
            return
        for some, first, second in _sides(slots, clades, table.shape[1]):
            sums = above[some, None] + table[first] + table[second]
            kept = (first >= 0) & (second >= 0) & (sums.max(axis=2) > 0)
            for side in first, second:
                np.maximum.at(totals, side[kept], sums[kept])
            self.advance(0)

    def above(
        self, slots: Ints, first: Floats, table: Floats, clade: int, above: Floats, floor: float
    ) -> tuple[Ints, Floats]:
        """The blocks of a clade that hold its first member, and their totals, where over `floor`.

        A total is the largest entry of `above`, plus the block's row of `first`, plus the table's
        row for the rest of the clade. A block may be the whole clade, and leave the empty set.
        """
        if compiled := self._compiled:
            room = 2 ** (clade.bit_count() - 1) + 1
            blocks, totals = np.empty(room, np.int64), np.empty(room)
            clades = np.array([clade])
            compiled.splits_above(floor, slots, table, clades, above, first, blocks, totals)
            return blocks[: blocks[-1]], totals[: blocks[-1]]
        blocks = first_blocks(np.array([clade]))[0, ::-1]
        blocks = blocks[(slots[blocks] >= 0) & (slots[clade ^ blocks] >= 0)]
        totals = (above + first[slots[blocks]] + table[slots[clade ^ blocks]]).max(axis=1)
        return blocks[totals > floor], totals[totals > floor]


def first_blocks(clades: Ints) -> Ints:
    """For clades of one size, the subsets that hold the first member. The last is the clade."""
    blocks = (clades & -clades)[:, None]
    later = clades & clades - 1
    while later[0]:
        blocks = np.hstack([blocks, blocks | (later & -later)[:, None]])
        later &= later - 1
    return blocks


def _on_threads(work: Callable[[slice], int], batches: list[slice], n_jobs: int) -> Iterable[int]:
    if n_jobs == 1 or len(batches) == 1:
        return map(work, batches)
    from joblib import Parallel, delayed

    threads = Parallel(n_jobs, require="sharedmem", return_as="generator")
    return cast("Iterable[int]", threads(map(delayed(work), batches)))


def _sides(slots: Ints, clades: Ints, width: int) -> Iterator[tuple[slice, Ints, Ints]]:
    """In batches: some of the clades, and the slots of some splits' sides by (clade, split)."""
    for some in chunks(len(clades), 2 ** (int(clades[0]).bit_count() - 1), 65_536):
        blocks = first_blocks(clades[some])[:, :-1]
        for few in chunks(blocks.shape[1], len(blocks) * width, 131_072):
            yield some, slots[blocks[:, few]], slots[clades[some, None] ^ blocks[:, few]]
