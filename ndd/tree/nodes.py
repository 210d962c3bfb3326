"""The immutable tree. No walk here recurses, so depth is not limited by Python's stack."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, combinations
from numbers import Real
from typing import TypeAlias, TypeVar

import attrs

from ndd.errors import TreeError, listing

Value = TypeVar("Value")
_Record: TypeAlias = tuple[str | None, int, float | None, bool]
_MOST_REFINEMENTS = 100_000
"""A node of k children has 2^k − k − 2, so this allows 16 children, and stops short of a hang."""


def _as_tuple(items: Iterable["Tree"]) -> tuple["Tree", ...]:
    """`tuple` itself would hide the items' type from type checkers."""
    return tuple(items)


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Tree:
    """A part, such as `Tree(name="A")`, or a node over two or more children.

    Trees are immutable. Equality and hashing ignore labels and the order of children.

    Attributes
    ----------
    children : tuple of Tree
        A part has none.
    name : str or None
        A part's name, or a node's optional label.
    alpha : float or None
        The parameter of the edge above.
    open : bool
        Whether a search may nest the children further. Such a node is written in square brackets,
        and makes the tree partial.
    leaves : tuple of str
        The names of the parts, as the text orders them.

    Examples
    --------
    >>> from ndd import Tree
    >>> print(Tree([Tree([Tree(name="A"), Tree(name="B")]), Tree(name="C")]))
    (A,B),C
    """

    children: tuple["Tree", ...] = attrs.field(default=(), converter=_as_tuple)
    name: str | None = None
    alpha: float | None = None
    open: bool = attrs.field(default=False, kw_only=True)
    leaves: tuple[str, ...] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        if (self.name is not None or not self.children) and not (
            isinstance(self.name, str) and self.name
        ):
            raise TreeError(f"A name must be text, and not empty: {self.name!r}.")
        if len(self.children) == 1 or not all(isinstance(c, Tree) for c in self.children):
            raise TreeError("A node needs two or more children, each a Tree.")
        if self.alpha is not None and not (
            isinstance(self.alpha, Real) and 0 < self.alpha < math.inf
        ):
            raise TreeError(f"An alpha must be a positive number, not {self.alpha!r}.")
        if self.open and (not self.children or any(t.alpha for t in (self, *self.children))):
            raise TreeError("An open node needs children, and takes no alphas.")
        leaves = tuple(chain.from_iterable(c.leaves for c in self.children)) or (self.name,)
        if len(set(leaves)) < len(leaves):
            repeated = (name for name, count in Counter(leaves).items() if count > 1)
            raise TreeError(f"The tree repeats {listing(repeated)}.")
        object.__setattr__(self, "leaves", leaves)

    @property
    def clades(self) -> frozenset[frozenset[str]]:
        """The set of parts below each interior node and the root."""
        return frozenset(frozenset(node.leaves) for node in self.walk() if node.children)

    def walk(self) -> Iterator["Tree"]:
        """This node and all below it, parents first, in the order of the text."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))

    def refinements(self) -> list["Tree"]:
        """Every tree with these clades and one more.

        With alphas, the new edge gets the sum of those below it, which leaves the distribution as
        it was.
        """
        nodes = [node for node in self.walk() if node.children]
        if sum(2 ** len(x.children) - len(x.children) - 2 for x in nodes) > _MOST_REFINEMENTS:
            widest = max(len(node.children) for node in nodes)
            raise TreeError(
                f"With a node of {widest} children, the tree has too many refinements to list: "
                f"over {_MOST_REFINEMENTS:,}."
            )
        return [
            _with_children(self, node, _nested(node, chosen))
            for node in nodes
            for size in range(2, len(node.children))
            for chosen in combinations(range(len(node.children)), size)
        ]

    def collapse(self, clade: "str | Tree | Iterable[str]") -> "Tree":
        """The tree without one clade, whose children go to its parent and keep their alphas.

        The clade is given by its label, as `A+B`, as a node, or as a list of its parts.
        """
        inner = [(node, child) for node in self.walk() for child in node.children if child.children]
        clade = clade.leaves if isinstance(clade, Tree) else clade
        clade = clade if isinstance(clade, str) else list(clade)
        parts = set(clade.split("+") if isinstance(clade, str) else clade)
        found = [
            (parent, node)
            for parent, node in inner
            if set(node.leaves) == parts or clade in (node.name, joined(node.leaves))
        ]
        if len(found) != 1:
            names = listing([clade_name(node) for _, node in inner]) or "none"
            raise TreeError(
                f"{clade!r} is not one clade of the tree. Below its root it has {names}."
            )
        [(parent, node)] = found
        children = chain(*(x.children if x is node else [x] for x in parent.children))
        return _with_children(self, parent, children)

    def distance(self, other: "Tree") -> int:
        """Robinson and Foulds' distance for rooted trees: the clades that only one of them has."""
        if not isinstance(other, Tree):
            raise TreeError("distance takes a Tree. ndd.parse_tree makes one from its text.")
        if unshared := set(self.leaves) ^ set(other.leaves):
            raise TreeError(f"Only one of the two trees has {listing(sorted(unshared))}.")
        return len(self.clades ^ other.clades)

    def __str__(self) -> str:
        text = write(self, _suffix)
        if not self.children or self.open or self.name is not None or self.alpha is not None:
            return text
        if all(child.children and not _suffix(child) for child in self.children):
            return "".join(write(child, _suffix) for child in self.children)
        return text[1:-1]

    def __repr__(self) -> str:
        return f"<Tree {self}>"

    def __eq__(self, other: object) -> bool:
        return _canonical(self) == _canonical(other) if isinstance(other, Tree) else NotImplemented

    def __hash__(self) -> int:
        return hash(_canonical(self))

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, ([(n.name, len(n.children), n.alpha, n.open) for n in self.walk()],)


