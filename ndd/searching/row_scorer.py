"""Node scores from a criterion that sees the rows, such as a marginal likelihood."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ndd.errors import PluginError
from ndd.families.node import Node
from ndd.numerics.arrays import Floats, chunks
from ndd.plumbing.progress import Advance, unwatched
from ndd.searching.clade_masks import members
from ndd.searching.scorer import Nodes, Recipe, Scorer

_CELLS = 60_000
"""So many branches at a time stay in the processor's cache."""


class RowScorer(Scorer):
    """`score` is the criterion's, added over the groups, and `exact` is still the likelihood's."""

    penalised = True

    def __init__(
        self,
        likelihood: Scorer,
        name: str,
        score_node: Callable[[Node], Floats],
        in_batches: bool,
        advance: Advance = unwatched,
    ) -> None:
        self._likelihood, self._groups, self._advance = likelihood, likelihood.rows(), advance
        self._name, self._score_node, self._in_batches = name, score_node, in_batches
        self.parts, self.n, self.per_edge = likelihood.parts, likelihood.n, likelihood.per_edge
        self.costly = self._groups[0].estimator is None
        self.passed_over = likelihood.passed_over

    def score(self, nodes: Nodes) -> Floats:
        result = np.zeros(len(nodes))
        if not len(nodes):
            return result
        if not self.costly:  # a node of shares that has no maximum could not be fitted afterwards
            result[self._likelihood.score(nodes) == -np.inf] = -np.inf
        usable, k = np.flatnonzero(result == 0), len(nodes[0])
        for rows in self._groups:
            for some in chunks(len(usable), k * len(rows.values), _CELLS):
                clades = [int(clade) for i in usable[some] for clade in nodes[i]]
                among = members(clades, len(self.parts)).reshape(-1, k, len(self.parts))
                if self._in_batches:
                    scores = self._score_node(rows.node(among))
                else:
                    scores = np.array([self._score_node(rows.node(one)) for one in among])
                result[usable[some]] += self._checked(scores, len(among))
                self._advance(0)
        return result

    def exact(self, nodes: Nodes) -> Floats:
        return self._likelihood.exact(nodes)

    def constant(self, clade: int) -> float:
        return self._likelihood.constant(clade)

    def sample(self, rows: int) -> list[Floats]:
        return self._likelihood.sample(rows)

    def recipe(self) -> Recipe:
        criterion = self._name, self._score_node, self._in_batches
        return partial(_rebuilt, self._likelihood.recipe(), criterion)

    def _checked(self, given: object, count: int) -> Floats:
        scores = np.asarray(given)
        if scores.shape != (count,) or scores.dtype.kind not in "fi" or not (scores < np.inf).all():
            raise PluginError(
                f"The criterion {self._name} must give each node one number, which is not NaN or "
                "+inf. To rule a node out, give -inf."
            )
        return scores


def _rebuilt(
    recipe: Recipe, criterion: tuple[str, Callable[[Node], Floats], bool], advance: Advance
) -> Scorer:
    return RowScorer(recipe(advance), *criterion, advance)
