"""The tests of a regression's terms: the analysis of deviance, and its robust counterpart."""

from collections.abc import Callable, Iterator
from functools import cached_property

import attrs

from ndd.inference.design.question import Question, term_questions
from ndd.inference.resampling import Resampler
from ndd.inference.tests.answer import Answer
from ndd.inference.tests.group_test import GroupTest
from ndd.inference.tests.hypothesis import ModelHypothesis
from ndd.model.fitted import FittedModel
from ndd.model.terms import Terms
from ndd.searching.scorer import Scorer
from ndd.tree.nodes import Tree


@attrs.frozen(eq=False, slots=False)
class TermTests:
    model: FittedModel
    terms: tuple[Terms, Terms]
    """The formulas of the mean and of the precision."""
    groups: FittedModel | None
    """The same model as a set of groups, if both formulas name one factor and nothing else."""
    find_tree: Callable[[Scorer], Tree] | None
    run_test: Callable[[str | GroupTest, ModelHypothesis], Answer]
    test: GroupTest
    """The workflow's test, which runs unless another is named."""
    resampler: Resampler

    def answers(self, test: str | GroupTest | None, resampler: Resampler) -> Iterator[Answer]:
        for hypothesis in self._hypotheses(resampler):
            yield self.run_test(self.test if test is None else test, hypothesis)

    @cached_property
    def first_answer(self) -> Answer:
        """With `groups`, this is the very answer that a comparison of those groups gives."""
        return next(self.answers(None, self.resampler))

    def _hypotheses(self, resampler: Resampler) -> Iterator[ModelHypothesis]:
        for question in term_questions(*self.terms, self.model.design.cell):
            model = self.model
            if self.groups and question.about == "mean":
                model, question = (
                    self.groups,
                    Question.of_groups(self.groups.design, name=question.name),
                )
            yield ModelHypothesis(model, question, self.find_tree, resampler)
