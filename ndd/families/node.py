"""One node's rows, as an estimation method or a criterion sees them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ndd.families.counts.dirichlet_multinomial import (
    children_minus_node,
    count_derivatives,
    count_term,
    fit_counts,
    with_total,
)
from ndd.families.shares.dirichlet import node_loglik
from ndd.families.shares.estimation import DirichletEstimator
from ndd.numerics.arrays import Floats, log_shares
from ndd.numerics.special import digamma_remainders
from ndd.tree.layout import Layout


class Derivatives(NamedTuple):
    """Of a log-likelihood, in the alphas. The Hessian is `common` less diag(`diagonal`)."""

    gradient: Floats
    diagonal: Floats
    common: Floats
    """On an axis of length one."""


@attrs.frozen(eq=False, slots=False, repr=False)
class Node:
    """The rows at one node of a tree, with their likelihood.

    Children are on the last axis of every array. A criterion that `serves` batches is given many
    nodes at once, on a first axis.

    Attributes
    ----------
    branches : ndarray
        By row and child: the branch proportions, which add up to 1; or the children's counts.
    weights : ndarray
        By row: how many rows each stands for. Without frequency weights they are all 1.
    """

    branches: Floats
    weights: Floats
    _estimator: DirichletEstimator | None
    _flat: Callable[[], Floats]

    def __attrs_post_init__(self) -> None:
        self.branches.flags.writeable = self.weights.flags.writeable = False

    @property
    def counted(self) -> bool:
        """Whether the branches are counts."""
        return self._estimator is None

    @cached_property
    def mle(self) -> Floats:
        """The maximum-likelihood alphas, or NaN if there are none.

        For counts, 1e30 and 1e-30 stand for the limits that a precision or a mean can reach.
        """
        if self._estimator is not None:
            return self._estimator.nodes(self._mean_log)
        alpha, _ = fit_counts(self.branches.reshape(-1, *self.branches.shape[-2:]), self.weights)
        return alpha.reshape(*self.branches.shape[:-2], -1)

    @property
    def flat(self) -> Floats:
        """For each child, the sum of its parts' alphas in the fit of the flat tree."""
        return self._flat()

    def loglik(self, alpha: Floats) -> Floats:
        """The node's term in a tree's log-likelihood. `alpha` may have more axes in front.

        For shares it leaves out the Dirichlet's −Σ log x, whose place is taken by a term that all
        trees share. So these terms, unlike Dirichlet densities, can be compared between trees.
        """
        alpha = np.asarray(alpha, dtype=float)
        if not self.counted:
            return np.asarray(self.weights.sum() * node_loglik(alpha, self._mean_log))
        terms = count_term(with_total(alpha)[..., None, :], with_total(self.branches))
        return children_minus_node(self.weights @ terms)

    def derivatives(self, alpha: Floats) -> Derivatives:
        """The `gradient` of `loglik`; and its Hessian, which is `common` less diag(`diagonal`)."""
        both = with_total(alpha)
        if self.counted:
            by_row = count_derivatives(both[..., None, :], with_total(self.branches))
            first, second = self.weights @ by_row[0] / both, self.weights @ by_row[1] / both**2
            return Derivatives(
                first[..., :-1] - first[..., -1:], second[..., :-1], second[..., -1:]
            )
        (first, second), n = digamma_remainders(both), self.weights.sum()
        expected, second = log_shares(alpha) + first[..., :-1] - first[..., -1:], second + 1 / both
        return Derivatives(
            n * (self._mean_log - expected), n * second[..., :-1], n * second[..., -1:]
        )

    def each_row(self) -> "Node":
        """Each row as a node of its own, with the weight 1, on a new first axis."""
        rows = np.moveaxis(self.branches, -2, 0)[..., None, :]
        return Node(rows, np.ones(1), self._estimator, self._flat)

    @cached_property
    def _mean_log(self) -> Floats:
        logs = np.log(self.branches)
        return (
            logs[..., 0, :] if len(self.weights) == 1 else self.weights @ logs / self.weights.sum()
        )


@attrs.frozen(eq=False, slots=False)
class Rows:
    """One group's rows, from which any node can be made."""

    values: Floats
    weights: Floats
    estimator: DirichletEstimator | None
    """What finds the maximum for shares. Counts have none."""

    def node(self, members: Floats) -> Node:
        """`members` is 1 for each part of each child, by (…, children, parts)."""
        masses = members.reshape(-1, members.shape[-1]) @ self.values.T
        masses = masses.reshape(*members.shape[:-1], -1).mT
        return self._of(masses, lambda: members @ self._flat)

    def nodes(self, layout: Layout) -> Iterator[Node]:
        """Each node of a tree."""
        masses, flat = layout.masses(self.values), cache(lambda: layout.masses(self._flat))

        def at(span: slice) -> Node:
            return self._of(masses[:, span], lambda: flat()[span].copy())

        return map(at, layout.spans)

    def _of(self, masses: Floats, flat: Callable[[], Floats]) -> Node:
        if self.estimator is not None:
            masses = masses / masses.sum(axis=-1, keepdims=True)
        return Node(masses, self.weights.copy(), self.estimator, flat)

    @cached_property
    def _flat(self) -> Floats:
        return self._of(self.values.view(), lambda: self._flat).mle


def rows_by_group(
    groups: Sequence[Floats],
    estimator: DirichletEstimator | None,
    weights: Floats | None,
    imputations: int = 1,
) -> list[Rows]:
    if weights is not None:
        return [Rows(groups[0], weights, estimator)]
    return [Rows(own, np.full(len(own), 1 / imputations), estimator) for own in groups]
