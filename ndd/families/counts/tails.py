"""Where a count lies in its distribution, given its total N.

For a share with the CDF F, P(Y ≤ y) = E[F(B)] with B ~ Beta(y + 1, N − y). The quadrature runs over
whichever of B and the share varies less, so that the other's CDF is smooth across its points.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from ndd.families.counts.dirichlet_multinomial import count_term
from ndd.numerics.arrays import Floats, chunks
from ndd.numerics.beta_product import BetaProduct, points_at
from ndd.numerics.marginal import Marginal, residuals_of

_SUMMED = 48
"""Counts this near to either end have their probabilities added up."""
_FARTHEST = 1e-15
"""The smallest tail that is told apart from 0, which caps a normal score near ±8."""
_FEW_POINTS = np.polynomial.hermite_e.hermegauss(4)
_NEAR_NORMAL = np.polynomial.hermite_e.hermegauss(10)
_NORMAL = np.polynomial.hermite_e.hermegauss(48)
_SKEWED = np.arange(-4.4, 3.01, 0.125)


def randomised_score(below: Floats, at_most: Floats, jitter: Floats) -> Floats:
    """Φ⁻¹ of a point drawn between P(Y < y) and P(Y ≤ y): standard normal, if the model holds."""
    chance = below + jitter * (at_most - below)
    return np.asarray(special.ndtri(chance.clip(_FARTHEST, 1 - _FARTHEST)))


def beta_binomial(
    y: Floats, total: Floats, a: Floats, b: Floats, rough: bool = False
) -> tuple[Floats, Floats]:
    """P(Y < y) and P(Y ≤ y), for flat arrays. Sums start from the nearer end.

    With `rough`, large counts get a saddlepoint approximation, whose cost does not grow with them.
    """
    turned = 2 * y > total
    y, a, b = np.where(turned, total - y, y), np.where(turned, b, a), np.where(turned, a, b)
    below, near, far = np.zeros(len(y)), np.flatnonzero(y <= _SUMMED), np.flatnonzero(y > _SUMMED)
    first = np.where(y > _SUMMED, y, 0)
    mass = np.exp(count_term(a, first) + count_term(b, total - first) - count_term(a + b, total))
    for j in range(int(y[near].max(initial=0))):
        near = near[y[near] > j]
        below[near] += mass[near]
        left = total[near] - j
        mass[near] *= left * (a[near] + j) / ((j + 1) * (b[near] + (left - 1)))
    if rough:
        below[far] = _roughly_beneath(a[far], b[far], y[far], total[far] - y[far] + 1)
        far = far[np.isnan(below[far])]
    rule = _FEW_POINTS if rough else _NEAR_NORMAL
    for some in chunks(len(far), cells=8192):
        i = far[some]
        below[i] = _beta_beneath(a[i], b[i], y[i], total[i] - y[i] + 1, rule)
    return np.where(turned, 1 - below - mass, below), np.where(turned, 1 - below, below + mass)


def binomial_tail(y: Floats, total: Floats, chance: Floats | float) -> Floats:
    """P(Y ≤ y), where y may be −1."""
    inside = 1 - special.betainc(np.maximum(y + 1, 1), np.maximum(total - y, 1), chance)
    return np.where(y < 0, 0, np.where(y >= total, 1, inside))


def _beta_beneath(
    a: Floats, b: Floats, c: Floats, d: Floats, rule: tuple[Floats, Floats]
) -> Floats:
    """P(Beta(a, b) < Beta(c, d)), where c and d are large."""
    swap = 1 / a + 1 / b < 1 / c + 1 / d
    (a, b), (c, d) = np.where(swap, [[c, d], [a, b]], [[a, b], [c, d]])[..., None]
    points, weights = rule
    shift = np.sqrt(1 / c + 1 / d) * points
    fall = c * shift - (c + d) * np.log1p(c / (c + d) * np.expm1(shift))
    weights = weights * np.exp(np.where(np.minimum(c, d) > 1e12, 0, fall + points**2 / 2))
    tails = special.betainc(a, b, special.expit(np.log(c / d) + shift))
    chance = (weights * tails).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(np.where(swap, 1 - chance, chance))


def _roughly_beneath(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The same by r*, the modified signed root of the 2 × 2 table's likelihood ratio.

    It is NaN where that could be off by more than 0.002 on the normal scale.
    """
    n, cross = a + b + c + d, b * c - a * d
    shift = cross / n  # how far b and c exceed, and a and d fall short of, their expected values
    with np.errstate(all="ignore"):
        deviance = -2 * sum(
            x * np.log1p(s * shift / x) for x, s in ((a, 1), (b, -1), (c, -1), (d, 1))
        )
        root = np.sign(cross) * np.sqrt(deviance)
        score = shift * np.sqrt((a + c) * (b + d) / n * (1 / a + 1 / b) * (1 / c + 1 / d))
        chance = special.ndtr(root + np.log(score / root) / root)
    return np.where((np.minimum(a, b) > 5) & (np.abs(root) > 1e-2), chance, np.nan)


