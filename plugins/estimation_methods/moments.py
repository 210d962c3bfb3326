"""The method of moments: match the branch proportions' means and their summed variances.

A child with the mean m has the variance m (1 − m) ρ, where ρ = 1 / (1 + φ). As a share of N counts
it has m (1 − m) (ρ + (1 − ρ) / N). For counts, m (1 − m) is estimated without bias, as the variance
between the rows plus that within them: the analysis-of-variance estimator of ρ. So the precision is
0 only if each row has all its counts in one child. Counts that vary less than sampling alone would
make them get an infinite precision.

It takes no logarithms, so use it when the smallest shares are poorly measured.

Mosimann (1962), Biometrika 49, 65–82.
"""

import attrs
import numpy as np

from ndd.plugin import Floats, Node


@attrs.frozen
class Moments:
    """The method of moments; takes little notice of the smallest shares."""

    name = "moments"
    in_words = "the method of moments"
    citation = (
        "Mosimann, J. E. (1962). On the compound multinomial distribution, the multivariate "
        "β-distribution, and correlations among proportions. Biometrika 49, 65–82."
    )
    serves = ("counts",)

    def estimate(self, node: Node) -> Floats:
        totals = node.branches.sum(axis=1)
        weights, totals = node.weights[totals > 0], totals[totals > 0]
        shares = node.branches[node.branches.any(axis=1)] / totals[:, None]
        if node.counted and (weights.sum() <= 1 or totals.max() < 2 or not np.ptp(shares, 0).any()):
            return node.mle  # these counts have no moments to match, and it is on a boundary too
        mean = np.average(shares, axis=0, weights=weights)
        variance = weights @ ((shares - mean) ** 2).sum(axis=1) / (weights.sum() - 1)
        if not node.counted:
            return np.asarray(mean * (mean @ (1 - mean) / variance - 1))
        within = np.average((shares * (1 - shares)).sum(axis=1), weights=weights)
        excess = variance - (variance + within) * np.average(1 / totals, weights=weights)
        return np.asarray(mean.clip(1e-30) * (max(within / excess, 1e-30) if excess > 0 else 1e30))
