"""A fitted regression."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, counted
from ndd.inference.confidence import Confidence
from ndd.inference.design.intraclass_correlation import correlation_table
from ndd.inference.hypotheses.group_test import GroupTest
from ndd.inference.hypotheses.term_tests import TermTests, Tested
from ndd.inference.intervals.coefficients import Coefficients, WaldTests
from ndd.inference.predictions import Predictions
from ndd.inference.resampling import Resampler
from ndd.model.design import Design, cells_of
from ndd.model.distribution import NestedDirichlet
from ndd.model.fitted import Model, distribution_under
from ndd.model.nested_distribution import NestedDistribution
from ndd.model.predictors import LinearPredictors
from ndd.model.terms import Terms
from ndd.numerics.arrays import Floats
from ndd.numerics.marginal import Approximate
from ndd.plumbing.caching import knowing
from ndd.plumbing.display import Block, Heading, shortened
from ndd.plumbing.files import PathLike, write_atomically
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.parallel import RandomState, Runner, seed_from
from ndd.results import saved_regression
from ndd.results.anonymity import condensed, require_anonymous, without_influences
from ndd.results.new_rows import NewRows, as_frame, row_densities
from ndd.results.parameters import UNBOUNDED, coefficient_names
from ndd.results.result import COMPLETED, REPLACED, Document, Scored, records, scores_in_words
from ndd.results.subjects import subject_blocks
from ndd.results.with_effects import FindEffects, WithEffects
from ndd.samples.sample import Sample
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.nodes import Tree

_MOST_ROWS = 40


class WithRows(NamedTuple):
    """What a regression has only while it has its rows."""

    coefficients: Coefficients
    tests: TermTests
    approximate: Approximate


@attrs.frozen(eq=False, repr=False, slots=False)
class Regression(WithEffects, Scored):
    """The result of `ndd.regress`: a Dirichlet regression at each node of a tree.

    The branch means follow a multinomial logit, and the precision has a log link.

    Attributes
    ----------
    model : Model
        The fitted model.
    terms : pair of records
        For the mean and for the precision: the `formula`, the `names` of its columns, and its
        model `matrix`.
    n : int
        The number of rows.
    zeros : record
        The `policy` for zeros, the cells that were `replaced` and the rows that were `dropped`.
    note : str
        Where the tree came from, if it was not given.
    """

    model: Model
    terms: tuple[Terms, Terms]
    n: int
    zeros: ZeroTreatment
    note: str
    _predictors: LinearPredictors
    _imputed: bool
    _by_subject: bool
    _rows: WithRows | None = None
    _find_effects: FindEffects | None = None

    @property
    def tree(self) -> Tree:
        """The tree that was given or found."""
        return self.model.tree

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts, in the order of the data."""
        return self.model.parts

    @property
    def n_params(self) -> int:
        """The number of coefficients."""
        return self.model.n_params

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood."""
        return self.model.loglik

    @property
    def params(self) -> pd.DataFrame:
        """Each coefficient, with a Wald test and a 95% confidence interval from Student's t.

        A mean's coefficient is of log(`child` / `versus`). `z` is the estimate over its standard
        error. `t` also allows for bias and few rows, and gives `pvalue` on `df` degrees of freedom.
        """
        estimate, se, pvalue, lower, upper, unbounded, t, df = self._estimates
        return self._names.assign(
            estimate=estimate,
            se=se,
            z=estimate / np.where(se > 0, se, np.nan),
            t=t,
            df=df,
            pvalue=pvalue,
            lower=lower,
            upper=upper,
            boundary=np.where(unbounded, UNBOUNDED, ""),
        )

    @property
    def cov(self) -> pd.DataFrame:
        """The coefficients' covariance, in the order of `params`. Its diagonal is `se` squared."""
        from scipy.linalg import block_diag

        matrix = block_diag(*(factor.T @ factor for factor in self._covariance_factors))
        unbounded = self._estimates.unbounded
        matrix[unbounded] = matrix[:, unbounded] = np.nan
        index = pd.MultiIndex.from_frame(self._names.drop(columns="versus"))
        return pd.DataFrame(matrix, index, index)

    @cached_property
    def subjects(self) -> pd.DataFrame | None:
        """By node, the intraclass correlation of a subject's rows, with a 95% confidence interval.

        It is None if no column of subjects was named.
        """
        seed = self._with_rows.tests.resampler.seed
        return correlation_table(self.model, Confidence(DEFAULT["level"]), seed)

    @cached_property
    def tested(self) -> list[Tested]:
        """Each term's hypothesis, and the p-value of the workflow's own test."""
        tests = self._with_rows.tests
        return tests.each(None, tests.resampler)

    @property
    def design_in_words(self) -> list[str]:
        """How the rows were taken to be laid out, for each term of the mean."""
        return self._with_rows.tests.design_in_words()

    def anova(
        self,
        test: str | GroupTest | None = None,
        *,
        random_state: RandomState = DEFAULT["random_state"],
        n_jobs: int = DEFAULT["n_jobs"],
        progress: bool = DEFAULT["progress"],
    ) -> pd.DataFrame:
        """A test of each term, given all that do not contain it (type II).

        Unless another is named, the test is that of the workflow which fitted the regression.
        """
        tests, resampler = self._with_rows.tests, self._resampler(random_state, n_jobs, progress)
        own = test is None and random_state is None and n_jobs == 1
        return tests.table(self.tested if own else tests.each(test, resampler))

    def test(
        self,
        against: str,
        test: str | GroupTest | None = None,
        *,
        random_state: RandomState = DEFAULT["random_state"],
        n_jobs: int = DEFAULT["n_jobs"],
        progress: bool = DEFAULT["progress"],
    ) -> pd.DataFrame:
        """A test of the fitted mean against a narrower formula, in one row like those of `anova`.

        The narrower mean must be nested in the fitted one. Both have the fitted precision formula.
        """
        tests, resampler = self._with_rows.tests, self._resampler(random_state, n_jobs, progress)
        return tests.table([tests.against(against, test, resampler)])

    def distribution_at(self, row: NewRows) -> NestedDirichlet | NestedDistribution:
        """The fitted distribution of shares at one set of covariates, as in one cell."""
        frame = as_frame(row)
        if len(frame) != 1:
            raise DataError(f"distribution_at takes one row of covariates, and not {len(frame):,}.")
        with np.errstate(over="ignore"):
            [alpha] = self._alpha(frame)
        if not (np.isfinite(alpha).all() and alpha[: len(self.model.layout.heads)].all()):
            raise DataError(
                "That row is so far from the fitted ones that an alpha is 0 or infinite."
            )
        return distribution_under(self.model.family, self.model.layout, alpha)

    def predict(self, rows: NewRows | None = None) -> pd.DataFrame:
        """The mean composition, a column per part, for new rows or else for the fitted ones."""
        index, matrix = self._matrix(rows)
        means = self._predictions.means(matrix)
        return pd.DataFrame(means, index, list(self.parts))

    def predict_intervals(
        self, rows: NewRows | None = None, *, level: float = DEFAULT["level"]
    ) -> pd.DataFrame:
        """The same with a row per part, a standard error, and an interval for the mean."""
        index, matrix = self._matrix(rows)
        columns = self._predictions.estimate(matrix).columns(Confidence(level))
        parts = np.tile(self.parts, len(index))
        return pd.DataFrame({"part": parts, **columns}, index.repeat(len(self.parts)))

    def residuals(self) -> pd.DataFrame:
        """Pseudo-residuals, a column per part: each row against its own fitted distribution."""
        model, runner = self.model, self._with_rows.tests.resampler.runner
        with runner.meter("Pseudo-residuals", len(model.alpha) * len(self.parts)) as advance:
            result = model.residuals(
                self._with_rows.approximate, self._with_rows.tests.resampler.seed, advance
            )
        if (drawn := model.sample.drawn) is not None:
            result[drawn] = np.nan
        return pd.DataFrame(result, model.sample.index, list(self.parts))

    def logpdf(self, rows: NewRows) -> "pd.Series[float]":
        """Each row's log density under the fitted model, given its covariates.

        The rows hold the parts and the covariates. Shares are divided by their total first. For
        counts it is the log probability, given the row's total.
        """
        frame = as_frame(rows)
        alpha = self._alpha(frame)
        return row_densities(frame, self.model, alpha)

    def model_on(self, sample: Sample) -> Model:
        """The fitted coefficients' distributions for other rows."""
        mean, precision = (terms.on(sample.covariates) for terms in self.terms)
        design = Design.linear(cells_of(sample.covariates), mean, precision)
        alpha = self._predictors.alpha(*design.matrices or ())
        return attrs.evolve(self.model, design=design, sample=sample, alpha=alpha, coefficients=())

    def to_dict(self) -> Document:
        return {
            **self._members("tree parts n n_params loglik aic bic note params"),
            "seed": self._rows and self._rows.tests.resampler.seed,
            "anova": self._rows and records(self.anova()),
            "against": None,
            "predictions": None,
            **self._members("zeros effects subjects"),
        }

    def save(self, path: PathLike) -> None:
        """Write the regression as JSON, from which `ndd.load` opens it."""
        require_anonymous(self.model, self.terms, self.n)
        record = saved_regression.Record(
            *(self.model, self.terms, self.n, self.zeros, self.note),
            *(self._predictors, self._imputed, self._by_subject),
            self._estimates,
            [*map(condensed, self._covariance_factors)],
            without_influences(self._predictions, self.terms[0].matrix),
            self.subjects,
            self._in_words if self.effects or not self._rows else "",  # a reason may name rows
        )
        text = json.dumps(saved_regression.encode(record), allow_nan=False)
        write_atomically(path, text + "\n", self.model.sample.paths if self._rows else ())

    @classmethod
    def from_saved(cls, record: saved_regression.Record) -> "Regression":
        """The same class without rows, which knows all that would be worked out from them."""
        return knowing(
            cls(*record[:8]),
            _estimates=record.estimates,
            _covariance_factors=record.covariance_factors,
            _predictions=record.predictions,
            subjects=record.subjects,
            _in_words=record.changed_parts,
        )

    def __repr__(self) -> str:
        formulas = "mean ~ {}, precision ~ {}".format(*(t.formula.text for t in self.terms))
        return f"<Regression {shortened(self.tree)}, {formulas}, loglik={self.loglik:.6f}>"

    @cached_property
    def _estimates(self) -> WaldTests:
        return self._with_rows.coefficients.estimates(Confidence(DEFAULT["level"]))

    @cached_property
    def _covariance_factors(self) -> list[Floats]:
        return self._with_rows.coefficients.covariance_factors()

    @cached_property
    def _predictions(self) -> Predictions:
        return Predictions.of(self._with_rows.coefficients, self._with_rows.tests)

    @cached_property
    def _in_words(self) -> str:
        """The changed parts, and the design that they rest on."""
        return " ".join([self.changed_parts, *self.design_in_words]) if self._find_effects else ""

    def _alpha(self, rows: pd.DataFrame) -> Floats:
        return self._predictors.alpha(*(terms.on(rows) for terms in self.terms))

    @property
    def _names(self) -> pd.DataFrame:
        """The columns that name each coefficient."""
        return coefficient_names(self.model, *(terms.names for terms in self.terms))

    @property
    def _with_rows(self) -> WithRows:
        if self._rows is None:
            raise DataError(
                "A saved regression holds no rows. It can predict for new rows, and give their log "
                "density. For anything else, fit it again."
            )
        return self._rows

    def _resampler(self, random_state: RandomState, n_jobs: int, progress: bool) -> Resampler:
        own = self._with_rows.tests.resampler.seed
        seed = own if random_state is None else seed_from(random_state)
        return Resampler(seed, Runner(n_jobs, progress))

    def details(self, precise: bool = False, most: int | None = None) -> Iterator[Block]:
        """The coefficients. `precise` gives more digits, and `most` limits the rows."""
        mean, precision = (terms.formula.text for terms in self.terms)
        tree = shortened(self.tree)
        yield f"Mean ~ {mean}; precision ~ {precision}; under the tree {tree}. {self.note}"
        yield scores_in_words(self, precise) + f" {COMPLETED}" * self._imputed
        if self.zeros.changed_anything:
            yield str(self.zeros)
        if self.zeros.by_part and not self._imputed:
            yield REPLACED
        table = self.params
        unbounded = int((table["boundary"] != "").sum())
        table = table.drop(columns=["z", "t", "df"] + ["boundary"] * (not unbounded))
        yield table.rename(columns={"lower": "95% from", "upper": "to"}).iloc[:most]
        if most and len(table) > most:
            yield f"The other {len(table) - most:,} are in to_dict()."
        text = (
            "A mean coefficient is a change in the log ratio of a child's share to that of its "
            "node's first child, so main effects and interactions depend on the tree. A precision "
            "coefficient is a change in log precision."
        )
        if not self.model.family.has_alphas:
            text += (
                f" Under the family {self.model.family.name}, the mean's formula moves the nodes' "
                "locations, and the precision's moves every other parameter."
            )
        if self._by_subject:
            text += " Standard errors come from leaving out each subject."
        if unbounded:
            text += (
                f" The rows leave {counted(unbounded, 'coefficient')} unbounded, as when a child "
                "is never seen at some level, or a node varies no more than sampling does."
            )
        yield text
        yield from subject_blocks(self.subjects, 12 if most else None)

    def blocks(self) -> Iterator[Block]:
        yield Heading("Regression")
        yield from self.details(precise=True, most=_MOST_ROWS)
        if self._in_words:
            yield Heading("Changed parts")
            yield self._in_words

    def _matrix(self, rows: NewRows | None) -> tuple["pd.Index[Any]", Floats]:
        if rows is None:
            return self.model.sample.index, self.terms[0].matrix
        frame = as_frame(rows)
        return frame.index, self.terms[0].on(frame)
