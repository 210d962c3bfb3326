"""The distribution of one part's count, by inverting its Mellin transform, for many rows at once.

Let X be the part's share, a product of betas, and Y a binomial count of N with the chance X. Then
Y > y exactly when X exceeds an independent B ~ Beta(y + 1, N − y). With L(s) = log E[(X / B)^s],

    (1 / 2πi) ∫ exp(L(s)) / s ds

along the line Re s = c is P(Y > y) for 0 < c < y + 1, and −P(Y ≤ y) for −min a < c < 0. The line
goes through the saddlepoint, where nothing cancels. The trapezoidal rule in t, for
s = c + iσ sinh t, converges geometrically, and its step is halved until two results agree.
"""

from functools import cached_property

import attrs
import numpy as np
from scipy import special

from ndd.numerics.arrays import Floats, Ints, Numbers, distinct
from ndd.numerics.special import digamma_remainders, log_gamma_ratio

_AGREEMENT = 1e-4
"""Halving the step about squares the relative error, so the finer result is far better."""
_HALVINGS = 5
_BLOCK, _LAST = 1.5, 24
"""The integral goes on in blocks of t, until its terms no longer count."""
_LOG_NEGLIGIBLE = -40.0


@attrs.frozen(eq=False, slots=False)
class CountTails:
    """Counts `y` of `total`, for 0 ≤ y < total, each with the share of its own `cell`.

    A cell's share is its `scale` times a product of Beta(a, b). A factor with b = 0 is absent.
    """

    a: Floats
    b: Floats
    scale: Floats
    cell: Ints
    y: Floats
    total: Floats

    def at_most(self) -> Floats:
        """P(Y ≤ y), or NaN where the integral does not converge, as for some very small totals."""
        c, width = self._lines()
        every = np.arange(len(c))
        peak = self.of_share(self.cell, c[:, None]) + self.of_count(every, c[:, None])
        tail = np.where(peak[:, 0] < _LOG_NEGLIGIBLE, 0, np.nan)  # by Chernoff's bound
        lines = _Lines(self, c, width, peak)
        rows, step = np.flatnonzero(np.isnan(tail)), 0.5
        coarse = step * (0.5 + lines.sums(rows, step, first=step))
        for _ in range(_HALVINGS):
            fine = (coarse + step * lines.sums(rows, step, first=step / 2)) / 2
            settled = np.abs(fine - coarse) < _AGREEMENT * fine
            done = rows[settled]
            tail[done] = (
                fine[settled] * np.exp(peak[done, 0]) * width[done] / np.abs(c[done]) / np.pi
            )
            going = ~settled & ~np.isnan(fine)
            rows, coarse, step = rows[going], fine[going], step / 2
        return np.where(c > 0, 1 - tail, tail)

    def _lines(self) -> tuple[Floats, Floats]:
        """Each row's c and σ. They are rounded, so that rows of one cell can share a line."""
        pole = np.where(self.b > 0, self.a, np.inf).min(axis=1)[self.cell]
        end = np.where(self._slope(np.zeros(len(pole))) < 0, self.y + 1, -pole)
        logit = np.zeros(len(end))
        for step in 12 * 0.5 ** np.arange(11):  # bisection, for the least of L(c) − log |c|
            c = end * special.expit(logit)
            logit -= step * np.sign(end * (self._slope(c) - 1 / c))
        c = end * special.expit(logit)
        width = np.minimum((self._curvature(c) + 1 / c**2) ** -0.5, c + pole)
        width = 2 ** np.floor(np.log2(width))
        return np.round(2 * c / width) * width / 2, width

    def _slope(self, c: Floats) -> Floats:
        """L′(c)."""
        # Bisection starts alike in all the rows of a cell, so many of them share their c.
        first, own = distinct(self.cell, c)
        cells = self.cell[first]
        which, factor = np.nonzero(self.b[cells])
        low, b = self.a[cells[which], factor] + c[first[which]], self.b[cells[which], factor]
        of_share = np.bincount(which, special.psi(low) - special.psi(low + b))[own]
        of_count = special.psi(self.total + 1 - c) - special.psi(self.y + 1 - c)
        return np.asarray(of_share + np.log(self.scale[self.cell]) + of_count)

    def _curvature(self, c: Floats) -> Floats:
        """L″(c)."""
        b = self.b[self.cell]
        low = np.where(b > 0, self.a[self.cell] + c[:, None], 1)
        low = np.column_stack([low, self.y + 1 - c])
        b = np.column_stack([b, self.total - self.y])
        remainder = digamma_remainders(low)[1] - digamma_remainders(low + b)[1]
        return np.asarray((remainder + b / low / (low + b)).sum(axis=1))

    def of_share(self, cells: Ints, s: Numbers) -> Numbers:
        """log E[X^s], by (cells, points). Lines with the same first point are the same."""
        which, factor = np.nonzero(self.b[cells])
        # Related parts have most of their factors in common, and often their line too.
        line = distinct(s.real[:, 0], s.imag[:, 0])[1]
        first, own = distinct(self._factors[cells[which], factor] * len(s) + line[which])
        a, b = (x[cells[which[first]], factor[first], None] for x in (self.a, self.b))
        terms = log_gamma_ratio(a + s[which[first]], b)
        terms += special.gammaln(a + b) - special.gammaln(a)
        sums = np.add.reduceat(terms[own], np.searchsorted(which, np.arange(len(cells))))
        return np.asarray(sums + s * np.log(self.scale[cells, None]))

    @cached_property
    def _factors(self) -> Ints:
        """A number for each factor, which is the same for equal ones."""
        return distinct(self.a.ravel(), self.b.ravel())[1].reshape(self.a.shape)

    def of_count(self, rows: Ints, s: Numbers) -> Numbers:
        """log E[B^−s], by (rows, points)."""
        low, high = self.y[rows, None] + 1, self.total[rows, None] + 1
        constant = special.gammaln(high) - special.gammaln(low)
        return np.asarray(log_gamma_ratio(low - s, high - low) + constant)


@attrs.frozen(eq=False)
class _Lines:
    tails: CountTails
    c: Floats
    width: Floats
    peak: Floats

    def sums(self, rows: Ints, step: float, first: float) -> Floats:
        """The integrand over its value at t = 0, summed over t = first, first + step, …"""
        sums, going = np.zeros(len(rows)), np.arange(len(rows))
        for start in np.arange(0, _LAST, _BLOCK):
            if not len(going):
                break
            terms = self._terms(rows[going], first + start + np.arange(0, _BLOCK, step))
            sums[going] += terms.real.sum(axis=1)
            going = going[np.abs(terms[:, -1]) > 1e-7]
        sums[going] = np.nan
        return sums

    def _terms(self, rows: Ints, t: Floats) -> Numbers:
        c, width, cell = self.c[rows], self.width[rows], self.tails.cell[rows]
        s = c[:, None] + 1j * width[:, None] * np.sinh(t)
        first, own = distinct(cell, width, c)
        logs = self.tails.of_count(rows, s) - self.peak[rows]
        logs += self.tails.of_share(cell[first], s[first])[own]
        return np.asarray(np.exp(logs) * np.cosh(t) * c[:, None] / s)
