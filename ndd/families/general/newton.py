"""Maximum likelihood at one node, from its density alone, for a batch of data sets.

The locations are linear in the mean's model matrix, and all other parameters in the precision's.
The coefficients run parameter by parameter, each over its matrix's columns.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ndd.errors import NotApplicableError
from ndd.families.general.common_location import common_location
from ndd.families.node_distribution import NodeDistribution, Parameters
from ndd.families.node_regression import ModelMatrices
from ndd.numerics.arrays import Flags, Floats, Ints, chunks, log_softmax
from ndd.plumbing.caching import knowing

_MOST_STEPS, _MOST_HALVINGS, _LONGEST_STEP = 200, 20, 2.0
_CONVERGED, _NEARLY = 1e-6, 1e-3
"""The gain that Newton's step predicts at a maximum; and there, if rounding hides any further."""
_RUNAWAY = 60.0
"""A coefficient of the spread that passes this is on its way to a likelihood without bound."""
_FEW_LEVELS, _MOST_STARTS = 64, 12
_MOST_COEFFICIENTS = 3_000
"""Their information takes 72 MB, and seconds to invert."""


class _Level(NamedTuple):
    """Some rows, with their model matrices. A matrix that is alike for all of them has one row."""

    rows: Ints
    x: Floats
    z: Floats


