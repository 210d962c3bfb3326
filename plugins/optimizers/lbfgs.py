"""Limited-memory BFGS in log α, on a whole batch at once.

SciPy's takes one problem at a time, and its line search compares likelihoods, whose rounding stops
it near five digits at large alphas. This one looks only at gradients. The information at the
start of each cycle of steps is the preconditioner.
"""

import attrs
import numpy as np

from ndd.plugin import Curvature, Floats

from ..options import whole


@attrs.frozen
class Lbfgs:
    """Limited-memory BFGS, batched."""

    name = "lbfgs"
    in_words = "L-BFGS"
    memory: int = whole(5)
    max_cycles: int = whole(60)

    def maximize(self, mean_log: Floats, start: Floats) -> Floats:
        result = np.full_like(start, np.nan)
        rows, alpha = np.arange(len(start)), start
        for _ in range(self.max_cycles):
            alpha, first_step = self._cycle(mean_log[rows], alpha)
            done = first_step < 1e-8 + 4e-15 * (alpha.sum(axis=1) - alpha.max(axis=1))
            result[rows[done]] = alpha[done]
            rows, alpha = rows[~done], alpha[~done]
            if not len(rows):
                break
        return result

    def _cycle(self, mean_log: Floats, origin: Floats) -> tuple[Floats, Floats]:
        """`memory` steps from `origin`, and the size of the first."""
        curvature = Curvature.at(origin)
        alpha, gradient = origin, origin * (mean_log - curvature.expected_log)
        history: list[tuple[Floats, Floats, Floats]] = []
        sizes = []
        for _ in range(self.memory):
            direction, shares = gradient, []
            for step, change, scale in reversed(history):
                shares.append(scale * _dot(step, direction))
                direction = direction - shares[-1] * change
            direction = curvature.solve(direction / origin) / origin
            for (step, change, scale), share in zip(history, reversed(shares), strict=True):
                direction = direction + (share - scale * _dot(change, direction)) * step
            sizes.append(np.abs(direction).max(axis=1, keepdims=True))
            step, alpha, later = _line_search(
                mean_log, alpha, gradient, direction / np.maximum(1, sizes[-1])
            )
            bend = _dot(step, gradient - later)
            usable = (bend > 0) & (sizes[-1] > 1e-7)  # in smaller steps the bend is rounding
            history.append((step, gradient - later, usable / np.where(usable, bend, 1)))
            gradient = later
        return alpha, sizes[0][:, 0]


def _line_search(
    mean_log: Floats, alpha: Floats, gradient: Floats, step: Floats
) -> tuple[Floats, Floats, Floats]:
    """Halve each step until the slope at its end shows no overshoot."""
    for _ in range(40):
        trial = alpha * np.exp(step)
        later = trial * (mean_log - Curvature.at(trial).expected_log)
        overshot = (_dot(later, step) < -0.8 * _dot(gradient, step))[:, 0]
        overshot &= np.abs(step).max(axis=1) > 1e-6
        if not overshot.any():
            break
        step = np.where(overshot[:, None], step / 2, step)
    return step, trial, later


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray((first * second).sum(axis=1, keepdims=True))
