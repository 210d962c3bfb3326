"""The distribution of one part. An approximator supplies the interior; the edges are here."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ndd.errors import (
    DataError,
    NotApplicableError,
    OptionError,
    PluginError,
    held_warnings,
    whole_number,
)
from ndd.numerics.arrays import SMALLEST, Floats, chunks
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.special import log_gamma_draws
from ndd.plumbing.parallel import RandomState, seed_from

_SMALLEST, _LARGEST = 5e-324, 1 - 2**-53
_LOWEST_T, _HIGHEST_T = np.log(-np.log([_LARGEST, _SMALLEST]))
_MOST_STEPS = 200


class Marginal(ABC):
    """The distribution of a product of betas, with the methods of a frozen SciPy distribution.

    `ndd.marginal` returns one. A subclass gives `log_tails` and `log_density`, which see only 1-D
    arrays of points in (0, 1).

    Parameters
    ----------
    product : BetaProduct
        The independent betas whose product it is.
    """

    exact = False
    """Whether the method is free of approximation error. The residuals of counts are then computed
    directly from the product, which is far quicker and no less accurate."""

    def __init__(self, product: BetaProduct) -> None:
        self.product = product

    @abstractmethod
    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        """log P(X ≤ x) and log P(X > x). The smaller must never come from 1 minus the other."""

    @abstractmethod
    def log_density(self, x: Floats) -> Floats:
        """The log of the density of X."""

    def logcdf(self, x: ArrayLike) -> Any:
        """The log of P(X ≤ x)."""
        return _extended(x, lambda inside: tails_of(self, inside)[0], -np.inf, -np.inf, 0, 0)

    def logsf(self, x: ArrayLike) -> Any:
        """The log of P(X > x)."""
        return _extended(x, lambda inside: tails_of(self, inside)[1], 0, 0, -np.inf, -np.inf)

    def logpdf(self, x: ArrayLike) -> Any:
        """The log of the density."""
        return _extended(
            x, partial(density_of, self), -np.inf, *self._log_density_at_ends(), -np.inf
        )

    def cdf(self, x: ArrayLike) -> Any:
        """The cumulative distribution function, P(X ≤ x)."""
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Any:
        """The survival function, P(X > x)."""
        return np.exp(self.logsf(x))

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function, which inverts `cdf`."""
        return _extended(q, lambda p: self._quantile(special.ndtri(p)), np.nan, 0, 1, np.nan)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return _extended(q, lambda p: self._quantile(-special.ndtri(p)), np.nan, 1, 0, np.nan)

    def residual(self, x: ArrayLike) -> Any:
        """The pseudo-residual Φ⁻¹(F(x)), from the log of the smaller tail."""
        return _extended(
            x,
            lambda inside: normal_score(*tails_of(self, inside)),
            -np.inf,
            -np.inf,
            np.inf,
            np.inf,
        )

    def mean(self) -> float:
        """The mean. Like `var`, `std` and `rvs`, it is exact, whatever the approximation."""
        return self._moments()[0]

    def var(self) -> float:
        """The variance."""
        return self._moments()[1]

    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.var()))

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The ends of the interval that has this probability, and equal tails."""
        tail = (1 - np.asarray(confidence, dtype=float)) / 2
        if ((tail < 0) | (tail > 0.5)).any():
            raise OptionError("confidence must be between 0 and 1.")
        return self.ppf(tail), self.isf(tail)

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: RandomState = None
    ) -> Any:
        """Random shares. Without a size it returns one number."""
        lengths = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = [whole_number("size", n, 0) for n in lengths]
        rng, logs = np.random.default_rng(seed_from(random_state)), np.zeros(shape)
        for pair in zip(self.product.a, self.product.b, strict=True):
            own, other = (log_gamma_draws(np.full(shape, alpha), rng) for alpha in pair)
            logs -= np.logaddexp(0, other - own)
        return self._from_log_product(logs).clip(SMALLEST)[()]

    def __repr__(self) -> str:
        factors = zip(self.product.a, self.product.b, strict=True)
        return f"<{type(self).__name__} {' × '.join(f'Beta({a:g}, {b:g})' for a, b in factors)}>"

    def _moments(self) -> tuple[float, float]:
        return _moments(self.product)

    def _from_log_product(self, logs: Floats) -> Floats:
        return np.exp(logs)

    def _log_moments(self) -> tuple[float, ...]:
        """Roughly the mean and the variance of the share's log."""
        return self.product.derivatives(0.0)

    def _quantile(self, score: Floats) -> Floats:
        """Solve residual(x) = score in t = log(−log x), which resolves both ends.

        The residual is nearly linear in t, so the secant method takes few steps. Where one would
        leave the bracket, or the steps stop shrinking, it bisects, as Brent's method does.
        """
        mean, variance = self._log_moments()
        width = min(1.0, float(np.sqrt(variance) / -mean))
        low, high = np.full(len(score), _LOWEST_T), np.full(len(score), _HIGHEST_T)
        t = np.clip(np.log(-mean) - width * score, _LOWEST_T + 2 * width, _HIGHEST_T - 2 * width)
        result, rows = np.empty(len(score)), np.arange(len(score))
        last_t, last_miss, last_step = np.full((3, len(score)), np.inf)
        with held_warnings():  # about trial points
            for count in range(_MOST_STEPS):
                x = np.exp(-np.exp(t)).clip(_SMALLEST, _LARGEST)
                miss = score[rows] - normal_score(*tails_of(self, x)).clip(-1e6, 1e6)
                if np.isnan(miss).any():
                    break
                low, high = np.where(miss < 0, t, low), np.where(miss < 0, high, t)
                with np.errstate(all="ignore"):
                    step = -miss * ((t - last_t) / (miss - last_miss) if count else width)
                ahead = (t + step).clip(low, high)
                # The secant's error is about the product of its last two steps, over the width.
                near = (np.abs(miss) < 1e-9) & (np.abs(miss * last_miss) < 1e-15)
                result[rows] = np.where(near & (np.abs(step) < 1e-8), ahead, t)
                going = ~near & (miss != 0) & (high - low > 1e-15 * (1 + np.abs(t)))
                if not going.any():
                    break
                fast = (low < ahead) & (ahead < high) & (np.abs(step) < 0.7 * last_step)
                ahead = np.where(fast | (count == 1) & (ahead == t + step), ahead, (low + high) / 2)
                state = np.array([ahead, t, miss, np.abs(ahead - t), low, high])[:, going]
                (t, last_t, last_miss, last_step, low, high), rows = state, rows[going]
        if np.isnan(miss).any() or going.any():
            raise NotApplicableError(f"The quantiles of {self!r} could not be found.")
        # A quantile beyond the doubles has run to one end or the other.
        x = np.where(result < _LOWEST_T + 1e-12, 1, np.exp(-np.exp(result)))
        x[result > _HIGHEST_T - 1e-12] = 0
        if not self.exact:
            self.residual(x)  # so that the method can warn about the points that count
        return x

    def _log_density_at_ends(self) -> tuple[float, float]:
        """The density goes as x^(min a − 1) at 0, and as (1 − x)^(Σb − 1) at 1."""
        a, b = self.product.a, self.product.b
        at_zero = np.inf if a.min() <= 1 else -np.inf
        if a.min() == 1 and (a == 1).sum() == 1:
            at_zero = np.log(b[a == 1]).sum() + np.log1p(b[a > 1] / (a[a > 1] - 1)).sum()
        at_one = np.inf if b.sum() < 1 else -np.inf
        if b.sum() == 1:
            at_one = (special.gammaln(a + b) - special.gammaln(a)).sum()
        return float(at_zero), float(at_one)