@attrs.frozen(eq=False)
class ShareCurve:
    """An approximator's CDF, as a smooth curve from logits to normal scores, and back."""

    score: Callable[[Floats], Floats]
    logit: Callable[[Floats], Floats]

    @classmethod
    def of(cls, marginal: Marginal, product: BetaProduct) -> "ShareCurve":
        from scipy.interpolate import CubicSpline, PchipInterpolator

        own = special.logit(points_at(product, np.linspace(-8, 8, 49)).clip(1e-22, 1 - 1e-12))
        even = np.arange(-50, 28, 0.75)
        even = even[(even > own[0]) & (even < own[-1])]
        even = even[np.abs(even[:, None] - own).min(axis=1, initial=1) > 0.25]
        t = np.unique(np.concatenate([own, even]))
        t = t if len(t) > 3 else np.linspace(t[0] - 1, t[-1], 4)
        z = np.maximum.accumulate(np.clip(residuals_of(marginal, special.expit(t)), -38, 38))
        spline = CubicSpline(t, z)
        dense = np.interp(np.arange(4 * len(t) - 3) / 4, np.arange(len(t)), t)
        rising, first = np.unique(np.maximum.accumulate(spline(dense)), return_index=True)
        if len(rising) < 2:
            return cls(lambda x: np.full(x.shape, z[0]), lambda x: np.where(x < z[0], -50.0, 50.0))
        back = PchipInterpolator(rising, dense[first])
        return cls(
            lambda x: spline(x.clip(t[0], t[-1])), lambda x: back(x.clip(rising[0], rising[-1]))
        )

    def at_most(self, y: Floats, total: Floats, scale: float) -> Floats:
        """P(Y ≤ y), where Y is binomial with the chance `scale` times this share."""
        result = (y >= total).astype(float)
        inside = np.flatnonzero((y >= 0) & (y < total))
        points, weights = _NORMAL
        shares = scale * special.expit(self.logit(points))
        spread = np.ptp(special.logit(scale * special.expit(self.logit(np.array([-1.0, 1.0]))))) / 2
        for some in chunks(len(inside), len(_SKEWED)):
            i = inside[some]
            c, d = y[i, None] + 1, (total - y)[i, None]
            steady = (spread < np.sqrt(1 / c + 1 / d))[:, 0]
            tails = 1 - special.betainc(c[steady], d[steady], shares)
            result[i[steady]] = tails @ weights / weights.sum()
            result[i[~steady]] = self._over_beta(c[~steady], d[~steady], scale)
        return result

    def _over_beta(self, c: Floats, d: Floats, scale: float) -> Floats:
        """E[F(Beta(c, d) / scale)], on points that stretch into the beta's longer tail."""
        shift = np.where(c <= d, 1, -1) * np.sqrt(1 / c + 1 / d) * np.sinh(_SKEWED)
        fall = c * shift - (c + d) * np.log1p(c / (c + d) * np.expm1(shift))
        weights = np.cosh(_SKEWED) * np.exp(fall)
        share = special.expit(np.log(c / d) + shift) / scale
        cdf = np.where(share < 1, special.ndtr(self.score(special.logit(share.clip(0, 1)))), 1)
        return np.asarray((weights * cdf).sum(axis=1) / weights.sum(axis=1))
