"""A tree cut into regions, each of which is a search problem on a few parts.

The tree is held as a binary one, in which only the *closed* sets are its clades. A region is some
connected merges of that. Each subtree below them is a *tip*, and counts as one part. A tip that is
not closed is a bundle of siblings, which move together. If the region's top is not closed, its
node has the other siblings as well.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import cached_property
from random import Random

import attrs

from ndd.plugin import Dual, Floats, Ints

from .nodes import Node, Patch


@attrs.frozen(slots=False)
class Region:
    merges: list[int]
    tips: list[int]
    bundles: list[Node]
    """For each tip, the children that it stands for."""
    beside: Node
    """The children of the top node that lie outside."""
    unions: list[int]
    """For each set of tips, written in bits, its parts."""

    def placed(self, node: Sequence[int]) -> Node:
        """A node on sets of tips, as a node of the whole tree."""
        beside = self.beside if sum(node) == len(self.unions) - 1 else ()
        return tuple(sorted(sum(map(self._children.__getitem__, node), beside)))

    @cached_property
    def _children(self) -> list[Node]:
        """What each set of tips stands for, as a child."""
        bundles = {1 << j: bundle for j, bundle in enumerate(self.bundles)}
        return [bundles.get(tips, (union,)) for tips, union in enumerate(self.unions)]

    def dual(self, of: Callable[[list[int], list[Node]], Dual]) -> Dual:
        """A bundle's row is the sum of its members', and what lies beside comes off the top's."""
        top = len(self.unions) - 1
        fixed = {1 << j: bundle for j, bundle in enumerate(self.bundles) if len(bundle) > 1}
        fixed |= {top: (self.unions[top], *self.beside)} if self.beside else {}
        dual = of(self.tips, list(fixed.values()))
        known: dict[bytes, Floats] = {}

        def rows(unions: Ints, cells: Floats) -> Floats:
            result = dual.rows(unions, cells)
            if (key := cells.tobytes()) not in known:
                known[key] = dual.curves(cells)
            for union, curve in zip(fixed, known[key], strict=True):
                result[unions == union] += -curve if union == top else curve
            return result

        return attrs.evolve(dual, rows=rows)


class RefinedTree:
    """Its random choices follow the parts' `ranks`, and so ignore the order of the columns."""

    def __init__(self, tree: Patch, ranks: Sequence[int], rng: Random) -> None:
        self.root = max(tree)
        self._rank = {1 << j: rank for j, rank in enumerate(ranks)}
        self._rng, self._sides, self._parent = rng, dict[int, Node](), dict[int, int]()
        self.reset(tree)

    def reset(self, tree: Patch) -> None:
        """Take this tree, and pair the children of each wide node afresh."""
        self._closed = set(tree)
        self._sides.clear()
        self._refine(tree)

    def nodes(self, merges: Iterable[int] | None = None) -> Patch:
        """The tree's nodes; or those that these merges belong to."""
        clades = self._closed if merges is None else {*map(self._clade_of, merges)}
        return {clade: tuple(sorted(self._children(clade))) for clade in clades}

    def sweep(self, size: int, settled: Container[Node] = ()) -> Iterator[Region]:
        """Regions that hold every merge but the settled nodes'. The tree may change meanwhile."""
        merges, covered = [self.root], set[int]()
        for merge in merges:
            merges += filter(self._sides.__contains__, self._sides[merge])
        nodes = self.nodes()
        merges = [merge for merge in merges if nodes[self._clade_of(merge)] not in settled]
        self._rng.shuffle(merges)
        for merge in merges:
            if merge in self._sides and merge not in covered:
                yield (region := self._region(merge, size))
                covered.update(region.merges)

    def _region(self, merge: int, size: int) -> Region:
        """A random path from this merge, and random neighbours of it, up to so many tips.

        A path's chance is in proportion to its length, since long moves are the hardest to find.
        """
        paths, rng = [[merge]], self._rng
        for path in paths:
            if len(path) < size - 1:
                paths += ([*path, onward] for onward in self._neighbours(path[-1:], path))
        merges = rng.choices(paths, [*map(len, paths)])[0]
        while len(merges) < size - 1 and (around := self._neighbours(merges, merges)):
            merges.append(rng.choice(around))
        tips = [side for one in merges for side in self._sides[one] if side not in merges]
        bundles = [(tip,) if self._is_child(tip) else (*self._children(tip),) for tip in tips]
        unions, top = [0], max(merges)
        for tip in tips:
            unions += [union | tip for union in unions]
        beside = tuple(child for child in self._children(self._clade_of(top)) if not child & top)
        return Region(merges, tips, bundles, beside, unions)

    def replace(self, region: Region, tree: Patch) -> None:
        """Put a tree on the region's tips in its place."""
        top = max(region.merges)
        for merge in region.merges:
            del self._sides[merge]
        self._closed -= {*region.merges} - {top}
        new = {region.unions[c]: tuple(region.unions[t] for t in node) for c, node in tree.items()}
        self._closed |= new.keys() - {top}
        self._refine(new)

    def _refine(self, nodes: Patch) -> None:
        """Merge random pairs of each node's children."""
        rank = self._rank
        for clade in sorted(nodes):  # as numbers, children come before their parents
            rank[clade] = min(map(rank.__getitem__, nodes[clade]))
        for clade in sorted(nodes, key=lambda clade: (clade.bit_count(), rank[clade])):
            left = sorted(nodes[clade], key=rank.__getitem__)
            while len(left) > 1:
                pair = [left.pop(self._rng.randrange(len(left))) for _ in range(2)]
                left.append(merge := sum(pair))
                self._sides[merge] = tuple(sorted(pair, key=rank.__getitem__))
                self._parent[pair[0]] = self._parent[pair[1]] = merge
                rank[merge] = rank[self._sides[merge][0]]

    def _neighbours(self, merges: list[int], taken: list[int]) -> list[int]:
        near = (n for merge in merges for n in (*self._sides[merge], self._parent.get(merge, 0)))
        return [merge for merge in near if merge in self._sides and merge not in taken]

    def _is_child(self, clade: int) -> bool:
        return clade in self._closed or clade not in self._sides

    def _children(self, merge: int) -> list[int]:
        children, pending = [], list(self._sides[merge])
        for side in pending:
            if self._is_child(side):
                children.append(side)
            else:
                pending += self._sides[side]
        return children

    def _clade_of(self, merge: int) -> int:
        while merge not in self._closed:
            merge = self._parent[merge]
        return merge
