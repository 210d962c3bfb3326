"""Did a part's share of the total change? The built-in method, with the rows' totals as sizes.

The estimate is the ratio of the geometric mean shares, and the test is a moderated t test on the
log odds. That is the question and the scale of propeller, with guards added: deeper rows are
rarefied, the variance is robust where that is wider, and subjects are respected.

It needs no assumption about the other parts. When one part blooms, every other share truly falls,
and this estimator says so.

Phipson and others (2022), Bioinformatics 38, 4720–4726.
"""

import attrs

from ndd.plugin import Contrast, Estimates


@attrs.frozen
class Share:
    """Ratios of geometric mean shares, with moderated t tests on the log odds."""

    name = "share"
    in_words = "moderated t tests of the log odds"
    citation = (
        "Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing differential "
        "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
        "Biology 3, article 3."
    )
    measures = "share"

    def estimate(self, contrast: Contrast) -> Estimates:
        return contrast.share_changes()
