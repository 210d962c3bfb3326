"""The closed form for whole b.

Then E[X^s] = Π (a + i) / (a + i + s), over each factor and each i < b, is rational: −log X is a sum
of exponentials with rates c = a + i. Partial fractions, with repeated poles, give the density and
the CDF as sums of x^c (−log x)^r. The terms alternate and cancel, so they are summed in mpmath, at
a precision that doubles until twenty digits are left after the cancellation.
"""

import math
from collections import Counter
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import ndd
from ndd.plugin import BetaProduct, Floats, Marginal

_MAX_RATES = 1_000
_MAX_WORK = 1_500_000
"""Digits times terms. Next to x = 1, each term cancels up to 16 digits."""


@attrs.frozen
class ExactInteger:
    """Closed form, where every b (the sum of an edge's siblings) is whole."""

    name = "exact-integer"
    in_words = "their closed form"

    def marginal(self, product: BetaProduct) -> Marginal:
        whole = np.round(product.b)
        if (odd := np.abs(product.b - whole) > 4e-16 * whole).any():
            raise ndd.NotApplicableError(
                f"exact-integer needs each b, the sum of the alphas of an edge's siblings, to be "
                f"whole, and one is {product.b[odd][0]:.15g}."
            )
        if whole.sum() > _MAX_RATES:
            raise ndd.NotApplicableError(
                f"exact-integer sums a term for each unit of b, at most {_MAX_RATES:,}, and here "
                f"there are {whole.sum():,.0f}. Use contour or mpmath."
            )
        return ExactIntegerMarginal(BetaProduct(product.a, whole))


class ExactIntegerMarginal(Marginal):
    def __init__(self, product: BetaProduct) -> None:
        super().__init__(product)
        factors = zip(product.a.tolist(), product.b.tolist(), strict=True)
        self._rates = Counter(Fraction(a) + i for a, b in factors for i in range(int(b)))
        self._expansions: dict[int, Any] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return ExactIntegerMarginal, (self.product,)

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        lower, upper, _ = np.array([self._logs(point) for point in x.tolist()]).reshape(-1, 3).T
        return lower, upper

    def log_density(self, x: Floats) -> Floats:
        return np.array([self._logs(point)[2] for point in x.tolist()])

    def _logs(self, x: float) -> tuple[float, float, float]:
        digits = 50
        while digits * self._rates.total() <= _MAX_WORK:
            mp, terms = self._expansion(digits)
            t = -mp.log(x)
            lower, density, largest = mp.zero, mp.zero, mp.zero
            for rate, for_density, for_lower, bound in terms:
                power = mp.exp(-rate * t)
                density += power * _polynomial(for_density, t)
                lower += power * _polynomial(for_lower, t)
                largest += power * _polynomial(bound, t)
            if min(lower, 1 - lower, density) > largest * mp.mpf(10) ** (22 - digits):
                return float(mp.log(lower)), float(mp.log1p(-lower)), float(mp.log(density) + t)
            digits *= 2
        raise ndd.NotApplicableError(f"exact-integer cancels too deeply at {x!r}. Use contour.")

    def _expansion(self, digits: int) -> Any:
        """For each rate, polynomials in t = −log x: the density of t, the CDF, and a bound."""
        if digits not in self._expansions:
            import mpmath

            mp = mpmath.MPContext()
            mp.dps = digits
            scale = max(rate.denominator for rate in self._rates)  # a power of two
            rates = {int(rate * scale): order for rate, order in self._rates.items()}
            constant = mp.fprod((mp.mpf(rate) / scale) ** order for rate, order in rates.items())
            self._expansions[digits] = (
                mp,
                [_term(mp, rate, rates, scale, constant) for rate in rates],
            )
        return self._expansions[digits]


def _term(mp: Any, own: int, rates: dict[int, int], scale: int, constant: Any) -> tuple[Any, ...]:
    """One pole's share. Rates are whole multiples of 1 / scale, so their differences are exact."""
    order, rate = rates[own], mp.mpf(own) / scale
    gaps = [(other - own, m) for other, m in rates.items() if other != own]
    leading = constant * mp.mpf(scale) ** sum(m for _, m in gaps) / math.prod(g**m for g, m in gaps)
    # The Taylor series of the other factors about the pole, from the series of their logarithm.
    inverses = [(-mp.mpf(scale) / g, m) for g, m in gaps] if order > 1 else []
    sums = [mp.fsum(m * inverse**n for inverse, m in inverses) for n in range(1, order)]
    series, sizes = [leading], [abs(leading)]
    reach = mp.fsum(m * abs(inverse) for inverse, m in inverses)
    for n in range(1, order):
        series.append(mp.fsum(sums[j] * series[n - 1 - j] for j in range(n)) / n)
        sizes.append(sizes[-1] * reach)
    density = [series[order - 1 - r] / math.factorial(r) for r in range(order)]
    lower = [
        mp.fsum(series[order - 1 - q] / rate ** (q - r + 1) for q in range(r, order))
        / math.factorial(r)
        for r in range(order)
    ]
    bound = [
        sizes[order - 1 - r]
        + mp.fsum(sizes[order - 1 - q] / rate ** (q - r + 1) for q in range(r, order))
        for r in range(order)
    ]
    return rate, density, lower, bound


def _polynomial(coefficients: list[Any], t: Any) -> Any:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * t + coefficient
    return total
