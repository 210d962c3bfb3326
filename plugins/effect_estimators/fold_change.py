"""Did a part change against the typical part? Moderated t tests on bias-corrected log ratios.

Counts fix each row's abundances only up to a factor, its size. So part j's observed coefficient is

    b_j = β_j + δ + e_j,

where δ is the same for all parts. If most β_j are 0, then δ is the mode of the b_j, as in LinDA and
ANCOM-BC. The sizes are moved until that mode is 0, and until the unchanged parts share no noise.
Where a spike-in or a measured load gives the sizes, they are taken as they are.

The estimate is then a plain least-squares coefficient of the logs. The test winsorizes them, so
that a few extreme rows neither make a change nor hide one. The manual's mathematics has each step.

Use it to find the parts that drive a change. Without a reference, it assumes that most did not.

Zhou and others (2022), Genome Biology 23, 95; Lin and Peddada (2020), Nature Communications 11,
3514; Dixon and Tukey (1968), Technometrics 10, 83–98.
"""

from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from ndd.plugin import Contrast, Estimates, Floats

from .typical_part import mode

# The benchmark `constants` shows what each of these buys.
_ROUNDS = 3
_BANDWIDTH, _NARROWING = 32.0, 0.8
"""The kernel's variance is 32 times that of an unchanged part's coefficient, over parts^0.8."""
_SPREAD = 0.5
"""It is at least this much of the coefficients' own robust variance, as when many change."""
_EVENNESS = 0.5
"""This much of the median variance is added to each part's, so that none outweighs the rest."""
_WINSORIZED = 1 / 7
"""In each tail, the rows that are pulled in, as a fraction of the contrast's smaller side."""
_COUNTING_NOISE = 1.5
"""The least variance of a log, in units of what drawing the reads would add to it."""
_MOST_HIDDEN = 4.0
"""An interval allows for zeros hiding up to this factor of the fold change between two sides."""


@attrs.frozen
class FoldChange:
    """Moderated t tests of log ratios to the typical part, or to a given reference."""

    name = "fold-change"
    against = "the typical part"
    assumes_few_changes = True
    compare_with = "share"
    serves = ("reference",)

    def estimate(self, contrast: Contrast) -> Estimates:
        none = np.zeros(contrast.counts.shape[1])
        given = None if contrast.reference is None else _Sizes(contrast.reference, none, none)
        sizes, leverages, votes = given or _of_the_typical_part(contrast)
        logs, trend, drawn = contrast.rarefied_logs(sizes)
        regression, weights, shown = contrast.regression, contrast.regression.weights, _shown(logs)
        counting_noise = _COUNTING_NOISE * drawn * (weights @ weights)

        def t_test(coefficients: Floats, responses: Floats) -> Estimates:
            residuals = regression.residuals(responses)
            own, df = contrast.variances(residuals / np.sqrt(1 - leverages), trend, plain=True)
            of_centre = shown**2 * regression.pooled_variance(residuals @ votes[:, None]).values
            return contrast.t_test(coefficients, np.maximum(own + of_centre, counting_noise), df)

        plain = t_test(weights @ logs, logs)
        # Rarefying leaves one side the less noisy, and winsorizing would then favour it.
        strength = 1 - counting_noise / (np.log(2) * np.asarray(plain.se)) ** 2
        tamed = _winsorized(contrast, logs, strength)
        agrees = weights @ tamed * plain.log2_fold_change > 0
        robust = t_test(weights @ tamed * agrees, tamed)
        return _joined(plain, robust, shown, np.log2(_MOST_HIDDEN) * np.abs(weights).sum() / 2)


class _Sizes(NamedTuple):
    by_row: Floats
    leverages: Floats
    """By part: its own weight in the noise that was taken out of each row."""
    votes: Floats
    """By part: its weight in the mode."""


def _of_the_typical_part(contrast: Contrast) -> _Sizes:
    regression, sizes = contrast.regression, contrast.totals
    along = regression.adjusted(regression.tested)
    for _ in range(_ROUNDS):
        logs, trend, _ = contrast.rarefied_logs(sizes)
        coefficients, shown = regression.weights @ logs, _shown(logs)
        variances, _ = contrast.variances(regression.residuals(logs), trend, plain=True)
        typical = np.median(variances)
        spread = np.median(np.abs(coefficients - np.median(coefficients))) / special.ndtri(0.75)
        bandwidth = max(_BANDWIDTH * typical / len(variances) ** _NARROWING, _SPREAD * spread**2)
        centre = mode(coefficients, bandwidth)

        unchanged = np.exp(-((coefficients - centre) ** 2) / (2 * bandwidth))
        weights = unchanged * shown / (variances + _EVENNESS * typical)
        weights /= weights @ shown
        noise = logs @ weights - regression.fitted(logs @ weights)
        sizes = sizes * np.exp(noise + (centre - regression.weights @ noise) * along)
    return _Sizes(sizes, np.minimum(weights * shown, 0.5), unchanged / unchanged.sum())


def _shown(logs: Floats) -> Floats:
    """The fraction of a small fold change that each part's mean log shows. Its zeros show none."""
    return np.asarray(-np.expm1(-logs).mean(axis=0))


def _winsorized(contrast: Contrast, logs: Floats, strength: Floats) -> Floats:
    """The logs less what the other columns explain, with their most extreme rows pulled in.

    A rare part keeps at least half of the rows in which it is seen as they are.
    """
    weights = contrast.regression.weights
    smaller = min(side.sum() ** 2 / (side @ side) for side in np.maximum([weights, -weights], 0))
    tail = np.minimum(int(_WINSORIZED * smaller + 1e-9), (contrast.counts > 0).sum(axis=0) // 2)
    adjusted = contrast.regression.adjusted(logs)
    ordered, parts = np.sort(adjusted, axis=0), np.arange(len(tail))
    pulled = adjusted.clip(ordered[tail, parts], ordered[-1 - tail, parts])
    return np.asarray(adjusted + strength * (pulled - adjusted))


def _joined(plain: Estimates, robust: Estimates, shown: Floats, most: float) -> Estimates:
    """The plain estimate and interval, with the robust p-value.

    Where the two tests differ on which side of 0 an end lies, the end is the robust test's. An end
    that points away from 0 is stretched, by at `most` so much, since a rare part shows only some of
    its fold change.
    """
    estimate, lower, upper, _ = plain
    lower = np.where((lower > 0) == (robust.lower > 0), lower, np.minimum(robust.lower, estimate))
    upper = np.where((upper < 0) == (robust.upper < 0), upper, np.maximum(robust.upper, estimate))
    lower = lower + (lower / shown - lower).clip(-most, 0)
    upper = upper + (upper / shown - upper).clip(0, most)
    return Estimates(estimate, lower, upper, robust.pvalue, plain.se)
