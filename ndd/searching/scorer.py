"""Node log-likelihoods: all that a search sees of the data.

A tree's maximised log-likelihood is a sum with one term for each node. A scorer's method `score`
gives those terms.

A clade is a set of parts, written as an integer whose bit j stands for part j. A node is the
sequence of its children's clades.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from hashlib import blake2b
from itertools import islice
from typing import Protocol, TypeAlias

import attrs
import numpy as np

from ndd.errors import PluginError
from ndd.families.scorer import Scorer
from ndd.numerics.arrays import Floats
from ndd.tree.clade_masks import Nodes
from ndd.tree.nodes import Tree

_MOST_CACHED_PARTS = 10
"""The scores of all their nodes take 5 MB."""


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


Weigh: TypeAlias = Callable[[NodeScorer, float, Tree], tuple[Mapping[int, float], float, bool]]
"""A search's optional method. From a scorer, the log prior penalty of a node and the best tree, it
gives each clade's probability, the log of all trees' total weight, and whether these are exact."""


def cached(scorer: Scorer, batches: dict[tuple[int, bytes], Floats] | None = None) -> Scorer:
    """On few parts it remembers its batches, so that the clade probabilities reuse a search's."""
    if len(scorer.parts) > _MOST_CACHED_PARTS or scorer.costly:
        return scorer
    known, recipe = {} if batches is None else batches, scorer.recipe

    def score(nodes: Nodes) -> Floats:
        if not isinstance(nodes, np.ndarray):
            return scorer.score(nodes)
        key = len(nodes), blake2b(nodes.astype(np.int16).tobytes()).digest()
        if key not in known:
            known[key] = scorer.score(nodes)
        return known[key].copy()

    return attrs.evolve(scorer, score=score, recipe=lambda advance: cached(recipe(advance), known))


def tempered(scorer: Scorer, design_effect: float) -> Scorer:
    """The likelihood to the power 1 / design effect, so that repeated rows count for less."""
    if design_effect == 1:
        return scorer
    return attrs.evolve(
        scorer,
        n=max(2, round(scorer.n / design_effect)),
        score=lambda nodes: scorer.score(nodes) / design_effect,
        constant=lambda clade: scorer.constant(clade) / design_effect,
        dual=None,
    )


def charged(scorer: Scorer, price: float) -> Scorer:
    """A search counts only edges. So a node's further parameters are paid for in its score."""
    if (own_params := scorer.own_params) is None:
        return scorer

    def score(nodes: Nodes) -> Floats:
        return scorer.score(nodes) - price * own_params(len(nodes[0]) if len(nodes) else 2)

    return attrs.evolve(scorer, score=score)


def node_price(scorer: NodeScorer, criterion: Callable[[float, int, float], float]) -> float | None:
    """The log-likelihood that a node must add to pay its way, if that is always the same.

    It is if the criterion is linear in the log-likelihood and the parameters, as AIC and BIC are.
    That is tried at every size of tree, over a wide range of log-likelihoods.

    Parameters
    ----------
    scorer : NodeScorer
        It gives the numbers of rows, parts and parameters.
    criterion : callable
        A criterion's `score`.

    Returns
    -------
    float or None
    """
    p = len(scorer.parts)
    sizes, reach = scorer.per_edge * np.arange(p, 2 * p - 1), 10.0 * p * scorer.n
    logliks = reach * np.array([0, -1, -0.1, 0.03, 1])
    values = np.array([[criterion(one, k, scorer.n) for k in sizes.tolist()] for one in logliks])
    if not np.isfinite(values).all():
        return None
    slope = (values[1, 0] - values[-1, 0]) / (2 * reach)
    charge = (values[0, -1] - values[0, 0]) / max(1, p - 2)
    plane = values[0, 0] + charge * np.arange(p - 1) - slope * logliks[:, None]
    linear = slope > 0 and np.abs(values - plane).max() <= 1e-14 * np.abs(values).max()
    return float(charge / slope) if linear else None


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
