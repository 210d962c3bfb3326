"""The common mean of normal samples whose covariances differ: Behrens and Fisher's problem.

With each covariance at its best, the log-likelihood of a mean μ is −½ Σ n log(1 + D), where D is
the squared Mahalanobis distance from μ to a sample's own mean, in that sample's own covariance. So
the rows are needed only once. Each step is the mean of the samples' means, weighted by
n S⁻¹ / (1 + D), and raises the likelihood, as it does for the location of Student's t.
"""

from collections.abc import Sequence

import numpy as np

from ndd.numerics.arrays import Floats, Ints

_MOST_STEPS, _CONVERGED = 500, 1e-9
_RIDGE = 1e-13
"""This share of the trace keeps one singular covariance from stopping a batch."""


def common_location(values: Floats, weights: Floats, rows: Sequence[Ints], start: Floats) -> Floats:
    """The maximum uphill of `start`, from values by (sets, rows, d) and each sample's `rows`."""
    each = [_summary(values[:, own], weights[:, own]) for own in rows]
    sizes, means, inverses = (np.stack(own, axis=1) for own in zip(*each, strict=True))
    location, going = start.copy(), np.arange(len(start))
    for _ in range(_MOST_STEPS):
        gaps, inverse = means[going] - location[going, None], inverses[going]
        pulls = np.einsum("sgij,sgj->sgi", inverse, gaps)
        shares = sizes[going] / (1 + np.einsum("sgi,sgi->sg", pulls, gaps))
        gradient = np.einsum("sg,sgi->si", shares, pulls)
        step = np.linalg.solve(np.einsum("sg,sgij->sij", shares, inverse), gradient[..., None])
        location[going] += step[..., 0]
        if not len(going := going[(gradient * step[..., 0]).sum(axis=1) > _CONVERGED]):
            break
    return location


def _summary(values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """One sample's size, its mean and the inverse of its covariance."""
    size = weights.sum(axis=1)
    shares = (weights / size[:, None])[:, None]
    mean = shares @ values
    covariance = (values - mean).mT * shares @ (values - mean)
    ridge = _RIDGE * np.trace(covariance, axis1=1, axis2=2).clip(_RIDGE)[:, None, None]
    return size, mean[:, 0], np.linalg.inv(covariance + ridge * np.eye(values.shape[-1]))
