"""What a partial tree leaves to a search.

A partial tree's clades are kept, and the children of each of its open nodes may be nested in any
way. A tree's log-likelihood is a sum over its nodes, so each open node is a search problem of its
own, whose parts are that node's children. A search that is handed such a problem cannot break the
constraints, and needs to know nothing of them.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from ndd.families.dual import Dual
from ndd.families.scorer import Scorer
from ndd.numerics.arrays import Floats, Ints
from ndd.searching.scorer import Weigh, build_tree, scores_of
from ndd.tree.clade_masks import Nodes, members, nodes_of
from ndd.tree.nodes import Tree, fold

_TABLE_CHILDREN, _INT64_PARTS = 16, 62


class OpenNode:
    """The search problem at one open node. Each child is a part, named after its own first part."""

    def __init__(self, whole: Scorer, children: Iterable[int]) -> None:
        self.children = sorted(children, key=_first_part)
        self._whole = whole
        self._expanded: dict[int, int] = {}
        self.scorer = attrs.evolve(
            whole,
            parts=tuple(whole.parts[_first_part(child)] for child in self.children),
            score=self._score,
            # The whole tree's constant is added once, by whoever joins the open nodes.
            constant=lambda _clade: 0.0,
            sample=self._sample,
            dual=self._dual if whole.dual else None,
            start=None,
        )

    def _score(self, nodes: Nodes) -> Floats:
        if not len(nodes):
            return np.empty(0)
        if self._table is not None:
            return self._whole.score(self._table[np.asarray(nodes)])
        listed = nodes.tolist() if isinstance(nodes, np.ndarray) else nodes
        return self._whole.score([[self.expand(clade) for clade in node] for node in listed])

    def _sample(self, rows: int) -> list[Floats]:
        among = members(self.children, len(self._whole.parts))
        sums = (group @ among.T for group in self._whole.sample(rows))
        return [group / group.sum(axis=1, keepdims=True) for group in sums]

    def _dual(self, blocks: Sequence[int], nodes: Sequence[Sequence[int]]) -> Dual:
        assert self._whole.dual
        expanded = [[*map(self.expand, node)] for node in nodes]
        return self._whole.dual([*map(self.expand, blocks)], expanded)

    def expand(self, clade: int) -> int:
        """A set of this node's children, as a clade of the whole tree's parts."""
        if clade not in self._expanded:
            chosen = (child for j, child in enumerate(self.children) if int(clade) >> j & 1)
            self._expanded[clade] = sum(chosen)
        return self._expanded[clade]

    def restrict(self, clades: Iterable[int]) -> Tree:
        """The tree on this node's children that some clades of the whole tree make."""
        top = sum(self.children)
        own = (
            sum(1 << j for j, child in enumerate(self.children) if child & clade)
            for clade in clades
            if clade & top == clade
        )
        return build_tree(self.scorer.parts, (clade for clade in own if clade.bit_count() > 1))

    @cached_property
    def _table(self) -> Ints | None:
        """`expand` of every set of children, if that fits in an array."""
        if len(self.children) > _TABLE_CHILDREN or len(self._whole.parts) > _INT64_PARTS:
            return None
        table = np.zeros(1, dtype=np.int64)
        for child in self.children:
            table = np.concatenate([table, table | child])
        return table


@attrs.frozen(eq=False)
class Decomposition:
    """A partial tree, as the nodes that are fixed and a search problem for each of the others."""

    partial: Tree
    scorer: Scorer
    fixed: list[list[int]]
    problems: list[OpenNode]

    @classmethod
    def of(cls, partial: Tree, scorer: Scorer) -> "Decomposition":
        written = reversed([node for node in partial.walk() if node.children])
        fixed, problems = [], []
        for node, children in zip(written, nodes_of(partial, scorer.parts), strict=True):
            if node.open and len(children) > 2:
                problems.append(OpenNode(scorer, children))
            else:
                fixed.append(children)
        return cls(partial, scorer, fixed, problems)

    @property
    def fixed_loglik(self) -> float:
        return math.fsum(scores_of(self.scorer.score, self.fixed))

    def complete(self, subtrees: Sequence[Tree]) -> Tree:
        """The partial tree, with its labels, and with a subtree in place of each problem."""
        position = {part: j for j, part in enumerate(self.scorer.parts)}
        by_parts = {frozenset(subtree.leaves): subtree for subtree in subtrees}

        def combine(node: Tree, children: list[Tree]) -> Tree:
            if not (node.open and len(children) > 2):
                return Tree(children, node.name)
            named = {min(child.leaves, key=position.__getitem__): child for child in children}
            grafted = fold(by_parts[frozenset(named)], _grafting(named))
            return Tree(grafted.children, node.name)

        return fold(self.partial, combine)


def weigh_within(
    partial: Tree, weigh: Weigh, scorer: Scorer, price: float, best: Tree
) -> tuple[dict[int, float], float, bool]:
    """A search's `weigh`, over the trees that keep a partial tree.

    A tree's weight is a product over its nodes, so the open nodes are independent of one another.
    """
    split = Decomposition.of(partial, scorer)
    written = [*map(sum, nodes_of(partial, scorer.parts))][:-1]
    probabilities = dict.fromkeys(written, 1.0)
    log_total, exact = split.fixed_loglik - price * len(written), True
    found = [*map(sum, nodes_of(best, scorer.parts))]
    for problem in split.problems:
        own, log_own, is_exact = weigh(problem.scorer, price, problem.restrict(found))
        probabilities |= {problem.expand(clade): chance for clade, chance in own.items()}
        log_total, exact = log_total + log_own, exact and is_exact
    return probabilities, log_total, exact


def _grafting(subtrees: Mapping[str, Tree]) -> Callable[[Tree, list[Tree]], Tree]:
    return lambda node, children: Tree(children) if children else subtrees[node.leaves[0]]


def _first_part(clade: int) -> int:
    return (clade & -clade).bit_length() - 1
