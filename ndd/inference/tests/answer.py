"""A hypothesis with its p-value. A comparison shows one answer, and a regression one per term."""

from collections.abc import Callable
from functools import cached_property

import attrs

from ndd.inference.tests.group_test import Hypothesis, PValue
from ndd.inference.tests.hypothesis import ModelHypothesis


@attrs.frozen(eq=False, slots=False)
class Answer:
    hypothesis: ModelHypothesis
    outcome: PValue
    replicates: int
    """How many each further p-value of the result draws: as many as the test was asked to."""
    model_free: bool
    """Whether the test that gave the outcome declares that it does not assume the model."""
    _model_free_test: Callable[[Hypothesis], PValue]

    @cached_property
    def robust(self) -> PValue:
        """The outcome of a test that does not assume the model, whichever test was asked for."""
        return self.outcome if self.model_free else self._model_free_test(self.hypothesis)
