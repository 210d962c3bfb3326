"""The density of the Nested Dirichlet Distribution on a whole tree, and draws from it."""

from functools import cached_property

import attrs
import numpy as np
from scipy import special

from ndd.errors import DataError
from ndd.families.shares.dirichlet import node_loglik
from ndd.numerics.arrays import Floats, Ints, chunks, log_shares, log_softmax
from ndd.numerics.special import digamma_remainders, log_gamma_draws
from ndd.tree.layout import Layout

_FEW_PARTS = 24
"""Up to here, one matrix product takes less time than a walk over the tree."""


def draw_log_branches(layout: Layout, alpha: Floats, rng: np.random.Generator) -> Floats:
    """One draw of the log branch proportions for each row of `alpha`."""
    logs = np.moveaxis(log_gamma_draws(np.moveaxis(alpha, -1, 0), rng), 0, -1)
    by_edge = np.moveaxis(logs, -1, 0)
    for edges in layout.batches:
        for some in chunks(len(edges), edges.shape[1] * by_edge[0].size):
            own = edges[some].T
            by_edge[own] = np.moveaxis(log_softmax(np.moveaxis(by_edge[own], 0, -1)), -1, 0)
    return logs


def node_logliks(layout: Layout, alpha: Floats, mean_log: Floats) -> Floats:
    """Each node's part of the log-likelihood, per row."""
    result = np.empty((*mean_log.shape[:-1], len(layout.spans)))
    for edges in layout.batches:
        result[..., layout.tails[edges[:, 0]]] = node_loglik(
            alpha[..., edges], mean_log[..., edges]
        )
    return result


def log_branch_means(layout: Layout, alpha: Floats) -> Floats:
    logs = np.empty(alpha.shape)
    for edges in layout.batches:
        logs[..., edges] = log_shares(alpha[..., edges])
    return logs


def log_density(layout: Layout, alpha: Floats, x: Floats) -> Floats:
    """The log density at rows of positive shares."""
    return Density(layout, alpha).log(x)


@attrs.frozen(eq=False, slots=False)
class Density:
    """It keeps all that does not depend on the rows, since a sampler asks for one at a time."""

    layout: Layout
    alpha: Floats

    def log(self, x: Floats) -> Floats:
        """With d = log(branch / its mean), Σ α expm1(d) is 0 at each node. Taking that from Σ α d
        takes with it the rounding error, which a large alpha would multiply.
        """
        if len(self.layout.parts) <= _FEW_PARTS:
            logs = np.log(x @ self._under_edges / (x @ self._under_nodes))
        else:
            logs = self.layout.log_branches(x)
        gaps = logs - self._centre
        fall = np.vecdot(self.alpha, np.expm1(gaps) - gaps)
        return np.asarray(self._peak - fall - np.log(x).sum(axis=-1))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """The logs of so many rows of shares."""
        layout, alpha = self.layout, self.alpha[:, None].repeat(count, axis=1)
        if len(layout.parts) > _FEW_PARTS:
            return layout.log_parts(draw_log_branches(layout, alpha.T, rng))
        logs = log_gamma_draws(alpha, rng)
        logs -= np.logaddexp.reduceat(logs, self._starts)[layout.tails]
        return (self._under_edges @ logs).T

    @cached_property
    def _starts(self) -> Ints:
        return np.array([span.start for span in self.layout.spans])

    @cached_property
    def _centre(self) -> Floats:
        return log_branch_means(self.layout, self.alpha)

    @cached_property
    def _peak(self) -> Floats:
        return np.asarray(node_logliks(self.layout, self.alpha, self._centre).sum(axis=-1))

    @cached_property
    def _under_edges(self) -> Floats:
        return self.layout.masses(np.eye(len(self.layout.parts)))

    @cached_property
    def _under_nodes(self) -> Floats:
        return self.layout.node_sums(self._under_edges)[:, self.layout.tails]


def differential_entropy(layout: Layout, alpha: Floats) -> float:
    """Minus the mean log density, with the mean of each d worked out apart from its large terms."""
    centre, precision = log_branch_means(layout, alpha), layout.node_sums(alpha)[layout.tails]
    gaps = digamma_remainders(alpha)[0] - digamma_remainders(precision)[0]
    kernel = node_logliks(layout, alpha, centre).sum() + alpha @ gaps
    return float(layout.log_parts(centre + gaps).sum() - kernel)


def boundary_log_density(layout: Layout, alpha: Floats, x: Floats) -> Floats:
    """The limit of the log density at rows that hold a zero."""
    precision = layout.node_sums(alpha)
    powers = alpha - np.concatenate([np.ones(len(layout.parts)), precision])[layout.heads]
    constant = special.gammaln(precision).sum() - special.gammaln(alpha).sum()
    masses = layout.masses(x)
    with np.errstate(invalid="ignore"):
        result = constant + special.xlogy(powers, masses).sum(axis=-1)
    # As a whole clade shrinks, the density goes as its mass to the power α − its parts.
    excess = alpha - [len(edge.leaves) for edge in layout.edges]
    result[((masses > 0) | (excess > 0)).all(axis=-1)] = -np.inf
    result[((masses > 0) | (excess < 0)).all(axis=-1)] = np.inf
    if np.isnan(result).any():
        raise DataError("The density has no limit where these parts are 0 together.")
    return np.asarray(result)
