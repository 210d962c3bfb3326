"""What the Dirichlet's two families share, and what only they can do."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ndd.errors import NotApplicableError
from ndd.families.family import Family
from ndd.families.node import Rows
from ndd.families.shares import moments
from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import Approximate, Marginal
from ndd.plumbing.progress import Advance
from ndd.tree.layout import Layout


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


class DirichletFamily(Family):
    """A node's shares are Dirichlet, whether they are seen or only counted."""

    has_alphas = True

    def n_params(self, k: int) -> int:
        return k

    @property
    def has_exact_scores(self) -> bool:
        return True

    @abstractmethod
    def rows(self, values: Floats, weights: Floats) -> Rows:
        """One group's rows, as an estimation method or a criterion sees them."""

    @abstractmethod
    def inverse_information(
        self, layout: Layout, alpha: Floats, values: Floats, frequencies: Floats
    ) -> InverseInformation:
        """The large-sample covariance of the alphas that were fitted to these rows."""

    def boundaries(self, layout: Layout, alpha: Floats, values: Floats) -> list[str]:
        """For each edge, the boundary that its estimate lies on, or an empty string."""
        return [""] * len(alpha)

    @abstractmethod
    def quantile_residuals(
        self,
        factors: BetaFactors,
        rows: Floats,
        columns: Ints,
        approximate: Approximate,
        jitter: Floats,
    ) -> Floats:
        """Of some columns. `jitter` holds a uniform number for each cell."""

    def moments(self, layout: Layout, alpha: Floats) -> Iterator[tuple[Floats, Floats]]:
        for own, mean in zip(alpha, self.means(layout, alpha), strict=True):
            yield mean, moments.relative_cov(layout, own) * np.outer(mean, mean)

    def means(self, layout: Layout, alpha: Floats) -> Floats:
        return moments.mean(layout, alpha)

    def marginals(
        self, layout: Layout, alpha: Floats, part: int, approximate: Approximate
    ) -> list[Marginal]:
        path, others = layout.path(part), layout.sibling_sums(alpha)
        return [*map(approximate, map(BetaProduct, alpha[:, path], others[:, path]))]

    def pseudo_residuals(
        self,
        layout: Layout,
        alpha: Floats,
        cell: Ints,
        rows: Floats,
        approximate: Approximate,
        rng: np.random.Generator,
        advance: Advance,
    ) -> Floats:
        result, jitter = np.empty(rows.shape), rng.random(rows.shape)
        paths, others = [layout.path(j) for j in range(rows.shape[1])], layout.sibling_sums(alpha)
        # Relatives go together, since their shares have factors in common.
        related = np.array(sorted(range(len(paths)), key=lambda j: list(paths[j])))
        for some in chunks(len(paths), len(rows), 4096):
            parts = related[some]
            shape = len(parts), len(alpha), max(len(paths[j]) for j in parts)
            a, b = np.ones(shape), np.zeros(shape)
            for i, path in enumerate(paths[j] for j in parts):
                a[i, :, : len(path)], b[i, :, : len(path)] = alpha[:, path], others[:, path]
            result[:, parts] = self.quantile_residuals(
                BetaFactors(a, b, cell), rows, parts, approximate, jitter[:, parts]
            )
            advance(len(parts) * len(alpha))
        return result


def dirichlet(family: Family, what: str) -> DirichletFamily:
    """The family, if `what` applies to it."""
    if not isinstance(family, DirichletFamily):
        raise not_dirichlet(family, what)
    return family


def not_dirichlet(family: Family, what: str) -> NotApplicableError:
    return NotApplicableError(
        f"{what} needs the alphas of Dirichlet nodes, and the family {family.name} has none."
    )
