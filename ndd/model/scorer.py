"""Node scores: all that a search sees of the data.

A clade is a set of parts, written as an integer whose bit j stands for part j. A node is the
sequence of its children's clades.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ndd.errors import PluginError
from ndd.model.estimation import Estimator
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.dirichlet import node_loglik
from ndd.tree.nodes import Tree

Nodes: TypeAlias = Ints | Sequence[Sequence[int]]

_DENSE_PARTS = 20
_NOISE = 1e-12
"""The rounding in a difference of two cached means, with room to spare."""

MAX_TABULATED_PARTS = 6


class NodeScorer(Protocol):
    """A tree's log-likelihood is the sum of its nodes' scores, plus `constant` of all the parts."""

    @property
    def parts(self) -> tuple[str, ...]: ...

    @property
    def n(self) -> int:
        """The number of rows."""

    @property
    def per_edge(self) -> int:
        """Parameters for each edge: the number of groups."""

    def score(self, nodes: Nodes) -> Floats:
        """The maximised share of each of a batch of nodes that have equally many children.

        A node without a finite maximum scores −inf.
        """

    def constant(self, clade: int) -> float:
        """The term that all trees on a clade's subcomposition share."""

    def sample(self, rows: int) -> list[Floats]:
        """About so many rows of shares, an array for each group, to guide a heuristic."""


