"""Where a part's count lies in its marginal distribution, given the row's total."""

import numpy as np

from ndd.families.counts.inversion import CountTails
from ndd.families.counts.tails import ShareCurve, beta_binomial, binomial_tail
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import Approximate

_LARGEST = 1e9
"""Beyond this, a difference of log-gammas keeps too few digits for `CountTails`."""


def marginal_cdf(
    a: Floats, b: Floats, cell: Ints, y: Floats, total: Floats, approximate: Approximate
) -> Floats:
    """P(Y ≤ y) for each row, whose share is the product of Beta(a, b) in its cell's row of those.

    On a boundary, a beta factor is a constant, or is 0 or 1 by chance. The approximator gives the
    distribution of the product of the other factors. If it is exact, the result does not depend on
    its method, and is computed directly wherever that is possible.
    """
    deepest = np.zeros((len(a), 1))
    np.maximum.at(deepest[:, 0], cell, total)
    mean = a / (a + b)
    fixed = (a + b > 1e5 * deepest) | ((np.maximum(a, b) > _LARGEST) & (deepest < 1e6))
    coin = ~fixed & (np.minimum(a, b) < 1e-6)
    scale, chance = (np.where(kind, mean, 1).prod(axis=1) for kind in (fixed, coin))
    varies = ~fixed & ~coin
    factors = varies.sum(axis=1)[cell]

    def product(i: int) -> BetaProduct:
        return BetaProduct(a[i, varies[i]], b[i, varies[i]])

    cdf = np.select([y < 0, y >= total], [0, 1], np.nan)
    rows = np.flatnonzero(factors == 0)
    cdf[rows] = binomial_tail(y[rows], total[rows], scale[cell[rows]])
    rows = np.flatnonzero(np.isnan(cdf))
    # A plugin may have an `exact` of its own that is no flag, such as a method.
    if len(rows) and approximate(product(cell[rows[0]])).exact is True:
        one = rows[(factors[rows] == 1) & (scale[cell[rows]] == 1)]
        own = cell[one], varies.argmax(axis=1)[cell[one]]
        cdf[one] = beta_binomial(y[one], total[one], a[own], b[own])[1]
        moderate = np.maximum((varies * (a + b)).max(axis=1), deepest[:, 0]) < _LARGEST
        # A cell with many rows is quicker by its curve. That can be off by 0.005 where the share
        # piles up against a `scale` below 1.
        few = np.bincount(cell[rows], minlength=len(a)) < 500
        rows = np.flatnonzero(np.isnan(cdf) & (moderate & few)[cell])
        rows = rows[np.argsort(cell[rows], kind="stable")]  # those of one cell share their work
        for some in chunks(len(rows), a.shape[1], 32_768):
            i = rows[some]
            cdf[i] = CountTails(a, b * varies, scale, cell[i], y[i], total[i]).at_most()
    left = np.flatnonzero(np.isnan(cdf))
    for i in np.unique(cell[left]):
        rows, share = left[cell[left] == i], product(i)
        cdf[rows] = ShareCurve.of(approximate(share), share).at_most(y[rows], total[rows], scale[i])
    return np.asarray((1 - chance[cell]) * (y >= 0) + chance[cell] * cdf)
