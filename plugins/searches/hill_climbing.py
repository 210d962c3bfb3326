"""Hill climbing by a criterion, with the changes in `moves`.

All moves are scored in a batch, and the improving ones that share no node are applied together. A
place whose nodes have not changed is not scored again.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache
from heapq import nlargest
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from ndd.plugin import Criterion, NodeScorer, chunks

from . import moves
from .nodes import Node, score_all

_WIDE_NODE = 12
"""In a node with more children, each is paired only with its neighbours in the starting tree."""
_LONGEST_REGRAFT = 5
"""The most nodes on the path of a regraft."""
_MOVES_PER_ROUND = 1_000
"""The most moves of one size that a round tries. Any others wait for the next."""
_BATCH_PLACES = 2_000

Place = tuple[Node, ...]
"""What a move replaces: a node, a node with one below it, or a longer path."""


class Stage(IntEnum):
    """Each stage adds costlier moves to those before it."""

    DISSOLVE = 0
    REARRANGE = 1
    REGRAFT = 2


class Move(NamedTuple):
    gain: float
    edges: int
    """How many more edges the tree has afterwards."""
    old: Place
    new: tuple[Node, ...]
    scores: tuple[float, ...]


class HillClimb:
    def __init__(
        self, scorer: NodeScorer, criterion: Criterion, start: dict[int, Node], keep: int
    ) -> None:
        self.scorer, self.criterion, self.keep = scorer, criterion, keep
        everything = 2 ** len(scorer.parts) - 1
        self.constant = scorer.constant(everything)
        self.nodes = score_all(scorer, (tuple(sorted(node)) for node in start.values()))
        self.position: dict[int, int] = {}
        pending = [everything]
        while pending:
            clade = pending.pop()
            self.position[clade] = len(self.position)
            pending += start.get(clade, ())
        self.in_order = lru_cache(64)(
            lambda node: sorted(node, key=lambda c: self.position[c & -c])
        )

    def run(self, stage: Stage) -> list[Move]:
        """Climb to a local optimum, and return the moves to its best neighbours, best first."""
        known: dict[Place, list[list[Move]]] = {}
        seen = set()
        while True:
            places = self._places(stage)
            new = [place for place in places if place not in known]
            for some in chunks(len(new), cells=_BATCH_PLACES):
                known |= self._moves(new[some], stage)
            known = {place: known[place] for place in places}
            rivals = list(chain.from_iterable(known.values()))
            loglik = self.constant + math.fsum(self.nodes.values())
            edges = sum(map(len, self.nodes))
            leaders = self._ranked((alike[0] for alike in rivals), loglik, edges, _MOVES_PER_ROUND)
            state = hash(frozenset(self.nodes))
            if state in seen or not self._apply(leaders, loglik, edges):
                return self._ranked(chain.from_iterable(rivals), loglik, edges, 3 * self.keep)
            seen.add(state)  # rounding in the scores must not lead in circles

    def _ranked(self, found: Iterable[Move], loglik: float, edges: int, most: int) -> list[Move]:
        """Best first. Among moves of one size the likelier is better, so only `most` are judged."""
        by_size = defaultdict(list)
        for move in found:
            by_size[move.edges].append(move)
        likeliest = (nlargest(most, alike, attrgetter("gain")) for alike in by_size.values())
        return sorted(
            chain.from_iterable(likeliest),
            key=lambda move: (self._value(loglik + move.gain, edges + move.edges), -move.gain),
        )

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

    def _places(self, stage: Stage) -> list[Place]:
        by_clade = {sum(node): node for node in self.nodes}
        links: list[Place] = [
            (node, by_clade[child]) for node in self.nodes for child in node if child in by_clade
        ]
        if stage == Stage.DISSOLVE:
            return links
        paths = _paths(links) if stage == Stage.REGRAFT else []
        return [*((node,) for node in self.nodes), *links, *paths]

    def _moves(self, places: list[Place], stage: Stage) -> dict[Place, list[list[Move]]]:
        """At each place, the best few moves for each change in the number of edges."""
        options = {old: list(self._options(old, stage)) for old in places}
        every = chain.from_iterable(chain.from_iterable(options.values()))
        score = score_all(self.scorer, every).__getitem__
        best = {}
        for old, found in options.items():
            before, edges = sum(self.nodes[node] for node in old), sum(map(len, old))
            by_size = defaultdict(list)
            for new in found:
                by_size[sum(map(len, new)) - edges].append((sum(map(score, new)) - before, new))
            best[old] = [
                [
                    Move(gain, more, old, new, tuple(map(score, new)))
                    for gain, new in sorted(alike, reverse=True)[: self.keep]
                ]
                for more, alike in by_size.items()
            ]
        return best

    def _options(self, old: Place, stage: Stage) -> Iterator[tuple[Node, ...]]:
        if len(old) == 1:
            return moves.within(old[0], self._near)
        if len(old) == 2:
            return moves.between(old[0], old[1], self._near, stage == Stage.DISSOLVE)
        return moves.regrafts(old)

    def _near(self, node: Node, child: int) -> Node:
        if len(node) > _WIDE_NODE:
            order = self.in_order(node)
            position = order.index(child)
            node = tuple(order[max(0, position - 2) : position + 3])
        return tuple(clade for clade in node if clade != child)


def _paths(links: list[Place]) -> list[Place]:
    """Every path of three or more linked nodes, in both directions, that meets no wide node."""
    neighbours = defaultdict(list)
    for first, second in links:
        if max(len(first), len(second)) <= _WIDE_NODE:
            neighbours[first].append(second)
            neighbours[second].append(first)
    paths: list[Place] = [(node,) for node in neighbours]
    for path in paths:
        if len(path) < _LONGEST_REGRAFT:
            paths += [(*path, node) for node in neighbours[path[-1]] if node not in path[-2:]]
    return [path for path in paths if len(path) > 2]
