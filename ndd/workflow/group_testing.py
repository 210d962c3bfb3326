"""Running a group test on a hypothesis, with the checks that every test gets."""

from functools import partial

import attrs

from ndd.errors import NotApplicableError, PluginError, warn
from ndd.hooks import kinds
from ndd.hooks.extras import MODEL_FREE, serves
from ndd.hooks.protocols import GroupTest
from ndd.hooks.registry import Registry, describe
from ndd.inference.tests.answer import Answer
from ndd.inference.tests.group_test import Hypothesis, PValue
from ndd.inference.tests.hypothesis import ModelHypothesis
from ndd.plumbing.options import DEFAULT

_REPLICATES = 999
"""For the other p-values of a result whose own test draws none."""


def run_test(registry: Registry, choice: str | GroupTest, hypothesis: ModelHypothesis) -> Answer:
    """No test is known here by its name. What a test can do, it declares in `serves`."""
    test, sample = registry.resolve(kinds.GROUP_TEST, choice), hypothesis.model.sample
    if sample.clustered and not serves(test, "subjects"):
        raise NotApplicableError(
            f"The test {describe(test)} takes the rows as independent, and so cannot respect "
            "--subject. Use --test robust."
        )
    outcome = _checked_pvalue(test, hypothesis)
    if outcome.test == describe(test):
        model_free = serves(test, MODEL_FREE)
    else:  # it handed the hypothesis on to another test, which it names
        name = str(outcome.test).partition(":")[0]
        model_free = name in registry.serving(kinds.GROUP_TEST, MODEL_FREE)
    if sample.imputed and not model_free:
        raise NotApplicableError(
            f"The test {outcome.test} would take the imputed cells as observed, and give too small "
            "a p-value. They need --test robust, and four or more subjects in each group."
        )
    replicates = outcome.replicates or _REPLICATES
    robust = registry.resolve(kinds.GROUP_TEST, DEFAULT["test"], {"replicates": replicates})
    return Answer(hypothesis, outcome, replicates, model_free, partial(_checked_pvalue, robust))


def _checked_pvalue(test: GroupTest, hypothesis: Hypothesis) -> PValue:
    outcome = test.pvalue(hypothesis)
    if not isinstance(outcome, PValue) or not 0 <= outcome.value <= 1:
        raise PluginError(f"The group test {describe(test)} must return a PValue from 0 to 1.")
    if outcome.failed:
        warn(f"{outcome.failed} of {outcome.replicates} replicates could not be fitted.")
    return attrs.evolve(outcome, test=outcome.test or describe(test))
