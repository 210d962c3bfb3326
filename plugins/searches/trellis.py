"""The best trees by duality, where the scorer has a `Dual` and each node has a fixed price.

At one t, a node's sum of rows telescopes, so a wide node is any binary subtree whose merges share
a t. For sets in rising order, and each cell of t:

    split(S) = the largest either(A) + either(B), over the splits of S
    closed(S) = W(S) + max over cells of (split(S) − W(S)) − price
    either(S) = max(split(S), closed(S))

That takes 3^p / 2 additions of two rows, and bounds every tree from above. Nodes are then listed by
A*, in the order of the best bound of any tree that has them, and scored exactly, until no unlisted
node could be in a top tree. If that takes long, an outside pass drops the sets and the cells that
no top tree can use, and the cells that are left are cut finer.

For binary trees, such a table is the cluster trellis of Greenberg, Macaluso and others.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from ndd.plugin import Dual, Floats, Ints, chunks

from .nodes import Node
from .scored_nodes import Valued, likeliest

_MOST_ENTRIES, _MOST_CELLS = 2**25, 2048
"""In one table. There are three, which then take 800 MB."""
_CUTS = 4
"""A cell is cut in so many, which divides the bounds' excess by about its square."""
_LOOSE = 3.0
"""Where the bound is further above the best tree, finer cells cost less than the listing does."""
_NARROWEST = 1e-6
"""Cutting a narrower cell would gain no more than rounding loses."""


