"""One tree, improved by solving its `regions` exactly and by `regrafts`."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import filterfalse
from random import Random

import attrs
import numpy as np

from ndd.plugin import Criterion, Floats, Ints, NodeScorer, node_price

from .limits import is_costly
from .nodes import NO_MAXIMUM, Node, Patch, nodes_of, score_all
from .regions import RefinedTree, Region
from .regrafts import regrafts
from .scored_nodes import likeliest
from .subsets import SubsetSearch, all_partitions, every_node
from .trellis import best_trees

_FIRST_STEPS = 4
"""The most nodes on the path of a regraft, until regions have been solved."""
_LARGE_GAIN = 100
"""After a sweep that gains so much log-likelihood, other regions are likely to gain too."""
_LEAST_GAIN = 1e-7
"""Rounding in the scores must not lead in circles."""


@attrs.frozen
class _Effort:
    """How hard to try, by what a node costs. The benchmark `search` shows what this buys."""

    tips: int
    """In a region of the first descent."""
    more_tips: int
    """In a region of a thorough climb."""
    steps: int
    """In a regraft."""
    restarted_parts: int
    """The further starts, times the parts, are at most so many."""


_BY_DUALITY, _BY_TABLES = _Effort(8, 10, 12, 300), _Effort(6, 8, 12, 90)
_BY_FITS, _COSTLY = _Effort(5, 6, 12, 0), _Effort(4, 4, 4, 0)


class Climb:
    def __init__(
        self, scorer: NodeScorer, criterion: Criterion, start: Patch, groups: list[Floats]
    ) -> None:
        """`groups` is a sample of the rows."""
        self._scorer, self._criterion, self._known = scorer, criterion, dict[Node, float]()
        ranks = np.log(np.vstack(groups)).sum(axis=0).argsort().argsort().tolist()
        self._tree = RefinedTree(start, ranks, Random(0))
        self._constant = scorer.constant(self._tree.root)
        self.restart(start)
        self._fixed_price = node_price(scorer, criterion.score)
        self._dual = None if self._fixed_price is None else getattr(scorer, "dual", None)
        if self._dual:
            self.effort = _BY_TABLES if getattr(scorer, "approximates", False) else _BY_DUALITY
        else:
            self.effort = _COSTLY if is_costly(scorer) else _BY_FITS
        self._steps, self._fruitless = _FIRST_STEPS, set[Hashable]()
        few = len(scorer.parts) <= self.effort.more_tips
        self._tips = self.effort.more_tips if few else self.effort.tips

    @property
    def tree(self) -> Patch:
        return self._tree.nodes()

    @property
    def value(self) -> tuple[float, int]:
        return self._value(self._loglik, self._edges)

    @property
    def worth(self) -> float:
        """The log-likelihood, less the fixed price of the nodes."""
        return self._loglik - (self._fixed_price or 0) * self._edges

    def restart(self, tree: Patch) -> None:
        self._tree.reset(tree)
        self._loglik, self._edges = self._totals(self.tree.values())

    def settle(self) -> None:
        """Regraft before pruning and after it, since each tree has moves that the other lacks."""
        if self.value[0] < math.inf:
            self._regraft(self.tree.values())
        self.prune()
        self._regraft(self.tree.values())

    def prune(self) -> None:
        """Drop the clades that do not pay."""
        while self._adopt(self.without(self._price)):
            pass

    def descend(self) -> None:
        """Solve regions and regraft at every node, and then again at those that have changed."""
        self._steps, settled = self.effort.steps, set[Node]()
        while not settled.issuperset(nodes := set(self.tree.values())):
            before = self.worth
            for region in self._tree.sweep(self._tips, settled):
                self._improve(region)
            self._regraft(set(self.tree.values()) - settled)
            self.prune()
            settled = nodes if self.worth - before < _LARGE_GAIN else set()

    def persist(self, patience: int) -> None:
        """Larger regions and regrafts everywhere, until so many rounds in a row gain nothing."""
        self._tips, self._steps, idle = self.effort.more_tips, self.effort.steps, 0
        while idle < patience:
            before = self.value
            for region in self._tree.sweep(self._tips):
                self._improve(region)
            self._regraft(self.tree.values())
            idle = 0 if self.value < before else idle + 1

    def recombine(self) -> None:
        """Take the best tree that the nodes scored so far can make."""
        for one in likeliest(self._known, self._price, self._tree.root, 1):
            self._adopt(one.tree)

    def top_trees(self, top: int) -> list[Patch]:
        """The best trees that the scored nodes can make, once each region has added its own."""
        trees, root, price = [self.tree], self._tree.root, self._price
        if top > 1:
            if self._dual:  # without one, the regions' nodes have all been scored already
                found = likeliest(self._known, price, root, top)
                reach = found[0].value - found[-1].value if len(found) == top else math.inf
                for region in self._tree.sweep(self._tips):
                    self._solve(region, top, -reach)
            trees += [one.tree for one in likeliest(self._known, price, root, top)]
        distinct = {frozenset(tree): tree for tree in trees}.values()
        return sorted(distinct, key=lambda tree: self._value(*self._totals(tree.values())))[:top]

    def without(self, least_gain: float) -> Patch:
        """The tree, less clades that add under so much log-likelihood and share no node."""
        nodes = self.tree
        links = [(node, nodes[c]) for node in nodes.values() for c in node if c in nodes]
        merged = [tuple(sorted({*upper, *lower} - {sum(lower)})) for upper, lower in links]
        scores = self._score([*nodes.values(), *merged])
        gains = [scores[a] + scores[b] - scores[c] for (a, b), c in zip(links, merged, strict=True)]
        for gain, (upper, lower), both in sorted(zip(gains, links, merged, strict=True)):
            if gain < least_gain and all(nodes.get(sum(node)) == node for node in (upper, lower)):
                nodes[sum(upper)] = both
                del nodes[sum(lower)]
        return nodes

    @property
    def _price(self) -> float:
        """Of a node: the criterion's fixed price, or else what it charges for this tree's last."""
        if self._fixed_price is not None:
            return self._fixed_price
        here = self.value[0]
        if here == math.inf:
            return -NO_MAXIMUM
        charge = here - self._value(self._loglik, self._edges - 1)[0]
        slope = here - self._value(self._loglik + 1, self._edges)[0]
        return charge / slope if slope > 0 and math.isfinite(charge) else 0.0

    def _regraft(self, sources: Iterable[Node]) -> None:
        """Make the improving moves that share no node, and go on from the nodes that they touch."""
        tree, steps = self.tree, self._steps
        nodes, sources = set(tree.values()), set(sources)
        while sources:
            if (trial := (steps, frozenset(nodes), frozenset(sources))) in self._fruitless:
                break
            moves, touched, price = regrafts(tree, sources, self._score, steps), set(), self._price
            gaining = [move for move in moves if move.gain - price * move.edges > _LEAST_GAIN]
            for move in sorted(gaining, key=lambda move: price * move.edges - move.gain):
                if not nodes.issuperset(move.old):
                    touched.add(move.old[0])
                elif self._accept(move.gain, move.edges):
                    nodes = nodes.difference(move.old).union(move.new)
                    touched.update(move.new)
            if not touched:
                self._fruitless.add(trial)
            tree, sources = {sum(node): node for node in nodes}, touched & nodes
        self._tree.reset(tree)

    def _improve(self, region: Region) -> None:
        loglik, edges = self._totals(self._tree.nodes(region.merges).values())
        for tree in self._solve(region, 1, _LEAST_GAIN):
            new_loglik, new_edges = self._totals(map(region.placed, tree.values()))
            if self._accept(new_loglik - loglik, new_edges - edges):
                self._tree.replace(region, tree)

    def _solve(self, region: Region, top: int, least_gain: float) -> list[Patch]:
        """The best trees on a region's tips. Those that gain less may be left out."""
        now, tips = self._tree.nodes(region.merges), len(region.tips)
        loglik = self._totals(now.values())[0]

        def score(nodes: Sequence[Node]) -> dict[Node, float]:
            placed = [*map(region.placed, nodes)]
            return dict(zip(nodes, map(self._score(placed).__getitem__, placed), strict=True))

        if self._dual:
            least = loglik - self._price * len(now) + least_gain
            found = best_trees(region.dual(self._dual), tips, score, self._price, top, least)
            return [one.tree for one in found.trees]
        scores = score(every_node(tips))
        if self._fixed_price is not None:
            return [one.tree for one in likeliest(scores, self._price, 2**tips - 1, 1)]
        other_params = self._scorer.per_edge * (self._edges - (tips + len(now) - 1))
        piece = _Piece(self._scorer, tips, scores, self._constant + self._loglik - loglik)
        trees = SubsetSearch(piece, all_partitions).top_trees(
            _InWholeTree(self._criterion, other_params), 1
        )
        return [nodes_of(tree, piece.parts) for tree in trees]

    def _adopt(self, tree: Patch) -> bool:
        loglik, edges = self._totals(tree.values())
        if adopted := self._accept(loglik - self._loglik, edges - self._edges):
            self._tree.reset(tree)
        return adopted

    def _accept(self, gain: float, edges: int) -> bool:
        """Whether a change is for the better. If so, it is counted as made."""
        after = self._value(self._loglik + gain - _LEAST_GAIN, self._edges + edges)
        if better := after < self.value:
            self._loglik, self._edges = self._loglik + gain, self._edges + edges
        return better

    def _value(self, loglik: float, edges: int) -> tuple[float, int]:
        """The criterion; where that is infinite, a smaller tree is a step towards a finite one."""
        n_params = self._scorer.per_edge * edges
        value = self._criterion.score(self._constant + loglik, n_params, self._scorer.n)
        return value, edges if value == math.inf else 0

    def _totals(self, nodes: Iterable[Node]) -> tuple[float, int]:
        scores = self._score(nodes := list(nodes))
        return math.fsum(map(scores.__getitem__, nodes)), sum(map(len, nodes))

    def _score(self, nodes: Sequence[Node]) -> dict[Node, float]:
        """The scores of these nodes, among all that are known."""
        self._known |= score_all(self._scorer, filterfalse(self._known.__contains__, nodes))
        return self._known


class _Piece:
    """The `NodeScorer` of a region whose nodes are all scored. Its constant is all the rest."""

    def __init__(
        self, whole: NodeScorer, tips: int, scores: dict[Node, float], rest: float
    ) -> None:
        self.parts, self.n, self.per_edge = tuple(map(str, range(tips))), whole.n, whole.per_edge
        self.sample, self._scores, self._rest = whole.sample, scores, rest

    def score(self, nodes: Ints | Sequence[Sequence[int]]) -> Floats:
        return np.array([self._scores[tuple(node)] for node in np.sort(nodes).tolist()])

    def constant(self, clade: int) -> float:
        return self._rest


@attrs.frozen
class _InWholeTree:
    criterion: Criterion
    other_params: int

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return self.criterion.score(loglik, n_params + self.other_params, n)
