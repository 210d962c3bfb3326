"""Did a part change against the typical part? Bias-corrected log fold changes, with controls.

Counts fix each row's abundances only up to a factor, so part j's observed coefficient is

    b_j = β_j + δ + e_j,

where δ is the same for all parts. If most β_j are 0, then δ is the mode of the b_j. That much is
the bias correction of LinDA and ANCOM-BC. But the errors e_j are correlated, as parts in one clade
share their noise. So each part is measured against its own control: the weighted mean of the other
parts, as far as they seem unchanged, that best predicts δ + e_j (see `controls.py`). The difference
gets a moderated t test.

Use it to find the parts that drive a change. It assumes that most parts did not change.

Zhou and others (2022), Genome Biology 23, 95; Lin and Peddada (2020), Nature Communications 11,
3514.
"""

import attrs
import numpy as np

from ndd.plugin import Contrast, Estimates, Floats

from .controls import against_controls

_MOST_AT_ONCE = 400
"""Finding controls takes cubic time, so more parts than this are split into like batches."""


@attrs.frozen
class FoldChange:
    """Moderated t tests of log ratios to the typical part, with correlated parts as controls."""

    name = "fold-change"
    against = "the typical part"
    assumes_few_changes = True
    compare_with = "share"

    def estimate(self, contrast: Contrast) -> Estimates:
        logs, trend = contrast.log_counts(_normalised_sizes(contrast))
        by_abundance = np.argsort(contrast.counts.sum(axis=0), kind="stable")
        batches = -(-len(trend) // _MOST_AT_ONCE)
        found = np.empty((len(Estimates._fields), len(trend)))
        for parts in (by_abundance[first::batches] for first in range(batches)):
            batch = attrs.evolve(contrast, counts=contrast.counts[:, parts])
            found[:, parts] = against_controls(batch, logs[:, parts], trend[parts])
        return Estimates(*found)


def _normalised_sizes(contrast: Contrast) -> Floats:
    """The rows' totals, moved along the tested column until the commonest coefficient is 0."""
    regression, sizes = contrast.regression, contrast.totals
    centred = regression.tested - regression.tested.mean()
    for _ in range(2):
        logs, trend = contrast.log_counts(sizes)
        variances, _ = contrast.variances(regression.residuals(logs), trend)
        shift = _mode(regression.weights @ logs, 3 * variances + 4 * np.median(variances))
        sizes = sizes * np.exp((shift * centred).clip(-9, 9))
    return sizes


def _mode(values: Floats, bandwidths: Floats) -> float:
    """The peak of a Gaussian kernel density, by mean shift. `bandwidths` are variances."""

    def kernels(points: Floats) -> Floats:
        return np.exp(-((points[:, None] - values) ** 2) / (2 * bandwidths + 1e-12))

    starts = np.quantile(values, np.linspace(0, 1, 101), method="nearest")
    peak = starts[[kernels(starts).sum(axis=1).argmax()]]
    for _ in range(20):
        weights = kernels(peak) / (bandwidths + 1e-12)
        peak = weights @ values / weights.sum()
    return float(peak[0])
