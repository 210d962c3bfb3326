"""What a diagnostic is given."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cached_property, partial
from typing import Protocol

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, NotApplicableError
from ndd.families.dirichlet.family import dirichlet
from ndd.families.family import Family
from ndd.families.scorer import Scorer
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
from ndd.samples.sample import Sample
from ndd.searching.scorer import sums_of
from ndd.searching.scorer_choice import replicate_scorers
from ndd.tree.clade_masks import nodes_of
from ndd.tree.nodes import Tree, clade_name, flat_tree


class Approximator(Protocol):
    """A plugin that computes the marginal distribution of a part."""

    def marginal(self, product: BetaProduct) -> Marginal:
        """The product's distribution. Where it does not apply, it raises `NotApplicableError`."""


@attrs.frozen(eq=False, slots=False)
class Context(Portable):
    """A fitted model, the rows to hold it against, and the workflow's chosen methods.

    Each row has its own group's or covariates' distribution.
    """

    model: Model
    approximator: Approximator
    seed: int
    level: float
    """How often this check may raise a false alarm."""
    _search: Callable[[Sample, Design, str], Tree]
    _runner: Runner
    _best_by_bic: Callable[[Scorer], Tree]
    _family: Callable[[str], Family]

    @cached_property
    def data(self) -> pd.DataFrame:
        """The closed rows, with their labels, and the parts in the fit's order."""
        sample = self.model.sample
        return pd.DataFrame(sample.shares, sample.index, list(sample.parts), copy=True)

    @property
    def counts(self) -> Floats | None:
        """The same as counts, if they were fitted as such."""
        return self.model.sample.values if self.model.sample.counted else None

    @property
    def drawn(self) -> Flags | None:
        """The cells of `data` that were not observed but drawn from the model, if any were."""
        return self.model.sample.drawn

    @property
    def subjects(self) -> Ints | None:
        """Whose each row is, numbered from 0."""
        return self.model.sample.subjects

    @cached_property
    def effective_rows(self) -> float:
        """How many independent rows these are worth."""
        return self.model.sample.n / design_effect(self.model.sample, self.model.design)

    @property
    def design(self) -> Floats:
        """The mean's model matrix, with a row for each row."""
        return self.model.design.cells.mean[self.model.design.cell]

    @property
    def groups(self) -> list[Ints]:
        """The rows of each group. One sample, or a regression, is one group."""
        design = self.model.design
        return design.members if design.free else [np.arange(len(design.cell))]

    @property
    def group_names(self) -> list[str]:
        """What a finding should call each of `groups`."""
        model = self.model
        return [model.group_name(label) for label in model.design.labels or ("all",)]

    @property
    def tree(self) -> Tree:
        """The tree of the model that is checked."""
        return self.model.layout.tree

    @property
    def likelihood(self) -> tuple[float, int]:
        """The log-likelihood of the rows that were fitted, and the number of parameters."""
        return self.model.loglik, self.model.n_params

    @property
    def means(self) -> Floats:
        """Each row's mean composition."""
        return self.model.means()

    @property
    def covariance(self) -> Floats:
        """Of a row of `data` about its own mean, on average over the rows."""
        return self.model.covariance()

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """The pseudo-residual of each cell, by the chosen approximator."""
        model = self.model
        with self.meter("Pseudo-residuals", len(model.alpha) * len(model.layout.parts)) as advance:
            result = model.residuals(self.approximator.marginal, self.seed, advance)
        return pd.DataFrame(result, self.data.index, self.data.columns)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The joint residuals: independent normal scores, each under the child it splits off."""
        model, rng = self.model, np.random.default_rng([self.seed, 2])
        scores = model.family.normal_scores(
            model.layout, model.by_row(model.alpha), model.branches, rng
        )
        names = [clade_name(model.layout.edges[edge]) for edge in model.layout.broken_off]
        return pd.DataFrame(scores, self.data.index, names)

    def shares_from(self, scores: Floats) -> Floats:
        """The inverse of `scores`: shares by (…, rows, parts), each row under its distribution."""
        if (model := self.model).sample.counted:
            raise NotApplicableError("This check needs shares, since counts may have no logarithm.")
        dirichlet(model.family, "This check")
        return shares_from_scores(model.layout, model.by_row(model.alpha), scores)

    def best_trees(
        self, tables: Floats, groups: Sequence[Ints]
    ) -> list[tuple[Tree | None, float, int]]:
        """Run the workflow's search, by BIC, on each of (data sets, rows, parts).

        Only the rows in `groups` are used, and each group has alphas of its own. A result is the
        tree, its log-likelihood and its number of parameters; or None, NaN and 0 if none fits.
        """
        model, sizes = self.model, np.array([len(rows) for rows in groups])
        tables = tables[:, np.concatenate(groups)]
        found: list[tuple[Tree | None, float, int]] = [(None, np.nan, 0)] * len(tables)
        if not len(usable := np.flatnonzero(model.sample.can_be_fitted(tables))):
            return found
        scorers = replicate_scorers(model, tables[usable], sizes)
        for i, scorer in zip(usable, scorers, strict=True):
            with suppress(FitError):
                nodes = nodes_of(tree := self._best_by_bic(scorer), scorer.parts)
                loglik = sums_of(scorer.exact, [nodes])[0] + scorer.constant(sum(nodes[-1]))
                if np.isfinite(loglik):
                    n_params = sum(model.family.n_params(len(node)) for node in nodes)
                    found[i] = tree, loglik, scorer.per_edge * n_params
        return found

    @cached_property
    def observed(self) -> Refits:
        """These rows, refitted, as a batch of one."""
        rng = np.random.default_rng([self.seed, 2])
        return Refits(self.model, self.model.branches[None], rng, self._runner)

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
        model = self.model if self.model.estimation == GIVEN else self._refitted
        work = partial(_refitted_draws, model, statistic)
        return self._replicates(work, replicates, observed, beyond)

    def draw(self, rows: Ints, seed: int) -> Floats:
        """New shares, or counts, for the rows at these positions."""
        model = self.model
        drawn = model.draw(1, np.random.default_rng(seed), rows)
        return np.asarray(model.family.values(model.layout, drawn)[0])

    def under(self, tree: Tree | None = None, *, search: str | None = None) -> "Context":
        """These rows and this design, refitted with another tree, a named search's, or the same."""
        sample, design = self.model.sample, self.model.design
        sample.require_variation()
        tree = self._search(sample, design, search) if search else tree or self.tree
        flat = len(tree.leaves) == len(tree.children)
        return attrs.evolve(
            self,
            model=self._refitted if tree is self.tree else self.model.under(tree),
            approximator=_Betas() if flat else self.approximator,
        )

    def rival(self, family: str = "auto", *, one_precision: bool = False) -> "Context":
        """These rows under the flat tree of a family: by default, the plain Dirichlet.

        With `one_precision`, a regression's precision formula is left out.
        """
        model, design = self.model, self.model.design
        model.sample.require_variation()
        if one_precision and design.matrices:
            design = attrs.evolve(
                design, matrices=(design.matrices[0], np.ones((len(model.alpha), 1)))
            )
        flat = Model.of(self._family(family), flat_tree(model.parts), design, model.sample)
        return attrs.evolve(self, model=flat, approximator=_Betas())

    def multinomial(self) -> tuple[float, int]:
        """The `likelihood` of counts that vary by sampling alone, under this design."""
        return multinomial_loglik(self.model.sample.values, self.model.design)

    def meter(self, label: str, total: int) -> AbstractContextManager[Advance]:
        """`with context.meter("Working", n) as advance:` shows progress, if the user wants it."""
        return self._runner.meter(label, total)

    def labels(self, rows: Iterable[int]) -> list[Hashable]:
        """The labels of rows at these positions, for `Diagnosis.flagged`."""
        return list(self.model.sample.index[list(rows)])

    def describe_rows(self, rows: Iterable[int]) -> str:
        """Where a person finds the first few rows at these positions: `wt.csv line 4, …`."""
        return self.model.sample.places.names(rows)

    @property
    def row_name(self) -> Callable[[int], str]:
        """The same for one position."""
        return self.model.sample.places.name

    @cached_property
    def _refitted(self) -> Model:
        return self.model.under(self.tree)

    def _replicates(self, work: Work, replicates: int, *stopping: float | None) -> Floats:
        batch = max(1, 500_000 // (self.model.sample.n * len(self.model.layout.heads)))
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
