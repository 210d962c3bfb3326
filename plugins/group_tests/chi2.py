"""Wilks' large-sample reference. In small groups it rejects too often."""

import attrs
from scipy import special

from ndd.plugin import Hypothesis, PValue


@attrs.frozen
class Chi2:
    """The χ² reference; instant, but liberal in small groups."""

    name = "chi2"
    in_words = "a likelihood ratio test against the χ² distribution"

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        # The statistic is too large by about df / n, against a spread of √(2 df).
        small = hypothesis.smallest_group < max(50, 20 * hypothesis.df**0.5)
        note = "With groups this small, χ² p-values are too low: test='bootstrap' is safer."
        pvalue = float(special.chdtrc(hypothesis.df, hypothesis.statistic))
        return PValue(pvalue, note=note if small else "", likelihood_ratio=pvalue)
