"""Conditional Monte Carlo, seeded, with standard errors.

The factor whose log varies most keeps its exact beta distribution, which is averaged over draws
of the others. That gives a smooth density, and less variance than counting draws. Tails that the
draws hardly reach get a warning.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ndd.plugin import BetaProduct, Floats, Marginal, chunks, warn

from ..options import whole
from .tails import both_tails


@attrs.frozen
class MonteCarlo:
    """Seeded simulation, with standard errors."""

    name = "monte-carlo"
    in_words = "simulation"
    draws: int = whole(20_000, least=100, most=100_000_000)
    random_state: int = whole(0, least=0)

    def marginal(self, product: BetaProduct) -> Marginal:
        return MonteCarloMarginal(product, self.draws, np.random.default_rng(self.random_state))


class MonteCarloMarginal(Marginal):
    def __init__(self, product: BetaProduct, draws: int, rng: np.random.Generator) -> None:
        super().__init__(product)
        a, b = product.a, product.b
        kept = int((special.polygamma(1, a) - special.polygamma(1, a + b)).argmax())
        self._a, self._b = a[kept], b[kept]
        self._others = np.ones(draws if len(a) > 1 else 1)
        for k in np.delete(np.arange(len(a)), kept):
            self._others *= rng.beta(a[k], b[k], draws)
        self._others = np.maximum(self._others, 1e-308)

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        tail, error, upper = self._smaller_tail(x)
        return both_tails(_checked_log(tail, error), upper)

    def log_density(self, x: Floats) -> Floats:
        return _checked_log(*self._average(self._density, x))

    def cdf_se(self, x: ArrayLike) -> Any:
        """The standard error of `cdf(x)`, which is also that of `sf(x)`."""
        return _inside(lambda points: self._smaller_tail(points)[1], x)

    def pdf_se(self, x: ArrayLike) -> Any:
        """The standard error of `pdf(x)`."""
        return _inside(lambda points: self._average(self._density, points)[1], x)

    def _smaller_tail(self, x: Floats) -> tuple[Floats, Floats, Any]:
        tail, error = self._average(lambda ratio: special.betainc(self._a, self._b, ratio), x)
        upper = tail > 0.999  # until there, the complement loses far less than the draws do
        tail[upper], error[upper] = self._average(
            lambda ratio: special.betaincc(self._a, self._b, ratio), x[upper]
        )
        return tail, error, upper

    def _density(self, ratio: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = special.xlogy(self._a - 1, ratio) + special.xlog1py(self._b - 1, -ratio)
            return np.where(
                ratio < 1, np.exp(logs - special.betaln(self._a, self._b)) / self._others, 0
            )

    def _average(self, given: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats]:
        mean, error = np.empty((2, len(x)))
        for some in chunks(len(x), len(self._others), 500_000):
            values = given(np.minimum(x[some, None] / self._others, 1))
            mean[some] = values.mean(axis=1)
            scale = np.maximum(mean[some], 1e-300)
            error[some] = scale * (values / scale[:, None]).std(axis=1) / np.sqrt(len(self._others))
        return mean, error


def _checked_log(estimate: Floats, error: Floats) -> Floats:
    if not (error < 0.25 * estimate).all():
        warn("Too few Monte Carlo draws reach some of these points. Raise draws, or use contour.")
    with np.errstate(divide="ignore"):
        return np.log(estimate)


def _inside(function: Callable[[Floats], Floats], points: ArrayLike) -> Any:
    x = np.asarray(points, dtype=float)
    result = np.where(np.isnan(x), np.nan, 0.0)
    inside = (x > 0) & (x < 1)
    result[inside] = function(x[inside])
    return result[()]
