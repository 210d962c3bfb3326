"""The default, which is the robust test.

It is nearer its level than the likelihood ratio test wherever the model is only roughly true, and
about as powerful where it is true. The benchmark `levels` shows both.
"""

import attrs

from ndd.plugin import Hypothesis, PValue

from .robust import Robust


@attrs.frozen
class Auto(Robust):
    """The robust test."""

    name = "auto"

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        outcome = super().pvalue(hypothesis)
        return attrs.evolve(outcome, test=outcome.test or Robust.name)
