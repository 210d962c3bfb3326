"""Did a part change beyond the parts that vary with it? Log fold changes, with controls.

As in `fold-change`, part j's observed coefficient is b_j = β_j + δ + e_j, where δ is the same for
all parts. But the errors e_j are correlated, as parts in one clade share their noise. So each part
is measured against its own control: the weighted mean of the other parts, as far as they seem
unchanged, that best predicts δ + e_j (see `controls.py`). The difference gets a moderated t test.

Use it when a treatment hits single parts, and related parts share much noise. It misleads when
related parts change together, as they do in most diseases: they are then one another's controls, so
their change is taken out, and an unchanged part among them seems to move the other way.
"""

import attrs
import numpy as np

from ndd.plugin import Contrast, Estimates, Floats

from .controls import against_controls
from .typical_part import mode

_MOST_AT_ONCE = 400
"""Finding controls takes cubic time, so more parts than this are split into like batches."""


@attrs.frozen
class CladeControls:
    """Moderated t tests of each part against the correlated parts that seem unchanged."""

    name = "clade-controls"
    against = "the parts that vary with each"
    assumes_few_changes = True
    compare_with = "share"

    def estimate(self, contrast: Contrast) -> Estimates:
        logs, trend = contrast.log_counts(_normalised_sizes(contrast))
        by_abundance = np.argsort(contrast.counts.sum(axis=0), kind="stable")
        batches = -(-len(trend) // _MOST_AT_ONCE)
        found = np.empty((5, len(trend)))
        for parts in (by_abundance[first::batches] for first in range(batches)):
            batch = attrs.evolve(contrast, counts=contrast.counts[:, parts])
            own = against_controls(batch, logs[:, parts], trend[parts])
            found[:, parts] = [*own, own.se]
        return Estimates(*found)


def _normalised_sizes(contrast: Contrast) -> Floats:
    """The rows' totals, moved along the tested column until the commonest coefficient is 0."""
    regression, sizes = contrast.regression, contrast.totals
    along = regression.adjusted(regression.tested)
    for _ in range(2):
        logs, trend = contrast.log_counts(sizes)
        variances, _ = contrast.variances(regression.residuals(logs), trend)
        shift = mode(regression.weights @ logs, 3 * variances + 4 * np.median(variances))
        sizes = sizes * np.exp((shift * along).clip(-9, 9))
    return sizes
