"""The coefficient that most parts agree on: the mode of a Gaussian kernel density."""

import numpy as np

from ndd.plugin import Floats


def mode(values: Floats, bandwidth: float) -> float:
    """The highest peak, by mean shift from the best of the percentiles. A bandwidth is a variance.

    Of peaks that are equally high, it takes the one nearest to 0.
    """

    def kernels(points: Floats) -> Floats:
        return np.exp(-((points[:, None] - values) ** 2) / (2 * bandwidth))

    starts = values if len(values) <= 101 else np.percentile(values, range(101))
    starts = starts[np.argsort(np.abs(starts))]
    peak, tolerance = starts[[kernels(starts).sum(axis=1).argmax()]], 1e-18 * bandwidth
    for _ in range(1000):
        weights = kernels(peak)
        peak, last = weights @ values / weights.sum(), peak
        if (peak - last) ** 2 < tolerance:
            break
    return float(peak[0])
