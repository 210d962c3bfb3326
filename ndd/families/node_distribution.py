"""The distribution at one node: all that the author of a family writes."""

from abc import ABC, abstractmethod
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from ndd.errors import NotApplicableError
from ndd.numerics.arrays import SMALLEST, Floats, Ints, log_softmax

_STEP = 1e-3
"""Of a central difference. Its own error is then about 1e-6, and that from rounding 1e-10."""
_MOST_DIFFERENCED = 120
"""The information of so many parameters takes 15,000 evaluations of the density."""
_REFERENCE_DRAWS, _REFERENCE_CELLS = 2_000, 600_000
"""The fewest draws for each data set, and the cells for a whole batch. So the observed rows, which
come alone, get so many that their scores hardly depend on the seed."""


class Parameters(NamedTuple):
    """The parameters of nodes of k children. Each is unconstrained.

    Leading axes run over data sets, nodes or rows, and broadcast against one another.

    Attributes
    ----------
    locations : ndarray
        By (…, k − 1): where the log ratio of each later child to the first one lies.
    log_precision : ndarray
        By (…): the larger it is, the less the branches vary.
    own : ndarray
        By (…, n_params − k): the family's further parameters.
    total : ndarray or int
        By (…): the whole number that the branches add up to, which is 1 unless they are counts. It
        is not estimated.
    """

    locations: Floats
    log_precision: Floats
    own: Floats
    total: Ints | int = 1

    @property
    def logits(self) -> Floats:
        """By (…, k): the locations, with the first child's 0."""
        logits = np.zeros((self.locations.shape[-1] + 1, *self.locations.shape[:-1]))
        logits[1:] = np.moveaxis(self.locations, -1, 0)  # children slowest, for fast sums
        return np.moveaxis(logits, 0, -1)

    @property
    def centre(self) -> Floats:
        """By (…, k): the branch proportions whose log ratios are the locations."""
        return np.exp(log_softmax(self.logits))


class NodeDistribution(ABC):
    """Three methods are required. Each other one has a default, which a closed form can replace."""

    name: str
    counted = False
    """Whether the branches are the children's counts, and not their proportions."""

    @abstractmethod
    def n_params(self, k: int) -> int:
        """For a node of k children: k − 1 locations, a log precision, and any of its own."""

    @abstractmethod
    def logpdf(self, branches: Floats, theta: Parameters) -> Floats:
        """The log density of proportions by (…, k), as SciPy's `dirichlet.logpdf` has it.

        For counts it is the log probability, given their total.
        """

    @abstractmethod
    def rvs(self, theta: Parameters, rng: np.random.Generator) -> Floats:
        """Branches by (…, k): one draw for each row of `theta.locations`."""

    def start(self, k: int) -> Floats:
        """Where its own parameters start."""
        return np.zeros(self.n_params(k) - k)

    def names(self, k: int) -> list[str]:
        """What a table calls its own parameters."""
        return [f"shape {i + 1}" for i in range(self.n_params(k) - k)]

    def maximum(self, branches: Floats, weights: Floats, x: Floats) -> Parameters | None:
        """The maximum likelihood in closed form, NaN where it has none; or None, for Newton's.

        The branches are by (sets, rows, k), and their weights by (sets, rows). The rows differ only
        in their locations, which are x B. So the result's `locations` is B, by (sets, columns of
        x, k − 1). If x has no columns, the locations are 0.
        """
        return None

    def estimate_to_predict(self, branches: Floats) -> Parameters | None:
        """Parameters that predict new rows better than the maximum, from (rows, k); or None."""
        return None

    def precision_bias(self, k: int, rows: Floats, df: Floats) -> Floats:
        """The bias of a log precision from so many rows, of which the locations leave `df` free.

        By default, 1 / precision is taken to be a variance that is pooled over k − 1 log ratios.
        """
        halves = ((k - 1) * df).clip(0.5) / 2
        return np.asarray(np.log((k - 1) * rows / 2) - special.digamma(halves))

    def derivatives(self, branches: Floats, theta: Parameters) -> tuple[Floats, Floats]:
        """Each row's gradient of `logpdf`, by (…, n_params), and its information matrix.

        That is minus the Hessian, or else its expectation. The default takes central differences.
        """
        k = branches.shape[-1]
        if (m := self.n_params(k)) > _MOST_DIFFERENCED:
            raise NotApplicableError(
                f"The family {self.name} has {m:,} parameters at a node of {k} children. Over "
                f"{_MOST_DIFFERENCED}, it needs its own `derivatives`. Give smaller nodes."
            )
        spread = np.exp(-theta.log_precision / 2).clip(None, 1) ** (not self.counted)
        steps = _STEP * np.where(np.arange(m) < k - 1, spread[..., None], 1)

        def at(signs: Floats) -> Floats:
            move = signs * steps
            moved = theta._replace(
                locations=theta.locations + move[..., : k - 1],
                log_precision=theta.log_precision + move[..., k - 1],
                own=theta.own + move[..., k:],
            )
            return self.logpdf(branches, moved)

        axes, middle = np.eye(m), self.logpdf(branches, theta)
        up, down = (np.stack([at(sign * axis) for axis in axes], axis=-1) for sign in (1, -1))
        bends = up + down - 2 * middle[..., None]
        hessian = bends[..., None] * axes
        for i, j in combinations(range(m), 2):
            both = at(axes[i] + axes[j]) + at(-axes[i] - axes[j]) - 2 * middle
            hessian[..., i, j] = hessian[..., j, i] = (both - bends[..., i] - bends[..., j]) / 2
        return (up - down) / (2 * steps), -hessian / (steps[..., None] * steps[..., None, :])

    def scores(
        self, branches: Floats, theta: Parameters, contrasts: Floats, rng: np.random.Generator
    ) -> Floats:
        """Standard normal scores by (…, rows, k − 1), for the log `contrasts` by (…, k − 1, k).

        An override gives Rosenblatt's transform of those contrasts, whose scores are independent.
        The default's are only uncorrelated: it whitens the contrasts, and ranks them among those of
        draws for the same rows.
        """
        n = branches.shape[-2]
        copies = max(10, _REFERENCE_DRAWS // n, _REFERENCE_CELLS // branches.size)
        shape = (copies, *branches.shape[:-1], branches.shape[-1] - 1)
        drawn = self.rvs(theta._replace(locations=np.broadcast_to(theta.locations, shape)), rng)
        both, variance = np.concatenate([branches[None], drawn]), np.exp(-theta.log_precision)
        if self.counted:
            both, variance = both + rng.random(both.shape), variance + 1 / (1 + theta.total)
        ratios = (np.log(both.clip(SMALLEST)) - theta.logits) @ contrasts.mT
        ratios = np.moveaxis(ratios / np.sqrt(variance)[..., None], 0, -3)
        ratios = ratios.reshape(*ratios.shape[:-3], -1, ratios.shape[-1])
        ratios -= ratios[..., n:, :].mean(axis=-2, keepdims=True)
        root = np.linalg.cholesky(ratios[..., n:, :].mT @ ratios[..., n:, :])
        white = np.linalg.inv(root) @ ratios.mT
        columns = white.reshape(-1, white.shape[-1])
        below = np.array([np.sort(column[n:]).searchsorted(column[:n]) for column in columns])
        below = below.reshape(*white.shape[:-1], n).mT
        return np.asarray(special.ndtri((below + rng.random(below.shape)) / (copies * n + 1)))
