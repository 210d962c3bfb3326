"""A search and a criterion together, with the checks that every such plugin gets."""

import math
from typing import Any

import attrs

from ndd.errors import FitError, NotApplicableError, PluginError
from ndd.families.scorer import Scorer
from ndd.hooks import protocols
from ndd.hooks.extras import extras, serves
from ndd.plumbing.portable import Portable
from ndd.plumbing.progress import Advance, unwatched
from ndd.plumbing.settings import describe
from ndd.results.ranking import Ranking
from ndd.searching.row_scorer import by_rows
from ndd.searching.scorer import NodeScorer, charged, node_price
from ndd.tree.nodes import Tree
from ndd.workflow.partial_search import search_within


@attrs.frozen(eq=False, slots=False)
class TreeSearch(Portable):
    search: protocols.Search
    criterion: protocols.Criterion | protocols.NodeCriterion
    within: Tree | None = None
    """A partial tree, which every tree that is found must keep."""
    design_effect: float = 1.0
    """How many of the rows are worth one independent row."""

    @property
    def by_rows(self) -> bool:
        """Whether the criterion scores each node's rows itself."""
        return extras(self.criterion).score_node is not None

    def scorer_for(self, likelihood: Scorer, advance: Advance = unwatched) -> Scorer:
        """The likelihood's own scorer; or, if the criterion scores the rows, one that asks it."""
        if (score_node := extras(self.criterion).score_node) is None:
            return charged(likelihood, self._price(likelihood) if likelihood.own_params else 0)
        in_batches = serves(self.criterion, "batches")
        return by_rows(likelihood, describe(self.criterion), score_node, in_batches, advance)

    def ranking(self, scorer: Scorer, top: int) -> Ranking:
        """`scorer` is from `scorer_for`."""
        criterion = self.criterion_for(scorer)
        if self.within is None:
            return self._run(scorer, criterion, top)
        return search_within(self.within, self._run, scorer, criterion, top)

    def best(self, scorer: Scorer) -> Tree:
        if not (trees := self.ranking(self.scorer_for(scorer), 1).trees):
            raise FitError("No tree has a finite maximum.")
        return trees[0]

    def criterion_for(self, scorer: Scorer) -> protocols.Criterion:
        """The criterion, told the number of parts and groups if it asks.

        Scores that have paid for their parameters are charged nothing more, whoever made them.
        """
        if scorer.penalised:
            return _Deviance()
        given = extras(self.criterion).given
        inner: Any = self.criterion if given is None else given(len(scorer.parts), scorer.per_edge)
        return _CheckedCriterion(inner, scorer.shared, self.design_effect)

    def criterion_name(self, scorer: Scorer) -> str:
        """What ranked the trees."""
        if scorer.penalised and not extras(self.criterion).score_node:
            return "the scorer's own penalty"
        return describe(self.criterion)

    def _price(self, scorer: Scorer) -> float:
        """Of a parameter that comes without a node, as those of one more group do."""
        criterion, p, n = self.criterion_for(scorer), len(scorer.parts), scorer.n
        if node_price(scorer, criterion.score) is None:
            raise NotApplicableError(
                f"The criterion {describe(self.criterion)} has no fixed price for a parameter, "
                "which a search under this family needs. Use criterion='ebic' or criterion='aic'."
            )
        wider = self.criterion_for(attrs.evolve(scorer, per_edge=scorer.per_edge + 1, shared=0))
        own = self.criterion_for(attrs.evolve(scorer, shared=0))
        flat = own.score(0, scorer.per_edge * p, n)
        rise = wider.score(0, (scorer.per_edge + 1) * p, n) - flat
        return rise / p / (own.score(-1, scorer.per_edge * p, n) - flat)

    def _run(self, scorer: NodeScorer, criterion: protocols.Criterion, top: int) -> Ranking:
        ranking, parts = self.search.search(scorer, criterion, top), set(scorer.parts)
        if not isinstance(ranking, Ranking) or any(set(t.leaves) != parts for t in ranking.trees):
            raise PluginError(
                f"The search {describe(self.search)} must return a Ranking of trees on all parts."
            )
        return ranking


class _Deviance:
    """The criterion of node scores that have already paid for their parameters."""

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return -2 * loglik


@attrs.frozen
class _CheckedCriterion:
    """A NaN compares as false with everything, and would steer a search in silence."""

    inner: protocols.Criterion
    shared: int
    """Parameters that every tree has, and that a search does not count."""
    design_effect: float

    def score(self, loglik: float, n_params: int, n: float) -> float:
        if loglik == -math.inf:
            return math.inf
        if self.design_effect > 1:
            loglik, n = loglik / self.design_effect, max(2, round(n / self.design_effect))
        value = float(self.inner.score(float(loglik), int(n_params) + self.shared, n))
        if math.isnan(value):
            raise PluginError(
                f"The criterion {describe(self.inner)} gave NaN for {n_params} parameters and {n} "
                "rows. Where it is undefined, it should give infinity."
            )
        return value
