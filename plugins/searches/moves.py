"""The small changes that `local` tries. Each replaces a few neighbouring nodes by others."""

from collections.abc import Callable, Iterator
from itertools import combinations

from .nodes import Node

Near = Callable[[Node, int], Node]
"""From a node and one of its children, the siblings that are worth pairing with that child."""


def within(node: Node, near: Near) -> Iterator[tuple[Node, ...]]:
    """Replacements for one node: group two children, or split one off from the rest."""
    if len(node) < 3:
        return
    for first, second in combinations(node, 2) if len(node) <= 3 else _pairs(node, near):
        yield _changed(node, (first, second), first | second), (first, second)
    if len(node) > 3:
        for child in node:
            rest = _changed(node, (child,))
            yield _changed((), (), child, sum(rest)), rest


def between(
    parent: Node, child: Node, near: Near, dissolve_only: bool
) -> Iterator[tuple[Node, ...]]:
    """Replacements for a node and one below it: dissolve, lift, sink or swap."""
    clade = sum(child)
    yield (_changed(parent, (clade,), *child),)
    if dissolve_only:
        return
    siblings = near(parent, clade)
    if len(child) > 2:
        for lifted in child:
            yield _changed(parent, (clade,), clade ^ lifted, lifted), _changed(child, (lifted,))
    for sunk in siblings:
        if len(parent) > 2:
            yield _changed(parent, (clade, sunk), clade | sunk), _changed(child, (), sunk)
        for lifted in near(_changed(child, (), sunk), sunk):
            swapped = _changed(parent, (clade, sunk), clade ^ lifted | sunk, lifted)
            yield swapped, _changed(child, (lifted,), sunk)


def regrafts(path: tuple[Node, ...]) -> Iterator[tuple[Node, ...]]:
    """Replacements for a path of nodes, when a child of the first moves to the last.

    It joins that node, or pairs with one of its children.
    """
    source, target = path[0], path[-1]
    clades = [sum(node) for node in path]
    top = max(clades)
    partners = [child for child in target if child not in clades]
    for moved in (child for child in source if child not in clades):
        # Below the top of the path, each clade loses the moved one or gains it.
        renamed = {clade: clade ^ moved for clade in clades if clade != top}
        nodes = [tuple(sorted([renamed.get(c, c) for c in node if c != moved])) for node in path]
        rest = tuple(node for node in nodes[:-1] if len(node) > 1)
        yield *rest, tuple(sorted((*nodes[-1], moved)))
        for partner in partners:
            joined = [partner | moved if c == partner else c for c in nodes[-1]]
            yield (
                *rest,
                tuple(sorted(joined)),
                (partner, moved) if partner < moved else (moved, partner),
            )


def _pairs(node: Node, near: Near) -> list[tuple[int, int]]:
    return sorted({(min(a, b), max(a, b)) for a in node for b in near(node, a)})


def _changed(node: Node, removed: Node, *added: int) -> Node:
    return tuple(sorted([clade for clade in node if clade not in removed] + list(added)))
