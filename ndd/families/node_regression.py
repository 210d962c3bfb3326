"""Maximum-likelihood regression at one node, for a batch of data sets that share a design.

Branch means follow a multinomial logit against the first child, and the precision a log link. A
common mean across groups, and a stated mean, are special designs. The likelihood comes from a
family, as a `NodeLikelihood`.
"""

from typing import NamedTuple, Protocol, Self

import attrs
import numpy as np

from ndd.numerics.arrays import Floats, Ints, chunks, distinct, geometric_gap, log_softmax

_MAX_STEPS = 200
_MAX_LOG_PRECISION = 27.0
_MAX_EXTRA_STARTS = 12


class Derivatives(NamedTuple):
    """The derivatives of each cell's log-likelihood, on the scale of log α.

    Its information is diag(bμ + `excess`) − (b + `total_excess`) μμᵀ. The base b is the family's
    to choose, so that nothing large is ever subtracted.
    """

    gradient: Floats
    base: Floats
    excess: Floats
    total_excess: Floats


class Ascent(NamedTuple):
    """For each data set: what is added to its logits, where it starts, and where it may stop."""

    offset: Floats
    start: Floats
    goal: Floats
    tolerance: float


class NodeLikelihood(Protocol):
    """A family's likelihood at one node. Arrays are (data sets, cells, children)."""

    @property
    def has_boundaries(self) -> bool:
        """Whether the supremum may lie where a coefficient is infinite, and still be a result."""

    @property
    def sizes(self) -> Floats:
        """The rows in each of (data sets, cells)."""

    @property
    def mean_log(self) -> Floats:
        """Mean log branch proportions, or something near enough to start from."""

    def take(self, sets: Ints) -> Self: ...

    def ascend(self, cells: "ModelMatrices", ascent: Ascent) -> tuple[Floats, Floats]:
        """`newton_ascent`, or a faster twin of it."""

    def loglik(self, alpha: Floats) -> Floats:
        """The log-likelihood of each data set."""

    def derivatives(self, alpha: Floats) -> Derivatives: ...


@attrs.frozen(eq=False)
class ModelMatrices:
    """A design's two model matrices, with a row for each cell.

    The coefficients run child by child over the columns of `mean`, and then over `precision`.
    """

    mean: Floats
    precision: Floats

    def take(self, rows: Ints) -> "ModelMatrices":
        return ModelMatrices(self.mean[rows], self.precision[rows])

    def predictors(self, coefficients: Floats, k: int) -> tuple[Floats, Floats]:
        """Each cell's logits, the first child's 0 included, and its log precision."""
        batch, q = len(coefficients), self.mean.shape[1]
        slopes = coefficients[:, : (k - 1) * q].reshape(batch, k - 1, q)
        logits = np.zeros((k, len(self.mean), batch)).T  # children slowest, for fast sums
        logits[..., 1:] = (self.mean @ slopes.transpose(1, 2, 0)).T
        return logits, coefficients[:, (k - 1) * q :] @ self.precision.T

    def alpha(self, coefficients: Floats, offset: Floats) -> Floats:
        logits, log_precision = self.predictors(coefficients, offset.shape[-1])
        logits += offset[:, None, :]
        log_alpha = log_softmax(logits) + log_precision[..., None]
        return np.asarray(np.exp(log_alpha.clip(-200, 200)))

    def times_mean_columns(self, by_child: Floats) -> Floats:
        """From (..., cells, children) to (..., cells, the mean's coefficients)."""
        later = np.ascontiguousarray(by_child.mT[..., 1:, None, :])  # cells fastest, for speed
        products = later * np.ascontiguousarray(self.mean.T)
        return products.reshape(*by_child.shape[:-2], -1, len(self.mean)).mT

    def gradients(self, alpha: Floats, gradient: Floats) -> Floats:
        """Each cell's gradient in the coefficients, from that in log α."""
        total = gradient.sum(axis=-1, keepdims=True)
        by_logit = gradient - alpha / alpha.sum(axis=-1, keepdims=True) * total
        return np.concatenate([self.times_mean_columns(by_logit), total * self.precision], axis=-1)


@attrs.frozen(eq=False)
class NodeFit:
    """For each data set of a batch; NaN where no maximum was found."""

    coefficients: Floats
    alpha: Floats
    loglik: Floats


