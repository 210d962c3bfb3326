"""Running a group test on a hypothesis, with the checks that every test gets."""

import attrs

from ndd.errors import NotApplicableError, PluginError, warn
from ndd.hooks import kinds
from ndd.hooks.extras import MODEL_FREE, serves
from ndd.hooks.protocols import GroupTest
from ndd.hooks.registry import Registry
from ndd.inference.hypotheses.group_test import PValue
from ndd.inference.hypotheses.hypothesis import Hypothesis
from ndd.plumbing.settings import describe


def run_test(registry: Registry, choice: str | GroupTest, hypothesis: Hypothesis) -> PValue:
    """No test is known here by its name. What a test can do, it declares in `serves`."""
    test, sample = registry.resolve(kinds.GROUP_TEST, choice), hypothesis.model.sample
    if sample.clustered and not serves(test, "subjects"):
        raise NotApplicableError(
            f"The test {describe(test)} takes the rows as independent, and so cannot respect "
            "subject=. Use test='robust'."
        )
    outcome = test.pvalue(hypothesis)
    if not isinstance(outcome, PValue) or not 0 <= outcome.value <= 1:
        raise PluginError(f"The group test {describe(test)} must return a PValue from 0 to 1.")
    if outcome.failed:
        warn(f"{outcome.failed} of {outcome.replicates} replicates could not be fitted.")
    if (ran := outcome.test or describe(test)) == describe(test):
        model_free = serves(test, MODEL_FREE)
    else:  # it handed the hypothesis on to another test, which it names
        model_free = ran.partition(":")[0] in registry.serving(kinds.GROUP_TEST, MODEL_FREE)
    if sample.imputed and not model_free:
        raise NotApplicableError(
            f"The test {ran} would take the imputed cells as observed, and give too small "
            "a p-value. They need test='robust', and four or more subjects in each group."
        )
    if not (
        model_free or hypothesis.model.family.has_alphas or hypothesis.question.about != "mean"
    ):
        note = "Under this family it is a test of the nodes' locations, which are not mean shares."
        outcome = attrs.evolve(outcome, note=f"{outcome.note or ''} {note}".strip())
    return attrs.evolve(outcome, test=ran, model_free=model_free)
