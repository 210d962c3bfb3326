"""Minka's fixed point, α = ψ⁻¹(ψ(φ) + s) with φ = Σ α.

Plain iteration gains only 1/φ of the remaining distance in a step, which is hopeless at large
precisions. But the map depends on α through the one number φ, so its fixed point is the root of
one equation, which SciPy brackets and solves for the whole batch. It uses no Hessian, and so is an
independent check on `newton`.
"""

import attrs
import numpy as np

from ndd.plugin import Floats, Ints, digamma_remainders, geometric_gap


@attrs.frozen
class FixedPoint:
    """Minka's fixed point, solved for the precision."""

    name = "fixed-point"
    in_words = "a fixed-point iteration"

    def maximize(self, mean_log: Floats, start: Floats) -> Floats:
        from scipy.optimize import elementwise

        gap = geometric_gap(mean_log)

        def surplus(log_precision: Floats, rows: Ints) -> Floats:
            """(Σ α / φ − 1) / gap, as a sum of small terms: Σ (α / φ − exp s) / gap − 1."""
            s = mean_log[rows]
            lift = _lift(s, log_precision)
            return np.asarray((np.exp(s + lift) * -np.expm1(-lift)).sum(axis=-1) / gap[rows] - 1)

        rows, guess = np.arange(len(start)), np.log(start.sum(axis=1))
        around = elementwise.bracket_root(
            surplus, guess - 0.1, guess + 0.1, xmin=-20, xmax=50, args=(rows,)
        )
        root = elementwise.find_root(
            surplus, around.bracket, args=(rows,), tolerances={"xatol": 1e-15}
        )
        log_precision = np.where(root.success, root.x, 0)
        alpha = np.exp(log_precision[:, None] + mean_log + _lift(mean_log, log_precision))
        return np.where(root.success[:, None], alpha, np.nan)


def _lift(mean_log: Floats, log_precision: Floats) -> Floats:
    """log(α / φ) − s for α = ψ⁻¹(ψ(φ) + s), by Newton's method from Minka's start."""
    base = log_precision[..., None] + mean_log
    remainder = digamma_remainders(np.exp(log_precision))[0][..., None]
    target = base + remainder
    start = np.where(target > -2.22, np.exp(target) + 0.5, -1 / np.minimum(target + 0.5772, -1))
    lift = np.log(start) - base
    for _ in range(6):
        alpha = np.exp(base + lift)
        first, second = digamma_remainders(alpha)
        lift -= (lift + first - remainder) / (1 + alpha * second)
    return np.asarray(lift)
