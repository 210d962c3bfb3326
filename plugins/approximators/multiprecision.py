"""The reference: mpmath at any precision. It uses none of the package's double-precision numerics.

    F(x) = Π [Γ(a + b) / Γ(a)] · G(x | 1; a + b | a; 0)

Meijer's G is summed from its series where that is quick: few factors, modest parameters, and x
away from 1. Elsewhere mpmath's series can stall, so G's defining Mellin-Barnes integral is taken by
the trapezoid rule, with the step halved until two results agree. Both routes do bounded work.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np

import ndd
from ndd.plugin import BetaProduct, Floats, Marginal

from ..options import whole

_GUARD_DIGITS = 10


class Precise(NamedTuple):
    """mpmath numbers, right to the digits that were asked for."""

    cdf: Any
    sf: Any
    pdf: Any


@attrs.frozen
class Mpmath:
    """Arbitrary precision; slow, and the reference for the others."""

    name = "mpmath"
    in_words = "arbitrary-precision arithmetic"
    digits: int = whole(20, least=5, most=1000)

    def marginal(self, product: BetaProduct) -> Marginal:
        return MpmathMarginal(product, self.digits)


class MpmathMarginal(Marginal):
    def __init__(self, product: BetaProduct, digits: int) -> None:
        import mpmath

        super().__init__(product)
        self.digits = digits
        self._mp = mpmath.MPContext()
        self._factors = list(zip(product.a.tolist(), product.b.tolist(), strict=True))
        self._cached = lru_cache(10_000)(self._compute)

    def __reduce__(self) -> tuple[object, ...]:
        return MpmathMarginal, (self.product, self.digits)

    def precise(self, x: Any) -> Precise:
        """Both tails and the density in full. `x` may be a float, a string or an mpf."""
        return self._cached(x)

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        values, mp = [self.precise(point) for point in x.tolist()], self._mp
        lower = [mp.log(v.cdf) if v.cdf < 0.5 else mp.log1p(-v.sf) for v in values]
        upper = [mp.log(v.sf) if v.sf < 0.5 else mp.log1p(-v.cdf) for v in values]
        return np.array(lower, dtype=float), np.array(upper, dtype=float)

    def log_density(self, x: Floats) -> Floats:
        return np.array([self._mp.log(self.precise(p).pdf) for p in x.tolist()], dtype=float)

    def _compute(self, point: Any) -> Precise:
        mp = self._mp
        mp.dps = max(20, self.digits + _GUARD_DIGITS) + (
            len(point) if isinstance(point, str) else 0
        )
        x = mp.convert(point)
        if not 0 < x < 1:
            raise ndd.NotApplicableError(
                f"precise takes a point strictly between 0 and 1, not {point}."
            )
        return self._by_series(x) or self._by_quadrature(x)

    def _by_series(self, x: Any) -> Precise | None:
        mp = self._mp
        if x > 0.7 or len(self._factors) > 3 or max(map(sum, self._factors)) > 100:
            return None
        limits = {"maxterms": 50 * self.digits + 500, "maxprec": 30 * mp.prec}
        with mp.extradps(20):
            a = [mp.mpf(a) for a, _ in self._factors]
            ab = [mp.fadd(a, b, exact=True) for a, b in self._factors]
            if any(mp.isint(first - second) for i, first in enumerate(a) for second in a[:i]):
                return None  # repeated poles, which mpmath meets by perturbing, slowly
            try:
                constant = mp.gammaprod(ab, a)
                cdf = constant * mp.meijerg([[1], ab], [a, [0]], x, **limits)
                pdf = constant * mp.meijerg([[], ab], [a, []], x, **limits) / x
            except (mp.NoConvergence, ValueError, ZeroDivisionError):
                return None
            return Precise(cdf, 1 - cdf, pdf) if 1 - cdf > 1e-20 else None

    def _by_quadrature(self, x: Any) -> Precise:
        mp = self._mp
        with mp.extradps(20):
            c, width = self._crossing(mp.log(x))
        size = abs(c) + max(map(sum, self._factors)) + 10
        with mp.extradps(int(mp.log10(size)) + 3):  # the log-gammas are that much larger than K
            y = mp.log(x)
            factors = [(mp.mpf(a), mp.fadd(a, b, exact=True)) for a, b in self._factors]
            constant = mp.fsum(mp.loggamma(ab) - mp.loggamma(a) for a, ab in factors)
            tolerance = mp.mpf(10) ** -(self.digits + 2)

            def sums(first: Any, step: Any) -> Any:
                """Of the integrands of the tail and of the density, at first, first + step, …"""
                tail = density = mp.zero
                t = first
                while t < 80:
                    s = c + width * mp.mpc(-0.4 * (mp.cosh(t) - 1), mp.sinh(t))
                    k = mp.fsum(mp.loggamma(a + s) - mp.loggamma(ab + s) for a, ab in factors)
                    term = (
                        mp.exp(constant + k - s * y) * width * mp.mpc(mp.cosh(t), 0.4 * mp.sinh(t))
                    )
                    term /= 1 if t else 2
                    tail, density = tail + (term / s).real, density + term.real
                    if abs(term) < tolerance * abs(density) and abs(term / s) < tolerance * abs(
                        tail
                    ):
                        return mp.matrix([tail, density]) * step / mp.pi
                    t += step
                raise self._refusal(x)

            step = 4 / mp.mpf(self.digits + 4)
            total = sums(mp.zero, step)
            for _ in range(4):
                between = sums(step / 2, step)
                change = max(abs(between[i] / total[i] - 1) for i in range(2))
                total, step = (total + between) / 2, step / 2
                if change < tolerance**0.6:  # halving the step squares the error
                    tail, pdf = abs(total[0]), total[1] / x
                    return Precise(1 - tail, tail, pdf) if c > 0 else Precise(tail, 1 - tail, pdf)
        raise self._refusal(x)

    def _crossing(self, y: Any) -> tuple[Any, Any]:
        """The real saddle of exp(K(s) − s y) / s on the side of the smaller tail, and its scale."""
        mp, pole = self._mp, min(a for a, _ in self._factors)

        def derivative(order: int, s: Any) -> Any:
            return mp.fsum(
                mp.psi(order, s + a) - mp.psi(order, s + a + b) for a, b in self._factors
            )

        upper = y > derivative(0, mp.zero)
        low, high = mp.mpf(-40), 40 + abs(mp.log(-y))
        for _ in range(28):
            middle = (low + high) / 2
            c = mp.exp(middle) if upper else -pole / (1 + mp.exp(middle))
            low, high = (middle, high) if derivative(0, c) - 1 / c < y else (low, middle)
        return c, min(1 / mp.sqrt(derivative(1, c) + 1 / c**2), c + pole)

    def _refusal(self, x: Any) -> ndd.NotApplicableError:
        return ndd.NotApplicableError(
            f"mpmath did not reach {self.digits} digits at {x} for {self!r}."
        )
