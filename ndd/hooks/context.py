"""What a diagnostic is given."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cached_property, partial
from typing import Protocol

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, NotApplicableError
from ndd.families.shares.family import Shares
from ndd.families.shares.rosenblatt import shares_from_scores
from ndd.inference.design.intraclass_correlation import design_effect
from ndd.inference.refitting.refits import Refits
from ndd.inference.resampling import Resampler, Work
from ndd.model.design import Design
from ndd.model.estimating_equations import multinomial_loglik
from ndd.model.fitted import GIVEN, Model
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import BetaMarginal, Marginal
from ndd.plumbing.parallel import Runner
from ndd.plumbing.portable import Portable
from ndd.plumbing.progress import Advance
from ndd.results.fit import Fit, fit_of
from ndd.results.modelled import Modelled, model_of
from ndd.samples.sample import Sample
from ndd.searching.scorer import Scorer, sums_of
from ndd.searching.scorer_choice import replicate_scorers
from ndd.tree.clade_masks import nodes_of
from ndd.tree.nodes import Tree, clade_name


class Approximator(Protocol):
    """A plugin that computes the marginal distribution of a part."""

    def marginal(self, product: BetaProduct) -> Marginal:
        """The product's distribution. Where it does not apply, it raises `NotApplicableError`."""


