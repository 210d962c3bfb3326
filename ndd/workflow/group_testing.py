"""Running a group test on a hypothesis, with the checks that every test gets."""

from functools import partial

import attrs

from ndd.errors import NotApplicableError, PluginError, warn
from ndd.hooks import specs
from ndd.hooks.duties import MODEL_FREE, serves
from ndd.hooks.protocols import GroupTest
from ndd.hooks.registry import Registry, describe
from ndd.inference.tests.answer import Answer
from ndd.inference.tests.group_test import Hypothesis, PValue
from ndd.inference.tests.hypothesis import ModelHypothesis


def run_test(registry: Registry, choice: str | GroupTest, hypothesis: ModelHypothesis) -> Answer:
    """No test is known here by its name. What a test can do, it declares in `serves`."""
    test, sample = registry.resolve(specs.GROUP_TEST, choice), hypothesis.model.sample
    if sample.clustered and not serves(test, "subjects"):
        raise NotApplicableError(
            f"The test {describe(test)} takes the rows as independent, and so cannot respect "
            "--subject. Use --test robust."
        )
    outcome = _checked_pvalue(test, hypothesis)
    model_free_tests = registry.serving(specs.GROUP_TEST, MODEL_FREE)
    if outcome.test == describe(test):
        model_free = serves(test, MODEL_FREE)
    else:  # it handed the hypothesis on to another test, which it names
        model_free = str(outcome.test).partition(":")[0] in model_free_tests
    if sample.imputed and not model_free:
        warn(
            "This test takes the imputed values as observed, so its p-value is too small. "
            "Use --test robust."
        )
    second_opinion = registry.resolve(specs.GROUP_TEST, model_free_tests[0])
    return Answer(hypothesis, outcome, model_free, partial(_checked_pvalue, second_opinion))


def _checked_pvalue(test: GroupTest, hypothesis: Hypothesis) -> PValue:
    outcome = test.pvalue(hypothesis)
    if not isinstance(outcome, PValue) or not 0 <= outcome.value <= 1:
        raise PluginError(f"The group test {describe(test)} must return a PValue from 0 to 1.")
    if outcome.failed:
        warn(f"{outcome.failed} of {outcome.replicates} replicates could not be fitted.")
    return attrs.evolve(outcome, test=outcome.test or describe(test))
