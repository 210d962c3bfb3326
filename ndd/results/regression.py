"""A fitted regression."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, counted
from ndd.inference.confidence import Confidence
from ndd.inference.resampling import Resampler
from ndd.inference.tests.answer import Answer
from ndd.inference.tests.group_test import GroupTest
from ndd.model.design import Design, cells_of
from ndd.model.distribution import NestedDirichlet, distribution_of
from ndd.model.fitted import Model
from ndd.model.terms import Terms
from ndd.numerics.arrays import Floats
from ndd.plumbing.display import Block, Heading, shortened
from ndd.plumbing.files import PathLike, write_atomically
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.parallel import RandomState, Runner, seed_from
from ndd.results import saved_regression
from ndd.results.changes import Changes
from ndd.results.modelled import COMPLETED, REPLACED, Modelled, Scored, scores_in_words
from ndd.results.new_rows import NewRows, as_frame, row_densities
from ndd.results.regression_record import FittedRegression, SavedRegression
from ndd.results.subjects import subject_blocks
from ndd.samples.sample import Sample
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.layout import Layout
from ndd.tree.marked import marked
from ndd.tree.nodes import Tree, clade_name

_MOST_ROWS = 40


@attrs.frozen(eq=False, repr=False)
class Regression(Scored, Modelled):
    """The result of `ndd.regress`: a Dirichlet regression at each node of a tree.

    The branch means follow a multinomial logit, and the precision has a log link.

    Attributes
    ----------
    note : str
        Where the tree came from, if it was not given.
    """

    note: str
    _source: FittedRegression | SavedRegression

    @property
    def tree(self) -> Tree:
        """The tree that was given or found."""
        return marked(self._layout.tree, order=self.parts)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts, in the order of the data."""
        return self._layout.parts

    @property
    def zeros(self) -> ZeroTreatment:
        """What was done about zeros."""
        return self._source.outline.zeros

    @property
    def n(self) -> int:
        """The number of rows."""
        return self._source.outline.n

    @property
    def n_params(self) -> int:
        """The number of coefficients."""
        return self._source.outline.n_params

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood."""
        return self._source.outline.loglik

    @property
    def params(self) -> pd.DataFrame:
        """Each coefficient, with a Wald test and a 95% confidence interval from Student's t.

        A mean's coefficient is of log(`child` / `versus`).
        """
        estimate, se, pvalue, lower, upper, unbounded = self._source.estimates
        return self._names.assign(
            estimate=estimate,
            se=se,
            z=estimate / np.where(se > 0, se, np.nan),
            pvalue=pvalue,
            lower=lower,
            upper=upper,
            boundary=np.where(unbounded, "unbounded", ""),
        )

    @property
    def cov(self) -> pd.DataFrame:
        """The coefficients' covariance, in the order of `params`. Its diagonal is `se` squared."""
        from scipy.linalg import block_diag

        matrix = block_diag(*(factor.T @ factor for factor in self._source.covariance_factors))
        unbounded = self._source.estimates.unbounded
        matrix[unbounded] = matrix[:, unbounded] = np.nan
        index = pd.MultiIndex.from_frame(self._names.drop(columns="versus"))
        return pd.DataFrame(matrix, index, index)

    @property
    def subjects(self) -> pd.DataFrame | None:
        """By node, the intraclass correlation of a subject's rows, with a 95% confidence interval.

        It is None if no column of subjects was named.
        """
        return self._source.subjects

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
        resampler = self._resampler(random_state, n_jobs, progress)
        return anova_table(self._with_rows.tests.answers(test, resampler))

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
        resampler = self._resampler(random_state, n_jobs, progress)
        return anova_table([self._with_rows.tests.against(against, test, resampler)])

    def distribution_at(self, row: NewRows) -> NestedDirichlet:
        """The fitted distribution of shares at one set of covariates, as in one cell."""
        frame, outline = as_frame(row), self._source.outline
        if len(frame) != 1:
            raise DataError(f"distribution_at takes one row of covariates, and not {len(frame):,}.")
        with np.errstate(over="ignore"):
            [alpha] = outline.predictors.alpha(*(terms.on(frame) for terms in outline.terms))
        if not (np.isfinite(alpha) & (alpha > 0)).all():
            raise DataError(
                "That row is so far from the fitted ones that an alpha is 0 or infinite."
            )
        return distribution_of(self._layout, alpha, outline.family == "counts")

    def predict(self, rows: NewRows | None = None) -> pd.DataFrame:
        """The mean composition, a column per part, for new rows or else for the fitted ones."""
        index, matrix = self._matrix(rows)
        means = self._source.predictions.means(matrix)
        return pd.DataFrame(means, index, list(self.parts))

    def predict_intervals(
        self, rows: NewRows | None = None, *, level: float = DEFAULT["level"]
    ) -> pd.DataFrame:
        """The same with a row per part, a standard error, and an interval for the mean."""
        index, matrix = self._matrix(rows)
        columns = self._source.predictions.estimate(matrix).columns(Confidence(level))
        parts = np.tile(self.parts, len(index))
        return pd.DataFrame({"part": parts, **columns}, index.repeat(len(self.parts)))

    def residuals(self) -> pd.DataFrame:
        """Pseudo-residuals, a column per part: each row against its own fitted distribution."""
        model, runner = self._fitted(), self._with_rows.tests.resampler.runner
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
        frame, outline = as_frame(rows), self._source.outline
        alpha = outline.predictors.alpha(*(terms.on(frame) for terms in outline.terms))
        return row_densities(frame, self._layout, alpha, outline.family)

    def save(self, path: PathLike) -> None:
        """Write the regression as JSON, from which `ndd.load` opens it."""
        fitted = isinstance(self._source, FittedRegression)
        text = json.dumps(saved_regression.encode(self._source, self.note), allow_nan=False)
        write_atomically(path, text + "\n", self._fitted().sample.paths if fitted else ())

    def __repr__(self) -> str:
        formulas = "mean ~ {}, precision ~ {}".format(*(t.formula.text for t in self._terms))
        return f"<Regression {shortened(self.tree)}, {formulas}, loglik={self.loglik:.6f}>"

    @property
    def _layout(self) -> Layout:
        return self._source.outline.predictors.layout

    @property
    def _names(self) -> pd.DataFrame:
        """The columns that name each coefficient."""
        (mean, precision), rows = self._terms, []
        for node, name in zip(self._layout.nodes, self._layout.node_names, strict=True):
            first, *others = map(clade_name, node.children)
            rows += [(name, "mean", child, first, term) for child in others for term in mean.names]
            rows += [(name, "precision", "", "", term) for term in precision.names]
        return pd.DataFrame(rows, columns=["node", "model", "child", "versus", "term"])

    @property
    def _changes(self) -> Changes | None:
        return self._source.changes if isinstance(self._source, FittedRegression) else None

    @property
    def _with_rows(self) -> FittedRegression:
        if isinstance(self._source, SavedRegression):
            raise DataError(
                "A saved regression holds no rows. It can predict for new rows, and give their log "
                "density. For anything else, fit it again."
            )
        return self._source

    def _resampler(self, random_state: RandomState, n_jobs: int, progress: bool) -> Resampler:
        own = self._with_rows.tests.resampler.seed
        seed = own if random_state is None else seed_from(random_state)
        return Resampler(seed, Runner(n_jobs, progress))

    @property
    def _terms(self) -> tuple[Terms, Terms]:
        """Those of the mean, and of the precision."""
        return self._source.outline.terms

    def _fitted(self) -> Model:
        return self._with_rows.coefficients.model

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Regression")
        yield from regression_blocks(self, precise=True, most=_MOST_ROWS)
        if self._source.changed_parts:
            yield Heading("Changed parts")
            yield self._source.changed_parts

    def _matrix(self, rows: NewRows | None) -> tuple["pd.Index[Any]", Floats]:
        if rows is None:
            return self._fitted().sample.index, self._terms[0].matrix
        frame = as_frame(rows)
        return frame.index, self._terms[0].on(frame)


