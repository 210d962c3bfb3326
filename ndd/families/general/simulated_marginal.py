"""The distribution of a share, from draws of it."""

from typing import Any

import numpy as np
from scipy import special

from ndd.errors import whole_number
from ndd.numerics.arrays import SMALLEST, Floats
from ndd.numerics.marginal import Marginal
from ndd.plumbing.parallel import RandomState, seed_from

_KNOTS, _IN_A_TAIL = 25, 20
_FAR_SCORES = np.array([0.5, 1, 2, 4, 8, 16, 32])


class SimulatedMarginal(Marginal):
    """The normal score is a monotone cubic in the share's logit, through the draws' quantiles.

    Beyond the 20 most extreme draws, each tail of the logit is continued as an exponential.
    """

    def __init__(self, draws: Floats) -> None:
        from scipy.interpolate import PchipInterpolator

        self._mean, self._variance = float(draws.mean()), float(draws.var())
        logits = np.sort(special.logit(draws.clip(SMALLEST, 1 - 2**-53)))
        tail = _IN_A_TAIL / len(logits)
        self.reach = float(-special.ndtri(tail))
        """The largest normal score that rests on the draws alone."""
        scores = np.linspace(-self.reach, self.reach, _KNOTS)
        knots = logits[(special.ndtr(scores) * len(logits)).astype(int)]
        excess = knots[0] - logits[:_IN_A_TAIL].mean(), logits[-_IN_A_TAIL:].mean() - knots[-1]
        far = self.reach + _FAR_SCORES
        lengths = np.log(tail) - special.log_ndtr(-far)
        below, above = knots[0] - excess[0] * lengths[::-1], knots[-1] + excess[1] * lengths
        knots = np.concatenate([below, knots, above])
        self._knots = knots + 1e-12 * np.arange(len(knots))  # ties, where shares round to 0 or 1
        self._score = PchipInterpolator(self._knots, np.concatenate([-far[::-1], scores, far]))

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        score = self._score(self._logit(x))
        return special.log_ndtr(score), special.log_ndtr(-score)

    def log_density(self, x: Floats) -> Floats:
        logit = self._logit(x)
        with np.errstate(divide="ignore"):
            within = logit == special.logit(x)  # beyond the knots, the CDF is level
            slope = np.log(self._score(logit, 1).clip(0) * within) - np.log(x) - np.log1p(-x)
        return np.asarray(slope - (self._score(logit) ** 2 + np.log(2 * np.pi)) / 2)

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: RandomState = None
    ) -> Any:
        """Random shares. Without a size it returns one number."""
        shape = [
            whole_number("size", n, 0) for n in np.ravel(() if size is None else size).tolist()
        ]
        rng = np.random.default_rng(seed_from(random_state))
        return self._quantile(rng.standard_normal(shape))[()]

    def __repr__(self) -> str:
        return f"<SimulatedMarginal of mean {self._mean:.3g}>"

    def _logit(self, x: Floats) -> Floats:
        return np.asarray(special.logit(x).clip(self._knots[0], self._knots[-1]))

    def _moments(self) -> tuple[float, float]:
        return self._mean, self._variance

    def _quantile(self, score: Floats) -> Floats:
        places = np.linspace(0, len(self._knots) - 1, 256 * len(self._knots))
        logits = np.interp(places, np.arange(len(self._knots)), self._knots)
        return np.asarray(special.expit(np.interp(score, self._score(logits), logits)))

    def _log_density_at_ends(self) -> tuple[float, float]:
        """Draws cannot tell."""
        return np.nan, np.nan
