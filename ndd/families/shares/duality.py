"""Bounds on a Dirichlet node's maximised likelihood, from a row for each clade.

With Γ*(y) the maximum over a of ay − lnΓ(a), and m(S) the mean log mass of a clade, put
W_t(S) = n Γ*(m(S) + t). A node's score is the maximum over t of f(t) = Σ W_t(A) − W_t(S), and there
ψ(α_A) = m(A) + t. The manual's mathematics derives the range of t and the margin of a cell.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from ndd.families.dual import Dual, curves_of
from ndd.families.shares.dirichlet import has_maximum
from ndd.numerics.arrays import SMALLEST, Floats, Ints, chunks
from ndd.numerics.special import HALF_LOG_2PI, digamma_remainders, stirling_remainder
from ndd.numerics.splits import Splits, first_blocks

_PIECES, _SCALE, _FARTHEST = 4096, 16.0, 40.0
"""Γ*(y) − eʸ is tabulated in y / (`_SCALE` + |y|), and is a straight line past `_FARTHEST`."""
_FEW_UNIONS = 2**14
"""With more, it is quicker to begin with coarser cells, and to cut only those that matter."""
_LARGEST_T = 650.0
"""Beyond this the rows would overflow. A peak lies there only if shares are under 1e-270."""


def dirichlet_dual(
    n: float, means: Floats, nodes: Sequence[Floats], noise: float, splits: Splits
) -> Dual:
    """`means` has m for every union, and each of `nodes` has its children's m and then its own."""
    others = np.concatenate([np.empty(0), *nodes])
    top = others.max(initial=means[-1])
    means, others = means - top, others - top
    gap, barred = _least_gap(means, noise, splits)
    for node in nodes:
        geometric = np.exp(node - top)
        own = geometric[-1] - geometric[:-1].sum()
        gap = min(gap, own / (len(node) - 2)) if own > noise * geometric[-1] else gap
    # A node of k children peaks where eᵗ times its gap is under (k − 1) / 2. Its gap is the sum of
    # those of k − 1 splits, of which all but one may be barred.
    highest = math.log((len(means).bit_length() if barred else 1) / 2) - math.log(gap)
    lowest = float(special.digamma(-1 / min(others.min(initial=0), means[1:].min())))

    def rows(m: Floats, cells: Floats) -> Floats:
        t, margin = _points(cells)
        return n * (_conjugate(m, t) + margin)

    return Dual(
        cells=_cells(lowest, min(highest, _LARGEST_T), 32 if len(means) <= _FEW_UNIONS else 16),
        rows=lambda unions, cells: rows(means[unions], cells),
        curves=lambda cells: curves_of(rows(others, cells), [node[:-1] for node in nodes]),
        complete=highest < _LARGEST_T,
        barred=barred,
        tolerance=1e-6 + 1e-9 * n,
        splits=splits,
    )


def _least_gap(means: Floats, noise: float, splits: Splits) -> tuple[float, dict[int, Ints]]:
    """The least gap of any split that has a maximum, and the splits that have none.

    A split's gap is the geometric mean of its clade's mass, less those of its two sides.
    """
    every, geometric = np.arange(len(means)), np.exp(means)
    sizes, least, barred = np.bitwise_count(every), 1.0, {}
    for size in range(2, sizes[-1] + 1):
        clades = np.flatnonzero(sizes == size)
        gaps = geometric[clades] - splits.best(every, geometric[:, None], clades)[:, 0]
        doubtful = gaps < 1e-9 * geometric[clades]
        least = gaps[~doubtful].min(initial=least)
        for clade in clades[doubtful].tolist():
            blocks = first_blocks(np.array([clade]))[0, :-1]
            sides = np.column_stack([blocks, clade ^ blocks])
            exists = has_maximum(means[sides] - means[clade], noise)
            least = (geometric[clade] - geometric[sides[exists]].sum(axis=1)).min(initial=least)
            if not exists.all():
                barred[clade] = blocks[~exists]
            splits.advance(0)
    return max(least, SMALLEST), barred


def _cells(lowest: float, highest: float, count: int) -> Floats:
    """Cells of about equal margins: even in t above −1, and in log(−t) far below."""
    ends = [t if t > -1 else -1 - 1.4 * math.log1p((-1 - t) / 1.4) for t in (lowest, highest)]
    even = np.linspace(ends[0], max(ends[1], ends[0] + 1e-3), count + 1)
    edges = np.where(even > -1, even, -1 - 1.4 * np.expm1((-1 - even.clip(None, -1)) / 1.4))
    return np.column_stack([edges[:-1], edges[1:]])


def _points(cells: Floats) -> tuple[Floats, Floats]:
    """A point in each cell, and the most that f there falls short of a peak in the cell.

    That is for each row, and for each child after the first. There are two bounds. One follows from
    f″ ≥ f′ − n (k − 1) / 2. The other, for small alphas, is from f″ ≥ −n / ψ′(φ), with ψ(φ) ≤ t.
    """
    low, high = cells.T
    width = high - low
    shift = np.log(width / -np.expm1(-width))
    general = (np.expm1(shift) - shift) / 2
    # 1 / ψ′(φ) < φ², and φ < 1 / (−t − γ) where t < −γ.
    small = np.where(high < -1, (width / (high.clip(None, -1) + np.euler_gamma)) ** 2 / 8, np.inf)
    return np.where(small < general, low + width / 2, low + shift), np.minimum(small, general)


def _conjugate(m: Floats, t: Floats) -> Floats:
    """Γ*(m + t), by (m, t). Its large part eʸ is kept apart, so that sums of it cancel."""
    result, pieces = np.empty((len(m), len(t))), _remainder_pieces()
    for some in chunks(len(m), len(t), 8192):
        y = m[some, None] + t
        near = np.minimum(y, _FARTHEST)
        position = (near / (_SCALE + np.abs(near)) + 1) * (_PIECES / 2)
        piece = position.astype(np.int64)
        position -= piece
        value = pieces[0].take(piece)
        for coefficients in pieces[1:]:
            value *= position
            value += coefficients.take(piece)
        result[some] = np.exp(m[some, None]) * np.exp(t) + (value + (y - near) / 2)
    return result


@cache
def _remainder_pieces() -> Floats:
    """Γ*(y) − eʸ as cubic Hermite pieces, by (falling power, piece), good to 1e-10 above −500."""
    z = np.linspace(-1, 1, _PIECES + 1).clip(-0.9999, 0.8)
    y = _SCALE * z / (1 - np.abs(z))
    a = np.where(y > -2.22, np.exp(y) + 0.5, -1 / (y.clip(None, -2) + np.euler_gamma))
    for _ in range(6):
        first, second = digamma_remainders(a)
        a -= (np.log(a) + first - y) / (1 / a + second)
    # At ψ(a) = y, eʸ = a exp(ψ(a) − log a), and the terms of the order of a cancel on paper.
    first = np.where(a > 1e3, -(1 + 1 / (6 * a)) / (2 * a), digamma_remainders(a)[0])
    slope = -a * np.expm1(first)
    stirling = np.where(a > 1e3, 1 / (12 * a), stirling_remainder(a))
    value = a * first + slope + np.log(a) / 2 - HALF_LOG_2PI - stirling
    slope *= _SCALE / (1 - np.abs(z)) ** 2 * 2 / _PIECES
    rise, start, end = np.diff(value), slope[:-1], slope[1:]
    return np.array([start + end - 2 * rise, 3 * rise - 2 * start - end, start, value[:-1]])
