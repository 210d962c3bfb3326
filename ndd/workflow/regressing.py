"""Regression of a composition's mean and precision on covariates."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd.data.composition import Composition
from ndd.data.reading import Data, as_table
from ndd.data.zeros import ZeroTreatment
from ndd.errors import LOG, FitError, counted, listing
from ndd.hooks import specs
from ndd.hooks.protocols import GroupTest
from ndd.model.comparison import Confidence, share_interval
from ndd.model.design import Design
from ndd.model.display import Block, Heading, Result, shortened
from ndd.model.distribution import distribution_of
from ndd.model.formula import Formula
from ndd.model.groups import Groups
from ndd.model.linear import LinearFit, Sample, TermHypothesis
from ndd.model.ranking import describe_search
from ndd.numerics.arrays import Floats
from ndd.parallel import RandomState, Runner, seed_from
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree, clade_name, flat_tree
from ndd.workflow.comparing import run_test
from ndd.workflow.methods import Methods, Parts
from ndd.workflow.searching import search

_FEWEST_ROWS_TO_SEARCH = 4

NewRows = Data | Mapping[str, Any]


@attrs.frozen(eq=False, repr=False)
class Regression(Result):
    """At each node, a multinomial logit for the branch means and a log link for the precision."""

    note: str
    """Where the tree came from, if it was not given."""
    _composition: Composition
    _sample: Sample
    _mean: Design
    _precision: Design
    _fit: LinearFit
    _methods: Methods

    @property
    def tree(self) -> Tree:
        return self._sample.layout.tree

    @property
    def parts(self) -> tuple[str, ...]:
        return self._composition.parts

    @property
    def zeros(self) -> ZeroTreatment:
        return self._composition.zeros

    @property
    def n(self) -> int:
        return self._composition.n

    @property
    def n_params(self) -> int:
        return sum(map(len, self._fit.coefficients))

    @property
    def loglik(self) -> float:
        return self._fit.loglik

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(self.n_params * np.log(self.n) - 2 * self.loglik)

    @property
    def params(self) -> pd.DataFrame:
        """A row per coefficient, with a Wald test. A mean's is of log(`child` / `versus`)."""
        layout, rows = self._sample.layout, []
        for node, name in zip(layout.nodes, layout.node_names, strict=True):
            first, *others = map(clade_name, node.children)
            rows += [(name, "mean", c, first, term) for c in others for term in self._mean.names]
            rows += [(name, "precision", "", "", term) for term in self._precision.names]
        estimate = np.concatenate(self._fit.coefficients)
        se = np.sqrt(
            np.concatenate([covariance.diagonal() for covariance in self._fit.covariances])
        )
        table = pd.DataFrame(rows, columns=["node", "model", "child", "versus", "term"])
        pvalue = 2 * special.ndtr(-np.abs(estimate / se))
        return table.assign(estimate=estimate, se=se, z=estimate / se, pvalue=pvalue)

    def anova(
        self,
        test: str | GroupTest = "chi2",
        *,
        random_state: RandomState = None,
        n_jobs: int = 1,
        progress: bool = False,
    ) -> pd.DataFrame:
        """A likelihood-ratio test of each term, given all that do not contain it (type II)."""
        method = self._methods.registry.resolve(specs.GROUP_TEST, test)
        seed, runner = seed_from(random_state), Runner(n_jobs, progress)
        rows = []
        for model, term, narrow, wide in self._nested_designs():
            hypothesis = TermHypothesis(self._sample, narrow, wide, seed, runner)
            outcome = run_test(method, hypothesis)
            figures = (hypothesis.statistic, hypothesis.df, outcome.value)
            rows.append((term, model, *figures, outcome.test, outcome.replicates, outcome.failed))
        columns = ["term", "model", "statistic", "df", "pvalue", "test", "replicates", "failed"]
        return pd.DataFrame(rows, columns=columns)

    def predict(self, rows: NewRows | None = None) -> pd.DataFrame:
        """The mean composition, a column per part, for new rows or else for the fitted ones."""
        index, means, _ = self._predicted(rows)
        return pd.DataFrame(means, index, list(self.parts))

    def predict_intervals(
        self, rows: NewRows | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The same with a row per part, a standard error, and an interval for the mean."""
        index, means, se = self._predicted(rows)
        lower, upper = share_interval(means, se, Confidence(level).multiplier())
        columns = {"mean": means, "se": se, "lower": lower, "upper": upper}
        table = {"part": np.tile(self.parts, len(index))} | {
            k: v.ravel() for k, v in columns.items()
        }
        return pd.DataFrame(table, index.repeat(len(self.parts)))

    def residuals(self) -> pd.DataFrame:
        """Pseudo-residuals, a column per part: each row against its own fitted distribution."""
        x = np.minimum(self._composition.values, 1 - 2**-53)
        result = np.empty(x.shape)
        cells = pd.Series(self._sample.cell).groupby(self._sample.cell).indices
        with self._methods.runner.meter("Pseudo-residuals", len(cells)) as advance:
            for cell, alpha in enumerate(self._fit.alpha):
                distribution = distribution_of(self._sample.layout, alpha)
                for j, part in enumerate(self.parts):
                    marginal = self._methods.approximator.marginal(distribution.factors(part))
                    result[cells[cell], j] = marginal.residual(x[cells[cell], j])
                advance(1)
        return pd.DataFrame(result, self._composition.index, list(self.parts))

    def __repr__(self) -> str:
        formulas = f"mean ~ {self._mean.formula.text}, precision ~ {self._precision.formula.text}"
        return f"<Regression {shortened(self.tree)}, {formulas}, loglik={self.loglik:.6f}>"

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Regression")
        yield (
            f"Mean ~ {self._mean.formula.text}; precision ~ {self._precision.formula.text}; under "
            f"the tree {shortened(self.tree)}. {self.note}"
        )
        yield (
            f"{counted(self.n, 'row')}, {self.n_params} parameters. Log-likelihood "
            f"{self.loglik:.6f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}."
        )
        if self.zeros.replaced or self.zeros.dropped:
            yield str(self.zeros)
        yield self.params
        yield (
            "A mean coefficient is a change in the log ratio of a child's share to that of its "
            "node's first child, so main effects and interactions depend on the tree. A precision "
            "coefficient is a change in log precision."
        )

    def _predicted(self, rows: NewRows | None) -> tuple["pd.Index[Any]", Floats, Floats]:
        if rows is None:
            return self._composition.index, *self._fit.predict(
                self._sample.layout, self._mean.matrix
            )
        if isinstance(rows, Mapping):
            rows = pd.DataFrame({name: pd.Series(np.atleast_1d(v)) for name, v in rows.items()})
        frame = rows if isinstance(rows, pd.DataFrame) else as_table(rows).frame
        return frame.index, *self._fit.predict(self._sample.layout, self._mean.on(frame))

    def _nested_designs(
        self,
    ) -> Iterator[tuple[str, str, tuple[Floats, Floats], tuple[Floats, Floats]]]:
        """For each term, the mean and precision matrices without it and with it."""
        rows = self._composition
        for model, design in (("mean", self._mean), ("precision", self._precision)):
            for term in (term for term in design.formula.terms if term.degree):
                others = [
                    t for t in design.formula.terms if not set(term.factors) <= set(t.factors)
                ]
                narrow, wide = (
                    (matrix, self._precision.matrix)
                    if model == "mean"
                    else (self._mean.matrix, matrix)
                    for terms in (others, [*others, term])
                    for matrix in [design.of_terms(terms, rows.covariates, rows.places)]
                )
                yield model, str(term), narrow, wide


def regress(
    methods: Methods, data: Data, tree: Tree | str | None, mean: str, precision: str, parts: Parts
) -> Regression:
    table = as_table(data)
    formulas = [Formula.parse(text, table.frame.columns) for text in (mean, precision)]
    columns = list(dict.fromkeys(name for formula in formulas for name in formula.columns))
    composition, given = methods.prepare(table, tree, parts, columns)
    composition.require_variation()
    designs = [
        Design.of(formula, composition.covariates, composition.places) for formula in formulas
    ]
    given, note = (given, "") if given else _choose_tree(methods, composition)
    sample = Sample.of(
        Layout.of(given, composition.parts), composition.values, composition.covariates
    )
    try:
        fit = LinearFit.of(sample, designs[0].matrix, designs[1].matrix)
    except FitError as error:
        raise FitError(f"{error} {_likely_cause(composition, designs[1])}") from None
    return Regression(note, composition, sample, designs[0], designs[1], fit, methods)


def _likely_cause(composition: Composition, precision: Design) -> str:
    """A precision grows without bound where the mean can pass through every row that it serves."""
    if not precision.levels:
        return "The rows are too few, or too alike, for these formulas."
    sizes = composition.covariates[list(precision.levels)].astype(str).value_counts()
    fewest = (
        " and ".join(f"{name} = {level}" for name, level in cell.items())
        for _, cell in sizes[sizes == sizes.min()].index.to_frame().iterrows()
    )
    return (
        "Each precision needs rows that vary about their mean, and there may be too few: "
        f"{listing(fewest, 3, '; ')} has {counted(int(sizes.min()), 'row')}. Simplify the formulas."
    )


def _choose_tree(methods: Methods, composition: Composition) -> tuple[Tree, str]:
    """Search with separate alphas per cell, so that an effect is not taken for correlation."""
    covariates = composition.covariates.reset_index(drop=True)
    keys = [covariates[name] for name in covariates] or [pd.Series(np.zeros(composition.n))]
    cells = covariates.groupby(keys, observed=True, sort=False).indices
    if min(map(len, cells.values())) < _FEWEST_ROWS_TO_SEARCH:
        note = (
            f"No tree was given, and a search needs {_FEWEST_ROWS_TO_SEARCH} rows in each cell of "
            "the design, so the flat tree is used."
        )
        LOG.info(note)
        return flat_tree(composition.parts), note
    groups = Groups(
        tuple(cells), tuple(composition.take(np.asarray(rows)) for rows in cells.values())
    )
    found = search(methods, composition, groups, top=1)
    note = describe_search(found.search, found.criterion, found.proven)
    return found.tree, f"{note} Tests take it as known."
