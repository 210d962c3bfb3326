"""Shrinkage of each node's precision towards the flat tree's, for prediction.

Let φ⁰ be the sum of the flat fit's alphas under the node. This maximises the node's log-likelihood
less (log φ − log φ⁰)² / 2τ². For counts it adds ¼ Σ log(branch mean), so that a child that was
never seen stays possible, and it keeps φ under a million.

Use it to predict new rows from few, above all with a searched tree, whose nodes were chosen for
looking precise. It pulls a truly tight clade in hard, so it is no basis for a test.
"""

from functools import partial

import attrs
import numpy as np

from ndd.plugin import Floats, Node

from ..options import positive
from ..penalised import Objective, maximize, rough_means

_PRECISIONS = 1e-3, 1e6
"""For counts, whose flat fit may be on a boundary."""


@attrs.frozen
class Shrinkage:
    """Draws each precision towards the flat tree's; predicts best from few rows."""

    name = "shrinkage"
    in_words = "shrinking each node's precision towards the flat tree's"
    serves = ("counts",)
    tau: float = positive(0.7)

    def estimate(self, node: Node) -> Floats:
        if not node.counted:
            return maximize(node, partial(self._penalty, node.flat.sum(), 0), node.mle)
        flat = node.flat.sum().clip(*_PRECISIONS)
        alpha = maximize(node, partial(self._penalty, flat, 0.25), flat * rough_means(node))
        return np.asarray(alpha * min(1, _PRECISIONS[1] / alpha.sum()))

    def _penalty(self, flat: float, for_means: float, alpha: Floats) -> Objective:
        precision, pull = alpha.sum(), for_means * len(alpha)
        gap = np.log(precision / flat)
        return Objective(
            for_means * np.log(alpha / precision).sum() - gap**2 / (2 * self.tau**2),
            for_means / alpha - (pull + gap / self.tau**2) / precision,
            for_means / alpha**2,
            (pull + (gap - 1) / self.tau**2) / precision**2,
        )
