"""Node scores for the many data sets of a bootstrap, so that each can search again quickly.

With few parts, every possible node of every data set is fitted in one batch beforehand, and a
search only looks its scores up.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import attrs
import numpy as np

from ndd.families.shares.estimation import DirichletEstimator
from ndd.families.shares.scorer import node_scores
from ndd.numerics.arrays import Floats, Ints
from ndd.tree.clade_masks import Nodes, members

MAX_TABULATED_PARTS = 6


def tabulated_scorers(
    groups: Sequence[Floats], estimator: DirichletEstimator
) -> Iterable["TabulatedScorer"]:
    """A scorer for each data set. Each group's array is (data sets, rows, parts)."""
    every = _every_node(groups[0].shape[-1])
    scores, log_sums = [], []
    for group in groups:
        m = np.log(group @ every.members.T).mean(axis=1)
        statistics = (m[:, batch] - m[:, batch.sum(axis=1), None] for batch in every.batches)
        scores.append(group.shape[1] * np.hstack([node_scores(s, estimator) for s in statistics]))
        log_sums.append(group.shape[1] * m)
    each = zip(np.sum(scores, axis=0), np.sum(log_sums, axis=0), strict=True)
    return (TabulatedScorer(every, *own) for own in each)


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


@attrs.frozen(eq=False)
class TabulatedScorer:
    _every: _EveryNode
    _scores: Floats
    _log_sums: Floats
    """For each clade, the sum over rows of its log mass."""

    def score(self, nodes: Nodes) -> Floats:
        if not len(nodes):
            return np.empty(0)
        codes = self._every.codes[np.asarray(nodes)].sum(axis=1)
        return np.asarray(self._scores[self._every.positions[codes]])

    def constant(self, clade: int) -> float:
        singles = [1 << j for j in range(clade.bit_length()) if clade >> j & 1]
        return float((self._log_sums[clade] - self._log_sums[singles]).sum())
