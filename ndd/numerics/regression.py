"""Dirichlet regression at one node, for a batch of data sets that share a design.

Branch means follow a multinomial logit against the first child, and the precision a log link.
Rows with the same covariates form a cell, and enter only through their number and their mean log
branch proportions. A common mean across groups, and a stated mean, are special designs.
"""

import attrs
import numpy as np

from ndd.numerics.arrays import Floats, Ints, chunks, log_softmax
from ndd.numerics.dirichlet import geometric_gap, node_loglik
from ndd.numerics.special import digamma_remainders

_MAX_STEPS = 200
_MAX_LOG_PRECISION = 27.0
_MAX_EXTRA_STARTS = 12


@attrs.frozen(eq=False)
class Cells:
    """A design, a row per cell. Coefficients run child by child over `mean`, then `precision`."""

    mean: Floats
    precision: Floats
    sizes: Floats

    def predictors(self, coefficients: Floats, k: int) -> tuple[Floats, Floats]:
        """Each cell's logits, the first child's 0 included, and its log precision."""
        batch, q = len(coefficients), self.mean.shape[1]
        slopes = coefficients[:, : (k - 1) * q].reshape(batch, k - 1, q)
        logits = np.zeros((k, len(self.sizes), batch)).T  # children slowest, for fast sums
        logits[..., 1:] = (self.mean @ slopes.transpose(1, 2, 0)).T
        return logits, coefficients[:, (k - 1) * q :] @ self.precision.T

    def alpha(self, coefficients: Floats, offset: Floats) -> Floats:
        logits, log_precision = self.predictors(coefficients, offset.shape[-1])
        logits += offset[:, None, :]
        return np.exp(log_softmax(logits) + log_precision[..., None])


@attrs.frozen(eq=False)
class NodeFit:
    """For each data set of a batch; NaN where no maximum was found."""

    coefficients: Floats
    alpha: Floats
    loglik: Floats


def fit_node(
    cells: Cells, mean_log: Floats, offset: Floats | None = None, ceiling: Floats | None = None
) -> NodeFit:
    """Maximise the likelihood. `mean_log` is (data sets, cells, children).

    `offset` is added to the logits. Where cells differ in precision there can be a maximum near
    each, so each gets a start. A fit near `ceiling`, a wider model's likelihood, needs no more
    starts: any better one lies where every cell's profile is concave.
    """
    batch, n_cells, k = mean_log.shape
    offset = np.zeros((batch, k)) if offset is None else offset
    size = (k - 1) * cells.mean.shape[1] + cells.precision.shape[1]
    levels, level = np.unique(cells.precision, axis=0, return_inverse=True)
    several = cells.mean.size and 1 < len(levels) <= _MAX_EXTRA_STARTS
    emphases = [1 + 1e8 * (level == i) for i in range(len(levels))] if several else []
    coefficients, loglik = np.full((batch, size), np.nan), np.full(batch, -np.inf)

    def attempt(todo: Ints, starts: list[Floats]) -> None:
        for some in chunks(len(todo), len(starts) * size * (size + n_cells), 1_000_000):
            rows = todo[some]
            start = np.vstack(
                [_start(cells, mean_log[rows], offset[rows], e, level) for e in starts]
            )
            each = np.tile(rows, len(starts))
            found, value = _climb(cells, mean_log[each], offset[each], start)
            for theta, reached in zip(
                np.split(found, len(starts)), np.split(value, len(starts)), strict=True
            ):
                better = reached > loglik[rows]
                coefficients[rows[better]], loglik[rows[better]] = theta[better], reached[better]

    usable = np.isfinite(mean_log).all(axis=(1, 2))
    with np.errstate(all="ignore"):
        attempt(np.flatnonzero(usable), [np.ones(n_cells)])
        if ceiling is not None:
            usable &= ceiling - loglik > 0.25 * cells.sizes.min()
        if emphases:
            attempt(np.flatnonzero(usable), emphases)
        alpha = cells.alpha(coefficients, offset)
    return NodeFit(coefficients, alpha, np.where(np.isfinite(loglik), loglik, np.nan))


