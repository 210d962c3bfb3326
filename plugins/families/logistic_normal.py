"""Aitchison's logistic-normal at each node: the log ratios of its branches are normal.

On an orthonormal basis of the k − 1 log ratios, the covariance is the matrix exponential of a
symmetric S. The log precision is −tr S / (k − 1), and the family's own parameters are the rest of
S. So they are unconstrained, and a formula for them ignores the order of the children. The flat
tree is the usual logistic-normal, and a binary tree has a logit-normal at each node.

Chiu, Leonard and Tsui (1996), Journal of the American Statistical Association 91, 198–210.
"""

from functools import cache, partial

import numpy as np
from scipy import special

import ndd
from ndd.plugin import Family, Floats, Parameters

_SINGULAR = 1e-13
"""A variance under this share of the largest, or under its square, is one of rounding."""


class LogisticNormal(Family):
    """Normal log ratios, with a full covariance at each node."""

    name = "logistic-normal"
    in_words = "a logistic-normal distribution at each node of a tree"
    citation = (
        "Aitchison, J. and Shen, S. M. (1980). Logistic-normal distributions: some properties and "
        "uses. Biometrika 67, 261–272."
    )
    cost = 2

    def n_params(self, k: int) -> int:
        return (k - 1) * (k + 2) // 2

    def logpdf(self, branches: Floats, theta: Parameters) -> Floats:
        k, logs = branches.shape[-1], np.log(branches)
        spectrum, axes = _spectrum(theta)
        white = _times((logs - theta.logits) @ _helmert(k).T, axes) * np.exp(-spectrum / 2)
        normal = -(white**2 + spectrum + np.log(2 * np.pi)).sum(axis=-1) / 2
        return np.asarray(normal - logs.sum(axis=-1) - np.log(k) / 2)

    def rvs(self, theta: Parameters, rng: np.random.Generator) -> Floats:
        spectrum, axes = _spectrum(theta)
        noise = _times(rng.standard_normal(theta.locations.shape) * np.exp(spectrum / 2), axes.mT)
        logs = theta.logits + noise @ _helmert(noise.shape[-1] + 1)
        return np.asarray(special.softmax(logs, axis=-1))

    def covariance(self, theta: Parameters) -> Floats:
        """Of the centred logs of the branches, by (…, k, k)."""
        spectrum, axes = _spectrum(theta)
        root = _helmert(axes.shape[-1] + 1).T @ axes * np.exp(spectrum / 2)[..., None, :]
        return np.asarray(root @ root.mT)

    def maximum(self, branches: Floats, weights: Floats, x: Floats) -> Parameters:
        """Least squares, and the covariance of its residuals, from more rows than children."""
        k, logs, root = branches.shape[-1], np.log(branches), np.sqrt(weights)[..., None]
        slopes = np.linalg.pinv((root * x).mT @ (root * x)) @ (root * x).mT @ (root * logs)
        locations, n = slopes[..., 1:] - slopes[..., :1], weights.sum(axis=1)
        if not (enough := n > k + 1e-9).any():
            return Parameters(locations, n * np.nan, np.tile(self.start(k), (len(n), 1)))
        left = root * (logs - x @ slopes) @ _helmert(k).T
        variances, axes = np.linalg.eigh(left.mT @ left / n.clip(k)[:, None, None])
        return _parameters(locations, variances * enough[:, None], axes)

    def estimate_to_predict(self, branches: Floats) -> Parameters:
        """With the covariance of Ledoit and Wolf (2004), if it has the higher left-out likelihood.

        Theirs is far better on wide tables, and worse where ample rows show very unequal variances.
        """
        logs = np.log(branches)
        mean = logs.mean(axis=0)
        left = (logs - mean) @ _helmert(len(mean)).T
        variances, axes = np.linalg.eigh(left.T @ left / len(left))
        if spread := variances.var() * len(variances):
            squares = (left @ axes) ** 2
            noise = ((squares.sum(axis=1) ** 2).mean() - (variances**2).sum()) / len(left)
            weight = max(min(1, noise / spread), 0, key=partial(_left_out, squares))
            variances = variances + weight * (variances.mean() - variances)
        theta = _parameters(mean[1:] - mean[0], variances, axes)
        if np.isnan(theta.log_precision):
            raise ndd.FitError("The covariance of the log ratios is singular.")
        return theta

    def precision_bias(self, k: int, rows: Floats, df: Floats) -> Floats:
        """From the mean log determinant of a Wishart matrix."""
        halves = (df[..., None] - np.arange(k - 1)).clip(0.5) / 2
        return np.asarray(np.log(rows / 2) - special.digamma(halves).mean(axis=-1))

    def derivatives(self, branches: Floats, theta: Parameters) -> tuple[Floats, Floats]:
        """With the expected information. The exponential's slope is by Daleckii and Krein."""
        d, basis = branches.shape[-1] - 1, _helmert(branches.shape[-1])
        spectrum, axes = _spectrum(theta)
        whiten = axes * np.exp(-spectrum / 2)[..., None, :]
        white, by_location = (
            _times((np.log(branches) - theta.logits) @ basis.T, whiten),
            basis.T[1:] @ whiten,
        )
        gaps = np.abs(spectrum[..., None] - spectrum[..., None, :]).clip(1e-8) / 2
        moves = (
            axes.mT[..., None, :, :]
            @ _symmetric(np.eye(d * (d + 1) // 2), d)
            @ axes[..., None, :, :]
        )
        moves = (moves * (np.sinh(gaps) / gaps)[..., None, :, :]).reshape(*moves.shape[:-2], d * d)
        misfit = (white[..., None] * white[..., None, :] - np.eye(d)).reshape(*white.shape[:-1], -1)
        gradient = np.concatenate([_times(white, by_location.mT), _times(misfit, moves.mT) / 2], -1)
        information = np.zeros((*moves.shape[:-2], gradient.shape[-1], gradient.shape[-1]))
        information[..., :d, :d] = by_location @ by_location.mT
        information[..., d:, d:] = moves @ moves.mT / 2
        return gradient, information

    def scores(
        self, branches: Floats, theta: Parameters, contrasts: Floats, rng: np.random.Generator
    ) -> Floats:
        """Rosenblatt's transform of a normal is by Cholesky's factor."""
        each = contrasts[..., None, :, :]
        root = np.linalg.cholesky(each @ self.covariance(theta) @ each.mT)
        return _times((np.log(branches) - theta.logits) @ contrasts.mT, np.linalg.inv(root).mT)


@cache
def _helmert(k: int) -> Floats:
    """Orthonormal contrasts among k things, by (k − 1, k)."""
    i = np.arange(1, k)[:, None]
    return np.asarray((np.tri(k - 1, k) - i * np.eye(k - 1, k, 1)) / np.sqrt(i * (i + 1)))


def _symmetric(spread: Floats, d: int) -> Floats:
    """S, from the log precision, d − 1 contrasts of its diagonal, and the entries above that."""
    matrix, (i, j) = np.zeros((*spread.shape[:-1], d, d)), np.triu_indices(d, 1)
    matrix[..., i, j] = matrix[..., j, i] = spread[..., d:]
    matrix[..., range(d), range(d)] = spread[..., 1:d] @ _helmert(d) - spread[..., :1]
    return matrix


def _spectrum(theta: Parameters) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of S."""
    traceless = np.concatenate([np.zeros((*theta.own.shape[:-1], 1)), theta.own], axis=-1)
    values, axes = np.linalg.eigh(_symmetric(np.nan_to_num(traceless), theta.locations.shape[-1]))
    return values - np.asarray(theta.log_precision)[..., None], axes


def _parameters(locations: Floats, variances: Floats, axes: Floats) -> Parameters:
    """The inverse of `_spectrum`, from the covariance's own eigenvalues. NaN if it is singular."""
    sound = variances[..., :1] > _SINGULAR * variances[..., -1:].clip(_SINGULAR)
    spectrum, d = np.log(np.where(sound, variances, np.nan)), axes.shape[-1]
    matrix, (i, j) = axes * spectrum[..., None, :] @ axes.mT, np.triu_indices(d, 1)
    diagonal = np.diagonal(matrix, axis1=-2, axis2=-1) @ _helmert(d).T
    own = np.concatenate([diagonal, matrix[..., i, j]], axis=-1)
    return Parameters(locations, -spectrum.mean(axis=-1), own)


def _times(rows: Floats, matrices: Floats) -> Floats:
    """Each row times its own matrix."""
    if matrices.ndim > 2 and matrices.shape[-3] == 1:  # one product serves all the rows
        return np.asarray(rows @ matrices[..., 0, :, :])
    return np.asarray((rows[..., None, :] @ matrices)[..., 0, :])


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
    sound = kept.min() > 1e-9 and variances.min() > _SINGULAR * own.max()
    return -float(terms.sum()) if sound else -np.inf
