"""A node's maximised likelihood from a table for each clade, by Lagrangian duality.

A node's score is the maximum of Σ g_A(α_A) − g_S(Σ α), and each g (see `dirichlet_multinomial`) is
concave. With G(λ) the maximum of g(a) − λa, that equals the maximum over one number,

    max over λ of  Σ G_A(λ) − G_S(λ).

So G is tabulated for each clade on one grid of λ, and a node costs a sum of rows and a maximum. The
limits λ = 0 and λ = ∞, where the precision is infinite or 0, are the table's last two columns.

g and two derivatives at some knots are a histogram of the counts times a fixed matrix. Small counts
have bins of their own. Larger ones fall in bins of log c, which keep five moments: that sums a
Chebyshev interpolant exactly. G then comes by quintic Hermite interpolation in log λ.
"""

import math

import attrs
import numpy as np
from scipy import special

from ndd.families.counts.dirichlet_multinomial import count_derivatives, count_term
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.kernel import kernel

_SMALL, _MOMENTS = 32, 5
_LEAST, _ENDLESS = 0.03, 60.0
"""Under this λ a node gains nothing on its limit; and this log λ stands for infinity."""
_WINDOW = np.arange(-4, 5)
_THROUGH_WINDOW = np.linalg.inv(np.vander(_WINDOW, increasing=True))
"""From the values around the largest, to the coefficients of the polynomial through them."""
_CURVATURES = 3
"""The tests hold the bound against every node of tables from 4 rows to 1e9 counts."""


