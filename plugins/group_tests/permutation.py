"""Deal the rows to the groups at random: by whole subjects, or within those that span groups.

It is exact whether or not the model fits, but its null is that the groups have the same
distribution: it can reject for a difference in precision alone.
"""

import attrs

from ndd.plugin import Hypothesis, PValue

from ..options import whole


@attrs.frozen
class Permutation:
    """Permutes the group labels; assumes equal precisions too."""

    name = "permutation"
    in_words = "a permutation test of the likelihood ratio"
    serves = ("subjects",)
    replicates: int = whole(999)

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        outcome = PValue.from_replicates(hypothesis.statistic, hypothesis.permute(self.replicates))
        return attrs.evolve(outcome, likelihood_ratio=outcome.value)
