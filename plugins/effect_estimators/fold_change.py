"""Did a part change against the typical part? Moderated t tests on bias-corrected log ratios.

Counts fix each row's abundances only up to a factor, its size. So part j's observed coefficient is

    b_j = β_j + δ + e_j,

where δ is the same for all parts. If most β_j are 0, then δ is the mode of the b_j, as in LinDA and
ANCOM-BC. The sizes are moved until that mode is 0, and until the unchanged parts share no noise.
Where a spike-in or a measured load gives the sizes, they are taken as they are.

Use it to find the parts that drive a change. Without a reference, it assumes that most did not.

Zhou and others (2022), Genome Biology 23, 95; Lin and Peddada (2020), Nature Communications 11,
3514.
"""

import attrs
import numpy as np
from scipy import special

from ndd import DataError
from ndd.plugin import Contrast, Estimates, Floats

from .typical_part import mode

# The benchmark `constants` shows what each of these buys.
_ROUNDS = 3
_BANDWIDTH, _NARROWING = 32.0, 0.8
"""The kernel's variance is 32 times that of an unchanged part's coefficient, over parts^0.8."""
_SPREAD = 0.5
"""It is at least this much of the coefficients' own robust variance, as when many change."""


@attrs.frozen
class FoldChange:
    """Moderated t tests of log ratios to the typical part, or to a given reference."""

    name = "fold-change"
    in_words = "moderated t tests of log ratios"
    citation = (
        "Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing differential "
        "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
        "Biology 3, article 3."
    )
    against = "the typical part"
    serves = ("reference",)

    def estimate(self, contrast: Contrast) -> Estimates:
        if contrast.reference is not None:
            return contrast.amount_changes(contrast.reference)
        if contrast.counts.shape[1] < 3:
            raise DataError(
                "Only two parts can be tested, so neither is the typical one. Measure one against "
                "the other with reference=, or ask about their shares with estimator='share'."
            )
        return contrast.amount_changes(*_of_the_typical_part(contrast))


def _of_the_typical_part(contrast: Contrast) -> tuple[Floats, Floats, Floats]:
    """The rows' sizes; each part's weight in the noise taken out of them; and that in the mode."""
    regression, sizes = contrast.regression, contrast.totals
    along = regression.adjusted(regression.tested)
    for _ in range(_ROUNDS):
        logs, trend = contrast.log_counts(sizes)
        coefficients = regression.weights @ logs
        shown = -np.expm1(-logs).mean(axis=0)  # of a small change, by each part: zeros show none
        variances, _ = contrast.variances(regression.residuals(logs), trend)
        typical = np.median(variances)
        spread = np.median(np.abs(coefficients - np.median(coefficients))) / special.ndtri(0.75)
        bandwidth = max(_BANDWIDTH * typical / len(variances) ** _NARROWING, _SPREAD * spread**2)
        centre = mode(coefficients, bandwidth)

        unchanged = np.exp(-((coefficients - centre) ** 2) / (2 * bandwidth))
        weights = unchanged * shown / variances
        weights /= weights @ shown
        noise = logs @ weights - regression.fitted(logs @ weights)
        sizes = sizes * np.exp(noise + (centre - regression.weights @ noise) * along)
    return sizes, np.minimum(weights * shown, 0.5), unchanged / unchanged.sum()