class DirichletScorer:
    """Scores from m(S), the mean log mass of each clade, which is worked out once per clade."""

    def __init__(
        self,
        groups: Sequence[Floats],
        parts: tuple[str, ...],
        estimator: Estimator,
        advance: Callable[[int], None] = lambda _amount: None,
    ) -> None:
        self.parts, self.per_edge = parts, len(groups)
        self._groups, self._estimator, self._advance = groups, estimator, advance
        self._sizes = np.array([len(group) for group in groups], dtype=float)
        self.n = int(self._sizes.sum())
        self.passed_over: list[tuple[int, ...]] = []
        """The first few nodes met that have no finite maximum."""
        dense = len(parts) <= _DENSE_PARTS
        self._table = np.full((len(groups), 2 ** len(parts)), np.nan) if dense else None
        self._known: dict[int, Floats] = {}

    def score(self, nodes: Nodes) -> Floats:
        children = np.asarray(nodes, dtype=object if self._table is None else np.int64)
        if not len(children):
            return np.empty(0)
        if children.ndim != 2 or children.shape[1] < 2:
            raise PluginError(
                "The nodes of one batch need the same number of children, two or more."
            )
        result = np.zeros(len(children))
        for some in chunks(len(children), children.shape[1], 262_144):
            block = np.ascontiguousarray(children[some].T)
            means = self._means(np.vstack([block, np.bitwise_or.reduce(block, axis=0)]))
            for size, mean in zip(self._sizes, means, strict=True):
                result[some] += size * _maximised((mean[:-1] - mean[-1]).T, self._estimator)
            self._advance(block.shape[1])
        self.passed_over += map(
            tuple, children[result == -np.inf][: 50 - len(self.passed_over)].tolist()
        )
        return result

    def constant(self, clade: int) -> float:
        singles = [1 << j for j in range(len(self.parts)) if clade >> j & 1]
        means = self._means(
            np.array([*singles, clade], object if self._table is None else np.int64)
        )
        return float(self._sizes @ (means[:, -1:] - means[:, :-1]).sum(axis=1))

    def sample(self, rows: int) -> list[Floats]:
        return [_thinned(group, max(30, rows * len(group) // self.n)) for group in self._groups]

    def _means(self, clades: NDArray[Any]) -> Floats:
        """m for an array of clades, with the groups on a new first axis."""
        if self._table is not None:
            if len(new := np.unique(clades[np.isnan(self._table[0].take(clades))])):
                self._table[:, new] = self._compute(new[:, None] >> np.arange(len(self.parts)) & 1)
            return self._table.take(clades, axis=1)
        listed = clades.ravel().tolist()
        position = {clade: i for i, clade in enumerate(dict.fromkeys(listed))}
        if fresh := [clade for clade in position if clade not in self._known]:
            packed = b"".join(int(c).to_bytes(len(self.parts) // 8 + 1, "little") for c in fresh)
            octets = np.frombuffer(packed, np.uint8).reshape(len(fresh), -1)
            members = np.unpackbits(octets, axis=1, count=len(self.parts), bitorder="little")
            self._known.update(zip(fresh, self._compute(members).T, strict=True))
        means = np.array([self._known[clade] for clade in position]).T
        return means[:, [position[clade] for clade in listed]].reshape(-1, *clades.shape)

    def _compute(self, members: NDArray[Any]) -> Floats:
        """Masses by matrix products, in blocks that stay in the cache."""
        sums = np.zeros((self.per_edge, len(members)))
        for some in chunks(len(members), cells=64):
            block = members[some].astype(float)
            used = block.any(axis=0)
            columns = np.flatnonzero(used) if used.mean() < 0.3 else slice(None)
            for total, group in zip(sums, self._groups, strict=True):
                for rows in chunks(len(group), len(block), 65_536):
                    masses = block[:, columns] @ group.T[columns, rows]
                    with np.errstate(divide="ignore"):
                        total[some] += np.log(masses, out=masses).sum(axis=1)
            self._advance(0)
        return np.asarray(sums / self._sizes[:, None])


class TabulatedScorer:
    """One data set's view of a table that holds every node's score for many data sets."""

    def __init__(
        self,
        groups: list[Floats],
        parts: tuple[str, ...],
        lookup: Callable[[Ints], Ints],
        scores: Floats,
        means: Floats,
    ) -> None:
        self.parts, self.per_edge, self.n = parts, len(groups), sum(map(len, groups))
        self._groups, self._lookup, self._scores, self._means = groups, lookup, scores, means

    def score(self, nodes: Nodes) -> Floats:
        return self._scores[self._lookup(np.asarray(nodes))] if len(nodes) else np.empty(0)

    def constant(self, clade: int) -> float:
        singles = [1 << j for j in range(len(self.parts)) if clade >> j & 1]
        return float((self._means[clade] - self._means[singles]).sum())

    def sample(self, rows: int) -> list[Floats]:
        return self._groups


def replicate_scorers(
    groups: Sequence[Floats], parts: tuple[str, ...], estimator: Estimator
) -> Iterable[NodeScorer]:
    """A scorer for each of many data sets; each group's array is (data sets, rows, parts).

    With few parts, every possible node of every data set is fitted in one batch beforehand.
    """
    p, each = len(parts), [list(one) for one in zip(*groups, strict=True)]
    if p > MAX_TABULATED_PARTS:
        return (DirichletScorer(one, parts, estimator) for one in each)
    members = np.arange(2**p)[:, None] >> np.arange(p) & 1
    members[0] = 1  # the empty clade is never read
    means = [np.log(group @ members.T.astype(float)).mean(axis=1) for group in groups]
    nodes: list[list[int]] = [[]]
    for bit in (1 << j for j in range(p)):  # each part stays out, starts a child or joins one
        joined = [[*n[:i], n[i] | bit, *n[i + 1 :]] for n in nodes for i in range(len(n))]
        nodes += [[*node, bit] for node in nodes] + joined
    batches = [np.array([node for node in nodes if len(node) == k]) for k in range(2, p + 1)]
    scores = np.hstack(
        [
            sum(
                group.shape[1] * _maximised(m[:, batch] - m[:, batch.sum(axis=1), None], estimator)
                for group, m in zip(groups, means, strict=True)
            )
            for batch in batches
        ]
    )
    # A node's code has a digit for each part, which names the first part of that part's child.
    codes = (members.argmax(axis=1) + 1) * (members @ (p + 1) ** np.arange(p))
    columns = np.zeros((p + 1) ** p, dtype=int)
    columns[np.concatenate([codes[batch].sum(axis=1) for batch in batches])] = range(
        scores.shape[1]
    )
    totals = sum(group.shape[1] * m for group, m in zip(groups, means, strict=True))
    return (
        TabulatedScorer(one, parts, lambda nodes: columns[codes[nodes].sum(axis=1)], row, total)
        for one, row, total in zip(each, scores, np.asarray(totals), strict=True)
    )


def build_tree(parts: Sequence[str], clades: Iterable[int]) -> Tree:
    """The tree with these interior clades. Children follow the order of their first parts."""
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


def _maximised(mean_log: Floats, estimator: Estimator) -> Floats:
    alpha = estimator.nodes(mean_log, noise=_NOISE)
    scores = np.empty(alpha.shape[:-1])
    for some in chunks(len(alpha), alpha[0].size, 16_384):
        scores[some] = node_loglik(alpha[some], mean_log[some])
    return np.where(np.isnan(scores), -np.inf, scores)


def _thinned(group: Floats, rows: int) -> Floats:
    """Rows chosen by a scrambling of their own values, so that their order does not matter."""
    if len(group) <= rows:
        return group
    keys = sum(np.log(column) for column in group.T) * 1e4 % 1
    return group[np.argpartition(keys, rows)[:rows]]