def fold(tree: Tree, combine: Callable[[Tree, list[Value]], Value]) -> Value:
    """Combine values from the parts upwards: `combine(node, its children's values)`."""
    values: list[Value] = []
    for node in reversed(list(tree.walk())):
        values.append(combine(node, [values.pop() for _ in node.children]))
    return values[0]


def without_alphas(tree: Tree) -> Tree:
    if all(node.alpha is None for node in tree.walk()):
        return tree
    return fold(tree, lambda node, children: Tree(children, node.name, open=node.open))


def is_partial(tree: Tree) -> bool:
    """Whether the tree has a clade in square brackets, which is to be searched."""
    return any(node.open for node in tree.walk())


def require_complete(tree: Tree) -> Tree:
    """The tree; or a `TreeError`, if some clade of it is still to be searched."""
    if is_partial(tree):
        raise TreeError(
            "Square brackets mark a clade to be searched, and a complete tree is needed here. "
            "Fit the partial tree first, and give the tree that is found."
        )
    return tree


def flat_tree(parts: Iterable[str]) -> Tree:
    """The tree of the ordinary Dirichlet."""
    return Tree(Tree(name=part) for part in parts)


def clade_name(node: Tree) -> str:
    """What tables call a node: its own name or label, or else its parts."""
    if node.name is not None:
        return node.name
    return joined(node.leaves)


def joined(parts: Sequence[str]) -> str:
    return "+".join(parts) if len(parts) <= 4 else f"{parts[0]}+…+{parts[-1]} ({len(parts)} parts)"


def write(tree: Tree, suffix: Callable[[Tree], str]) -> str:
    """Nested brackets, with `suffix(node)` for each part and after each closing one."""
    pieces: list[str] = []
    pending: list[Tree | str] = [tree]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif not item.children:
            pieces.append(suffix(item))
        else:
            pending.append(("]" if item.open else ")") + suffix(item))
            for child in reversed(item.children):
                pending += [child, ","]
            pending[-1] = "[" if item.open else "("
    return "".join(pieces)


def quoted(name: str | None) -> str:
    if name is None or re.fullmatch(r"[\w.]+", name):
        return name or ""
    return "'" + name.replace("'", "''") + "'"


def _nested(node: Tree, chosen: Sequence[int]) -> list[Tree]:
    """A node's children, with those at the chosen positions under a new node."""
    inner = [node.children[i] for i in chosen]
    alphas = [child.alpha for child in inner if child.alpha is not None]
    new = Tree(inner, alpha=sum(alphas) if len(alphas) == len(inner) else None, open=node.open)
    return [
        new if i == chosen[0] else x for i, x in enumerate(node.children) if i not in chosen[1:]
    ]


def _with_children(tree: Tree, node: Tree, children: Iterable[Tree]) -> Tree:
    """The tree with other children at one node. Only the path to it is made anew."""
    path, part = [tree], node.leaves[0]
    while path[-1] is not node:
        path.append(next(child for child in path[-1].children if part in child.leaves))
    edited = attrs.evolve(node, children=children)
    for parent, old in zip(path[-2::-1], path[::-1], strict=False):
        edited = attrs.evolve(parent, children=[edited if x is old else x for x in parent.children])
    return edited


def _suffix(node: Tree) -> str:
    alpha = "" if node.alpha is None else ":" + repr(float(node.alpha)).removesuffix(".0")
    return quoted(node.name) + alpha


def _canonical(tree: Tree) -> tuple[_Record, ...]:
    """The tree as a flat sequence, with children ordered by their alphabetically first part."""

    def combine(node: Tree, children: list[tuple[str, list[_Record]]]) -> tuple[str, list[_Record]]:
        if not children:
            return node.leaves[0], [(node.name, 0, node.alpha, False)]
        (first, records), *rest = sorted(children, key=lambda child: child[0])
        for _, more in rest:
            records += more
        records.append((None, len(children), node.alpha, node.open))
        return first, records

    return tuple(fold(tree, combine)[1])


def _rebuild(records: Sequence[_Record]) -> Tree:
    built: list[Tree] = []
    for name, n_children, alpha, is_open in reversed(records):
        built.append(Tree([built.pop() for _ in range(n_children)], name, alpha, open=is_open))
    return built[0]
