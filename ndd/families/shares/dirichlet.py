"""The Dirichlet likelihood of one node, for batches of nodes.

Children lie on the last axis. `mean_log` is the mean over rows of the log branch proportions,
which is all that the likelihood needs of the data.
"""

import attrs
import numpy as np
from scipy import special

from ndd.numerics.arrays import Flags, Floats, geometric_gap, log_shares
from ndd.numerics.special import HALF_LOG_2PI, digamma_remainders, stirling_remainder

_LARGE = 1e4
"""From here, two terms of the asymptotic series of ζ(j, x) keep eleven digits."""


def node_loglik(alpha: Floats, mean_log: Floats) -> Floats:
    """The log-likelihood per row, lnΓ(φ) − Σ lnΓ(α) + Σ α s, free of cancellation."""
    precision = alpha.sum(axis=-1)
    log_mean = log_shares(alpha)
    terms = alpha * (mean_log - log_mean) + 0.5 * log_mean - stirling_remainder(alpha)
    spread = (alpha.shape[-1] - 1) * (0.5 * np.log(precision) - HALF_LOG_2PI)
    return np.asarray(terms.sum(axis=-1) + spread + stirling_remainder(np.asarray(precision)))


def has_maximum(mean_log: Floats, noise: float = 1e-14) -> Flags:
    """Whether the geometric gap exceeds rounding error, which would pass for an alpha of 1e16."""
    with np.errstate(invalid="ignore"):
        floor = noise - 1e-10 * np.expm1(mean_log.max(axis=-1))
        return np.asarray((geometric_gap(mean_log) > floor) & np.isfinite(mean_log.min(axis=-1)))


def starting_alpha(mean_log: Floats) -> Floats:
    """½ + G (k − 1) / (2 (1 − ΣG)) with G = exp(s), which is near the maximum for large alphas."""
    precision = (mean_log.shape[-1] - 1) / (2 * geometric_gap(mean_log))
    return np.asarray(0.5 + np.exp(mean_log) * precision[..., None])


@attrs.frozen(eq=False)
class Curvature:
    """The derivatives of a batch of node likelihoods at `alpha`.

    One row's information is diag ψ′(α) − ψ′(φ), and its inverse is diag(w) + w wᵀ / d.
    """

    expected_log: Floats
    """ψ(α) − ψ(φ). The gradient is `mean_log - expected_log`."""
    weights: Floats
    """w = 1 / ψ′(α)."""
    denominator: Floats
    """d = 1 / ψ′(φ) − Σ w, on an axis of length one."""

    @classmethod
    def at(cls, alpha: Floats) -> "Curvature":
        """The derivatives at these alphas, with the children on the last axis."""
        both = np.concatenate([alpha, alpha.sum(axis=-1, keepdims=True)], axis=-1)
        digamma, excess = digamma_remainders(both)
        excess *= both
        weights = both / (1 + excess)
        excess *= weights  # α − w, so that d is a difference of terms near ½ and not near φ
        return cls(
            log_shares(alpha) + (digamma[..., :-1] - digamma[..., -1:]),
            weights[..., :-1],
            excess[..., :-1].sum(axis=-1, keepdims=True) - excess[..., -1:],
        )

    def solve(self, vector: Floats) -> Floats:
        """The inverse information times a vector: for the gradient, the Newton step."""
        shift = (vector * self.weights).sum(axis=-1, keepdims=True) / self.denominator
        return np.asarray(self.weights * (vector + shift))

    def variances(self) -> Floats:
        """The diagonal of the inverse information."""
        return self.weights + self.weights**2 / self.denominator


def divergence(alpha: Floats, others: Floats) -> Floats:
    """Kullback-Leibler divergence from one Dirichlet to each of a batch of others.

    Parameters
    ----------
    alpha : ndarray
        One Dirichlet's parameters.
    others : ndarray
        The others' parameters, one to a row.

    Returns
    -------
    ndarray
    """
    precision, precisions = alpha.sum(keepdims=True), others.sum(axis=-1, keepdims=True)
    # The terms that grow with the alphas cancel on paper, and leave a divergence of the means.
    ratio = (alpha / precision) / (others / precisions)
    terms = others * (ratio - 1 - np.log(ratio)) + _log_gamma_excess(alpha, others)
    return np.asarray(terms.sum(axis=-1) - _log_gamma_excess(precision, precisions)[:, 0])


def _log_gamma_excess(x: Floats, y: Floats) -> Floats:
    """f(y) − f(x) − (y − x) f′(x), for f(x) = lnΓ(x) − x log x: by its series where y is near x."""
    orders = np.arange(12, 1, -1)[:, None]
    small = np.minimum(x, _LARGE)
    exact = 1 + special.zeta(orders, small + 1) * small**orders - small / (orders - 1)
    ratio = (x - y) / x
    far = np.abs(ratio) > 0.05
    ratio[far] = 0
    result = np.zeros_like(ratio)
    for coefficient in np.where(x < _LARGE, exact, 0.5 + orders / (12 * x)) / orders:
        result += coefficient
        result *= ratio
    result *= ratio
    at, to = np.broadcast_to(x, y.shape)[far], y[far]
    remainders = stirling_remainder(to) - stirling_remainder(at)
    result[far] = remainders - np.log(to / at) / 2 - (to - at) * digamma_remainders(at)[0]
    return result
