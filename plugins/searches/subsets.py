"""Dynamic programming over subsets, for `exact` and `cascade`.

best(S) is the maximum, over the allowed partitions of S, of the node's score plus best(A) for each
child A. Keeping one best for each number of parameters makes that exact for any criterion. The
number is held as a *deficit*: how many fewer nodes a subtree has than a binary one would.

All subsets of one size share their partitions, written on positions 0, 1, 2, … within the subset,
so a whole size is scored in a few array passes.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count, product
from typing import NamedTuple

import numpy as np

import ndd
from ndd.plugin import Criterion, Floats, Ints, NodeScorer, build_tree, chunks

Partitioner = Callable[[int], Sequence[Ints]]
"""From a size, its partitions: a matrix of blocks for each shape, with the largest block first."""

_Deficits = tuple[tuple[int, int], ...]
"""Clades, each with its deficit."""

_BATCH_NODES = 50_000
_KEPT_PARTS = 11
"""Up to here the nodes' scores are kept for listing the top trees. They take at most 30 MB."""


@cache
def all_partitions(size: int) -> list[Ints]:
    blocks = np.zeros((1, size), dtype=np.int16)
    for position in range(size):
        used = (blocks > 0).sum(axis=1)
        grown = [blocks[used >= j] for j in range(position + 1)]
        for j, option in enumerate(grown):
            option[:, j] |= 1 << position
        blocks = np.concatenate(grown)
    blocks = blocks[blocks[:, 1] > 0]
    keyed = np.sort(np.bitwise_count(blocks).astype(np.int32) << size | blocks, axis=1)[:, ::-1]
    shapes = (keyed >> size) @ (size + 1) ** np.arange(size)
    order = np.argsort(shapes, kind="stable")
    matrices = np.split(keyed[order], np.flatnonzero(np.diff(shapes[order])) + 1)
    return [matrix[:, matrix[0] > 0] & (1 << size) - 1 for matrix in matrices]


def bipartitions(size: int) -> list[Ints]:
    left = np.arange(1, 2 ** (size - 1))
    return [np.column_stack([left, left ^ (1 << size) - 1])]


def one_against_rest(size: int) -> list[Ints]:
    part = 1 << np.arange(size if size > 2 else 1)
    return [np.column_stack([part ^ (1 << size) - 1, part])]


@cache
def every_node(p: int) -> list[tuple[int, ...]]:
    """All the nodes on p parts, each with its children in rising order."""
    sizes = np.bitwise_count(np.arange(2**p))
    return [
        tuple(sorted(node))
        for size in range(2, p + 1)
        for _, children in _nodes(p, all_partitions, np.flatnonzero(sizes == size), size)
        for node in children.reshape(len(children), -1).T.tolist()
    ]


