"""The tests of a regression's terms: the analysis of deviance, and its robust counterpart."""

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np
import pandas as pd

from ndd.errors import NotApplicableError, OptionError, PluginError, listing
from ndd.families.scorer import Scorer
from ndd.inference.design.account import design_in_words
from ndd.inference.design.question import LOG_RATIOS, TREE, Question, term_questions
from ndd.inference.hypotheses.group_test import GroupTest, PValue, RunTest, robust_pvalue
from ndd.inference.hypotheses.hypothesis import Hypothesis
from ndd.inference.resampling import Resampler
from ndd.model.design import Design, orthonormal
from ndd.model.fitted import Model
from ndd.model.formula import Formula
from ndd.model.terms import Terms
from ndd.tree.nodes import Tree

Tested = tuple[Hypothesis, PValue]


@attrs.frozen(eq=False, slots=False)
class TermTests:
    model: Model
    terms: tuple[Terms, Terms]
    """The formulas of the mean and of the precision."""
    groups: Model | None
    """The same model as a set of groups, if both formulas name one factor and nothing else."""
    find_tree: Callable[[Scorer], Tree] | None
    run_test: RunTest
    test: GroupTest
    """The workflow's test, which runs unless another is named."""
    resampler: Resampler
    additive: str
    """The scale on which effects add under each null hypothesis, or `auto` for the test's own."""

    def each(self, test: str | GroupTest | None, resampler: Resampler) -> list[Tested]:
        """The test of each term."""
        return [self._tested(hypothesis, test) for hypothesis in self._hypotheses(resampler)]

    def table(self, tested: Iterable[Tested]) -> pd.DataFrame:
        rows = []
        for hypothesis, p in tested:
            term = hypothesis.question.name, hypothesis.question.about
            figures = (hypothesis.statistic, hypothesis.df, p.value, p.test, p.replicates, p.failed)
            own = np.nan if p.likelihood_ratio is None else p.likelihood_ratio
            robust = robust_pvalue(self.run_test, hypothesis, p)
            rows.append((*term, *figures, p.note, robust, own, p.additive))
        columns = ["term", "model", "statistic", "df", "pvalue", "test", "replicates", "failed"]
        return pd.DataFrame(
            rows, columns=[*columns, "note", "robust_pvalue", "likelihood_ratio_pvalue", "additive"]
        )

    def design_in_words(self) -> list[str]:
        """The design, for each term of the mean."""
        hypotheses = self._hypotheses(self.resampler)
        return design_in_words(own.account for own in hypotheses if own.question.about == "mean")

    def against(self, text: str, test: str | GroupTest | None, resampler: Resampler) -> Tested:
        """The fitted mean against a narrower one."""
        (mean, precision), sample = self.terms, self.model.sample
        formula = Formula.parse(text, sample.covariates.columns)
        narrow, basis = (
            Terms.of(formula, sample.covariates, sample.places),
            orthonormal(mean.matrix),
        )
        outside = np.linalg.norm(narrow.matrix - basis @ (basis.T @ narrow.matrix), axis=0)
        if (foreign := outside > 1e-8 * np.linalg.norm(narrow.matrix, axis=0)).any():
            raise OptionError(
                f"The mean {text!r} is not nested in the fitted one, {mean.formula.text!r}, which "
                f"cannot give its {listing(np.array(narrow.names)[foreign])}."
            )
        if narrow.matrix.shape[1] == mean.matrix.shape[1]:
            raise OptionError(f"The mean {text!r} is the fitted one, so there is nothing to test.")
        kept = [set(term.factors) for term in formula.terms]
        tested = [term for term in mean.formula.terms if set(term.factors) not in kept]
        cell = self.model.design.cell
        first, second = (Design.linear(cell, x.matrix, precision.matrix) for x in (narrow, mean))
        question = Question.of_terms(mean, tested or list(mean.formula.terms), (first, second))
        return self._tested(self._hypothesis(question, resampler), test)

    def _tested(self, hypothesis: Hypothesis, test: str | GroupTest | None) -> Tested:
        """Both carry the scale that the test took, so that a second opinion is on the same one."""
        outcome, question = self.run_test(test or self.test, hypothesis), hypothesis.question
        if question.scale is None:
            return hypothesis, attrs.evolve(outcome, additive=None)
        scale = outcome.additive or (question.scale if outcome.model_free else TREE)
        if scale not in (TREE, LOG_RATIOS):
            raise PluginError(f"A PValue's additive is {TREE} or {LOG_RATIOS}, not {scale!r}.")
        if scale != question.scale:
            if self.additive in (TREE, LOG_RATIOS) and len(self.model.layout.spans) > 1:
                raise NotApplicableError(
                    f"The {outcome.test} test of {question.name} has only additive='{scale}'. Ask "
                    "for that; or use test='robust', with four or more subjects in each group."
                )
            hypothesis = attrs.evolve(hypothesis, question=attrs.evolve(question, additive=scale))
        return hypothesis, attrs.evolve(outcome, additive=scale)

    def _hypotheses(self, resampler: Resampler) -> Iterator[Hypothesis]:
        for question in term_questions(*self.terms, self.model.design.cell):
            yield self._hypothesis(question, resampler)

    def _hypothesis(self, question: Question, resampler: Resampler) -> Hypothesis:
        """Where the null is that groups share one mean, it is put as a comparison puts it."""
        narrow, model = question.matrices[0], self.model
        is_constant = narrow.shape[1] == 1 and not np.ptp(narrow)
        if self.groups and question.about == "mean" and is_constant:
            model, question = (
                self.groups,
                Question.of_groups(self.groups.design, name=question.name),
            )
        if self.additive == TREE:
            question = attrs.evolve(question, additive=TREE)
        return Hypothesis(model, question, self.find_tree, resampler)
