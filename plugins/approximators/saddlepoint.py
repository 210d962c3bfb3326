"""The saddlepoint approximation of Turner, McGee and Luedeker.

With y = log x, solve K′(s) = y, and let w = sign(s) √(2 (s y − K(s))) and u = s √K″(s). Then

    F(x) = Φ(w) + ϕ(w) (1/w − 1/u)                (Lugannani and Rice)
    f(x) ∝ exp(−w² / 2) / (x √(2π K″(s)))          (normalised to integrate to 1)

Near s = 0 both w and 1/w − 1/u cancel, and come from their power series instead. It stays a true
saddlepoint for one factor too, where the beta is exact, because that is what users validate.
"""

from functools import cached_property

import attrs
import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ndd.plugin import BetaProduct, Floats, Marginal, warn

from .tails import both_tails

_SERIES_RADIUS = 0.1
"""As a share of min a, which is the series' radius of convergence."""
_ORDERS = np.arange(2, 19)
_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


@attrs.frozen
class Saddlepoint:
    """The paper's Lugannani-Rice approximation; poor at small alphas."""

    name = "saddlepoint"

    def marginal(self, product: BetaProduct) -> Marginal:
        if product.b.min() < 0.6 or product.a.min() < 0.2:
            warn(
                "Do not trust the saddlepoint where the alphas of an edge's siblings sum "
                "to under 0.6, or its own is under 0.2: the error in the CDF can pass 0.01, and "
                "at alphas of 0.1 it can pass 0.1. Use the approximator contour."
            )
        return SaddlepointMarginal(product)


class SaddlepointMarginal(Marginal):
    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        y = np.log(x)
        w, correction, _ = self._terms(self.product.saddlepoint(y), y)
        mills = np.sqrt(np.pi / 2) * special.erfcx(np.abs(w) / np.sqrt(2))
        factor = mills + np.where(w > 0, -correction, correction)
        with np.errstate(divide="ignore"):  # at tiny alphas the formula leaves [0, 1]
            return both_tails(np.log(np.maximum(factor, 0)) - w**2 / 2 - _LOG_ROOT_2PI, w > 0)

    def log_density(self, x: Floats) -> Floats:
        y = np.log(x)
        w, _, curvature = self._terms(self.product.saddlepoint(y), y)
        return np.asarray(-(w**2) / 2 - 0.5 * np.log(curvature) - y - self._log_normaliser)

    def _terms(self, s: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """w, 1/w − 1/u and K″."""
        curvature = self.product.derivatives(s)[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            w = np.sign(s) * np.sqrt(2 * (s * y - self.product.cumulant(s)))
            correction = 1 / w - 1 / (s * np.sqrt(curvature))
        # With r = s / min a: w² = r² W(r) and u² = r² U(r), and U − W has r as a factor.
        near = np.abs(s) < _SERIES_RADIUS * self.product.a.min()
        r, j = s[near] / self.product.a.min(), _ORDERS
        root_w = np.sqrt(polyval(r, 2 * (j - 1) * self._taylor))
        root_u = np.sqrt(polyval(r, j * (j - 1) * self._taylor))
        w[near] = r * root_w
        difference = polyval(r, ((j - 1) * (j - 2) * self._taylor)[1:])
        correction[near] = difference / (root_w * root_u * (root_w + root_u))
        return w, correction, curvature

    @cached_property
    def _taylor(self) -> Floats:
        """The coefficients of r², r³, … in K."""
        a, b, j = self.product.a, self.product.b, _ORDERS[:, None]
        sums = ((special.zeta(j, a) - special.zeta(j, a + b)) * (-a.min()) ** j).sum(axis=1)
        return np.asarray(sums / _ORDERS)

    @cached_property
    def _log_normaliser(self) -> float:
        """∫ exp(−w² / 2) √K″ ds, by the trapezoid rule in t, with log(1 + s / min a) ∝ sinh t."""
        pole, step = self.product.a.min(), 1 / 32
        scale = min(1.0, 1 / np.sqrt(2 * self._taylor[0]))
        t = np.arange(
            -np.arcsinh(6 / scale + np.log1p(pole) / scale), np.arcsinh(1e8 / scale), step
        )
        u = scale * np.sinh(t)
        # Past u = 80 the integrand falls as exp(−u Σb), which for a tiny Σb still counts.
        s = pole * np.expm1(np.minimum(u, 80))
        w, _, curvature = self._terms(s, self.product.derivatives(s)[0])
        logs = -(w**2) / 2 + np.log(np.sqrt(curvature) * (s + pole) * scale * np.cosh(t) * step)
        return float(special.logsumexp(logs - self.product.b.sum() * np.maximum(u - 80, 0)))