def fit_node(
    cells: ModelMatrices,
    data: NodeLikelihood,
    offset: Floats | None = None,
    ceiling: Floats | None = None,
    start: Floats | None = None,
    enough: Floats | None = None,
    rough: bool = False,
) -> NodeFit:
    """Maximise the likelihood, from `start` if there is one. `offset` is added to the logits.

    Where cells share a mean and differ in precision there can be a maximum near each, so each gets
    a start. A fit near `ceiling`, a wider model's likelihood, needs no more starts: any better one
    lies where every cell's profile is concave.

    Two arguments save time in replicates. A fit stops short of the maximum once its log-likelihood
    exceeds `enough`. With `rough`, it stops after a step that gains under 0.0001.
    """
    batch, n_cells, k = data.mean_log.shape
    offset = np.zeros((batch, k)) if offset is None else offset
    size = (k - 1) * cells.mean.shape[1] + cells.precision.shape[1]
    firsts, level = distinct(*cells.precision.T[::-1])
    apart = cells.mean.shape[1] == len(firsts) and (cells.mean == cells.mean[firsts[level]]).all()
    several = start is None and cells.mean.size and not apart and len(firsts) <= _MAX_EXTRA_STARTS
    emphases = [1 + 1e8 * (level == i) for i in range(len(firsts)) if several and level.any()]
    coefficients, loglik = np.full((batch, size), np.nan), np.full(batch, -np.inf)

    goal = np.full(batch, np.inf) if enough is None else enough
    tolerance = 1e-4 if rough else 1e-8

    def attempt(todo: Ints, emphases: list[Floats]) -> None:
        for some in chunks(len(todo), len(emphases) * size * (size + n_cells), 1_000_000):
            sets = todo[some]
            if start is None:
                own = data.take(sets)
                first = np.vstack([_start(cells, own, offset[sets], e, level) for e in emphases])
            else:
                first = start[sets]
            each = np.tile(sets, len(emphases))
            ascent = Ascent(offset[each], first, goal[each], tolerance)
            found, value = data.take(each).ascend(cells, ascent)
            for theta, reached in zip(
                np.split(found, len(emphases)), np.split(value, len(emphases)), strict=True
            ):
                better = reached > loglik[sets]
                coefficients[sets[better]], loglik[sets[better]] = theta[better], reached[better]

    usable = np.isfinite(data.mean_log).all(axis=(1, 2))
    with np.errstate(all="ignore"):
        attempt(np.flatnonzero(usable), [np.ones(n_cells)])
        if ceiling is not None and emphases:
            usable &= ceiling - loglik > 0.25 * np.bincount(level, data.sizes[0]).min()
        if emphases:
            attempt(np.flatnonzero(usable & ~(loglik > goal)), emphases)
        alpha = cells.alpha(coefficients, offset)
    return NodeFit(coefficients, alpha, np.where(np.isfinite(loglik), loglik, np.nan))


def derivatives(cells: ModelMatrices, alpha: Floats, data: NodeLikelihood) -> tuple[Floats, Floats]:
    """The gradient in the coefficients, and the observed information."""
    x, z, slopes = cells.mean, cells.precision, data.derivatives(alpha)
    q = x.shape[1]
    mean = alpha / alpha.sum(axis=-1, keepdims=True)
    by_precision = slopes.gradient.sum(axis=-1, keepdims=True)
    by_logit = slopes.gradient - mean * by_precision

    # A cell's information in its logits is diag(bμ + ε) − e μᵀ − μ eᵀ.
    excess = slopes.excess - by_logit
    total = excess.sum(axis=-1, keepdims=True)
    outer = excess - 0.5 * (total - slopes.base) * mean
    in_precision = total - slopes.total_excess - by_precision

    split = (alpha.shape[-1] - 1) * q
    cross = cells.times_mean_columns(outer).mT @ cells.times_mean_columns(mean)
    information = np.empty((len(alpha), split + z.shape[1], split + z.shape[1]))
    information[:, :split, :split] = -cross - cross.mT
    diagonal = cells.times_mean_columns(slopes.base * mean + excess).mT @ x
    for start in range(0, split, max(q, 1)):
        information[:, start : start + q, start : start + q] += diagonal[:, start : start + q]
    information[:, :split, split:] = cells.times_mean_columns(excess - mean * total).mT @ z
    information[:, split:, :split] = information[:, :split, split:].mT
    information[:, split:, split:] = (in_precision * z).mT @ z
    in_mean = (by_logit[..., 1:].mT @ x).reshape(len(alpha), split)
    return np.hstack([in_mean, by_precision[..., 0] @ z]), information


def _start(
    cells: ModelMatrices, data: NodeLikelihood, offset: Floats, emphasis: Floats, level: Ints
) -> Floats:
    """Least squares on the logits of shrunken geometric means, then precisions from the misfit."""
    mean_log, sizes = data.mean_log, data.sizes[0]
    batch, n_cells, k = mean_log.shape
    weights = sizes * emphasis
    gap = geometric_gap(weights @ mean_log / weights.sum())
    logits = np.log(np.exp(mean_log) + np.maximum(gap, 0)[:, None, None] / (k - 1))
    root = np.sqrt(weights)
    project = np.linalg.pinv(cells.mean * root[:, None]) * root
    slopes = (project @ (logits[..., 1:] - logits[..., :1])).mT.reshape(batch, -1)
    start = np.hstack([slopes, np.zeros((batch, cells.precision.shape[1]))])
    mean = cells.alpha(start, offset)
    misfit = (mean * (np.log(mean) - mean_log)).sum(axis=-1)
    if level.max() < cells.precision.shape[1]:  # each level has a precision of its own
        members = (level[:, None] == np.arange(level.max() + 1)) * sizes[:, None]
        misfit = (misfit @ members / members.sum(axis=0))[:, level]
    else:
        misfit = np.tile((misfit @ sizes / sizes.sum())[:, None], n_cells)
    log_precision = np.log(
        (k - 1) / (2 * np.maximum(misfit, 1e-4 if data.has_boundaries else 1e-11))
    )
    start[:, slopes.shape[1] :] = log_precision @ np.linalg.pinv(cells.precision).T
    return start