@attrs.frozen(eq=False, slots=False)
class Context(Modelled, Portable):
    """A fitted model, the rows to hold it against, and the workflow's chosen methods.

    Each row has its own group's or covariates' distribution. Arrays "by edge" follow
    `fit.distribution.alpha` on their last axis.
    """

    _model: Model
    _fit: Fit | None
    approximator: Approximator
    seed: int
    level: float
    """How often this check may raise a false alarm."""
    _search: Callable[[Sample, Design, str], Tree]
    _runner: Runner
    _find_tree: Callable[[Scorer], Tree]

    @cached_property
    def data(self) -> pd.DataFrame:
        """The closed rows, with their labels, and the parts in the fit's order."""
        sample = self._model.sample
        return pd.DataFrame(sample.shares, sample.index, list(sample.parts), copy=True)

    @property
    def counts(self) -> Floats | None:
        """The same as counts, if they were fitted as such."""
        return self._model.sample.values if self._model.sample.counted else None

    @property
    def drawn(self) -> Flags | None:
        """The cells of `data` that were not observed but drawn from the model, if any were."""
        return self._model.sample.drawn

    @property
    def subjects(self) -> Ints | None:
        """Whose each row is, numbered from 0."""
        return self._model.sample.subjects

    @cached_property
    def effective_rows(self) -> float:
        """How many independent rows these are worth."""
        return self._model.sample.n / design_effect(self._model.sample, self._model.design)

    @property
    def design(self) -> Floats:
        """The mean's model matrix, with a row for each row."""
        return self._model.design.cells.mean[self._model.design.cell]

    @property
    def groups(self) -> list[Ints]:
        """The rows of each group. One sample, or a regression, is one group."""
        design = self._model.design
        return design.members if design.free else [np.arange(len(design.cell))]

    @property
    def group_names(self) -> list[str]:
        """What a finding should call each of `groups`."""
        model = self._model
        return [model.group_name(label) for label in model.design.labels or ("all",)]

    @property
    def tree(self) -> Tree:
        """The tree of the model that is checked."""
        return self._model.layout.tree

    @property
    def likelihood(self) -> tuple[float, int]:
        """The log-likelihood of the rows that were fitted, and the number of parameters."""
        return self._model.loglik, self._model.n_params

    @property
    def means(self) -> Floats:
        """Each row's mean composition."""
        return self._model.means()

    @property
    def covariance(self) -> Floats:
        """Of a row of `data` about its own mean, on average over the rows."""
        return self._model.covariance()

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """The pseudo-residual of each cell, by the chosen approximator."""
        model = self._model
        with self.meter("Pseudo-residuals", len(model.alpha) * len(model.layout.parts)) as advance:
            result = model.residuals(self.approximator.marginal, self.seed, advance)
        return pd.DataFrame(result, self.data.index, self.data.columns)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The joint residuals: independent normal scores, each under the child it splits off."""
        model, rng = self._model, np.random.default_rng([self.seed, 2])
        scores = model.family.normal_scores(
            model.layout, model.by_row(model.alpha), model.branches, rng
        )
        names = [clade_name(model.layout.edges[edge]) for edge in model.layout.broken_off]
        return pd.DataFrame(scores, self.data.index, names)

    def shares_from(self, scores: Floats) -> Floats:
        """The inverse of `scores`: shares by (…, rows, parts), each row under its distribution."""
        self._shares()
        model = self._model
        return shares_from_scores(model.layout, model.by_row(model.alpha), scores)

    def best_trees(
        self, tables: Floats, groups: Sequence[Ints]
    ) -> list[tuple[Tree | None, float, int]]:
        """Run the workflow's search on each of (data sets, rows, parts).

        Only the rows in `groups` are used, and each group has alphas of its own. A result is the
        tree, its log-likelihood and its number of parameters; or None, NaN and 0 if none fits.
        """
        model, sizes = self._model, np.array([len(rows) for rows in groups])
        tables = tables[:, np.concatenate(groups)]
        found: list[tuple[Tree | None, float, int]] = [(None, np.nan, 0)] * len(tables)
        if not len(usable := np.flatnonzero(model.sample.can_be_fitted(tables))):
            return found
        scorers = replicate_scorers(model.family, tables[usable], sizes, model.layout.parts)
        for i, scorer in zip(usable, scorers, strict=True):
            with suppress(FitError):
                nodes = nodes_of(tree := self._find_tree(scorer), scorer.parts)
                loglik = sums_of(scorer.exact, [nodes])[0] + scorer.constant(sum(nodes[-1]))
                if np.isfinite(loglik):
                    found[i] = tree, loglik, scorer.per_edge * sum(map(len, nodes))
        return found

    @cached_property
    def observed(self) -> Refits:
        """These rows, refitted, as a batch of one."""
        rng = np.random.default_rng([self.seed, 2])
        return Refits(self._model, self._model.branches[None], rng, self._runner)

    def simulate(
        self,
        statistic: Callable[[Refits], Floats],
        replicates: int,
        observed: float | None = None,
        beyond: float | None = None,
    ) -> Floats:
        """A statistic of data sets like this one, drawn from the model's fit to these rows.

        Given the `observed` value of its first column, long work stops once that is plainly not
        extreme, and fewer replicates are returned. A p-value from them is still valid. With
        `beyond`, it also stops once that value lies so many standard deviations above them.
        """
        model = self._model if self._model.estimation == GIVEN else self._refitted
        work = partial(_refitted_draws, model, statistic)
        return self._replicates(work, replicates, observed, beyond)

    def draw(self, rows: Ints, seed: int) -> Floats:
        """New shares, or counts, for the rows at these positions."""
        model = self._model
        drawn = model.draw(1, np.random.default_rng(seed), rows)
        return np.asarray(model.family.values(model.layout, drawn)[0])

    def under(self, tree: Tree | None = None, *, search: str | None = None) -> "Context":
        """These rows and this design, refitted with another tree, a named search's, or the same."""
        sample, design = self._model.sample, self._model.design
        sample.require_variation()
        tree = self._search(sample, design, search) if search else tree or self.tree
        flat = len(tree.leaves) == len(tree.children)
        return attrs.evolve(
            self,
            model=self._refitted if tree is self.tree else self._model.under(tree),
            fit=None,
            approximator=_Betas() if flat else self.approximator,
        )

    def multinomial(self) -> tuple[float, int]:
        """The `likelihood` of counts that vary by sampling alone, under this design."""
        return multinomial_loglik(self._model.sample.values, self._model.design)

    # What follows is of one fit to all the rows.

    @cached_property
    def fit(self) -> Fit:
        """Its `data` are the rows to check, which need not be those that it was fitted to."""
        return self._fit or fit_of(self._model.pooled())

    @property
    def log_branches(self) -> Floats:
        """The rows' log branch proportions, by edge."""
        self._shares()
        return self._model.branches

    @cached_property
    def nodes(self) -> list[tuple[Tree, slice]]:
        """Each node of the tree, parents first, and where its edges are in arrays by edge."""
        return list(zip(self._model.layout.nodes, self._model.layout.spans, strict=True))

    def marginal(self, part: str) -> Marginal:
        """A part's marginal distribution in one fit to all the rows."""
        return self.approximator.marginal(self.fit.distribution.factors(part))

    def estimate(self, mean_log: Floats, start: Floats | None = None) -> Floats:
        """Alphas by edge, for any batch of mean log branches; NaN where a node has no maximum."""
        return self._shares().estimator.edges(self._model.layout, mean_log, start)

    def refit(self, tree: Tree | None = None, *, search: str | None = None) -> Fit:
        """Fit these rows with another tree, with the tree of a named search, or with the same."""
        single = attrs.evolve(self, model=model_of(self.fit))
        return fit_of(single.under(tree, search=search)._model)

    def bootstrap(self, statistic: Callable[[Floats], Floats], replicates: int) -> Floats:
        """A statistic of data sets like this one, drawn from the tree's fit to these rows.

        It is given log branch proportions of shape (data sets, rows, edges).
        """
        self._shares()
        model = model_of(self.refit())
        return self._replicates(lambda count, rng: statistic(model.draw(count, rng)), replicates)

    def meter(self, label: str, total: int) -> AbstractContextManager[Advance]:
        """`with context.meter("Working", n) as advance:` shows progress, if the user wants it."""
        return self._runner.meter(label, total)

    def labels(self, rows: Iterable[int]) -> list[Hashable]:
        """The labels of rows at these positions, for `Diagnosis.flagged`."""
        return list(self._model.sample.index[list(rows)])

    def describe_rows(self, rows: Iterable[int]) -> str:
        """Where a person finds the first few rows at these positions: `wt.csv line 4, …`."""
        return self._model.sample.places.names(rows)

    @property
    def row_name(self) -> Callable[[int], str]:
        """The same for one position."""
        return self._model.sample.places.name

    def _fitted(self) -> Model:
        return self._model

    @cached_property
    def _refitted(self) -> Model:
        return self._model.under(self.tree)

    def _shares(self) -> Shares:
        if not isinstance(self._model.family, Shares):
            raise NotApplicableError("This check needs shares, since counts may have no logarithm.")
        return self._model.family

    def _replicates(self, work: Work, replicates: int, *stopping: float | None) -> Floats:
        batch = max(1, 500_000 // (self._model.sample.n * len(self._model.layout.heads)))
        if stopping and stopping[0] is not None and 3 * batch < replicates:
            batch = min(batch, 20)  # so that long work can stop early
        return Resampler(self.seed, self._runner).run(work, replicates, batch, *stopping)


class _Betas:
    """On a flat tree, each part is one beta."""

    def marginal(self, product: BetaProduct) -> Marginal:
        return BetaMarginal(product)


def _refitted_draws(
    model: Model, statistic: Callable[[Refits], Floats], count: int, rng: np.random.Generator
) -> Floats:
    return statistic(Refits(model, model.draw(count, rng), rng, Runner(), simulated=True))
