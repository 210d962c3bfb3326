"""A question put to a fitted model. Every group test is given one."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, NotApplicableError
from ndd.families.scorer import Scorer
from ndd.families.shares.tabulated_scorer import MAX_TABULATED_PARTS
from ndd.inference.design.account import Account
from ndd.inference.design.question import TREE, Question
from ndd.inference.hypotheses.likelihood_ratio import LikelihoodRatio
from ndd.inference.hypotheses.score_residuals import ScoreResiduals
from ndd.inference.hypotheses.wild_bootstrap import Scores
from ndd.inference.resampling import Resampler, Work
from ndd.model.design import Design
from ndd.model.estimating_equations import flat_layout
from ndd.model.fitted import Model
from ndd.numerics.arrays import Floats, Ints
from ndd.searching.scorer_choice import scorers
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree

_MOST_SEARCHED_ROWS = 5_000
_ROUGHLY_SEARCHED = 10
"""The test is valid under any blind tree, and with more parts the very best one is slow to find."""


class Designs(NamedTuple):
    """Two model matrices, with a row for each row of data."""

    narrow: Floats
    wide: Floats


@attrs.frozen(eq=False, slots=False)
class Hypothesis:
    """What a group test is given. A replicate that could not be fitted is NaN."""

    model: Model
    """A fit whose design has the question's cells. Its own alphas play no part in the test."""
    question: Question
    find_tree: Callable[[Scorer], Tree] | None
    """The search that found the model's tree, or None if the tree was given."""
    resampler: Resampler

    @property
    def statistic(self) -> float:
        """The likelihood ratio statistic."""
        return float(self.likelihood_ratio.by_node.sum())

    @property
    def df(self) -> int:
        """Its degrees of freedom."""
        sizes = len(self.model.parts), self.model.alpha.shape[1]
        return self.question.wide.n_params(*sizes) - self.question.narrow.n_params(*sizes)

    @property
    def smallest_group(self) -> int:
        """The rows in the smallest group; in a regression, the rows per mean coefficient."""
        return self.question.wide.rows_per_mean

    @property
    def in_regression(self) -> bool:
        """Whether a term of a regression is tested, and not a set of groups or a stated mean."""
        return not self.question.wide.free

    @property
    def searched_parts(self) -> int:
        """The number of parts if replicates must search for their tree again, and else 0."""
        return 0 if self.likelihood_ratio.find_tree is None else len(self.model.layout.parts)

    @property
    def doubt(self) -> str:
        """Why any test that assumes the model is unsafe on these data, or an empty string."""
        if self.model.sample.doubt:
            return self.model.sample.doubt
        if self.find_tree and self.question.is_interaction:
            return "An interaction on a searched tree's scale is not one among the parts"
        return ""

    @property
    def data(self) -> pd.DataFrame:
        """The rows as observed, with a column for each part: counts, or shares with their zeros."""
        return self.model.sample.as_observed()

    @property
    def design(self) -> Designs:
        """The model matrices of what is tested, under the null and the alternative."""
        return Designs(*self.question.by_row)

    @property
    def subjects(self) -> Ints:
        """The independent unit of each row, numbered from 0: its subject, or else itself."""
        return self.account.units

    @cached_property
    def account(self) -> Account:
        """What the design says of the rows: their units, blocks and strata."""
        return Account(self.model.sample, self.question)

    @cached_property
    def likelihood_ratio(self) -> LikelihoodRatio:
        """A regression's search is too slow to repeat, so its replicates keep the tree."""
        find_tree = None if self.in_regression else self.find_tree
        return LikelihoodRatio(self.model, self.question, find_tree)

    @cached_property
    def residuals(self) -> ScoreResiduals:
        """The score residuals under the null."""
        return ScoreResiduals(self.account, self.resampler.seed)

    @cached_property
    def scores(self) -> Scores:
        """The score residuals, for a test that does not assume the model."""
        model = self.model
        if self.question.about == "precision":
            null = Model.of(model.family, model.layout.tree, self.question.narrow, model.sample)
            return self.residuals.of_precisions(null)
        on_tree = self.question.scale == TREE
        return self.residuals.of_tree(model.layout if on_tree else self.blind_layout)

    @cached_property
    def blind_layout(self) -> Layout:
        """A tree that has not seen the tested term, and so cannot flatter its test.

        Unless one was given, it is searched for on the pooled rows, from which the effects of the
        null's other terms are first divided out. One sample has only the flat tree for that.
        """
        model, sample = self.model, self.model.sample
        if self.find_tree is None:
            return model.layout
        if self.question.narrow.stated is not None or not self.residuals.enough:
            return flat_layout(sample.parts)
        rows = np.arange(0, sample.n, sample.n // _MOST_SEARCHED_ROWS + 1)
        pooled = sample.take(rows).perturbed(1 / self.residuals.null_effects[rows])
        scorer = next(iter(scorers(model.family, pooled, Design.single(pooled.n))))
        scorer = attrs.evolve(scorer, rough=len(sample.parts) > _ROUGHLY_SEARCHED)
        try:
            tree = self.find_tree(scorer)
        except FitError:
            return flat_layout(sample.parts)
        return Layout.of(tree, sample.parts)

    def largest(self, replicates: int) -> list[Floats]:
        """The largest statistic of any one part, for the same replicates as `scores.resample`.

        The list is empty where that adds nothing to the nodes' statistics, as with few parts.
        """
        many = self.residuals.many_parts
        if self.question.scale == TREE:  # one part's null hypothesis is in its log ratios
            return []
        if self.question.about == "precision" or not (many or self.residuals.separated.any()):
            return []
        return [by_part.max(axis=1) for by_part in self.residuals.part_statistics(replicates)]

    def bootstrap(self, replicates: int, search: bool = True, exact: bool = True) -> Floats:
        """The statistic in a parametric bootstrap. Each draw searches again, unless told not to.

        Without `exact`, a replicate below the observed statistic may be given as any value between
        the two. That is quicker, and leaves a p-value as it is.
        """
        if self.model.sample.clustered:
            raise NotApplicableError(
                "The parametric bootstrap draws independent rows, and so cannot respect subject=. "
                "Use test='robust'."
            )
        if search and self.searched_parts:
            return self._run(self.likelihood_ratio.bootstrap_and_search, replicates, searches=True)
        return np.asarray(self.bootstrap_by_node(replicates, exact).sum(axis=1))

    def bootstrap_by_node(self, replicates: int, exact: bool) -> Floats:
        """The same by replicate and node, under the model's own tree."""
        if (key := (replicates, exact)) not in self._bootstraps:
            work = partial(self.likelihood_ratio.bootstrap_by_node, exact=exact)
            self._bootstraps[key] = self._run(work, replicates, searches=False)
        return self._bootstraps[key]

    def permute(self, replicates: int) -> Floats:
        """The statistic with the rows, or whole subjects, permuted among the groups."""
        if self.in_regression:
            raise NotApplicableError("A regression's rows cannot be permuted. Use test='robust'.")
        if self.question.narrow.stated is not None:
            raise NotApplicableError("One sample has no groups to permute. Use test='robust'.")
        return self._run(self.likelihood_ratio.permuted, replicates, bool(self.searched_parts))

    def averaged(self) -> "Hypothesis":
        """The same, with each subject's rows in a group taken together as one independent row."""
        model = self.model
        if not model.sample.clustered:
            return self
        question, sample = self.question.on_averages(model.sample, self.resampler.seed)
        model = Model.of(model.family, model.layout.tree, question.wide, sample)
        return attrs.evolve(self, model=model, question=question)

    def between(self, first: int, second: int, seed: int) -> "Hypothesis":
        """The hypothesis that two of the groups have one mean, on their rows alone."""
        model = self.model.take(np.flatnonzero(np.isin(self.question.cell, (first, second))))
        resampler = attrs.evolve(self.resampler, seed=seed)
        return Hypothesis(model, Question.of_groups(model.design), None, resampler)

    @cached_property
    def _bootstraps(self) -> dict[tuple[int, bool], Floats]:
        return {}

    def _run(self, work: Work, replicates: int, searches: bool) -> Floats:
        """In batches of at most a million draws, and in small ones where each search is slow."""
        _ = self.statistic  # fit the null once, and not in each worker
        draws = self.model.sample.n * len(self.model.layout.heads)
        most = 1000 if not searches else 500 if self.searched_parts <= MAX_TABULATED_PARTS else 4
        return self.resampler.run(work, replicates, int(np.clip(1_000_000 // draws, 1, most)))