Approximate: TypeAlias = Callable[[BetaProduct], Marginal]


class BetaMarginal(Marginal):
    """A product of one factor."""

    exact = True

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        [a], [b] = self.product.a, self.product.b
        low = x < a / (a + b)
        tail = special.betainc(np.where(low, a, b), np.where(low, b, a), np.where(low, x, 1 - x))
        with np.errstate(divide="ignore"):
            own, other = np.log(tail), np.log1p(-tail)
        return np.where(low, own, other), np.where(low, other, own)

    def log_density(self, x: Floats) -> Floats:
        [a], [b] = self.product.a, self.product.b
        return np.asarray((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b))


class Complement(Marginal):
    """1 − X, where `product` is X and any approximator gives its marginal.

    For a small share y, 1 − y is rounded, and under 1e-16 it is 1. But there the tail is in
    proportion to y^Σb, which carries the answer from the nearest double to y itself.
    """

    def __init__(self, rest: Marginal) -> None:
        super().__init__(rest.product)
        self._rest, self.exact = rest, rest.exact

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        nearest, stretch = self._reflected(x)
        upper, lower = tails_of(self._rest, nearest)
        gain, moved = self.product.b.sum() * stretch, (stretch != 0) & (upper > -np.inf)
        upper = upper.copy()
        upper[moved] += np.log1p(-np.exp(lower[moved] - upper[moved]) * np.expm1(gain[moved]))
        lower = lower + gain
        return lower, np.where(lower < -1, np.log1p(-np.exp(np.minimum(lower, -1))), upper)

    def log_density(self, x: Floats) -> Floats:
        nearest, stretch = self._reflected(x)
        return np.asarray(density_of(self._rest, nearest) + (self.product.b.sum() - 1) * stretch)

    def __repr__(self) -> str:
        return f"<1 − {repr(self._rest)[1:]}"

    def _reflected(self, x: Floats) -> tuple[Floats, Floats]:
        """The double nearest to 1 − x; and the log of x over the share that it stands for."""
        nearest = np.minimum(1 - x, _LARGEST)
        in_the_tail = x * (1 + self.product.a + self.product.b).max() < 1
        return nearest, np.where(in_the_tail, np.log(x / (1 - nearest)), 0)

    def _moments(self) -> tuple[float, float]:
        log_mean = -np.log1p(self.product.b / self.product.a).sum()
        return float(-np.expm1(log_mean)), _moments(self.product)[1]

    def _from_log_product(self, logs: Floats) -> Floats:
        return np.asarray(-np.expm1(logs))

    def _log_moments(self) -> tuple[float, ...]:
        mean, variance = self._moments()
        spread = np.log1p(variance / mean**2)
        return min(np.log(mean) - spread / 2, -1e-16), spread

    def _log_density_at_ends(self) -> tuple[float, float]:
        at_zero, at_one = super()._log_density_at_ends()
        return at_one, at_zero


