"""Log-gamma, digamma and trigamma, as what is left after their leading terms.

Dirichlet formulas subtract nearly equal values of these functions. With the leading terms taken
out by hand, that cancellation happens on paper, and an alpha of 1e7 keeps its digits.

Each real kernel moves its argument up by eight and sums the asymptotic series there. There is no
branch, and the eight recurrence terms are taken in pairs, (x + i)(x + 7 − i) = x (x + 7) + c,
which halves the divisions.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ndd.numerics.arrays import Floats, Ints, Numbers
from ndd.numerics.kernel import kernel

HALF_LOG_2PI = 0.5 * float(np.log(2 * np.pi))

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_DIGAMMA = tuple(b / (2 * k) for k, b in enumerate(_BERNOULLI, 1))
_LOG_GAMMA = tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1))
_PAIRS = (6.0, 10.0, 12.0)


def _series(x: Numbers, coefficients: Sequence[float]) -> Numbers:
    """Horner's rule in place."""
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total


def digamma_remainders(x: Floats) -> tuple[Floats, Floats]:
    """ψ(x) − log x and ψ′(x) − 1/x, which keep their digits at large x.

    Parameters
    ----------
    x : ndarray
        Positive numbers.

    Returns
    -------
    tuple of two ndarrays
    """
    ratio, inverse = 8 / x, 1 / (x + 8)
    first, second = _compiled(x)[:2] if kernel() else _digamma_terms(x, inverse)
    return np.log1p(ratio) + first, second - ratio * inverse


def _digamma_terms(x: Floats, inverse: Floats) -> tuple[Floats, Floats]:
    """ψ(x) − log(x + 8) and ψ′(x) − 1 / (x + 8)."""
    product = x * (x + 7)
    sums = 1 / product
    squares = sums * sums
    for offset in _PAIRS:
        term = 1 / (product + offset)
        sums += term
        term *= term
        squares += term
    width, square = 2 * x + 7, inverse * inverse
    return (
        -width * sums - inverse * (0.5 + inverse * _series(square, _DIGAMMA)),
        width * width * squares - 2 * sums + square * (0.5 + inverse * _series(square, _BERNOULLI)),
    )


def _compiled(x: Floats) -> Floats:
    """`_digamma_terms` and then `_stirling_terms`, to the last digit, and in x's memory order."""
    x = np.asarray(x, dtype=float)
    if x.ndim > 1 and x.strides[0] < x.strides[-1]:
        return _compiled(x.T).transpose(0, *range(x.ndim, 0, -1))
    kernel().remainders(0, x.ravel(), found := np.empty((4, x.size)))
    return found.reshape(4, *x.shape)


def zeta_difference(k: int | Ints, x: Floats, b: Floats, scale: float = 1) -> Floats:
    """scale^k (ζ(k, x) − ζ(k, x + b)), by the Euler-Maclaurin formula.

    Each of its terms is differenced on its own, so the digits are kept where x is far above b.
    """

    def gap(z: Floats, more: int | Ints) -> Floats:
        """scale^k (z^−(k + more) − (z + b)^−(k + more))."""
        return np.asarray((scale / z) ** k * z**-more * -np.expm1(-(k + more) * np.log1p(b / z)))

    front = (-1, *[1] * np.broadcast(k, x, b).ndim)
    steps, odd = np.arange(12.0).reshape(front), np.arange(1, 2 * len(_BERNOULLI), 2).reshape(front)
    end = x + len(steps)
    weights = np.reshape(_BERNOULLI, front) * special.poch(k, odd) / special.gamma(odd + 2)
    rest = gap(end, -1) / (k - 1) + gap(end, 0) / 2 + (weights * gap(end, odd)).sum(axis=0)
    return np.asarray(gap(x + steps, 0).sum(axis=0) + rest)


def stirling_remainder(z: Numbers) -> Numbers:
    """lnΓ(z) − (z − ½) log z + z − ½ log 2π, for z > 0 or complex z off the negative axis."""
    if np.iscomplexobj(z):
        result = _series(z**-2, _LOG_GAMMA) / z
        near = np.abs(z) < 12
        w = z[near]
        result[near] = special.loggamma(w) - (w - 0.5) * np.log(w) + w - HALF_LOG_2PI
        return result
    rising, series = _compiled(z)[2:] if kernel() else _stirling_terms(z)
    return np.asarray((z - 0.5) * np.log1p(8 / z) - 8 - np.log(rising) + series)


def _stirling_terms(z: Floats) -> tuple[Floats, Floats]:
    """z (z + 1) … (z + 7) / (z + 8)⁸, and Stirling's series at z + 8."""
    inverse = 1 / (z + 8)
    square = inverse * inverse
    product = z * (z + 7) * square
    rising = product.copy()
    for offset in _PAIRS:
        rising *= product + offset * square
    return rising, inverse * _series(square, _LOG_GAMMA)


def log_gamma_ratio(z: Numbers, b: Floats) -> Numbers:
    """lnΓ(z) − lnΓ(z + b) for Re z > 0, to about 1e-9, and up to a multiple of 2πi.

    For complex z it is several times faster than SciPy's, which takes one number at a time.
    """
    if not np.iscomplexobj(z):
        return np.asarray(special.gammaln(z) - special.gammaln(z + b))
    both = np.stack([z, z + b])
    pair, shifted = both * (both + 3), both + 4
    rising, inverse = pair * (pair + 2), 1 / shifted
    terms = (shifted - 0.5) * _log(shifted) + inverse * _series(inverse * inverse, _LOG_GAMMA[:5])
    return np.asarray(terms[0] - terms[1] + b - _log(rising[0] / rising[1]))


def _log(z: Numbers) -> Numbers:
    result = np.empty_like(z)
    real, imaginary = z.real.copy(), z.imag.copy()
    result.real = np.log(real * real + imaginary * imaginary) / 2
    result.imag = np.arctan2(imaginary, real)
    return result


def log_gamma_draws(alpha: Floats, rng: np.random.Generator) -> Floats:
    """Logs of gamma draws, as Gamma(α + 1) U^(1/α), which cannot underflow at a tiny α."""
    boosted = np.log(rng.standard_gamma(alpha + 1))
    return np.asarray(boosted - rng.standard_exponential(alpha.shape) / alpha)