@attrs.frozen(eq=False, slots=False)
class NodeRows:
    """Branches by (data sets, rows, children), with weights, and a matrix row for each row."""

    law: NodeDistribution
    branches: Floats
    weights: Floats
    cells: ModelMatrices
    offset: Floats
    """By (data sets, children): what is added to the logits."""

    def take(self, sets: Ints | slice) -> "NodeRows":
        arrays = {name: getattr(self, name)[sets] for name in ("branches", "weights", "offset")}
        return knowing(attrs.evolve(self, **arrays), _levels=self._levels)

    def fit(self, start: Floats | None, ceiling: Floats, enough: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the log-likelihoods, which are NaN where no maximum was found.

        Where a few levels differ in spread there can be a maximum near each, so each gets a start,
        unless the first fit is near `ceiling`, the log-likelihood of a wider design. A fit stops
        short once its log-likelihood exceeds `enough`.
        """
        with np.errstate(all="ignore"):
            if (known := self._closed_form()) is not None:
                return known, self.loglik(known)
            coefficients, loglik = self.ascend(self.start(1) if start is None else start, enough)
            if start is not None or not 1 < len(self._levels) <= _MOST_STARTS:
                return coefficients, loglik
            near = 0.25 * min(len(level.rows) for level in self._levels)
            far = np.flatnonzero(~((ceiling - loglik < near) | (loglik > enough)))
            for level in self._levels if len(far) else ():
                some, emphasis = self.take(far), np.isin(range(len(self.cells.mean)), level.rows)
                found, value = some.ascend(some.start(1 + 1e8 * emphasis), enough[far])
                better = value > np.nan_to_num(loglik[far], nan=-np.inf)
                coefficients[far[better]], loglik[far[better]] = found[better], value[better]
        return coefficients, loglik

    def is_unbounded(self) -> Flags:
        """Whether the closed form shows that a level with a spread of its own has no maximum alone.

        Then all the rows have none, since the locations can serve that level at a finite cost.
        """
        lost, z = np.zeros(len(self.branches), bool), np.vstack([own.z for own in self._levels])
        if 1 < len(self._levels) == len(z) == np.linalg.matrix_rank(z):
            for rows, _, _ in self._levels:
                x = self.cells.mean[rows]
                if found := self.law.maximum(self.branches[:, rows], self.weights[:, rows], x):
                    lost |= np.isnan(found.log_precision)
        return lost

    def loglik(self, coefficients: Floats) -> Floats:
        total = np.zeros(len(coefficients))
        for level in self._levels:
            branches, weights = self._branches(level), self.weights[:, level.rows]
            terms = self.law.logpdf(branches, self._parameters(coefficients, level))
            total += np.where(weights > 0, weights * terms, 0).sum(axis=1)
        return total

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each row's gradient in the coefficients, and the information of all the rows."""
        (sets, n, k), size = self.branches.shape, coefficients.shape[1]
        if size > _MOST_COEFFICIENTS:
            raise NotApplicableError(
                f"A node of {k} children has {size:,} coefficients under {self.law.name}, and the "
                f"limit is {_MOST_COEFFICIENTS:,}. Give a tree of smaller nodes, or merge parts."
            )
        slopes, bends = np.empty((sets, n, self.law.n_params(k))), []
        for level in self._levels:
            theta = self._parameters(coefficients, level)
            slopes[:, level.rows], own_bends = self.law.derivatives(self._branches(level), theta)
            bends.append(own_bends)
        slopes *= self.weights[..., None]
        blocks = (slice(k - 1), self.cells.mean), (slice(k - 1, None), self.cells.precision)
        gradients = [(slopes[..., i, None] * u[:, None]).reshape(sets, n, -1) for i, u in blocks]
        information = [
            [self._summed([own[..., i, j] for own in bends], u, v) for j, v in blocks]
            for i, u in blocks
        ]
        return np.concatenate(gradients, axis=-1), np.block(information)

    def _summed(self, bends: list[Floats], u: Floats, v: Floats) -> Floats:
        """Σ weight × (bends ⊗ u vᵀ) over the rows. A level's `bends` may have one row for all."""
        sets, (i, j), a, b = len(self.weights), bends[0].shape[-2:], u.shape[1], v.shape[1]
        outer, moments = (u[:, :, None] * v[:, None]).reshape(len(u), a * b), []
        for level, own in zip(self._levels, bends, strict=True):
            weights, products = self.weights[:, level.rows], outer[level.rows]
            shared = own.shape[1] == 1
            moments.append(
                (weights @ products)[:, None] if shared else weights[..., None] * products
            )
        sums = np.hstack(bends).reshape(sets, -1, i * j).mT @ np.hstack(moments)
        return sums.reshape(sets, i, j, a, b).transpose(0, 1, 3, 2, 4).reshape(sets, i * a, j * b)

    def chunks(self) -> Iterator[slice]:
        """Of the data sets, so that their rows' information fits in memory."""
        sets, n, k = self.branches.shape
        return chunks(sets, n * self.law.n_params(k) ** 2, 2_000_000)

    @cached_property
    def _levels(self) -> list[_Level]:
        """Rows that share their spread are taken together, so that it is worked out once."""
        x, z = self.cells.mean, self.cells.precision
        level = np.unique(z, axis=0, return_inverse=True)[1] if np.ptp(z, axis=0).any() else 0
        few = np.broadcast_to(level if np.max(level) < _FEW_LEVELS else 0, len(z))
        members = (np.flatnonzero(few == i) for i in range(few.max() + 1))
        return [_Level(rows, _one_if_alike(x[rows]), _one_if_alike(z[rows])) for rows in members]

    def _branches(self, level: _Level) -> Floats:
        """In memory the children come first, so that sums over them are fast."""
        return np.moveaxis(np.moveaxis(self.branches, -1, 0).take(level.rows, axis=-1), 0, -1)

    def _parameters(self, coefficients: Floats, level: _Level) -> Parameters:
        (sets, _, k), q, r = self.branches.shape, level.x.shape[1], level.z.shape[1]
        locations = level.x @ coefficients[:, : (k - 1) * q].reshape(sets, k - 1, q).mT
        spread = level.z @ coefficients[:, (k - 1) * q :].reshape(sets, -1, r).mT
        return Parameters(
            locations + (self.offset[:, None, 1:] - self.offset[:, None, :1]),
            spread[..., 0],
            spread[..., 1:],
            self._branches(level).sum(axis=-1).astype(np.int64) if self.law.counted else 1,
        )

    def _closed_form(self) -> Floats | None:
        if len(self._levels) > 1 or len(self._levels[0].z) > 1 or self.offset.any():
            return None
        found = self.law.maximum(self.branches, self.weights, self.cells.mean)
        return None if found is None else self._coefficients(found)

    def start(self, emphasis: Floats | float) -> Floats:
        """Least squares on the log ratios, with the precision of what they leave."""
        (sets, _, k), x = self.branches.shape, self.cells.mean
        logs = np.log(self.branches + 0.5 * self.law.counted) - self.offset[:, None]
        ratios, root = logs[..., 1:] - logs[..., :1], np.sqrt(self.weights * emphasis)[..., None]
        slopes = np.linalg.pinv(root * x) @ (root * ratios)
        squares = ((root * (ratios - x @ slopes)) ** 2).mean(axis=2).sum(axis=1)
        log_precision = -np.log(squares / (root**2).sum(axis=(1, 2)) / 2 + 1e-12)
        own = np.tile(self.law.start(k), (sets, 1))
        plain = self._coefficients(Parameters(slopes, log_precision, own))
        near = self._start_for_groups(ratios, slopes)
        if near is None:
            return plain
        return np.where(np.isfinite(near).all(axis=1, keepdims=True), near, plain)

    def _start_for_groups(self, ratios: Floats, slopes: Floats) -> Floats | None:
        """For groups that share only their location, if the family has a closed form.

        The location is that of normal log ratios, and each spread is the closed form about it. For
        the logistic-normal that is the maximum, which Newton's method has then only to confirm.
        """
        law, levels, x = self.law, self._levels, _one_if_alike(self.cells.mean)
        z = np.vstack([level.z for level in levels])
        has_closed_form = type(law).maximum is not NodeDistribution.maximum and not law.counted
        if not has_closed_form or x.shape != (1, 1) or z.shape != (len(levels), len(levels)):
            return None
        rows = [level.rows for level in levels]
        location = common_location(ratios, self.weights, rows, x[0] @ slopes)
        left = np.pad(ratios - location[:, None], ((0, 0), (0, 0), (1, 0)))
        centred, spreads = np.exp(log_softmax(left)), []
        for own in rows:
            found = law.maximum(centred[:, own], self.weights[:, own], np.empty((len(own), 0)))
            if found is None:
                return None
            spreads.append(np.column_stack([found.log_precision, found.own]))
        spread = np.stack(spreads, axis=-1) @ np.linalg.pinv(z).T
        return np.hstack([location / x, spread.reshape(len(location), -1)])

    def _coefficients(self, theta: Parameters) -> Floats:
        """From the locations' slopes, and a spread that all rows share."""
        z, sets = self.cells.precision, len(theta.locations)
        constant = np.linalg.lstsq(z, np.ones(len(z)))[0]
        spread = np.column_stack([theta.log_precision, theta.own])[..., None] * constant
        return np.hstack([theta.locations.mT.reshape(sets, -1), spread.reshape(sets, -1)])

    def ascend(self, start: Floats, enough: Floats) -> tuple[Floats, Floats]:
        found = [self.take(some).newton(start[some], enough[some]) for some in self.chunks()]
        return np.concatenate([own[0] for own in found]), np.concatenate([own[1] for own in found])

    def newton(self, start: Floats, enough: Floats) -> tuple[Floats, Floats]:
        """Damped Newton ascent. Towards a boundary, it stops when the likelihood stops rising."""
        coefficients, loglik, result = start.copy(), self.loglik(start), np.full(len(start), np.nan)
        going = np.flatnonzero(np.isfinite(loglik))
        spread = slice((self.branches.shape[-1] - 1) * self.cells.mean.shape[1], None)
        for _ in range(_MOST_STEPS):
            if not len(going):
                break
            step, gain = _step(*self.take(going).derivatives(coefficients[going]))
            stuck = np.arange(len(going))
            for _ in range(_MOST_HALVINGS):
                sets = going[stuck]
                value = self.take(sets).loglik(coefficients[sets] + step[stuck])
                rose = (value > loglik[sets]) & (value < np.inf)
                coefficients[sets[rose]] += step[stuck[rose]]
                loglik[sets[rose]] = value[rose]
                if not len(stuck := stuck[~rose & (gain[stuck] >= _CONVERGED)]):
                    break
                step[stuck] /= 2
            moved = ~np.isin(np.arange(len(going)), stuck)
            done = (gain < np.where(moved, _CONVERGED, _NEARLY)) | (loglik > enough)[going]
            result[going[done]] = loglik[going[done]]
            bounded = np.abs(coefficients[going, spread]).max(axis=1) < _RUNAWAY
            going = going[~done & moved & bounded & np.isfinite(gain)]
        return coefficients, result


def _step(gradients: Floats, information: Floats) -> tuple[Floats, Floats]:
    """Newton's step, by the information's absolute eigenvalues, and the gain that it predicts."""
    usable = np.asarray(np.isfinite(information).all(axis=(1, 2)))
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], information, 0))
    slopes = np.where(usable[:, None], (gradients.sum(axis=1)[:, None] @ vectors)[:, 0], np.nan)
    along = (slopes / np.abs(values).clip(1e-12)).clip(-_LONGEST_STEP, _LONGEST_STEP)
    return (vectors @ np.nan_to_num(along)[..., None])[..., 0], (slopes * along).sum(axis=1)


def _one_if_alike(matrix: Floats) -> Floats:
    return matrix if np.ptp(matrix, axis=0).any() else matrix[:1]
