"""A fitted regression. It is not in `model`, since its tests and residuals use plugins."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd.display import Block, Heading, shortened
from ndd.errors import DataError
from ndd.hooks import specs
from ndd.hooks.protocols import GroupTest
from ndd.model.distribution import distribution_of
from ndd.model.linear import Gathered, LinearFit, TermHypothesis
from ndd.model.terms import Terms
from ndd.numerics.arrays import Floats
from ndd.numerics.marginal import below_one
from ndd.parallel import RandomState, Runner, seed_from
from ndd.results.comparison import Confidence, share_interval
from ndd.results.fit import Scored
from ndd.samples.sample import Sample
from ndd.samples.zeros import ZeroTreatment
from ndd.tables.reading import Data, as_table
from ndd.tree.nodes import Tree, clade_name
from ndd.workflow.comparing import run_test
from ndd.workflow.methods import Methods

NewRows = Data | Mapping[str, Any]


class Term(NamedTuple):
    """The designs that test one term: each a matrix for the mean and one for the precision."""

    name: str
    model: str
    narrow: tuple[Floats, Floats]
    wide: tuple[Floats, Floats]


@attrs.frozen(eq=False, repr=False)
class Regression(Scored):
    """At each node, a multinomial logit for the branch means and a log link for the precision."""

    note: str
    """Where the tree came from, if it was not given."""
    _composition: Sample
    _sample: Gathered
    _mean: Terms
    _precision: Terms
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
    def params(self) -> pd.DataFrame:
        """A row per coefficient, with a Wald test. A mean's is of log(`child` / `versus`)."""
        layout, rows = self._sample.layout, []
        for node, name in zip(layout.nodes, layout.node_names, strict=True):
            first, *others = map(clade_name, node.children)
            rows += [(name, "mean", c, first, term) for c in others for term in self._mean.names]
            rows += [(name, "precision", "", "", term) for term in self._precision.names]
        estimate, se = self._fit.estimates()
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
        for term in self._terms():
            hypothesis = TermHypothesis(self._sample, term.narrow, term.wide, seed, runner)
            p = run_test(method, hypothesis)
            figures = (hypothesis.statistic, hypothesis.df, p.value)
            rows.append((term.name, term.model, *figures, p.test, p.replicates, p.failed, p.note))
        columns = ["term", "model", "statistic", "df", "pvalue", "test", "replicates", "failed"]
        return pd.DataFrame(rows, columns=[*columns, "note"])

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
        x = below_one(self._composition.values)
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
        yield self._scores_in_words()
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
            index, matrix = self._composition.index, self._mean.matrix
        else:
            frame = _as_frame(rows)
            index, matrix = frame.index, self._mean.on(frame)
        return index, *self._fit.predict(self._sample.layout, matrix)

    def _terms(self) -> Iterator[Term]:
        mean, precision = self._mean, self._precision
        for term in (term for term in mean.formula.terms if term.degree):
            narrow, wide = mean.around(term)
            yield Term(str(term), "mean", (narrow, precision.matrix), (wide, precision.matrix))
        for term in (term for term in precision.formula.terms if term.degree):
            narrow, wide = precision.around(term)
            yield Term(str(term), "precision", (mean.matrix, narrow), (mean.matrix, wide))


def _as_frame(rows: NewRows) -> pd.DataFrame:
    """In a mapping, a single value serves every row."""
    if not isinstance(rows, Mapping):
        return rows if isinstance(rows, pd.DataFrame) else as_table(rows).frame
    try:
        return pd.DataFrame(dict(rows), index=None if any(map(np.ndim, rows.values())) else [0])
    except ValueError as error:
        raise DataError(f"The new rows do not form a table: {error}.") from None
