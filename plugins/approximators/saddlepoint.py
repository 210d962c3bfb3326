"""Saddlepoint approximations. The plain one is that of Turner, McGee and Luedeker.

With y = log x, solve K′(s) = y. Let w = sign(s) √(2 (s y − K(s))), u = s √K″(s), and κ_j be the
j-th derivative of K over K″^(j/2). With c = κ₄ / 8 − 5 κ₃² / 24,

    F(x) = Φ(w) + ϕ(w) (1/w − 1/u)                             Lugannani and Rice
           less ϕ(w) (c/u − 1/u³ − κ₃ / 2u² + 1/w³)            Daniels, with order=2
    F(x) = Φ(w + log(u / w) / w)                               Barndorff-Nielsen, with form=rstar
    f(x) = exp(−w² / 2) / (x √(2π K″(s)))                      times 1 + c, with order=2

The density is scaled to integrate to 1, unless normalise=false. It stays a true saddlepoint for one
factor too, where the beta is exact, because that is what users validate.

Lugannani and Rice (1980), Advances in Applied Probability 12, 475–490; Daniels (1987),
International Statistical Review 55, 37–48; Barndorff-Nielsen (1986), Biometrika 73, 307–322.
"""

from functools import cached_property

import attrs
import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

import ndd
from ndd.plugin import BetaProduct, Floats, Marginal, warn

from ..options import one_of, whole
from .tails import both_tails

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
_SERIES_RADIUS, _TERMS = 0.2, 24
"""The radius is a share of min a, so that each term is a fifth of the last."""
_TRUSTED = {
    (1, "lugannani-rice"): (0.2, 0.6),
    (2, "lugannani-rice"): (0, 0.5),
    (1, "rstar"): (0, 0.56),
}
"""The least a and b at which the CDF is within 0.02, by the benchmark `accuracy`."""


@attrs.frozen
class Saddlepoint:
    """The paper's Lugannani-Rice approximation, its second order, or r*; poor at small alphas."""

    name = "saddlepoint"
    in_words = "a saddlepoint approximation"
    citation = (
        "Lugannani, R. and Rice, S. (1980). Saddle point approximation for the distribution of the "
        "sum of independent random variables. Advances in Applied Probability 12, 475–490."
    )
    order: int = whole(1, most=2)
    form: str = one_of("lugannani-rice", "rstar")
    normalise: bool = one_of(True, False)

    def __attrs_post_init__(self) -> None:
        if (self.order, self.form) not in _TRUSTED:
            raise ndd.OptionError("form=rstar has no second order.")

    def marginal(self, product: BetaProduct) -> Marginal:
        least_a, least_b = _TRUSTED[self.order, self.form]
        if doubtful := product.b.min() < least_b or product.a.min() < least_a:
            which = "'s second order" if self.order == 2 else "'s r*" * (self.form == "rstar")
            own = f", or its own is under {least_a}" * bool(least_a)
            warn(
                f"Do not trust the saddlepoint{which} where the alphas of an edge's siblings sum "
                f"to under {least_b}{own}: the error in the CDF can pass 0.01, and at alphas of "
                "0.1 it can pass 0.1. Use the approximator contour."
            )
        return SaddlepointMarginal(product, self, warned=bool(doubtful))


