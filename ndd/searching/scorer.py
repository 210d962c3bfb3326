"""Node log-likelihoods: all that a search sees of the data.

A tree's maximised log-likelihood is a sum with one term for each node. A scorer's method `score`
gives those terms.

A clade is a set of parts, written as an integer whose bit j stands for part j. A node is the
sequence of its children's clades.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Protocol, TypeAlias

from ndd.errors import NotApplicableError, PluginError
from ndd.families.node import Rows
from ndd.numerics.arrays import Floats, Ints
from ndd.plumbing.progress import Advance
from ndd.tree.nodes import Tree

Nodes: TypeAlias = Ints | Sequence[Sequence[int]]


class NodeScorer(Protocol):
    """A likelihood that factorises over the nodes of a tree. `ndd.search` takes one as its data.

    A tree's log-likelihood is the sum of `score` over its nodes, plus `constant` of all the parts.
    A clade is an integer whose bit j stands for part j, and a node lists its children's clades.
    """

    @property
    def parts(self) -> tuple[str, ...]: ...

    @property
    def n(self) -> float:
        """The number of rows, which frequency weights may make fractional."""

    @property
    def per_edge(self) -> int:
        """The number of parameters for each edge. For the NDD it is the number of groups."""

    def score(self, nodes: Nodes) -> Floats:
        """The maximised log-likelihood of each of some nodes that have equally many children.

        A node without a finite maximum scores −inf.
        """

    def constant(self, clade: int) -> float:
        """The term that all trees on a clade's subcomposition share."""

    def sample(self, rows: int) -> list[Floats]:
        """About so many rows of shares, an array for each group, to guide a heuristic."""


class Scorer(ABC):
    """A `NodeScorer`, with what the workflow needs of it beyond what a search does."""

    parts: tuple[str, ...]
    n: float
    per_edge: int
    approximates = False
    """Whether `score` differs from `exact`."""
    costly = False
    """Whether each node takes a fit of its own, such as a regression."""
    rough = False
    """Whether any good tree will do, so that a heuristic search may skip its costliest stage."""
    penalised = False
    """Whether `score` has already paid for its parameters, as a marginal likelihood has."""
    shared = 0
    """Parameters that every tree has, and that a search does not count."""
    passed_over: Sequence[tuple[int, ...]] = ()
    """The first few nodes that were scored and have no finite maximum."""

    @abstractmethod
    def score(self, nodes: Nodes) -> Floats: ...

    @abstractmethod
    def constant(self, clade: int) -> float: ...

    @abstractmethod
    def sample(self, rows: int) -> list[Floats]: ...

    @abstractmethod
    def recipe(self) -> "Recipe":
        """A function that rebuilds this scorer later, and keeps only its small, costly caches."""

    def exact(self, nodes: Nodes) -> Floats:
        return self.score(nodes)

    def rows(self) -> list[Rows]:
        """Each group's rows, for a criterion that scores them itself."""
        raise NotApplicableError(
            "This criterion scores the rows at each node, so it serves one sample or groups, but "
            "not a scorer of your own, or a regression with under four rows in some cell. Choose "
            "another --criterion."
        )


Recipe: TypeAlias = Callable[[Advance], Scorer]
Weigh: TypeAlias = Callable[[NodeScorer, float, Tree], tuple[Mapping[int, float], float, bool]]
"""A search's optional method. From a scorer, the log prior penalty of a node and the best tree, it
gives each clade's probability, the log of all trees' total weight, and whether these are exact."""


def build_tree(parts: Sequence[str], clades: Iterable[int]) -> Tree:
    """The tree with these interior clades. Children follow the order of their first parts.

    Parameters
    ----------
    parts : sequence of str
        The names of the parts.
    clades : iterable of int
        The clades. Bit j of a clade stands for part j.

    Returns
    -------
    Tree
    """
    tops = {1 << j: (1 << j, Tree(name=part)) for j, part in enumerate(parts)}
    for clade in sorted({*map(int, clades), (1 << len(parts)) - 1}, key=int.bit_count):
        children, left = [], clade
        while left:
            below, child = tops.pop(left & -left, (0, None))
            if child is None or below & ~left:
                raise PluginError("The clades of a tree must be nested or disjoint.")
            children.append(child)
            left ^= below
        tops[clade & -clade] = clade, children[0] if len(children) == 1 else Tree(children)
    return tops[1][1]


def scores_of(score: Callable[[Nodes], Floats], nodes: Sequence[Sequence[int]]) -> list[float]:
    """The log-likelihoods of nodes of any sizes, in a batch for each size, without repeats."""
    by_size, known = defaultdict(list), dict[tuple[int, ...], float]()
    for node in dict.fromkeys(map(tuple, nodes)):
        by_size[len(node)].append(node)
    for batch in by_size.values():
        known.update(zip(batch, score(batch).tolist(), strict=True))
    return [known[tuple(node)] for node in nodes]


def sums_of(score: Callable[[Nodes], Floats], trees: Sequence[list[list[int]]]) -> list[float]:
    """For each tree, given as its nodes, the sum of their log-likelihoods."""
    scores = iter(scores_of(score, [node for nodes in trees for node in nodes]))
    return [sum(islice(scores, len(nodes))) for nodes in trees]
