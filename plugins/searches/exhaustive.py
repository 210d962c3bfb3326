"""Score every tree. There are 4, 26, 236, 2,752 and 39,208 on 3 to 7 parts.

It is the plain check on `exact`, and the way to list all trees: ask for a large `top`.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product

import attrs

from ndd.plugin import Criterion, NodeScorer, Ranking, build_tree

from .limits import require_at_most

Node = tuple[int, ...]


@attrs.frozen
class Exhaustive:
    """Scores every tree, to 7 parts."""

    name = "exhaustive"
    in_words = "scoring every tree"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        require_at_most(7, scorer, self.name, "Use search='exact' to 11 parts, and local beyond.")
        everything = 2 ** len(scorer.parts) - 1
        trees = _trees(everything)
        by_size = defaultdict(list)
        for node in sorted({node for tree in trees for node in tree}):
            by_size[len(node)].append(node)
        scores: dict[Node, float] = {}
        for nodes in by_size.values():
            scores.update(zip(nodes, scorer.score(nodes).tolist(), strict=True))
        constant = scorer.constant(everything)

        def value(tree: tuple[Node, ...]) -> float:
            loglik = constant + sum(scores[node] for node in tree)
            return criterion.score(loglik, scorer.per_edge * sum(map(len, tree)), scorer.n)

        best = sorted(trees, key=value)[:top]
        return Ranking([build_tree(scorer.parts, map(sum, tree)) for tree in best], proven=True)


@cache
def _trees(clade: int) -> list[tuple[Node, ...]]:
    """Each tree on a clade, as its nodes."""
    if clade.bit_count() == 1:
        return [()]
    return [
        sum(below, (node,))
        for node in _partitions(clade)
        if len(node) > 1
        for below in product(*map(_trees, node))
    ]


def _partitions(clade: int) -> Iterator[Node]:
    if not clade:
        yield ()
    first = clade & -clade
    for block in range(1, clade + 1):
        if block & first and block & clade == block:
            yield from ((block, *rest) for rest in _partitions(clade ^ block))
