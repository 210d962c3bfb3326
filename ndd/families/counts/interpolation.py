"""Interpolation tables that make a node's fit cost the same at any number of rows.

A search fits thousands of nodes, so each clade's g(a) (see `dirichlet_multinomial`) is tabulated.
A table is a histogram times a fixed matrix. Small counts have bins of their own. Larger ones fall
in bins of log c, which keep five moments: that sums a Chebyshev interpolant of h(a, c) exactly. In
log a the table is quintic pieces, which match g and two derivatives at their ends.
"""

import attrs
import numpy as np
from scipy import special

from ndd.families.counts.dirichlet_multinomial import count_derivatives, count_term
from ndd.numerics.arrays import Floats, Ints, chunks

_SMALL = 32
_MOMENTS = 5
_LOWEST = -12.0
"""Below this log a, g is a straight line in it."""
_HERMITE = np.array(
    [
        [1, 0, 0, -10, 15, -6],
        [0, 1, 0, -6, 8, -3],
        [0, 0, 0.5, -1.5, 1.5, -0.5],
        [0, 0, 0, 10, -15, 6],
        [0, 0, 0, -4, 7, -3],
        [0, 0, 0, 0.5, -1, 0.5],
    ]
)
"""From the value and two derivatives at 0 and at 1, to a quintic's coefficients."""


@attrs.frozen(eq=False)
class Grid:
    step: float
    """The width of a bin in log c, and of a piece in log a."""
    bins: int
    pieces: int
    matrix: Floats
    """From a histogram to the pieces' coefficients, and then the sum of lnΓ(c + 1)."""

    @classmethod
    def reaching(cls, count: float, precision: float, step: float) -> "Grid":
        bins = max(0, int(np.log(count / _SMALL) // step) + 1)
        pieces = int((np.log(precision) - _LOWEST) / step) + 1
        nodes = 0.5 * np.cos(np.pi * (np.arange(_MOMENTS) + 0.5) / _MOMENTS)
        large = _SMALL * np.exp(step * (np.arange(bins) + 0.5 + nodes[:, None]))
        c = np.concatenate([np.arange(_SMALL), large.ravel()])[:, None]
        a = np.exp(_LOWEST + step * np.arange(pieces + 1))
        first, second = count_derivatives(a, c)
        ends = np.stack([count_term(a, c), step * first, step**2 * (first - second)], axis=-1)
        quintics = np.concatenate([ends[:, :-1], ends[:, 1:]], axis=-1) @ _HERMITE
        matrix = np.hstack([quintics.reshape(len(c), -1), special.gammaln(c + 1)])
        if bins:
            values = matrix[_SMALL:].reshape(_MOMENTS, -1)
            powers = np.linalg.solve(np.vander(nodes, increasing=True), values)
            matrix[_SMALL:] = powers.reshape(_MOMENTS * bins, -1)
        return cls(step, bins, pieces, matrix)

    def tabulate(self, counts: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """From (clades, rows), to the (clades, pieces, 6) coefficients and Σ lnΓ(c + 1)."""
        clades, width = len(counts), _SMALL + self.bins
        sums = np.zeros((_MOMENTS, clades * width))
        for rows in chunks(counts.shape[1], clades, 65_536):
            c = counts[:, rows]
            position = np.log(np.maximum(c, _SMALL) / _SMALL) / self.step
            whole = position.astype(np.int64)
            offset = (position - whole - 0.5).ravel()
            whole += np.minimum(c, _SMALL).astype(np.int64) + width * np.arange(clades)[:, None]
            power = None if weights is None else np.tile(weights[rows], clades)
            for total in sums:
                total += np.bincount(whole.ravel(), power, len(total))
                power = offset if power is None else power * offset
        moments = sums.reshape(_MOMENTS, clades, width)
        table = np.hstack([moments[0, :, :_SMALL], *moments[:, :, _SMALL:]]) @ self.matrix
        return table[:, :-1].reshape(clades, self.pieces, 6), table[:, -1]

    def values(self, tables: Floats, clades: Ints, a: Floats) -> Floats:
        (c0, c1, c2, c3, c4, c5), t = self._pieces(tables, clades, a)
        below = np.minimum(np.log(a) - _LOWEST, 0) / self.step
        return np.asarray(c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5)))) + c1 * below)

    def derivatives(self, tables: Floats, clades: Ints, a: Floats) -> tuple[Floats, Floats]:
        """a g′(a) and −a² g″(a)."""
        (_, c1, c2, c3, c4, c5), t = self._pieces(tables, clades, a)
        first = (c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + 5 * t * c5)))) / self.step
        bend = (c2 + t * (3 * c3 + t * (6 * c4 + 10 * t * c5))) * (2 / self.step**2)
        return first, first - bend

    def _pieces(self, tables: Floats, clades: Ints, a: Floats) -> tuple[Floats, Floats]:
        position = ((np.log(a) - _LOWEST) / self.step).clip(0, self.pieces - 1e-9)
        piece = position.astype(np.int64)
        found = tables.reshape(-1, 6).take((clades * self.pieces + piece).T, axis=0)
        return found.T, position - piece
