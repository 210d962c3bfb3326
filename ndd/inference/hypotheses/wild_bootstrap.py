"""The robust score test: the wild cluster bootstrap of score residuals, and two checks on it.

Each column of residuals is regressed on the design, and the tested effect is divided by its
cluster-robust (CR3) variance. For an effect of several degrees of freedom, its squared length is
divided by the mean variance. A replicate multiplies each cluster's residuals by a random sign
(Cameron, Gelbach and Miller, 2008; for scores, Kline and Santos, 2012), permutes the clusters, or
draws their scores with replacement, as the estimating function bootstrap of Hu and Kalbfleisch
(2000) does. None of these needs a refit.
"""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ndd.inference.intervals.covariance import leverage_adjusted
from ndd.inference.resampling import rademacher_signs, random_orders
from ndd.model.design import whitening
from ndd.numerics.arrays import Floats, Ints, chunks, sums_by
from ndd.samples.sample import closed

_FLOOR = 0.1
"""Each variance gains this share of the null's, since a part absent from a group has none there."""
_ROUNDING = 1e-3
"""A sum whose cube root varies less than this is constant, but for rounding."""


class Confirmations(NamedTuple):
    """The schemes that must agree with the wild bootstrap, which assumes symmetric residuals."""

    permutation: bool
    """For sparse counts and unequal groups."""
    score_bootstrap: bool
    """For one sample, and for unequal spreads: there skew does not cancel between the groups."""


