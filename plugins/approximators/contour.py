"""Exact inversion of the cumulant function, in double precision. The default.

With y = log x, (1 / 2πi) ∫ exp(K(s) − s y) / s ds is P(X > x) on a path that crosses the real axis
at c > 0, and −P(X ≤ x) for −min a < c < 0. Without the 1/s it is x times the density.

The path crosses near the saddlepoint, where nothing cancels, and bends left, where the integrand
dies: s = c + σ (i sinh t − ½ (cosh t − 1)). The midpoint rule in t converges geometrically, and
goes on for each point until its terms no longer count.

Any nearby c gives the same integral, so crossings are rounded to a grid. Points then share a few
dozen paths, and the costly K is worked out once a path instead of once a point.
"""

from functools import cached_property, lru_cache

import attrs
import numpy as np
from numpy.typing import NDArray

import ndd
from ndd.plugin import BetaProduct, Floats, Marginal, chunks

from .tails import both_tails

_STEP = 1 / 16
_BLOCK = 24
_MAX_T = 45


@attrs.frozen
class Contour:
    """Contour integration; exact to about 12 digits, and fast."""

    name = "contour"
    in_words = "contour integration"

    def marginal(self, product: BetaProduct) -> Marginal:
        if (
            max(product.a.max(), product.b.max()) > 1e9
            or min(product.a.min(), product.b.min()) < 1e-6
        ):
            raise ndd.NotApplicableError(
                "contour holds its accuracy for parameters from 1e-6 to 1e9. Use mpmath beyond."
            )
        return ContourMarginal(product)


class ContourMarginal(Marginal):
    exact = True

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        return both_tails(*self._integral(np.log(x), tail=True))

    def log_density(self, x: Floats) -> Floats:
        return self._integral(np.log(x), tail=False)[0] - np.log(x)

    @cached_property
    def _clearance(self) -> float:
        return float(self.product.derivatives(0.0)[1] ** -0.5)

    def _crossings(self, y: Floats) -> Floats:
        """The saddlepoints, kept clear of the pole at 0, and rounded up: that only adds decay."""
        saddle = self.product.saddlepoint(y)
        below = np.minimum(saddle, -min(self._clearance, self.product.a.min() / 2))
        c = np.where(saddle > 0, np.maximum(saddle, self._clearance), below)
        grid = 2 ** np.floor(np.log2(_width(self.product, c) / 2))
        return np.asarray(np.ceil(c / grid) * grid)

    def _integral(self, y: Floats, tail: bool) -> tuple[Floats, NDArray[np.bool_]]:
        """The log of the integral's size, and whether the path crosses above 0."""
        c, path = np.unique(self._crossings(y), return_inverse=True)
        block = _BLOCK * max(1, 4 // len(c))  # a shorter one would cost no less
        sums, active = np.zeros(len(y)), np.arange(len(y))
        used, own = np.arange(len(c)), path
        for first in range(0, int(_MAX_T / _STEP), block):
            offset, shared = _paths(self.product, (*c[used].tolist(),), first, block, tail)
            if not first:
                peak = shared.real[:, 0]
            shared = shared - peak[used, None]
            last = np.empty(len(active))
            for some in chunks(len(active), block):
                rows, logs = active[some], y[active[some], None]
                sizes = np.exp(shared.real[own[some]] - offset.real[own[some]] * logs)
                angles = shared.imag[own[some]] - offset.imag[own[some]] * logs
                sums[rows] += np.einsum("ij,ij->i", sizes, np.cos(angles))
                last[some] = sizes[:, -1]
            if not len(active := active[last > 1e-16 * np.abs(sums[active])]):
                break
            used, own = np.unique(path[active], return_inverse=True)
        if len(active) or not (sums > 0).all():
            raise ndd.NotApplicableError(f"The contour integral failed for {self!r}. Use mpmath.")
        size = (
            peak[path]
            - c[path] * y
            + np.log(sums * _STEP / np.pi / (np.abs(c[path]) if tail else 1))
        )
        return size, c[path] > 0


def _width(product: BetaProduct, c: Floats) -> Floats:
    """σ: the scale of the integrand at c, and never more than the distance to a pole."""
    curvature = product.derivatives(c)[1] + 1 / c**2
    return np.asarray(np.minimum(curvature**-0.5, c + product.a.min()))


@lru_cache(maxsize=4)  # the steps towards a quantile share their paths
def _paths(
    product: BetaProduct, crossings: tuple[float, ...], first: int, count: int, tail: bool
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """At so many points of each path: s − c, and the log of the integrand without its y."""
    c, t = np.array(crossings)[:, None], _STEP * (np.arange(first, first + count) + 0.5)
    width = _width(product, c)
    offset = width * (1j * np.sinh(t) - 0.5 * (np.cosh(t) - 1))
    weight = width * (np.cosh(t) + 0.5j * np.sinh(t)) * (c / (c + offset) if tail else 1)
    return offset, product.cumulant(c + offset) + np.log(weight)