def node_batches(
    scorer: NodeScorer, partitioner: Partitioner, subsets: Ints, size: int
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """In batches: subsets of one size, their nodes by (child, subset, node), and the scores."""
    for some, children in _nodes(len(scorer.parts), partitioner, subsets, size):
        scores = scorer.score(children.reshape(len(children), -1).T)
        yield some, children, scores.reshape(children.shape[1:])


def _nodes(
    p: int, partitioner: Partitioner, subsets: Ints, size: int
) -> Iterator[tuple[Ints, Ints]]:
    for partitions in partitioner(size):
        for some in chunks(len(partitions), cells=_BATCH_NODES):
            # A block is a sum of its subset's bits, so one matrix product places them all.
            blocks = partitions[some].T[:, None, :]
            members = (blocks >> np.arange(size)[:, None] & 1).astype(float)
            for rows in chunks(len(subsets), members.shape[2], _BATCH_NODES):
                bits = subsets[rows, None] & 1 << np.arange(p)
                yield subsets[rows], (bits[bits > 0].reshape(-1, size) @ members).astype(np.int64)


class _FrontierTree(NamedTuple):
    """The top of a tree, on the frontier of the A* search. `pending` clades have no node yet."""

    n_params: int
    bound: float
    """The log-likelihood of its best completion, without the constant."""
    clades: tuple[int, ...]
    pending: _Deficits


class SubsetSearch:
    def __init__(self, scorer: NodeScorer, partitioner: Partitioner) -> None:
        self.scorer, self.partitioner = scorer, partitioner
        self.p = len(scorer.parts)
        self.binary = partitioner is not all_partitions
        self.passed_over = False
        self.best = np.full((1 if self.binary else self.p - 1, 2**self.p), -np.inf)
        """By deficit and subset."""
        sizes = np.bitwise_count(np.arange(2**self.p))
        self.best[0, sizes == 1] = 0
        self._kept: dict[int, list[Floats]] = defaultdict(list)
        """For each subset, the scores of its nodes in each batch."""
        for size in range(2, self.p):
            alike = np.flatnonzero(sizes == size)
            for subsets, children, scores in node_batches(scorer, partitioner, alike, size):
                totals = self._totals(children, scores)
                deficits = slice(len(totals))
                self.best[deficits, subsets] = np.maximum(
                    self.best[deficits, subsets], totals.max(axis=2)
                )
                if self.p <= _KEPT_PARTS:
                    for subset, own in zip(subsets.tolist(), scores, strict=True):
                        self._kept[subset].append(own[None])

    def top_trees(self, criterion: Criterion, top: int) -> list[ndd.Tree]:
        """Best first, by A*: the table bounds each unfinished tree exactly."""
        scorer, everything = self.scorer, 2**self.p - 1
        constant = scorer.constant(everything)
        options = cache(lambda clade: self._options(clade, top))
        queue: list[tuple[float, int, _FrontierTree]] = []
        ticket = count(0, -1)  # among equals, go on with the latest

        def offer(tree: _FrontierTree) -> None:
            value = criterion.score(tree.bound + constant, tree.n_params, scorer.n)
            if value < np.inf:
                heapq.heappush(queue, (value, next(ticket), tree))

        for deficit, choices in enumerate(options(everything)):
            if choices:
                n_params = scorer.per_edge * (2 * self.p - 2 - deficit)
                offer(_FrontierTree(n_params, choices[0][0], (), ((everything, deficit),)))
        trees: list[ndd.Tree] = []
        while queue and len(trees) < top:
            n_params, bound, clades, pending = heapq.heappop(queue)[2]
            if not pending:
                trees.append(build_tree(scorer.parts, clades))
                continue
            clade, deficit = pending[0]
            choices = options(clade)[deficit]
            for total, node in choices:
                for loss, below in self._allocations(node, deficit):
                    left = bound - (choices[0][0] - total) - loss
                    offer(_FrontierTree(n_params, left, (*clades, clade), pending[1:] + below))
        return trees

    def _totals(self, children: Ints, scores: Floats) -> Floats:
        """Each node's best total, by (deficit, subset, node)."""
        self.passed_over |= bool(scores.min() == -np.inf)
        totals = np.full((len(children) - 1, *scores.shape), -np.inf)
        totals[-1] = scores
        for child in children:
            if (parts := int(child[0, 0]).bit_count()) > 1 or self.binary:
                totals = _max_plus(totals, self.best[: max(1, parts - 1)].take(child, axis=1))
        return totals

    def _batches_of(self, clade: int) -> Iterator[tuple[Ints, Floats]]:
        """The nodes on one clade, with their scores."""
        which = self.partitioner, np.array([clade]), clade.bit_count()
        if clade not in self._kept:
            return (batch[1:] for batch in node_batches(self.scorer, *which))
        return zip((nodes for _, nodes in _nodes(self.p, *which)), self._kept[clade], strict=True)

    def _options(self, clade: int, top: int) -> list[list[tuple[float, list[int]]]]:
        """For each deficit, the `top` best nodes on a clade, with their best totals."""
        found: list[list[tuple[float, list[int]]]] = [[] for _ in self.best]
        for children, scores in self._batches_of(clade):
            for deficit, row in enumerate(self._totals(children, scores)[:, 0]):
                best = np.argpartition(-row, top)[:top] if len(row) > top else range(len(row))
                found[deficit] += [
                    (row[i], children[:, 0, i].tolist()) for i in best if row[i] > -np.inf
                ]
        return [sorted(choices, reverse=True)[:top] for choices in found]

    def _allocations(self, node: list[int], deficit: int) -> list[tuple[float, _Deficits]]:
        """Each way to divide a deficit among a node's children, and its loss against the best."""
        clades = [child for child in node if child.bit_count() > 1]
        ranges = (range(min(len(self.best), clade.bit_count() - 1)) for clade in clades)
        shares = (share for share in product(*ranges) if sum(share) == deficit - (len(node) - 2))
        ways = [tuple(zip(clades, share, strict=True)) for share in shares]
        totals = [sum(self.best[own, clade] for clade, own in way) for way in ways]
        return [(max(totals) - total, way) for total, way in zip(totals, ways, strict=True)]


def _max_plus(first: Floats, second: Floats) -> Floats:
    """The best sum for each total of two deficits, which are on the first axis."""
    if len(second) == 1:
        return first + second
    result = np.full((len(first) + len(second) - 1, *first.shape[1:]), -np.inf)
    for deficit, scores in enumerate(second):
        window = result[deficit : deficit + len(first)]
        np.maximum(window, first + scores, out=window)
    return result
