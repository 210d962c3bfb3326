"""Node scores for the many data sets of a bootstrap, so that each can search again quickly.

With few parts, every possible node of every data set is fitted in one batch beforehand, and a
search only looks its scores up.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import attrs
import numpy as np

from ndd.families.node import Rows
from ndd.families.shares.estimation import DirichletEstimator
from ndd.numerics.arrays import Floats, Ints
from ndd.searching.clade_masks import members
from ndd.searching.dirichlet_scorer import node_scores
from ndd.searching.scorer import Nodes, Recipe, Scorer

MAX_TABULATED_PARTS = 6


def tabulated_scorers(
    groups: Sequence[Floats], parts: tuple[str, ...], estimator: DirichletEstimator
) -> Iterable[Scorer]:
    """A scorer for each data set. Each group's array is (data sets, rows, parts)."""
    each = [list(one) for one in zip(*groups, strict=True)]
    every = _every_node(len(parts))
    scores, log_sums = [], []
    for group in groups:
        m = np.log(group @ every.members.T).mean(axis=1)
        statistics = (m[:, batch] - m[:, batch.sum(axis=1), None] for batch in every.batches)
        scores.append(group.shape[1] * np.hstack([node_scores(s, estimator) for s in statistics]))
        log_sums.append(group.shape[1] * m)
    rows = zip(each, np.sum(scores, axis=0), np.sum(log_sums, axis=0), strict=True)
    return (_TabulatedScorer(parts, estimator, *row) for row in rows)


@attrs.frozen(eq=False)
class _EveryNode:
    members: Floats
    """For each clade, 1 for each of its parts."""
    batches: list[Ints]
    """The nodes, by their number of children."""
    codes: Ints
    """A code for each clade. A node's is their sum, whose digits say which child has each part."""
    positions: Ints
    """For each code of a node, its place in `batches`."""


@cache
def _every_node(p: int) -> _EveryNode:
    among = members(np.arange(2**p), p).astype(np.int64)
    among[0] = 1  # the empty clade is never read
    nodes: list[list[int]] = [[]]
    for bit in (1 << j for j in range(p)):  # each part stays out, starts a child or joins one
        joined = [[*n[:i], n[i] | bit, *n[i + 1 :]] for n in nodes for i in range(len(n))]
        nodes += [[*node, bit] for node in nodes] + joined
    batches = [np.array([node for node in nodes if len(node) == k]) for k in range(2, p + 1)]
    codes = (among.argmax(axis=1) + 1) * (among @ (p + 1) ** np.arange(p))
    used = np.concatenate([codes[batch].sum(axis=1) for batch in batches])
    positions = np.zeros((p + 1) ** p, dtype=np.int64)
    positions[used] = np.arange(len(used))
    return _EveryNode(among.astype(float), batches, codes, positions)


class _TabulatedScorer(Scorer):
    """`log_sums` has, for each clade, the sum over rows of its log mass."""

    def __init__(
        self,
        parts: tuple[str, ...],
        estimator: DirichletEstimator,
        groups: list[Floats],
        scores: Floats,
        log_sums: Floats,
    ) -> None:
        self.parts, self.per_edge, self.n = parts, len(groups), sum(map(len, groups))
        self.groups, self.scores, self.log_sums = groups, scores, log_sums
        self._estimator = estimator

    def score(self, nodes: Nodes) -> Floats:
        if not len(nodes):
            return np.empty(0)
        every = _every_node(len(self.parts))
        return np.asarray(self.scores[every.positions[every.codes[np.asarray(nodes)].sum(axis=1)]])

    def constant(self, clade: int) -> float:
        singles = [1 << j for j in range(len(self.parts)) if clade >> j & 1]
        return float((self.log_sums[clade] - self.log_sums[singles]).sum())

    def sample(self, rows: int) -> list[Floats]:
        return self.groups

    def rows(self) -> list[Rows]:
        return [Rows(group, np.ones(len(group)), self._estimator) for group in self.groups]

    def recipe(self) -> Recipe:
        return lambda _advance: self