def derivatives(cells: Cells, alpha: Floats, mean_log: Floats) -> tuple[Floats, Floats]:
    """The gradient in the coefficients, and the observed information."""
    batch, n_cells, k = alpha.shape
    x, z, sizes = cells.mean, cells.precision, cells.sizes
    q = x.shape[1]
    precision = alpha.sum(axis=-1, keepdims=True)
    mean = alpha / precision
    (digamma, trigamma), (digamma_sum, trigamma_sum) = map(digamma_remainders, (alpha, precision))
    residual = alpha * (mean_log - np.log(mean) - digamma + digamma_sum)
    by_precision = residual.sum(axis=-1, keepdims=True)
    by_logit = residual - mean * by_precision

    # A cell's information in its logits is diag(α + ε) − e μᵀ − μ eᵀ, with ε = α² ψ′(α) − α.
    excess = alpha**2 * trigamma - by_logit
    total = excess.sum(axis=-1, keepdims=True)
    outer = excess - 0.5 * (total - precision) * mean
    in_precision = total - precision**2 * trigamma_sum - by_precision

    def spread(by_child: Floats) -> Floats:
        return (by_child[..., 1:, None] * x[:, None, :]).reshape(batch, n_cells, (k - 1) * q)

    split = (k - 1) * q
    weighted = z * sizes[:, None]
    cross = spread(outer).mT @ spread(mean * sizes[:, None])
    information = np.empty((batch, split + z.shape[1], split + z.shape[1]))
    information[:, :split, :split] = -cross - cross.mT
    diagonal = spread(alpha + excess).mT @ (x * sizes[:, None])
    for start in range(0, split, max(q, 1)):
        information[:, start : start + q, start : start + q] += diagonal[:, start : start + q]
    information[:, :split, split:] = spread(excess - mean * total).mT @ weighted
    information[:, split:, :split] = information[:, :split, split:].mT
    information[:, split:, split:] = (in_precision * z).mT @ weighted
    return np.hstack([sizes @ spread(by_logit), by_precision[..., 0] @ weighted]), information


def _start(cells: Cells, mean_log: Floats, offset: Floats, emphasis: Floats, level: Ints) -> Floats:
    """Least squares on the logits of shrunken geometric means, then precisions from the misfit."""
    batch, n_cells, k = mean_log.shape
    weights = cells.sizes * emphasis
    gap = geometric_gap(weights @ mean_log / weights.sum())
    logits = np.log(np.exp(mean_log) + np.maximum(gap, 0)[:, None, None] / (k - 1))
    root = np.sqrt(weights)
    project = np.linalg.pinv(cells.mean * root[:, None]) * root
    slopes = (project @ (logits[..., 1:] - logits[..., :1])).mT.reshape(batch, -1)
    start = np.hstack([slopes, np.zeros((batch, cells.precision.shape[1]))])
    mean = cells.alpha(start, offset)
    misfit = (mean * (np.log(mean) - mean_log)).sum(axis=-1)
    if level.max() < cells.precision.shape[1]:  # each level has a precision of its own
        members = (level[:, None] == np.arange(level.max() + 1)) * cells.sizes[:, None]
        misfit = (misfit @ members / members.sum(axis=0))[:, level]
    else:
        misfit = np.tile((misfit @ cells.sizes / cells.sizes.sum())[:, None], n_cells)
    log_precision = np.log((k - 1) / (2 * np.maximum(misfit, 1e-11)))
    start[:, slopes.shape[1] :] = log_precision @ np.linalg.pinv(cells.precision).T
    return start


def _climb(cells: Cells, mean_log: Floats, offset: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Damped Newton. Where it would go downhill, curvatures lose their sign."""
    k = mean_log.shape[-1]
    coefficients, result = start.copy(), np.full(len(start), np.nan)
    rows = np.arange(len(start))
    alpha = cells.alpha(coefficients, offset)
    loglik = node_loglik(alpha, mean_log) @ cells.sizes
    for _ in range(_MAX_STEPS):
        gradient, information = derivatives(cells, alpha, mean_log)
        step = _solve(information, gradient)
        downhill = ~((gradient * step).sum(axis=1) > 0) & np.isfinite(information).all(axis=(1, 2))
        if downhill.any():
            values, vectors = np.linalg.eigh(information[downhill])
            along = (gradient[downhill, None] @ vectors).mT / np.abs(values[..., None]).clip(1e-12)
            step[downhill] = (vectors @ along)[..., 0]
        promise = (gradient * step).sum(axis=1)
        logits, log_precision = cells.predictors(step, k)
        reach = np.maximum(np.abs(logits).max(axis=(1, 2)), np.abs(log_precision).max(axis=1))
        step /= np.maximum(1, reach / 2)[:, None]
        trying = np.arange(len(rows))
        for _ in range(30):
            trial = cells.alpha(coefficients[rows[trying]] + step[trying], offset[trying])
            value = node_loglik(trial, mean_log[trying]) @ cells.sizes
            good = (value >= loglik[trying]) | (np.abs(promise[trying]) < 1e-4)
            alpha[trying[good]], loglik[trying[good]] = trial[good], value[good]
            coefficients[rows[trying[good]]] += step[trying[good]]
            if not len(trying := trying[~good]):
                break
            step[trying] /= 2
        done = (np.abs(promise) < 1e-8) & (reach < 1e-4)
        result[rows[done]] = loglik[done]
        going = ~done & (np.log(alpha.max(axis=(1, 2))) < _MAX_LOG_PRECISION)
        going[trying] = False
        if not going.any():
            break
        rows, alpha, loglik = rows[going], alpha[going], loglik[going]
        mean_log, offset = mean_log[going], offset[going]
    return coefficients, result


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])
    except np.linalg.LinAlgError:  # one singular matrix must not stop the batch
        usable = np.linalg.slogdet(matrices).sign != 0
        result = np.full_like(vectors, np.nan)
        result[usable] = np.linalg.solve(matrices[usable], vectors[usable, :, None])[..., 0]
        return result
