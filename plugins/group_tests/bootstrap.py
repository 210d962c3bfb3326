"""The parametric bootstrap: draws from the fit under the null, each analysed like the data."""

import attrs

from ndd.plugin import Hypothesis, PValue

from ..options import whole


@attrs.frozen
class Bootstrap:
    """Parametric bootstrap from the null fit; holds its size in small groups."""

    name = "bootstrap"
    in_words = "a likelihood ratio test with a parametric bootstrap"
    replicates: int = whole(999)

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        null = hypothesis.bootstrap(self.replicates, exact=False)
        outcome = PValue.from_replicates(hypothesis.statistic, null)
        return attrs.evolve(outcome, likelihood_ratio=outcome.value)