@attrs.frozen(eq=False, slots=False)
class Scores:
    """Residuals that have mean zero under the null, whatever the distribution of the rows.

    Arrays have a row for each subject in each cell of the design, in the order of the subjects.
    Without subjects, each row of data is its own cluster. Above 1,000 clusters, they are pooled at
    random into 500, to bound the cost of resampling.
    """

    residuals: Floats
    """x_A − μ_A x_S, summed, in a column for each edge. A node of two children has one column."""
    weights: Floats
    """What the residuals' variances are roughly in proportion to."""
    narrow: Floats
    """The design under the null."""
    tested: Floats
    """The columns that the alternative adds."""
    subjects: Ints
    """The cluster of each row."""
    nodes: Ints
    """The node of each column."""
    enough: bool
    """Whether there are subjects enough for resampling to reach the 5% level."""
    _many_parts: bool
    _confirmations: Confirmations
    _seed: int

    def resample(self, replicates: int) -> list[Floats]:
        """Each node's statistic, for the data in the first row and then for each replicate.

        The first array is from the wild bootstrap. Where that could be misled, it is followed by
        one from permutation, one from the score bootstrap, or both.
        """
        return [sums_by(self.nodes, t, 1) for t in self._by_column(replicates)]

    def overall(self, replicates: int) -> list[Floats]:
        """One statistic for the whole tree, for the same data and replicates as `resample`.

        It is the sum over the edges. With many parts it is the larger of that and a sum in which an
        edge counts by its multinomial variance, so that the noise of rare parts cannot hide a
        change in the main ones. The cube root of each sum is nearly normal (Wilson and Hilferty,
        1931), and is standardised by its replicates.
        """
        by_size = closed(self.weights.sum(axis=0) + 1e-300)
        weights = np.array([np.ones(len(by_size)), *[by_size] * self._many_parts])
        roots = np.cbrt([weights @ t.T for t in self._by_column(replicates)])
        centred = roots - roots.mean(axis=-1, keepdims=True)
        spread = np.hypot(roots.std(axis=-1, keepdims=True), _ROUNDING)
        return list((centred / spread).max(axis=1))

    def _by_column(self, replicates: int) -> list[Floats]:
        if replicates not in self._drawn:
            rng, count = np.random.default_rng([self._seed, 1]), int(self.subjects[-1]) + 1
            signs = rademacher_signs(replicates, count, rng)
            found = [self._studentised(np.vstack([np.ones(count), signs]))]
            if self._confirmations.permutation and (between := self._between()) is not None:
                orders = np.vstack([np.arange(count), random_orders(replicates, count, rng)])
                found.append(self._permuted(between, orders))
            if self._confirmations.score_bootstrap:
                times = rng.multinomial(count, np.full(count, 1 / count), replicates)
                found.append(self._score_bootstrap(times.astype(float)))
            columns = np.bincount(self.nodes)[self.nodes]
            # The k columns of a node sum to zero, and so have k − 1 degrees of freedom.
            share = np.where(columns > 1, 1 - 1 / columns, 1)
            self._drawn[replicates] = [share * t for t in found]
        return self._drawn[replicates]

    @cached_property
    def _drawn(self) -> dict[int, list[Floats]]:
        return {}

    def _whitened(self, columns: slice) -> tuple[Floats, Floats]:
        """For each of some columns, the weighted design and residuals, by (columns, rows, ...).

        The design's columns are orthonormal: first the null's, and then the tested ones.
        """
        root = np.sqrt(self.weights[:, columns].T)[..., None]
        first = _orthonormal(root * self.narrow, root * self.narrow)
        added = root * self.tested
        x = np.concatenate([first, _orthonormal(added - first @ (first.mT @ added), added)], -1)
        return x, self.residuals[:, columns].T[..., None] / np.where(root > 0, root, np.inf)

    def _score_bootstrap(self, times: Floats) -> Floats:
        """Each cluster is drawn so many `times`, with its residuals under the alternative.

        Drawing with replacement keeps the skew that random signs take away. One sample may also
        lack the few rows that make up most of a rare part's mean. So against a stated mean, each
        variance gains one more row, as extreme as the most extreme in any column.

        A rare part's draws run far above their degrees of freedom, and would swamp a sum over
        columns. So each column is scaled to that mean, as in Bartlett's correction.
        """
        floor = None
        if not self.narrow.shape[1]:
            totals = self.weights.sum(axis=0).clip(1e-300)
            centred = self.residuals - self.weights * self.residuals.sum(axis=0) / totals
            floor = (centred**2).max() / totals
        observed = self._studentised(np.ones((1, times.shape[1])), floor)
        drawn = self._studentised(times, floor, drawn=True)
        return np.asarray(
            np.vstack([observed, drawn]) / (drawn.mean(axis=0) / self.tested.shape[1]).clip(1)
        )

    def _studentised(
        self, factors: Floats, floor: Floats | None = None, *, drawn: bool = False
    ) -> Floats:
        """Each column's squared effect over its CR3 variance, for each row of `factors`.

        A cluster's factor f is its sign; or, if `drawn`, how many times it is drawn. With
        orthonormal columns, a replicate's effect is β = Σ f s over the clusters' scores s, and
        leaving one out moves it by ±c − M β. So the variance is a quadratic in β and f, whose
        constant is `squares` and whose linear term is `cross`.

        Three floors keep it from vanishing: `_FLOOR`; half of that again for drawn clusters, which
        may omit every row that holds a rare part; and `floor`, which `_score_bootstrap` explains.
        """
        n, columns = self.residuals.shape
        q0, q1 = self.narrow.shape[1], self.tested.shape[1]
        single, result = n == factors.shape[1], np.empty((columns, len(factors)))
        for some in chunks(
            columns, (q0 + q1) * max(len(factors), n * (1 if single else q1)), 400_000
        ):
            x, r = self._whitened(some)
            r = r - x @ (x.mT @ r) if drawn else r
            bread = leverage_adjusted(x, self.subjects, slice(q0, None))
            bread = np.linalg.norm(bread, axis=-1, keepdims=True) if single else bread
            s, c = sums_by(self.subjects, x * r, 1), sums_by(self.subjects, bread * r, 1)
            m = sums_by(self.subjects, bread[..., None] * x[..., None, :], 1)
            stacked = m.reshape(len(m), -1, q0 + q1)
            # Replicates lie on the last axis, so that one matrix product serves every column.
            linear = np.stack([s.mT, (c[..., None] * m).sum(axis=2).mT])
            products = linear.reshape(-1, factors.shape[1]) @ factors.T
            beta, cross = products.reshape(*linear.shape[:3], -1)
            squares = (c**2).sum(axis=2) + _FLOOR * (s[..., q0:] ** 2).sum(axis=2)
            variance = np.einsum("edr,edr->er", stacked.mT @ stacked @ beta - 2 * cross, beta)
            variance += squares @ factors.T if drawn else squares.sum(axis=1, keepdims=True)
            variance = variance.clip(_FLOOR / 2 * squares.sum(axis=1, keepdims=True) * drawn)
            variance += 1e-20 if floor is None else floor[some, None]
            effect = np.einsum("edr,edr->er", beta[:, q0:], beta[:, q0:])
            result[some] = q1 * effect / variance
        return result.T

    def _between(self) -> Floats | None:
        """The tested columns by subject, less the null's, if no subject's rows differ in them."""
        sizes = np.bincount(self.subjects)[:, None]
        narrow, tested = (sums_by(self.subjects, x) / sizes for x in (self.narrow, self.tested))
        if not np.allclose(tested[self.subjects], self.tested, 1e-9, 1e-12):
            return None
        narrow = narrow @ whitening(narrow)
        left = tested - narrow @ (narrow.T @ tested)
        return np.asarray(_orthonormal(left[None], tested[None])[0])

    def _permuted(self, between: Floats, orders: Ints) -> Floats:
        """The score statistic with the tested columns permuted among the clusters.

        Its variance is the sandwich under the null, and not CR3, so that it needs no refit.
        """
        u = sums_by(self.subjects, self.residuals)
        effect = sum((column[orders] @ u) ** 2 for column in between.T)
        variance = (between**2).mean(axis=1)[orders] @ u**2
        return np.asarray(effect / (variance + 1e-20 * self.weights.mean(axis=0) + 1e-300))


def _orthonormal(x: Floats, like: Floats) -> Floats:
    """Orthonormalise each of a batch of matrices. Directions negligible beside `like` become 0."""
    if not x.shape[-1]:
        return x
    scale = np.linalg.norm(like, axis=1, keepdims=True)
    x = x / np.where(scale > 0, scale, 1)
    sizes, directions = np.linalg.eigh(x.mT @ x)
    return np.asarray(x @ (directions / np.sqrt(np.where(sizes > 1e-13, sizes, np.inf))[:, None]))
