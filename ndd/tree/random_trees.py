"""A tree drawn uniformly from all trees of some parts.

A tree of n parts and m nodes comes from exactly one of n − 1 parts: the last part joins one of m
nodes, or breaks one of n + m − 2 edges, counting that above the root. So their numbers follow
T(n, m) = m T(n − 1, m) + (n + m − 2) T(n − 1, m − 1) (Felsenstein, 1978).
"""

from collections.abc import Iterable

import numpy as np

from ndd.errors import TreeError
from ndd.plumbing.parallel import RandomState, seed_from
from ndd.tree.nodes import Tree, flat_tree
from ndd.tree.parser import as_tree


def random_tree(parts: str | Iterable[str], random_state: RandomState = None) -> Tree:
    """Draw a tree, with each of all the trees of these parts equally likely.

    Parameters
    ----------
    parts : sequence of str, or str
        The names of two or more parts, as in `A,B,C`.
    random_state : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Tree

    Examples
    --------
    >>> import ndd
    >>> len({ndd.random_tree("A,B,C", seed) for seed in range(50)})
    4
    """
    names = as_tree(parts).leaves if isinstance(parts, str) else parts
    if not isinstance(names, Iterable) or len(names := tuple(names)) < 2:
        raise TreeError("random_tree takes the names of two or more parts, as in A,B,C.")
    tips = flat_tree(names).children
    rng = np.random.default_rng(seed_from(random_state))
    # The parts are the first vertices, and nodes are numbered after them. The root's parent is −1.
    parents, nodes = {0: -1}, list[int]()
    for part, makes_a_node in enumerate(_steps(len(tips), rng), 1):
        if makes_a_node:
            below = list(parents)[rng.integers(len(parents))]
            nodes.append(node := len(tips) + len(nodes))
            parents |= {node: parents[below], below: node, part: node}
        else:
            parents[part] = nodes[rng.integers(len(nodes))]
    return _built(parents, tips)


def _steps(count: int, rng: np.random.Generator) -> list[bool]:
    """For each part after the first, whether it makes a new node. They are drawn from the last."""
    m = np.arange(1, count)
    logs, joins = np.append(0, np.full(count - 1, -np.inf)), []
    for n in range(2, count + 1):
        joining, breaking = np.log(m) + logs[1:], np.log(n + m - 2) + logs[:-1]
        logs = np.append(-np.inf, np.logaddexp(joining, breaking))
        joins.append(np.exp(joining[: n - 1] - logs[1:n]))
    weights = np.exp(logs - logs.max())
    nodes, steps = rng.choice(count, p=weights / weights.sum()), []
    for chance in reversed(joins):
        steps.append(bool(rng.random() >= chance[nodes - 1]))
        nodes -= steps[-1]
    return steps[::-1]


def _built(parents: dict[int, int], tips: tuple[Tree, ...]) -> Tree:
    """Each node's children are in the order of their first parts."""
    children: dict[int, list[int]] = {}
    for vertex in range(len(tips)):
        while vertex != -1:
            is_known = parents[vertex] in children
            children.setdefault(parents[vertex], []).append(vertex)
            vertex = -1 if is_known else parents[vertex]
    order, built = [*children[-1]], dict(enumerate(tips))
    for vertex in order:
        order += children.get(vertex, [])
    for vertex in reversed(order):
        if vertex in children:
            built[vertex] = Tree(built.pop(child) for child in children[vertex])
    return built[order[0]]
