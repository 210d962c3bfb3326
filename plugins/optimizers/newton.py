"""Newton's method, on a whole batch at once.

The Hessian is diagonal plus rank one, so a step costs O(k). The step is taken in 1/α, in which the
likelihood equations are nearly linear both for tiny alphas and for huge ones; that also keeps α
positive. Rows leave the batch as they converge.
"""

import attrs
import numpy as np

from ndd.plugin import Curvature, Floats, keep_rows

from ..options import whole


@attrs.frozen
class Newton:
    """Newton's method, batched; the fastest."""

    name = "newton"
    checks_convergence = True
    max_steps: int = whole(100)

    def maximize(self, mean_log: Floats, start: Floats) -> Floats:
        result = np.full_like(start, np.nan)
        rows, alpha = np.arange(len(start)), start
        for _ in range(self.max_steps):
            curvature = Curvature.at(alpha)
            relative = curvature.solve(mean_log - curvature.expected_log) / alpha
            alpha = alpha / (1 - np.minimum(relative, 0.8))
            # Convergence is quadratic, so a step of 1e-7 leaves 1e-14, or rounding if that is more.
            rounding = 4e-15 * (alpha.sum(axis=1) - alpha.max(axis=1))
            done = np.abs(relative).max(axis=1) < 1e-7 + rounding
            if done.any():
                result[rows[done]] = keep_rows(alpha, done)
                if done.all():
                    break
                rows, alpha, mean_log = (
                    rows[~done],
                    keep_rows(alpha, ~done),
                    keep_rows(mean_log, ~done),
                )
        return result
