"""Aitchison's logistic-normal distribution: the usual rival of the NDD for shares.

The isometric log-ratios are multivariate normal. The density of the shares is theirs over
√p Π x_j, with respect to the same measure as the NDD's, so the two likelihoods can be compared.
"""

from functools import partial

import attrs
import numpy as np

from ndd.errors import FitError
from ndd.numerics.arrays import Floats


@attrs.frozen(eq=False)
class LogisticNormal:
    mean: Floats
    variances: Floats
    axes: Floats
    """The eigenvalues and eigenvectors of the log-ratios' covariance."""

    @classmethod
    def fit(cls, shares: Floats, to_predict: bool = False) -> "LogisticNormal":
        """By maximum likelihood. To predict, the covariance may be that of Ledoit and Wolf (2004).

        Theirs is far better on wide tables, and worse where ample rows show very unequal variances.
        So it is taken if it gives the rows the higher leave-one-out likelihood.
        """
        if not to_predict and len(shares) <= shares.shape[1]:
            raise FitError("The logistic-normal needs more rows than parts.")
        ratios = _log_ratios(shares)
        mean = ratios.mean(axis=0)
        variances, axes = np.linalg.eigh((ratios - mean).T @ (ratios - mean) / len(ratios))
        if to_predict and (spread := variances.var() * len(variances)):
            squares = ((ratios - mean) @ axes) ** 2
            noise = ((squares.sum(axis=1) ** 2).mean() - (variances**2).sum()) / len(ratios)
            weight = max(min(1, noise / spread), 0, key=partial(_left_out, squares))
            variances = variances + weight * (variances.mean() - variances)
        if variances[0] <= 1e-13 * variances[-1]:
            raise FitError("The covariance of the log-ratios is singular.")
        return cls(mean, variances, axes)

    @property
    def n_params(self) -> int:
        return len(self.mean) * (len(self.mean) + 3) // 2

    def logpdf(self, shares: Floats) -> Floats:
        squares = ((_log_ratios(shares) - self.mean) @ self.axes) ** 2 / self.variances
        normal = -0.5 * (squares + np.log(2 * np.pi * self.variances)).sum(axis=1)
        return np.asarray(normal - np.log(shares).sum(axis=1) - np.log(shares.shape[1]) / 2)


def _left_out(squares: Floats, weight: float) -> float:
    """Twice the leave-one-out log-likelihood, less a constant, by Sherman and Morrison's formula.

    `squares` are of the rows along the covariance's axes, and `weight` is the shrinkage.
    """
    n, own = len(squares), squares.mean(axis=0)
    variances = (1 - weight) * n / (n - 1) * own + weight * own.mean()
    with np.errstate(all="ignore"):
        distances = (squares / variances).sum(axis=1)
        kept = 1 - (1 - weight) * n / (n - 1) ** 2 * distances
        terms = np.log(variances).sum() + np.log(kept) + (n / (n - 1)) ** 2 * distances / kept
    return (
        -float(terms.sum())
        if kept.min() > 1e-9 and variances.min() > 1e-13 * own.max()
        else -np.inf
    )


def _log_ratios(shares: Floats) -> Floats:
    """On Helmert's orthonormal basis, so that shrinkage ignores the order of the parts."""
    logs, k = np.log(shares), np.arange(1, shares.shape[1])
    return np.asarray((logs.cumsum(axis=1)[:, :-1] - k * logs[:, 1:]) / np.sqrt(k * (k + 1)))