def most_parts(pair: Dual) -> int:
    """The most that fit in memory, judged by the `Dual` of two of them."""
    return (_MOST_ENTRIES // len(pair.cells)).bit_length() - 1


class Found(NamedTuple):
    trees: list[Valued]
    proven: bool
    """Whether no tree is worth more than the first."""
    every_node: dict[Node, float] | None
    """Scores that cover all the trees that were asked for, unless the search gave up."""


def best_trees(
    dual: Dual,
    parts: int,
    score: Callable[[list[Node]], dict[Node, float]],
    price: float,
    top: int,
    least: float = -math.inf,
    reach: float = 0.0,
    most_nodes: int = 200_000,
) -> Found:
    """The top trees among those worth more than `least`, and the nodes of any within `reach`."""
    root, scores, trees, best = 2**parts - 1, dict[Node, float](), list[Valued](), least
    for clade in list(dual.barred)[:1]:  # so that the scorer can name a node that was passed over
        score([(block := int(dual.barred[clade][0]), clade ^ block)])
    listing = _Listing(Trellis(dual, np.arange(root + 1), dual.cells, price), least)
    cuts, allowed, listed = _CUTS, 6 * parts + 2 * top, 0
    while listing.bound > listing.floor:
        # The first nodes are those of one tree, which shows how loose the bounds are.
        coming = listing.nodes(-math.inf if listed else listing.bound)
        nodes = list(islice(coming, max(2 * parts, listed)))
        scores |= score([node for node in nodes if node not in scores])
        trees = [one for one in likeliest(scores, price, root, top) if one.value > least]
        best, listed = trees[0].value if trees else least, listed + max(1, len(nodes))
        listing.floor = floor = trees[-1].value - reach if len(trees) == top else least
        excess = listing.trellis.bound - best
        loose = cuts > 1 and excess > _LOOSE + best - floor
        if floor == -math.inf or not (loose or listed >= allowed):
            continue
        if listing.bound <= floor + dual.tolerance or listed >= most_nodes:
            break
        allowed *= 1 if loose else 2
        if cuts < 2 or excess < max(reach, (best - floor) / _CUTS):
            continue  # finer cells would spare few nodes
        clades, cells = listing.trellis.within_reach(floor - dual.tolerance)
        room = min(_MOST_CELLS, _MOST_ENTRIES // len(clades)) // len(cells)
        cuts = min(_CUTS, room) if np.ptp(cells, axis=1).max() > _NARROWEST else 1
        if cuts > 1:
            del listing, coming  # their tables go before the next are made
            listing, listed = _Listing(Trellis(dual, clades, _cut(cells, cuts), price), floor), 0
    holds = dual.complete and best <= listing.trellis.bound + dual.tolerance
    return Found(
        trees,
        holds and listing.bound <= best + dual.tolerance,
        scores if holds and listing.bound <= listing.floor + dual.tolerance else None,
    )


class Trellis:
    """The inside pass, on some of the sets. They include the empty one, the parts and the whole."""

    def __init__(self, dual: Dual, clades: Ints, cells: Floats, price: float) -> None:
        self.dual, self.clades, self.cells, self.price = dual, clades, cells, price
        self.slots = np.full(clades[-1] + 1, -1)
        self.slots[clades] = np.arange(len(clades))
        self.closed, self.either = np.zeros((2, len(clades), len(cells)))
        sizes = np.bitwise_count(clades)
        self._by_size = [np.flatnonzero(sizes == size) for size in range(2, sizes[-1] + 1)]
        for some in chunks(len(clades), len(cells), 2**17):
            self.closed[some] = dual.rows(clades[some], cells)
        self.either[sizes == 1] = self.closed[sizes == 1]
        for slots in self._batches(self._by_size):
            own = clades[slots]
            rows, split = self.closed[slots], dual.splits.best(self.slots, self.either, own)
            values = (split - rows).max(axis=1) - price
            for i in np.flatnonzero(np.isin(own, list(dual.barred))) if dual.barred else ():
                values[i] = self._best_allowed(int(own[i]), rows[i]) - price
            self.closed[slots] = rows = rows + values[:, None]
            self.either[slots] = np.maximum(split, rows)
        self.bound = float(values[-1])
        """No tree is worth more."""

    def above(self, clade: int, total: float) -> Floats:
        """A row to which a node's children add, for the best tree with that node on the clade.

        `total` is the value of the best tree that has the clade.
        """
        return np.asarray(total - self.price - self.closed[self.slots[clade]])

    def within_reach(self, floor: float) -> tuple[Ints, Floats]:
        """The outside pass: the sets and the cells that some tree worth more than `floor` uses."""
        excess = np.zeros(self.either.shape)
        """How far above the floor the best tree is that has a set among its merges in a cell."""
        used, root = np.bitwise_count(self.clades) < 2, len(self.clades) - 1
        used[root] = True
        for slots in self._batches(self._by_size[::-1]):
            if slots[0] == root:
                above = self.above(int(self.clades[root]), self.bound - floor)[None]
            elif len(slots := slots[excess[slots].any(axis=1)]):
                own, closed = excess[slots], self.closed[slots]
                outside = np.where(own > 0, own - self.either[slots], -np.inf)
                as_clade = (outside + closed).max(axis=1, keepdims=True)
                with np.errstate(invalid="ignore"):  # NaN for a set that cannot be a clade
                    above = np.fmax(outside, as_clade - self.price - closed)
                used[slots] = True
            else:
                continue
            self.dual.splits.pass_down(self.slots, self.either, self.clades[slots], above, excess)
        return self.clades[used], self.cells[excess.any(axis=0)]

    def _batches(self, by_size: list[Ints]) -> Iterator[Ints]:
        for slots in by_size:
            yield from (slots[some] for some in chunks(len(slots), len(self.cells), 2**19))

    def _best_allowed(self, clade: int, row: Floats) -> float:
        """A node that has a maximum has some child whose split from the rest is not barred."""
        splits = self.dual.splits
        blocks, totals = splits.above(self.slots, self.either, self.either, clade, -row, -math.inf)
        barred = np.isin(blocks, [clade, *self.dual.barred[clade]])
        return float(totals[~barred].max(initial=-np.inf))


class _Choice(NamedTuple):
    """The ways to go on with a node: its next child is one of `blocks`, which are best first."""

    children: Node
    rest: int
    above: Floats
    blocks: Ints
    totals: Floats


class _Listing:
    """The nodes of the trees above a floor, by A*. A node's children are chosen one at a time."""

    def __init__(self, trellis: Trellis, floor: float) -> None:
        self.trellis, self.floor = trellis, floor
        self._queue: list[tuple[float, int, _Choice, int]] = []
        self._ticket = count(0, -1)  # among equals, go on with the latest
        self._opened: set[int] = set()
        if trellis.bound > floor:
            self._open(int(trellis.clades[-1]), trellis.bound)

    @property
    def bound(self) -> float:
        """No tree with a node that has yet to be listed is worth more, unless under the floor."""
        return -self._queue[0][0] if self._queue else -math.inf

    def nodes(self, least: float) -> Iterator[Node]:
        """The next ones, for as long as their bound is at least this."""
        trellis = self.trellis
        while self.bound > self.floor and self.bound >= least:
            loss, _, choice, i = heapq.heappop(self._queue)
            if i + 1 < len(choice.blocks):
                self._offer(min(-loss, choice.totals[i + 1]), choice, i + 1)
            block = int(choice.blocks[i])
            children = (*choice.children, block)
            if block & block - 1 and block not in self._opened:
                self._open(block, -loss)
            if block == choice.rest:
                yield tuple(sorted(children))
            else:
                above = choice.above + trellis.closed[trellis.slots[block]]
                self._extend(children, choice.rest ^ block, above, -loss)

    def _open(self, clade: int, total: float) -> None:
        self._opened.add(clade)
        self._extend((), clade, self.trellis.above(clade, total), total)

    def _extend(self, children: Node, rest: int, above: Floats, total: float) -> None:
        trellis, splits = self.trellis, self.trellis.dual.splits
        tables = trellis.slots, trellis.closed, trellis.either
        blocks, totals = splits.above(*tables, rest, above, self.floor)
        if not children:  # the first block is the whole clade, which is no child of itself
            blocks, totals = blocks[blocks != rest], totals[blocks != rest]
        if len(order := np.argsort(-totals)):
            # The best way on keeps the total to the last digit, so that ties end in whole trees.
            self._offer(total, _Choice(children, rest, above, blocks[order], totals[order]), 0)
        splits.advance(0)

    def _offer(self, total: float, choice: _Choice, i: int) -> None:
        heapq.heappush(self._queue, (-total, next(self._ticket), choice, i))


def _cut(cells: Floats, pieces: int) -> Floats:
    """Each cell that has any width, in so many pieces."""
    wide = cells[:, 1] > cells[:, 0]
    edges = np.linspace(cells[wide, 0], cells[wide, 1], pieces + 1, axis=1)
    return np.vstack([np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()]), cells[~wide]])