def newton_ascent(
    cells: ModelMatrices, data: NodeLikelihood, ascent: Ascent
) -> tuple[Floats, Floats]:
    """The coefficients and the log-likelihoods, by damped Newton ascent.

    Towards a boundary, it stops when the likelihood stops rising. Where a covariate separates the
    children, the logits must reach the thousands for that, so their steps grow with them.
    """
    offset, start, goal, tolerance = ascent
    k = offset.shape[-1]
    coefficients, result = start.copy(), np.full(len(start), np.nan)
    rows = np.arange(len(start))
    alpha = cells.alpha(coefficients, offset)
    loglik, going = data.loglik(alpha), np.ones(len(start), dtype=bool)
    for _ in range(_MAX_STEPS):
        reached = loglik > goal[rows]
        result[rows[reached]] = loglik[reached]
        if not (going := going & ~reached).all():
            rows, alpha, loglik, offset = rows[going], alpha[going], loglik[going], offset[going]
            data = data.take(np.flatnonzero(going))
        if not len(rows):
            break
        gradient, information = derivatives(cells, alpha, data)
        stride = np.ones(len(rows))
        if data.has_boundaries:
            stride = (
                np.abs(cells.predictors(coefficients[rows], k)[0]).max(axis=(1, 2)) / 30
            ).clip(1)
        step = _ascent_step(information, gradient, data.has_boundaries, 3 * stride)
        predicted_gain = (gradient * step).sum(axis=1)
        logits, log_precision = cells.predictors(step, k)
        reach = np.maximum(
            np.abs(logits).max(axis=(1, 2)) / stride, np.abs(log_precision).max(axis=1)
        )
        step /= np.maximum(1, reach / (6 if data.has_boundaries else 2))[:, None]
        trying = np.arange(len(rows))
        for _ in range(30):
            trial = cells.alpha(coefficients[rows[trying]] + step[trying], offset[trying])
            value = (data if len(trying) == len(rows) else data.take(trying)).loglik(trial)
            slight = (np.abs(predicted_gain[trying]) < 1e-4) & (value > loglik[trying] - 1e-3)
            good = (value >= loglik[trying]) | slight
            alpha[trying[good]], loglik[trying[good]] = trial[good], value[good]
            coefficients[rows[trying[good]]] += step[trying[good]]
            if not len(trying := trying[~good]):
                break
            step[trying] /= 2
        done = (np.abs(predicted_gain) < tolerance) & (data.has_boundaries | (reach**2 < tolerance))
        result[rows[done]] = loglik[done]
        going = ~done & (
            data.has_boundaries | (np.log(alpha.max(axis=(1, 2))) < _MAX_LOG_PRECISION)
        )
        going[trying] = False
    return coefficients, result


def _ascent_step(
    information: Floats, gradient: Floats, has_boundaries: bool, longest: Floats
) -> Floats:
    """Newton's step, with the absolute eigenvalues of the information where it would descend.

    Towards a boundary the curvature fades like e⁻ᵗ, so Newton's step never shortens. There it is
    tripled, and is bounded along each eigenvector separately.
    """
    step = np.full_like(gradient, np.nan) if has_boundaries else _solve(information, gradient)
    redo = ~((gradient * step).sum(axis=1) > 0) & np.isfinite(information).all(axis=(1, 2))
    if redo.any():
        values, vectors = np.linalg.eigh(information[redo])
        floor = 1e-12 + 1e-15 * has_boundaries * np.abs(values).max(axis=1, keepdims=True)
        along = (gradient[redo, None] @ vectors).mT / np.maximum(np.abs(values), floor)[..., None]
        if has_boundaries:
            fading = (np.abs(values[..., None]) < 1e-2) & (np.abs(along) > 0.3)
            bound = longest[redo, None, None]
            along = np.where(fading, 3 * along, along).clip(-bound, bound)
        step[redo] = (vectors @ along)[..., 0]
    return step


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])
    except np.linalg.LinAlgError:  # one singular matrix must not stop the batch
        usable = np.linalg.slogdet(matrices).sign != 0
        result = np.full_like(vectors, np.nan)
        result[usable] = np.linalg.solve(matrices[usable], vectors[usable, :, None])[..., 0]
        return result