class SaddlepointMarginal(Marginal):
    def __init__(self, product: BetaProduct, method: Saddlepoint, warned: bool) -> None:
        super().__init__(product)
        self._method, self._warned = method, warned

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        s, w, u, correction = self.product.roots(np.log(x))
        if self._method.form == "rstar":
            excess = u * correction  # u / w − 1
            ratio = np.divide(np.log1p(excess), excess, out=np.ones(len(x)), where=excess != 0)
            score = w + correction * (1 + excess) * ratio
            return special.log_ndtr(score), special.log_ndtr(-score)
        if self._method.order == 2:
            correction = correction - self._second_term(s, w, u)
        mills = np.sqrt(np.pi / 2) * special.erfcx(np.abs(w) / np.sqrt(2))
        factor = mills + np.where(w > 0, -correction, correction)
        with np.errstate(divide="ignore"):  # at tiny alphas the formula leaves [0, 1]
            tail = np.log(np.maximum(factor, 0)) - w**2 / 2 - _LOG_ROOT_2PI
        if np.isnan(tail).any():
            raise ndd.NotApplicableError(f"The saddlepoint formula overflows for {self!r}.")
        if not self._warned and not ((tail < 0) & (factor > 0)).all():
            warn("The saddlepoint formula left [0, 1], and was cut off. Use contour.")
        return both_tails(tail, w > 0)

    def log_density(self, x: Floats) -> Floats:
        least = min(self.product.a.min(), self.product.b.min())
        if not self._method.normalise and least < 1 / self._method.order**2:
            warn(
                f"With a parameter of {least:.2g}, the unnormalised density can be 15% off or more."
            )
        y = np.log(x)
        scale = self._log_normaliser if self._method.normalise else _LOG_ROOT_2PI
        return np.asarray(self._log_kernel(self.product.saddlepoint(y), y) - y - scale)

    def _log_kernel(self, s: Floats, y: Floats) -> Floats:
        """The log density of log X, without its constant."""
        _, curvature, *higher = self.product.derivatives(s, 2 * self._method.order)
        logs = self.product.cumulant(s) - s * y - 0.5 * np.log(curvature)
        if not higher:
            return np.asarray(logs)
        with np.errstate(divide="ignore"):  # it is negative only at a b that has been warned of
            return np.asarray(logs + np.log1p(_skew_and_excess(curvature, *higher)[1].clip(-1)))

    def _second_term(self, s: Floats, w: Floats, u: Floats) -> Floats:
        skew, excess = _skew_and_excess(*self.product.derivatives(s, 4)[1:])
        r = s / self.product.a.min()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            term = excess / u - u**-3 - skew / (2 * u**2) + w**-3
        term[np.abs(r) < _SERIES_RADIUS] = self._second_series(r[np.abs(r) < _SERIES_RADIUS])
        return np.asarray(term)

    @cached_property
    def _second_series(self) -> Polynomial:
        """In r = s / min a. Times r³ each piece is a power series, and three terms cancel."""
        j, r = np.arange(1, _TERMS + 5), Polynomial([0, 1])
        at_zero = np.array(self.product.derivatives(0.0, len(j)))
        taylor = np.append(0, at_zero * self.product.a.min() ** j / special.factorial(j))
        k2, k3, k4 = (Polynomial(taylor).deriv(order) for order in (2, 3, 4))
        w2 = Polynomial(2 * j[:-1] * taylor[2:])
        excess = k4 * _power(k2, -2.5) / 8 - 5 * k3**2 * _power(k2, -3.5) / 24
        cubed = r**2 * excess - _power(k2, -1.5) - r * k3 * _power(k2, -2.5) / 2 + _power(w2, -1.5)
        return Polynomial(cubed.coef[3:_TERMS])

    @cached_property
    def _log_normaliser(self) -> float:
        """∫ kernel K″ ds, by the trapezoid rule in t, with log(1 + s / min a) ∝ sinh t."""
        pole, step = self.product.a.min(), 1 / 32
        scale = min(1.0, 1 / (pole * np.sqrt(self.product.derivatives(0.0)[1])))
        t = np.arange(
            -np.arcsinh(6 / scale + np.log1p(pole) / scale), np.arcsinh(1e8 / scale), step
        )
        u = scale * np.sinh(t)
        # Past u = 80 the integrand falls as exp(−u Σb), which for a tiny Σb still counts.
        s = pole * np.expm1(np.minimum(u, 80))
        y, curvature = self.product.derivatives(s)
        logs = self._log_kernel(s, y) + np.log(curvature * (s + pole) * scale * np.cosh(t) * step)
        return float(special.logsumexp(logs - self.product.b.sum() * np.maximum(u - 80, 0)))


def _skew_and_excess(k2: Floats, k3: Floats, k4: Floats) -> tuple[Floats, Floats]:
    """κ₃ and c."""
    skew = k3 / k2**1.5
    return skew, k4 / k2**2 / 8 - 5 * skew**2 / 24


def _power(series: Polynomial, exponent: float) -> Polynomial:
    """A power of a power series, by J. C. P. Miller's recurrence."""
    own, result = series.coef, np.full(_TERMS, series.coef[0] ** exponent)
    for n in range(1, _TERMS):
        k = np.arange(1, n + 1)
        result[n] = ((exponent + 1) * k - n) * own[k] @ result[n - k] / (n * own[0])
    return Polynomial(result)
