"""Hill climbing, for many parts.

It starts from the tree of `agglomeration`, dissolves the nodes that do not pay their way, and then
climbs by the criterion with the changes in `moves`, regrafts last. All moves are scored in a batch,
and the improving ones that share no node are applied together. A place whose nodes have not changed
is not scored again.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np

from ndd.plugin import Criterion, NodeScorer, Ranking, build_tree

from . import moves
from .agglomeration import agglomerate
from .limits import require_at_most
from .moves import Node

_START_ROWS = 2_000
_WIDE = 12
"""In a node with more children, each is paired only with its neighbours in the starting tree."""
_REACH = 5
"""The most nodes on the path of a regraft."""
_NO_MAXIMUM = -1e12
"""Stands in for −inf, so that a tree with fewer such nodes is the better one."""


class Stage(IntEnum):
    """Each stage adds costlier moves to those before it."""

    DISSOLVE = 0
    REARRANGE = 1
    REGRAFT = 2


class Move(NamedTuple):
    gain: float
    edges: int
    """How many more edges the tree has afterwards."""
    old: tuple[Node, ...]
    new: tuple[Node, ...]
    scores: tuple[float, ...]


@attrs.frozen
class Local:
    """Hill climbing from a good start, to 1,000 parts."""

    name = "local"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        require_at_most(1000, scorer, self.name, "Merge rare parts, or give a --tree.")
        climb = _Climb(scorer, criterion, agglomerate(scorer.sample(_START_ROWS)), top)
        for stage in Stage:
            neighbours = climb.run(stage)
        trees = [set(climb.nodes)] + [
            climb.nodes.keys() - move.old | set(move.new) for move in neighbours[: 3 * top - 1]
        ]
        distinct = list(dict.fromkeys(frozenset(map(sum, nodes)) for nodes in trees))
        return Ranking(
            [build_tree(scorer.parts, clades) for clades in distinct[:top]],
            proven=len(scorer.parts) == 2,
        )


class _Climb:
    def __init__(
        self, scorer: NodeScorer, criterion: Criterion, start: dict[int, Node], keep: int
    ) -> None:
        self.scorer, self.criterion, self.keep = scorer, criterion, keep
        everything = 2 ** len(scorer.parts) - 1
        self.constant = scorer.constant(everything)
        self.nodes = self._score([tuple(sorted(children)) for children in start.values()])
        self.place: dict[int, int] = {}
        pending = [everything]
        while pending:
            clade = pending.pop()
            self.place[clade] = len(self.place)
            pending += start.get(clade, ())
        self.in_order = lru_cache(64)(lambda node: sorted(node, key=lambda c: self.place[c & -c]))

    def run(self, stage: Stage) -> list[Move]:
        """Climb to a tree that no move improves, and return its moves, the least harmful first."""
        known: dict[tuple[Node, ...], list[Move]] = {}
        seen = set()
        while True:
            known = self._moves(known, stage)
            loglik, edges = (
                self.constant + math.fsum(self.nodes.values()),
                sum(map(len, self.nodes)),
            )
            ranked = sorted(
                (move for found in known.values() for move in found),
                key=lambda move: (self._value(loglik + move.gain, edges + move.edges), -move.gain),
            )
            state = hash(frozenset(self.nodes))
            if state in seen or not self._apply(ranked, loglik, edges):
                return ranked
            seen.add(state)  # rounding in the scores must not lead in circles

    def _value(self, loglik: float, edges: int) -> tuple[float, int]:
        """The criterion; where that is infinite, a smaller tree is a step towards a finite one."""
        value = self.criterion.score(loglik, self.scorer.per_edge * edges, self.scorer.n)
        return value, edges if value == math.inf else 0

    def _apply(self, ranked: list[Move], loglik: float, edges: int) -> bool:
        changed = False
        for move in ranked:
            if all(node in self.nodes for node in move.old) and (
                self._value(loglik + move.gain - 1e-7, edges + move.edges)
                < self._value(loglik, edges)
            ):
                for node in move.old:
                    del self.nodes[node]
                self.nodes.update(zip(move.new, move.scores, strict=True))
                loglik, edges, changed = loglik + move.gain, edges + move.edges, True
        return changed

    def _moves(
        self, known: dict[tuple[Node, ...], list[Move]], stage: Stage
    ) -> dict[tuple[Node, ...], list[Move]]:
        """The best few moves at each place: a node, a node with one below it, or a longer path."""
        by_clade = {sum(node): node for node in self.nodes}
        places: list[tuple[Node, ...]] = (
            [] if stage == Stage.DISSOLVE else [(node,) for node in self.nodes]
        )
        places += [
            (node, by_clade[child]) for node in self.nodes for child in node if child in by_clade
        ]
        if stage == Stage.REGRAFT:
            places += _paths([place for place in places if len(place) == 2])
        options = {old: list(self._options(old, stage)) for old in places if old not in known}
        scores = self._score([node for found in options.values() for new in found for node in new])
        for old, found in options.items():
            before, edges = sum(self.nodes[node] for node in old), sum(map(len, old))
            by_size = defaultdict(list)
            for new in found:
                after = tuple(scores[node] for node in new)
                move = Move(sum(after) - before, sum(map(len, new)) - edges, old, new, after)
                by_size[move.edges].append(move)
            known[old] = [
                move
                for alike in by_size.values()
                for move in sorted(alike, reverse=True)[: self.keep]
            ]
        return {old: known[old] for old in places}

    def _options(self, old: tuple[Node, ...], stage: Stage) -> Iterator[tuple[Node, ...]]:
        if len(old) == 1:
            return moves.within(old[0], self._near)
        if len(old) == 2:
            return moves.between(old[0], old[1], self._near, stage == Stage.DISSOLVE)
        return moves.regrafts(old)

    def _near(self, node: Node, child: int) -> Node:
        if len(node) > _WIDE:
            order = self.in_order(node)
            position = order.index(child)
            node = tuple(order[max(0, position - 2) : position + 3])
        return tuple(clade for clade in node if clade != child)

    def _score(self, nodes: list[Node]) -> dict[Node, float]:
        by_size = defaultdict(list)
        for node in dict.fromkeys(nodes):
            by_size[len(node)].append(node)
        scores: dict[Node, float] = {}
        for batch in by_size.values():
            scores.update(
                zip(batch, np.maximum(self.scorer.score(batch), _NO_MAXIMUM).tolist(), strict=True)
            )
        return scores


def _paths(links: list[tuple[Node, ...]]) -> list[tuple[Node, ...]]:
    """Every path of three or more linked nodes, in both directions, that meets no wide node."""
    neighbours = defaultdict(list)
    for first, second in links:
        if max(len(first), len(second)) <= _WIDE:
            neighbours[first].append(second)
            neighbours[second].append(first)
    paths: list[tuple[Node, ...]] = [(node,) for node in neighbours]
    for path in paths:
        if len(path) < _REACH:
            paths += [(*path, node) for node in neighbours[path[-1]] if node not in path[-2:]]
    return [path for path in paths if len(path) > 2]
