"""The trees that the nodes scored so far can make: the best of them, their sum, and exact draws.

A Markov chain of small changes mixes slowly between distant trees. Once their nodes have been
scored, a Gibbs step moves between them at once, in proportion to their posterior weights.
"""

import heapq
import math
from collections import defaultdict
from itertools import accumulate, count, pairwise
from random import Random
from typing import NamedTuple

from .nodes import NO_MAXIMUM, Node, Patch


class Valued(NamedTuple):
    value: float
    """The sum over its nodes of the score less the price."""
    tree: Patch


def likeliest(scores: dict[Node, float], price: float, root: int, top: int) -> list[Valued]:
    """The `top` trees of the greatest values, best first.

    A tree is written as the clades at which it does not take the best node, and the rank that it
    takes there. Each is reached once, by changing a clade no larger than the last one changed.
    """
    by_clade = defaultdict(list)
    for node, score in scores.items():
        if score > NO_MAXIMUM:
            by_clade[sum(node)].append(node)
    best = defaultdict(lambda: -math.inf, {1 << j: 0.0 for j in range(root.bit_length())})
    ranked: dict[int, list[tuple[float, Node]]] = {}
    of_child = best.__getitem__
    for clade in sorted(by_clade):  # as numbers, children come before their parents
        options = [(scores[one] - price + sum(map(of_child, one)), one) for one in by_clade[clade]]
        if (first := max(options))[0] > -math.inf:
            best[clade] = first[0]
            ranked[clade] = [first] if top == 1 else sorted(options, reverse=True)[:top]
    ticket, trees = count(), list[Valued]()
    queue = [(-best[root], next(ticket), root, dict[int, int]())] if root in ranked else []
    while queue and len(trees) < top:
        loss, _, last, ranks = heapq.heappop(queue)
        tree, pending = {}, [root]
        for clade in pending:
            options, rank = ranked[clade], ranks.get(clade, 0)
            value, tree[clade] = options[rank]
            pending += filter(ranked.__contains__, tree[clade])
            if clade <= last and rank + 1 < len(options) and options[rank + 1][0] > -math.inf:
                more = loss + value - options[rank + 1][0]
                heapq.heappush(queue, (more, next(ticket), clade, ranks | {clade: rank + 1}))
        trees.append(Valued(-loss, tree))
    return trees


class ScoredNodes:
    def __init__(self, scores: dict[Node, float], penalty: float) -> None:
        self.log_totals: dict[int, float] = {}
        """For each clade that the nodes can build, the log of its subtrees' total weight."""
        self._choices: dict[int, tuple[list[Node], list[float]]] = {}
        self._nodes: set[Node] = set()
        by_clade = defaultdict(list)
        for node in scores:
            by_clade[sum(node)].append(node)
        penalised = {child: 0.0 for node in scores for child in node if child.bit_count() == 1}
        for clade in sorted(by_clade):  # as numbers, children come before their parents
            logs = {
                node: scores[node] + sum(map(penalised.__getitem__, node))
                for node in by_clade[clade]
                if all(map(penalised.__contains__, node))
            }
            if logs:
                most = max(logs.values())
                running = list(accumulate(math.exp(log - most) for log in logs.values()))
                self.log_totals[clade] = most + math.log(running[-1])
                penalised[clade] = self.log_totals[clade] - penalty
                self._choices[clade] = list(logs), running
                self._nodes.update(logs)

    def probabilities(self, root: int) -> dict[int, float]:
        """Each clade's share of the total weight, by the outside pass."""
        shares = defaultdict(float, {root: 1.0})
        for clade, (nodes, running) in reversed(self._choices.items()):
            for node, (before, after) in zip(nodes, pairwise([0, *running]), strict=True):
                for child in filter(self._choices.__contains__, node):
                    shares[child] += shares[clade] * (after - before) / running[-1]
        return {clade: share for clade, share in shares.items() if clade != root}

    def contains(self, tree: Patch) -> bool:
        return self._nodes.issuperset(tree.values())

    def gibbs_step(self, tree: Patch, rng: Random) -> Patch:
        """Draw afresh each maximal subtree that is made of scored nodes alone."""
        held: set[int] = set()
        for clade, node in sorted(tree.items()):
            if node in self._nodes and all(child in held or child not in tree for child in node):
                held.add(clade)
        drawn = {}
        pending = [(max(tree), False)]
        for clade, afresh in pending:
            if afresh := afresh or clade in held:
                nodes, running = self._choices[clade]
                drawn[clade] = rng.choices(nodes, cum_weights=running)[0]
            else:
                drawn[clade] = tree[clade]
            pending += [(child, afresh) for child in drawn[clade] if child.bit_count() > 1]
        return drawn