@attrs.frozen(eq=False)
class DualGrid:
    step: float
    """The width of a bin in log c."""
    bins: int
    knots: Floats
    """Values of a, falling."""
    matrix: Floats
    """From a histogram to g, a g′ and −a² g″ at the knots; and to Σ c and Σ lnΓ(c + 1)."""
    logs: Floats
    """The grid of log λ, rising."""

    @classmethod
    def of(cls, rows: float, deepest: float, step: float) -> "DualGrid":
        """For groups of up to so many rows, and totals up to `deepest`. Errors go as step⁶."""
        bins = max(0, int(np.log(deepest / _SMALL) // step) + 1)
        nodes = 0.5 * np.cos(np.pi * (np.arange(_MOMENTS) + 0.5) / _MOMENTS)
        large = _SMALL * np.exp(step * (np.arange(bins) + 0.5 + nodes[:, None]))
        c = np.concatenate([np.arange(_SMALL), large.ravel()])[:, None]
        logs = _grid(rows, deepest, step)
        a = _knots(rows, deepest, step, 2 * rows * deepest / np.exp(logs[0]))
        matrix = np.hstack([count_term(a, c), *count_derivatives(a, c), c, special.gammaln(c + 1)])
        if bins:
            values = matrix[_SMALL:].reshape(_MOMENTS, -1)
            powers = np.linalg.solve(np.vander(nodes, increasing=True), values)
            matrix[_SMALL:] = powers.reshape(_MOMENTS * bins, -1)
        return cls(step, bins, a, matrix, np.append(logs, _ENDLESS))

    @property
    def width(self) -> int:
        return len(self.logs) + 1

    def tabulate(self, counts: Floats, group: Ints, weights: Floats | None) -> Floats:
        """G, from (clades, rows) to (clades, groups, `width`). Where nothing is seen, it is 0."""
        histograms = self._histograms(counts, group, weights)
        result, seen = np.zeros((len(histograms), self.width)), histograms[:, 1:].any(axis=1)
        sums, k = histograms[seen] @ self.matrix, len(self.knots)
        for some in chunks(len(sums), self.width, 8192):
            at_knots = sums[some, :k], sums[some, k : 2 * k], sums[some, 2 * k : 3 * k]
            result[np.flatnonzero(seen)[some], :-1] = self._conjugate(*at_knots)
        result[seen, -1] = special.xlogy(sums[:, -2], sums[:, -2]) - sums[:, -1]
        return result.reshape(len(counts), -1, self.width)

    def _histograms(self, counts: Floats, group: Ints, weights: Floats | None) -> Floats:
        groups, width = group[-1] + 1, _SMALL + self.bins
        sums = np.zeros((_MOMENTS, len(counts) * groups * width))
        for rows in chunks(counts.shape[1], len(counts), 65_536):
            c = counts[:, rows]
            position = np.log(np.maximum(c, _SMALL) / _SMALL) / self.step
            whole = position.astype(np.int64)
            offset = (position - whole - 0.5).ravel()
            whole += np.minimum(c, _SMALL).astype(np.int64)
            whole += width * (groups * np.arange(len(c))[:, None] + group[rows])
            power = None if weights is None else np.tile(weights[rows], len(c))
            for total in sums:
                total += np.bincount(whole.ravel(), power, len(total))
                power = offset if power is None else power * offset
        moments = sums.reshape(_MOMENTS, -1, width)
        return np.hstack([moments[0, :, :_SMALL], *moments[:, :, _SMALL:]])

    def _conjugate(self, g: Floats, first: Floats, second: Floats) -> Floats:
        """At a knot, λ = g′ and G = g − a g′. In u = log λ, G′ = −a g′ and G″ = G′ − g′² / g″."""
        u = np.log(first / self.knots).ravel()
        value, slope, bend = (x.ravel() for x in (g - first, -first, first * (first / second - 1)))
        # The knots of all the clades are in one row. No point lies between those of two clades.
        points = np.diff(np.searchsorted(self.logs, u)).clip(0)
        at = np.flatnonzero(points)
        h, after = u[at + 1] - u[at], at + 1
        c1, c2 = h * slope[at], h * h / 2 * bend[at]
        d0 = value[after] - value[at] - c1 - c2
        d1, d2 = h * slope[after] - c1 - 2 * c2, h * h / 2 * bend[after] - c2
        c5, c4, c3 = 6 * d0 - 3 * d1 + d2, 7 * d1 - 15 * d0 - 2 * d2, 10 * d0 - 4 * d1 + d2
        piece = np.arange(len(at)).repeat(points[at]).reshape(len(g), -1)
        t, result = (self.logs - u[at].take(piece)) / h.take(piece), c5.take(piece)
        for coefficient in (c4, c3, c2, c1, value[at]):
            result *= t
            result += coefficient.take(piece)
        return np.asarray(result)


def table_scores(tables: Floats, slots: Ints) -> Floats:
    """From tables by (slot, group, column). `slots` has a row for each child, then the node's."""
    scores = np.zeros(slots.shape[1])
    if kernel():
        kernel().table_scores(0, tables, slots, _THROUGH_WINDOW.T.copy(), scores)
        return scores
    for some in chunks(len(scores), tables[0].size, 60_000):
        sums = tables.take(slots[0, some], axis=0)
        for child in slots[1:-1, some]:
            sums += tables.take(child, axis=0)
        sums -= tables.take(slots[-1, some], axis=0)
        scores[some] = _peaks(sums.reshape(-1, sums.shape[2])).reshape(len(sums), -1).sum(axis=1)
    return scores


def _peaks(sums: Floats) -> Floats:
    """The maximum of each row of summed tables, which may lie between its columns."""
    half, width = _WINDOW[-1], sums.shape[1]
    top = sums[:, half : -2 - half].argmax(axis=1) + half + width * np.arange(len(sums))
    window = sums.take(top + _WINDOW[:, None])
    c = _THROUGH_WINDOW @ (window - window[half])
    t = np.zeros(len(sums))
    for _ in range(2):  # Newton's method, on the terms that matter within one column
        slope = c[1] + t * (2 * c[2] + t * (3 * c[3] + t * 4 * c[4]))
        t = (t - slope / np.minimum(2 * c[2] + 6 * t * c[3], -1e-12)).clip(-1, 1)
    gain = np.polynomial.polynomial.polyval(t, c, tensor=False).clip(0)
    return np.asarray(np.maximum(window[half] + gain, np.maximum(sums[:, -2], sums[:, -1])))


def cells_of(width: int) -> Floats:
    """Cells for a `Dual`, in columns. Each of the two limits is a cell without width."""
    middles = np.arange(_WINDOW[-1], width - 2 - _WINDOW[-1])
    limits = [[width - 2] * 2, [width - 1] * 2]
    return np.vstack([middles[:, None] + [-0.5, 0.5], limits])


def bounds_in(cells: Floats, width: int) -> Floats:
    """A matrix from a table to its entries for these cells.

    A peak within h of a cell's middle is above it by at most h² / 2 times the greatest curvature in
    the cell, which is taken to be at most `_CURVATURES` times that in the middle.
    """
    middle, reach = cells.mean(axis=1), np.diff(cells) / 2
    column, matrix = np.rint(middle).astype(np.int64), np.zeros((len(cells), width))
    orders, inner = np.arange(len(_WINDOW)), np.flatnonzero(reach[:, 0])
    powers = (middle - column)[:, None] ** orders
    bends = orders * (orders - 1) * np.roll(powers, 2, axis=1)
    weights = (powers - _CURVATURES * reach**2 / 2 * bends) @ _THROUGH_WINDOW
    matrix[np.arange(len(cells)), column] = 1
    matrix[inner[:, None], column[inner, None] + _WINDOW] = weights[inner]
    return matrix.T


def _grid(rows: float, deepest: float, step: float) -> Floats:
    """Values of log λ, at steps that change smoothly.

    For a clade that is seen in m rows, λ / m is about log(N / φ). So from 1 to the rows times
    log N, the likelihood changes on the scale of λ / m, and not on that of its log.
    """
    most = math.log(deepest) + 2
    # The error goes as the ninth power of the scale. The tests hold it under 0.01.
    scale = 5.3 * math.sqrt(0.2 * step) * (30 / max(rows, 30)) ** (1 / 9)
    u = np.linspace(math.log(_LEAST) - 3, math.log(4 * most * rows**2 + 100) + 3, 4000)
    density = 1.6 + 1 / (np.exp(-u) + 1 / most + np.exp(u) / (3 * rows * most**2))
    index = (np.cumsum(density) - density / 2) * (u[1] - u[0]) / scale
    return np.interp(np.arange(index[0], index[-1]), index, u)


def _knots(rows: float, deepest: float, step: float, largest: float) -> Floats:
    """A piece of the length h is off by about h⁶ / 46,000 times the curved part of g."""
    logs, tolerance = [math.log(largest)], 20 * (step / 0.2) ** 6
    bend = 1 + math.log(deepest) ** 3 / 200  # near a = 1 / log N, log λ turns sharply in log a
    while logs[-1] > -_ENDLESS - 40:
        a = math.exp(logs[-1])
        size = rows * (min(a, deepest * min(1, 30 * deepest / a)) + math.tanh(10 * a) * bend)
        logs.append(
            logs[-1] - min(max((tolerance / size) ** (1 / 6), step), 1.5 if a > 1e-3 else 40)
        )
    return np.exp(logs)