def term_answers(result: Regression) -> list[Answer]:
    """The workflow's own test of each term."""
    tests = result._with_rows.tests
    return list(tests.answers(None, tests.resampler))


def anova_table(answers: Iterable[Answer]) -> pd.DataFrame:
    rows = []
    for answer in answers:
        hypothesis, p = answer.hypothesis, answer.outcome
        term = hypothesis.question.name, hypothesis.question.about
        figures = (hypothesis.statistic, hypothesis.df, p.value, p.test, p.replicates, p.failed)
        own = np.nan if p.likelihood_ratio is None else p.likelihood_ratio
        rows.append((*term, *figures, p.note, answer.robust.value, own))
    columns = ["term", "model", "statistic", "df", "pvalue", "test", "replicates", "failed"]
    return pd.DataFrame(
        rows, columns=[*columns, "note", "robust_pvalue", "likelihood_ratio_pvalue"]
    )


def model_on(result: Regression, sample: Sample) -> Model:
    """The fitted coefficients' distributions for other rows."""
    mean, precision = (terms.on(sample.covariates) for terms in result._terms)
    design = Design.linear(cells_of(sample.covariates), mean, precision)
    alpha = result._source.outline.predictors.alpha(*design.matrices or ())
    return attrs.evolve(
        result._fitted(), design=design, sample=sample, alpha=alpha, coefficients=()
    )


def regression_blocks(
    result: Regression, precise: bool = False, most: int | None = None
) -> Iterator[Block]:
    mean, precision = (terms.formula.text for terms in result._terms)
    tree = shortened(result.tree)
    yield f"Mean ~ {mean}; precision ~ {precision}; under the tree {tree}. {result.note}"
    yield scores_in_words(result, precise) + f" {COMPLETED}" * result._source.outline.imputed
    if result.zeros.changed_anything:
        yield str(result.zeros)
    if result.zeros.by_part and not result._source.outline.imputed:
        yield REPLACED
    table = result.params
    unbounded = int((table["boundary"] != "").sum())
    table = table.drop(columns=["z"] if unbounded else ["z", "boundary"])
    yield table.rename(columns={"lower": "95% from", "upper": "to"}).iloc[:most]
    if most and len(table) > most:
        yield f"The other {len(table) - most:,} are in --output FILE.csv, and in params."
    text = (
        "A mean coefficient is a change in the log ratio of a child's share to that of its node's "
        "first child, so main effects and interactions depend on the tree. A precision coefficient "
        "is a change in log precision."
    )
    if result._source.outline.by_subject:
        text += " Standard errors come from leaving out each subject."
    if unbounded:
        text += (
            f" The counts leave {counted(unbounded, 'coefficient')} unbounded, as when a child is "
            "never seen at some level, or a node varies no more than sampling does."
        )
    yield text
    yield from subject_blocks(result.subjects, 12 if most else None)
