"""The Nested Dirichlet Distribution."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ndd.display import Verbatim, as_html, shortened
from ndd.errors import DataError, OptionError, TreeError, listing, suggestion, whole_number
from ndd.numerics.arrays import Floats, chunks, log_shares, log_softmax, sum_of_others
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.dirichlet import Curvature, log_gamma_draws, node_loglik
from ndd.parallel import RandomState, seed_from
from ndd.tables.names import find_column, split_names
from ndd.tree.drawing import draw
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree, clade_name, without_alphas
from ndd.tree.parser import as_tree


@attrs.frozen(init=False, eq=False, repr=False)
class NestedDirichlet:
    """Independent Dirichlets at the nodes of a tree, each sharing its node among its children.

    `tree` has an alpha on every edge: `"(X1:0.5,X2:1.5,X3:2):8,(X4:10,X5:10):2"`. Arrays hold the
    parts on their last axis in the order of `parts`, which by default is that of the text.
    Frames are matched by name.
    """

    _layout: Layout
    _alpha: Floats

    def __init__(self, tree: Tree | str, parts: Sequence[str] | None = None) -> None:
        tree = as_tree(tree)
        parts = tree.leaves if parts is None else tuple(split_names(parts))
        if sorted(parts) != sorted(tree.leaves):
            raise TreeError(
                f"parts must list each of the tree's parts once: {listing(tree.leaves)}."
            )
        alpha = [child.alpha for node in tree.walk() for child in node.children]
        if None in alpha:
            raise TreeError("A distribution needs an alpha on every edge, as in (A:1,B:2):4,C:3.")
        self.__attrs_init__(Layout.of(without_alphas(tree), parts), np.array(alpha, dtype=float))

    @classmethod
    def dirichlet(cls, alpha: Mapping[str, float] | ArrayLike) -> "NestedDirichlet":
        """The ordinary Dirichlet. A plain sequence of alphas has the parts X1, X2 and so on."""
        if not isinstance(alpha, Mapping | pd.Series):
            alpha = {f"X{j}": value for j, value in enumerate(np.ravel(alpha).tolist(), 1)}
        return cls(Tree(Tree((), str(part), value) for part, value in alpha.items()))

    @classmethod
    def generalized(
        cls, a: Sequence[float], b: Sequence[float], parts: Sequence[str] | None = None
    ) -> "NestedDirichlet":
        """The generalized Dirichlet: part j takes a Beta(a[j], b[j]) share of what is left."""
        a, b = np.ravel(a).tolist(), np.ravel(b).tolist()
        names = [f"X{j + 1}" for j in range(len(a) + 1)] if parts is None else split_names(parts)
        if not 0 < len(a) == len(b) == len(names) - 1:
            raise OptionError("a and b need one entry for each part but the last.")
        tree = Tree((), names[-1], b[-1])
        for j in reversed(range(len(a))):
            tree = Tree([Tree((), names[j], a[j]), tree], None, b[j - 1] if j else None)
        return cls(tree)

    @property
    def parts(self) -> tuple[str, ...]:
        return self._layout.parts

    @property
    def tree(self) -> Tree:
        """The tree without its alphas. `str(distribution)` is its text with them."""
        return self._layout.tree

    @property
    def alpha(self) -> "pd.Series[float]":
        """Each edge's alpha, node by node from the root, under the name of what lies below."""
        names = pd.Index([clade_name(edge) for edge in self._layout.edges], name="edge")
        return pd.Series(self._alpha, names, name="alpha", copy=True)

    @property
    def delta(self) -> "pd.Series[float]":
        """For each interior node, its alpha less its children's. All are 0 for a Dirichlet."""
        below = self._layout.heads - len(self.parts)
        precision = self._layout.node_sums(self._alpha)
        return (self.alpha[below >= 0] - precision[below[below >= 0]]).rename("delta")

    def logpdf(self, x: ArrayLike | pd.DataFrame) -> Any:
        """The log density at rows that sum to one. On the boundary it is the limit."""
        rows, shape = self._on_simplex(x)
        result = np.empty(len(rows))
        layout, alpha = self._layout, self._alpha
        for some in chunks(len(rows), len(alpha), 1_000_000):
            with np.errstate(all="ignore"):
                logs = layout.log_branches(rows[some])
                result[some] = _log_kernel(layout, alpha, logs) - np.log(rows[some]).sum(axis=-1)
        if (boundary := rows.min(axis=-1, initial=1) == 0).any():
            result[boundary] = self._boundary_logpdf(rows[boundary])
        return result.reshape(shape)[()]

    def pdf(self, x: ArrayLike | pd.DataFrame) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    def rvs(self, size: int | tuple[int, ...] = 1, random_state: RandomState = None) -> Floats:
        """Random compositions. At tiny alphas a part can be below the smallest double, and is 0."""
        shape = [whole_number("size", n, 0) for n in (size if isinstance(size, tuple) else [size])]
        rng = np.random.default_rng(seed_from(random_state))
        result = np.empty((int(np.prod(shape)), len(self.parts)))
        for some in chunks(len(result), len(self._alpha), 1_000_000):
            alpha = np.broadcast_to(self._alpha, (some.stop - some.start, len(self._alpha)))
            result[some] = np.exp(
                self._layout.log_parts(draw_log_branches(self._layout, alpha, rng))
            )
        return result.reshape(*shape, len(self.parts))

    def mean(self) -> Floats:
        return np.exp(self._layout.log_parts(log_branch_means(self._layout, self._alpha)))

    def var(self) -> Floats:
        return np.asarray(self.mean() ** 2 * np.expm1(self._log_moment_ratios()[: len(self.parts)]))

    def std(self) -> Floats:
        return np.sqrt(self.var())

    def cov(self) -> Floats:
        return self._relative_cov() * np.outer(self.mean(), self.mean())

    def corr(self) -> Floats:
        relative = self._relative_cov()
        scale = np.sqrt(relative.diagonal())
        return np.asarray(np.clip(relative / np.outer(scale, scale), -1, 1))

    def entropy(self) -> float:
        layout, alpha = self._layout, self._alpha
        logs = np.empty_like(alpha)
        for edges in layout.batches:
            logs[edges] = Curvature.at(alpha[edges]).expected_log
        return float(layout.log_parts(logs).sum() - _log_kernel(layout, alpha, logs))

    def to_branches(self, x: ArrayLike | pd.DataFrame) -> Floats:
        """Each edge's share of its node, in the order of `alpha`."""
        rows, shape = self._on_simplex(x)
        branches = np.exp(self._layout.log_branches(rows))
        if np.isnan(branches).any():
            raise DataError("Every part below some node is 0, so its branches have no shares.")
        return branches.reshape(*shape, len(self._alpha))

    def from_branches(self, branches: ArrayLike) -> Floats:
        """The inverse of `to_branches`."""
        shares = _numbers(branches, len(self._alpha), "edges")
        if not (np.abs(self._layout.node_sums(shares) - 1) < 1e-6).all():
            raise DataError("The branch proportions of each node must sum to 1.")
        with np.errstate(divide="ignore"):
            return np.exp(self._layout.log_parts(np.log(shares)))

    def factors(self, part: str) -> BetaProduct:
        """The independent betas whose product is this part."""
        if part not in self.parts:
            hint = suggestion(str(part), self.parts)
            raise OptionError(f"There is no part {part} among {listing(self.parts)}.{hint}")
        path = self._layout.path(part)
        return BetaProduct(self._alpha[path], self._sibling_sums()[path])

    def __str__(self) -> str:
        return str(self._layout.with_alphas(self._alpha))

    def __repr__(self) -> str:
        return f"<NestedDirichlet {shortened(self)}>"

    def _repr_html_(self) -> str:
        return as_html([Verbatim(draw(self._layout.with_alphas(self._alpha)))])

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, NestedDirichlet) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[tuple[str, ...], Tree]:
        return self.parts, self._layout.with_alphas(self._alpha)

    def _sibling_sums(self) -> Floats:
        return np.concatenate([sum_of_others(self._alpha[span]) for span in self._layout.spans])

    def _log_moment_ratios(self) -> Floats:
        """log(E[m²] / E[m]²) for the mass m below each vertex."""
        others = self._sibling_sums()
        return self._layout.path_sums(np.log1p(others / self._alpha / (self._alpha + others + 1)))

    def _relative_cov(self) -> Floats:
        """cov / (mean × mean), which for two parts depends only on the node where they separate."""
        layout, p = self._layout, len(self.parts)
        ratios = self._log_moment_ratios()
        separating = np.expm1(ratios[p:] - np.log1p(1 / layout.node_sums(self._alpha)))
        order = {part: i for i, part in enumerate(self.tree.leaves)}
        upper = np.zeros((p, p))
        for node, value in zip(layout.nodes, separating, strict=True):
            end = order[node.leaves[-1]] + 1
            for child in node.children:
                start, stop = order[child.leaves[0]], order[child.leaves[-1]] + 1
                upper[start:stop, stop:end] = value
        positions = [order[part] for part in self.parts]
        between: Floats = (upper + upper.T)[np.ix_(positions, positions)]
        np.fill_diagonal(between, np.expm1(ratios[:p]))
        return between

    def _on_simplex(self, x: ArrayLike | pd.DataFrame) -> tuple[Floats, tuple[int, ...]]:
        if isinstance(x, pd.DataFrame | pd.Series):
            names = {str(name): name for name in x.keys()}  # noqa: SIM118
            x = x[[names[find_column(part, names, "The tree names")] for part in self.parts]]
        array = _numbers(x, len(self.parts), "parts")
        rows = array.reshape(-1, len(self.parts))
        totals = rows.sum(axis=1, keepdims=True)
        if (off := np.abs(totals - 1) > 1e-6).any():
            raise DataError(
                f"Row {off.argmax()} sums to {totals[off][0]:.7g}, and the distribution is of "
                "rows that sum to 1. Divide each row by its total."
            )
        return rows / totals, array.shape[:-1]

    def _boundary_logpdf(self, rows: Floats) -> Floats:
        layout, alpha = self._layout, self._alpha
        precision = layout.node_sums(alpha)
        powers = alpha - np.concatenate([np.ones(len(self.parts)), precision])[layout.heads]
        constant = special.gammaln(precision).sum() - special.gammaln(alpha).sum()
        masses = layout.masses(rows)
        with np.errstate(invalid="ignore"):
            result = constant + special.xlogy(powers, masses).sum(axis=-1)
        # As a whole clade shrinks, the density goes as its mass to the power α − its parts.
        excess = alpha - [len(edge.leaves) for edge in layout.edges]
        result[((masses > 0) | (excess > 0)).all(axis=-1)] = -np.inf
        result[((masses > 0) | (excess < 0)).all(axis=-1)] = np.inf
        if np.isnan(result).any():
            raise DataError("The density has no limit where these parts are 0 together.")
        return np.asarray(result)


