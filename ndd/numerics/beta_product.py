"""A product of independent betas, and the cumulant function of its logarithm."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy import special

from ndd.errors import FitError, OptionError, whole_number
from ndd.numerics.arrays import SMALLEST, Floats, Numbers
from ndd.numerics.special import digamma_remainders, stirling_remainder, zeta_difference

_SERIES_RADIUS = 0.1
"""As a share of min a, which is the series' radius of convergence."""
_ORDERS = np.arange(2, 19)
_NEAR_THE_MEAN = (-1e-3, -1e-5, -1e-8, 0, 1e-8, 1e-5, 1e-3)
"""In standard deviations. A formula that cancels at the mean fails at one of these."""


class Roots(NamedTuple):
    s: Any
    w: Any
    u: Any
    correction: Any


def _parameters(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float, ndmin=1)
    array.flags.writeable = False
    return array


@attrs.frozen(eq=False)
class BetaProduct:
    """X = Π Beta(a, b), the marginal of a part: one factor for each edge on its path."""

    a: Floats = attrs.field(converter=_parameters)
    b: Floats = attrs.field(converter=_parameters)

    def __attrs_post_init__(self) -> None:
        if self.a.ndim != 1 or self.a.shape != self.b.shape or not self.a.size:
            raise OptionError("A product of betas needs one a and one b for each factor.")
        if not all(((x > 0) & np.isfinite(x)).all() for x in (self.a, self.b)):
            raise OptionError("The parameters of a beta must be positive and finite.")

    def cumulant(self, s: ArrayLike) -> Any:
        """K(s) = log E[X^s], for real s > −min a, or complex s off the real axis.

        Stirling's terms of the four log-gammas are regrouped so that each is of the size of the
        smaller of b and abs(s). Subtracting log-gammas would lose all digits near x = 1.
        """
        s = np.asarray(s)
        a, b = (x.reshape(-1, *[1] * s.ndim) for x in (self.a, self.b))
        low = a + s
        high = low + b
        leading = (
            (a - 0.5) * _log(low * (a + b) / (a * high), s * b / (a * high))
            - s * special.log1p(b / low)
            - b * _log(high / (a + b), s / (a + b))
        )
        remainder = np.subtract(*stirling_remainder(np.array([low, high])))
        return (leading + remainder + self._constants.reshape(a.shape)).sum(axis=0)

    def derivatives(self, s: ArrayLike, order: int = 2) -> tuple[Any, ...]:
        """K′(s), K″(s) and so on, up to that order. At 0 they are the cumulants of log X."""
        points = np.asarray(s, dtype=float)
        shifted = self.a[:, None] + points.ravel()
        found = [*self._derivatives(shifted)][: whole_number("order", order)]
        for k in range(3, order + 1):
            sums = zeta_difference(k, shifted, self.b[:, None]).sum(axis=0)
            found.append((-1) ** k * float(math.factorial(k - 1)) * sums)
        return tuple(values.reshape(points.shape)[()] for values in found)

    def saddlepoint(self, log_x: ArrayLike) -> Any:
        """The s at which K′(s) = log x, for all points at once."""
        y = np.asarray(log_x, dtype=float)
        if not ((y < 0) & (y > -np.inf)).all():
            raise OptionError("log_x must be the log of a share strictly between 0 and 1.")
        return self._solved(y.ravel()).reshape(y.shape)[()]

    def roots(self, log_x: ArrayLike) -> Roots:
        """The saddlepoint s; w = ±√(2 (s log x − K)); u = s √K″; and 1/w − 1/u, as `correction`.

        At the mean of log X the first three are 0. Near it, w and the correction would be lost in
        cancellation, and so they come from power series.
        """
        y = np.asarray(log_x, dtype=float).ravel()
        s = self.saddlepoint(y)
        u = s * np.sqrt(self.derivatives(s)[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            w = np.sign(s) * np.sqrt(2 * (s * y - self.cumulant(s)))
            correction = 1 / w - 1 / u
        if (near := np.abs(s) < _SERIES_RADIUS * self.a.min()).any():
            # With r = s / min a: w² = r² W(r) and u² = r² U(r), and U − W has r as a factor.
            r, j = s[near] / self.a.min(), _ORDERS
            root_w = np.sqrt(polyval(r, 2 * (j - 1) * self._taylor))
            root_u = np.sqrt(polyval(r, j * (j - 1) * self._taylor))
            w[near] = r * root_w
            difference = polyval(r, ((j - 1) * (j - 2) * self._taylor)[1:])
            correction[near] = difference / (root_w * root_u * (root_w + root_u))
        return Roots(*(x.reshape(np.shape(log_x))[()] for x in (s, w, u, correction)))

    @cached_property
    def _constants(self) -> Floats:
        return stirling_remainder(self.a + self.b) - stirling_remainder(self.a)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """A grid of log(s + min a), and −log(−K′) there."""
        pole = self.a.min()
        grid = np.linspace(np.log(min(pole, 1e-4)), np.log(1e18 * self.b.sum() + pole), 768)
        return grid, -np.log(-self._derivatives((self.a - pole)[:, None] + np.exp(grid))[0])

    @cached_property
    def _taylor(self) -> Floats:
        """The coefficients of r², r³, … in K."""
        sums = zeta_difference(_ORDERS[:, None], self.a, self.b, self.a.min()).sum(axis=1)
        return np.asarray((-1) ** _ORDERS * sums / _ORDERS)

    def _solved(self, log_x: Floats) -> Floats:
        """log(−K′) is nearly linear in log(s + min a). A table of it gives each point a bracket and
        a start, and Newton's method, which bisects where it would leave the bracket, the rest.
        """
        pole, (grid, table) = self.a.min(), self._slopes
        offsets, target = (self.a - pole)[:, None], -np.log(-log_x)
        cell = np.searchsorted(table, target).clip(1, len(grid) - 1)
        low, high, u = grid[cell - 1], grid[cell], np.interp(target, table, grid)
        for _ in range(80):
            z = np.exp(u)
            slope, curvature = self._derivatives(offsets + z)
            miss = np.log(slope / log_x)
            step = -miss * slope / (z * curvature)
            settled = (np.abs(step) < 3e-8) | (np.abs(miss) < 4e-15) | (high - low < 1e-13)
            if settled.all():
                return np.asarray(z * (1 + step.clip(-1e-6, 1e-6)) - pole)
            low, high = np.where(miss > 0, u, low), np.where(miss > 0, high, u)
            inside = (low < u + step) & (u + step < high)
            u = np.where(settled, u, np.where(inside, u + step, (low + high) / 2))
        raise FitError(f"The saddlepoint equation was not solved for {self}.")

    def _derivatives(self, shifted: Floats) -> tuple[Floats, Floats]:
        b = self.b[:, None]
        first, second = digamma_remainders(np.array([shifted, shifted + b]))
        slope = first[0] - first[1] - np.log1p(b / shifted)
        curvature = second[0] - second[1] + b / shifted / (shifted + b)
        return slope.sum(axis=0), curvature.sum(axis=0)


def points_at(product: BetaProduct, scores: Floats) -> Floats:
    """Points at about these normal scores, placed without trusting any approximator.

    The score is taken as r* = w + log(u / w) / w, in the saddlepoint's terms.
    """
    mean, variance = product.derivatives(np.zeros(1))
    spread = np.sinh(np.linspace(-4.5, 4.5, 400)) * min(1.0, float(np.sqrt(variance[0]) / -mean[0]))
    t = np.unique(
        np.concatenate([np.log(-mean[0]) + spread, np.linspace(-36, 6.5, 200)]).clip(-36, 6.5)
    )
    with np.errstate(all="ignore"):
        _, w, u, _ = product.roots(-np.exp(t))
        adjusted = w + np.log(u / w) / w
    usable = np.abs(w) > 1e-2
    falling = np.maximum.accumulate(-adjusted[usable])
    return np.unique(np.exp(-np.exp(np.interp(-scores, falling, t[usable]))))


def points_near_the_mean(product: BetaProduct) -> Floats:
    """Where log X is at its mean and next to it, so that the saddlepoint is 0 or nearly so."""
    mean, variance = product.derivatives(0.0)
    x = np.exp(mean + np.sqrt(variance) * np.array(_NEAR_THE_MEAN))
    return np.unique(x[(x > SMALLEST) & (x < 1)])


def _log(ratio: Numbers, excess: Numbers) -> Numbers:
    """log(ratio), where `excess` is ratio − 1 worked out without cancellation."""
    near_one = np.abs(excess) < 0.5
    result = np.log(ratio)
    result[near_one] = special.log1p(excess[near_one])
    return np.asarray(result)
