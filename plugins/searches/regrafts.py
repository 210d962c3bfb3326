"""Subtree pruning and regrafting, for the moves that are longer than any region.

Every subtree sets out from its place, and walks away from it one node at a time. The nodes that it
has passed change in the same way wherever it ends, so each step scores only a few new ones. Only
the walks that have done best so far go on.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import nlargest
from typing import NamedTuple

from .nodes import Node, Patch

_WIDEST = 12
"""A step costs the square of a node's children, so wider nodes are left to the regions."""


class Move(NamedTuple):
    gain: float
    """In log-likelihood."""
    old: tuple[Node, ...]
    new: tuple[Node, ...]

    @property
    def edges(self) -> int:
        """How many more the tree has afterwards."""
        return len(self.new) - len(self.old)


class _Walk(NamedTuple):
    moved: int
    rest: Node
    """The children of the node that it has reached, without the moved parts."""
    rising: bool
    so_far: Move
    """The node that it has reached is the last of the old ones, and has no new one yet."""


def regrafts(
    tree: Patch,
    sources: Iterable[Node],
    score: Callable[[Sequence[Node]], dict[Node, float]],
    steps: int,
) -> Iterator[Move]:
    """For the children of the `sources`, the best move at each node that they reach."""
    own, root = score(list(tree.values())), max(tree)
    parent = {child: node for node in tree.values() for child in node}
    walks = [
        _Walk(moved, _changed(node, moved), True, Move(-own[node], (node,), ()))
        for node in sources
        if len(node) <= _WIDEST
        for moved in node
    ]
    beam = len(walks)
    for _ in range(steps):
        endings = [_endings(walk, root) for walk in walks]
        wanted = [node for each in endings for new in each for node in new]
        scores = score(wanted + [walk.rest for walk in walks if walk.rising and walk.rest[1:]])
        onward: list[tuple[float, _Walk]] = []
        for walk, each in zip(walks, endings, strict=True):
            gain, old, new = walk.so_far
            gains = [sum(map(scores.__getitem__, nodes)) for nodes in each]
            best = gain + max(gains) if each else 0.0
            if each:
                yield Move(best, old, new + each[gains.index(max(gains))])
            for node, rest, rising, passed in _turns(walk, tree, parent):
                if len(node) <= _WIDEST:
                    more = sum(map(scores.__getitem__, passed)) - own[node]
                    move = Move(gain + more, (*old, node), new + passed)
                    onward.append((best, _Walk(walk.moved, rest, rising, move)))
        walks = [walk for _, walk in nlargest(beam, onward, key=lambda pair: pair[0])]


def _endings(walk: _Walk, root: int) -> list[tuple[Node, ...]]:
    """The subtree joins the node that it has reached, or pairs with a child or with the root."""
    moved, rest, rising, (_, old, _) = walk
    if len(rest) == 1:
        return []
    endings: list[tuple[Node, ...]] = [
        (_changed(rest, c, c | moved), _sorted(c, moved)) for c in rest
    ]
    if rising and sum(old[-1]) == root:
        endings.append((rest, _sorted(root ^ moved, moved)))
    return [*endings, (_sorted(*rest, moved),)] if len(old) > 1 else endings


def _turns(
    walk: _Walk, tree: Patch, parent: dict[int, Node]
) -> Iterator[tuple[Node, Node, bool, tuple[Node, ...]]]:
    """Each next node, with its `rest` and `rising`; and what is left of the node that is passed."""
    moved, rest, rising, (_, old, _) = walk
    behind = sum(old[-2]) ^ moved if rising and len(old) > 1 else 0
    for child in rest:
        if child in tree and child != behind:
            passed = (_changed(rest, child, child | moved),) if len(rest) > 1 else ()
            yield tree[child], tree[child], False, passed
    if rising and (clade := sum(old[-1])) in parent:
        above = parent[clade]
        yield above, _changed(above, clade, clade ^ moved), True, (rest,) if len(rest) > 1 else ()


def _changed(node: Node, removed: int, *added: int) -> Node:
    children = [*node, *added]
    children.remove(removed)
    children.sort()
    return tuple(children)


def _sorted(*children: int) -> Node:
    return tuple(sorted(children))