def distribution_of(layout: Layout, alpha: Floats) -> NestedDirichlet:
    distribution = object.__new__(NestedDirichlet)
    distribution.__attrs_init__(layout, alpha)
    return distribution


def log_branch_means(layout: Layout, alpha: Floats) -> Floats:
    return np.concatenate([log_shares(alpha[..., span]) for span in layout.spans], axis=-1)


def draw_log_branches(layout: Layout, alpha: Floats, rng: np.random.Generator) -> Floats:
    """One draw of the log branch proportions for each row of `alpha`."""
    logs = np.moveaxis(log_gamma_draws(np.moveaxis(alpha, -1, 0), rng), 0, -1)
    for span in layout.spans:
        logs[..., span] = log_softmax(logs[..., span])
    return logs


def node_logliks(layout: Layout, alpha: Floats, mean_log: Floats) -> Floats:
    """One row's share of the log-likelihood at each node."""
    result = np.empty((*mean_log.shape[:-1], len(layout.spans)))
    for edges in layout.batches:
        result[..., layout.tails[edges[:, 0]]] = node_loglik(
            alpha[..., edges], mean_log[..., edges]
        )
    return result


def _log_kernel(layout: Layout, alpha: Floats, log_branches: Floats) -> Floats:
    return np.asarray(node_logliks(layout, alpha, log_branches).sum(axis=-1))


def _numbers(values: Any, length: int, what: str) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError("The values must all be numbers.") from None
    if array.shape[-1:] != (length,):
        raise DataError(f"The last axis must hold the {length} {what}; the shape is {array.shape}.")
    if not (array >= 0).all():
        raise DataError("A proportion cannot be negative or missing.")
    return array
