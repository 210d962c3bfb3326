"""A hypothesis with its p-value. A comparison shows one answer, and a regression one per term."""

from collections.abc import Callable
from functools import cached_property

import attrs

from ndd.inference.confidence import rejects
from ndd.inference.tests.group_test import Hypothesis, PValue
from ndd.inference.tests.hypothesis import ModelHypothesis
from ndd.plumbing.options import DEFAULT


@attrs.frozen(eq=False, slots=False)
class Answer:
    hypothesis: ModelHypothesis
    outcome: PValue
    model_free: bool
    """Whether the test that gave the outcome declares that it does not assume the model."""
    _model_free_test: Callable[[Hypothesis], PValue]

    @property
    def observes_means(self) -> bool:
        """Whether the groups' means that go with this answer are the rows' own, or the model's."""
        return self.sets_model_aside or bool(self.hypothesis.doubt)

    @property
    def sets_model_aside(self) -> bool:
        """Whether the test is model-free, and does more than agree with the likelihood ratio's."""
        own, level = self.outcome.likelihood_ratio, DEFAULT["level"]
        agrees = own is not None and rejects(own, level) == rejects(self.outcome.value, level)
        return self.model_free and not agrees

    @cached_property
    def robust(self) -> PValue:
        """The outcome of a test that does not assume the model, whichever test was asked for."""
        return self.outcome if self.model_free else self._model_free_test(self.hypothesis)