def _moments(product: BetaProduct) -> tuple[float, float]:
    a, b = product.a, product.b
    mean = (a / (a + b)).prod()
    return float(mean), float(mean**2 * np.expm1(np.log1p(b / a / (a + b + 1)).sum()))


def tails_of(marginal: Marginal, x: Floats) -> tuple[Floats, Floats]:
    """`log_tails`, held to its contract."""
    found: Any = marginal.log_tails(x)
    try:
        lower, upper = (np.asarray(logs, dtype=float) for logs in found)
        sound = lower.shape == upper.shape == x.shape and not (np.minimum(lower, upper) > 0).any()
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise PluginError(
            f"{type(marginal).__name__}.log_tails must return two arrays like x: the logs of "
            "P(X ≤ x) and of P(X > x)."
        )
    return lower, upper


def density_of(marginal: Marginal, x: Floats) -> Floats:
    """`log_density`, held to its contract."""
    found: Any = marginal.log_density(x)
    if found is None or np.shape(found) not in (x.shape, ()):
        raise PluginError(f"{type(marginal).__name__}.log_density must return an array like x.")
    return np.broadcast_to(np.asarray(found, dtype=float), x.shape)


def residuals_of(marginal: Marginal, x: Floats) -> Floats:
    """For a check, where a NaN would compare as false, and so pass for a good fit."""
    residuals = np.asarray(marginal.residual(x))
    if (undefined := np.isnan(residuals)).any():
        raise PluginError(
            f"The approximator gave NaN for {marginal!r} at {x[undefined][0]:.3g}. Where it does "
            "not apply, it should raise NotApplicableError."
        )
    return residuals


def below_one(x: Floats) -> Floats:
    """Shares for pseudo-residuals. One that has rounded to 1 has lost its place in its tail."""
    if x.max() >= 1:
        raise NotApplicableError(
            "Some shares round to 1 in double precision, so they have no pseudo-residual. The "
            "check joint-residuals does not need them."
        )
    return x


def normal_score(log_lower: Floats, log_upper: Floats) -> Floats:
    """Φ⁻¹ of a probability, from the logs of both its tails."""
    score = special.ndtri_exp(np.minimum(log_lower, log_upper))
    return np.asarray(np.where(log_lower <= log_upper, score, -score))


def _extended(
    points: ArrayLike,
    interior: Callable[[Floats], Floats],
    below: float,
    at_zero: float,
    at_one: float,
    above: float,
) -> Any:
    """A function on (0, 1), extended to any scalar or array. Long arrays go in chunks."""
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise DataError("The points must all be numbers.") from None
    x = array.ravel()
    result, inside = np.full(len(x), np.nan), np.flatnonzero((x > 0) & (x < 1))
    result[x < 0], result[x == 0], result[x == 1], result[x > 1] = below, at_zero, at_one, above
    for some in chunks(len(inside), cells=8192):
        result[inside[some]] = interior(x[inside[some]])
    return result.reshape(array.shape)[()]
