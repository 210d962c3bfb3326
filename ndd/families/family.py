"""What a likelihood family must do. Fits, tests and checks are written once against this.

*Branches* are rows in the family's own form, with a column for each edge of the tree: the log
branch proportions of shares, or the count of each clade. Unless a method says otherwise, arrays may
have leading axes for a batch of data sets.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ndd.families.statistics import SufficientStatistics
from ndd.numerics.arrays import Floats, Ints
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import Marginal
from ndd.tree.layout import Layout

Approximate: TypeAlias = Callable[[BetaProduct], Marginal]


class InverseInformation(NamedTuple):
    """The covariance of a node's alphas, diag(w) + w wᵀ / d. Both w and d are given by edge."""

    weights: Floats
    denominators: Floats

    @property
    def variances(self) -> Floats:
        return self.weights + self.weights**2 / self.denominators

    def matrix(self, layout: Layout) -> Floats:
        """By edge and edge. Alphas at different nodes are independent."""
        shared = np.outer(self.weights, self.weights / self.denominators)
        return np.asarray(np.diag(self.weights) + shared * (layout.tails == layout.tails[:, None]))


class BetaFactors(NamedTuple):
    """Some parts' shares: products of Beta(a, b), by (parts, cells, factors). b = 0 pads them."""

    a: Floats
    b: Floats
    cell: Ints
    """The cell of each row."""
    members: list[Ints]
    """The rows of each cell."""


class Family(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def optimizer(self) -> str: ...

    def branches(self, layout: Layout, values: Floats) -> Floats:
        """The branches of rows that have a column for each part."""

    def values(self, layout: Layout, branches: Floats) -> Floats:
        """The inverse of `branches`."""

    def statistics(
        self, layout: Layout, values: Floats, cell: Ints, weights: Floats | None = None
    ) -> SufficientStatistics:
        """The sufficient statistics of (data sets, rows, parts), given each row's design cell.

        One sample may have frequency weights.
        """

    def branch_statistics(
        self, layout: Layout, branches: Floats, cell: Ints, kept: Floats | None = None
    ) -> SufficientStatistics:
        """The same from branches. `kept` is 0 for each row that a data set leaves out."""

    def inverse_information(
        self, layout: Layout, alpha: Floats, values: Floats, frequencies: Floats
    ) -> InverseInformation:
        """The large-sample covariance of the alphas that were fitted to these rows."""

    def boundaries(self, layout: Layout, alpha: Floats, values: Floats) -> list[str]:
        """For each edge, the boundary that its estimate lies on, or an empty string."""

    def draw(self, layout: Layout, alpha: Floats, like: Floats, rng: np.random.Generator) -> Floats:
        """Random branches for alphas by (data sets, rows, edges), with the totals of `like`."""

    def normal_scores(
        self,
        layout: Layout,
        alpha: Floats,
        branches: Floats,
        rng: np.random.Generator,
        rough: bool = False,
    ) -> Floats:
        """Rosenblatt's transform: independent normal scores, one for each `layout.broken_off`.

        With `rough`, they need be right to only about three decimals.
        """

    def pseudo_residuals(
        self,
        factors: BetaFactors,
        rows: Floats,
        columns: Ints,
        approximate: Approximate,
        jitter: Floats,
    ) -> Floats:
        """The quantile residuals of some columns. `jitter` holds a uniform number for each."""
