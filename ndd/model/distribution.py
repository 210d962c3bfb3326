"""The Nested Dirichlet Distribution."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ndd.errors import (
    DataError,
    NotApplicableError,
    OptionError,
    TreeError,
    listing,
)
from ndd.families.counts.boundaries import impossible, limiting_alphas
from ndd.families.dirichlet.counts import draw_counts, log_mass
from ndd.families.shares import moments
from ndd.families.shares.density import Density, boundary_log_density, differential_entropy
from ndd.model import algebra
from ndd.model.rows import amounts_in, counts_in, on_simplex, shape_of, totals_for
from ndd.numerics.arrays import SMALLEST, Floats, chunks
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import Approximate, Complement, Marginal
from ndd.plumbing.display import Verbatim, as_html, shortened
from ndd.plumbing.parallel import RandomState, seed_from
from ndd.tables.names import find_column, split_names
from ndd.tree.drawing import deltas, draw
from ndd.tree.layout import Layout
from ndd.tree.marked import marked
from ndd.tree.nodes import Tree, clade_name, quoted, without_alphas, write
from ndd.tree.parser import as_tree


@attrs.frozen(init=False, eq=False, repr=False)
class NestedDirichlet:
    """The Nested Dirichlet Distribution, also called the Dirichlet-tree distribution.

    Each node of a tree divides its share among its children by an independent Dirichlet.

    Parameters
    ----------
    tree : Tree or str
        A tree with an alpha on every edge.
    parts : sequence of str, optional
        The order of the parts on the last axis of arrays. By default it is that of the text.
        DataFrames are matched by name.

    Examples
    --------
    >>> import ndd
    >>> model = ndd.NestedDirichlet("(A:20,B:20):2,C:2")
    >>> model.mean().round(2).tolist()
    [0.25, 0.25, 0.5]
    >>> print(model.corr()[0, 1] > 0)
    True
    """

    _layout: Layout
    _alpha: Floats
    _limits: bool = False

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
        """The names of the parts, in the order that arrays follow."""
        return self._layout.parts

    @property
    def tree(self) -> Tree:
        """The tree without its alphas. `str(distribution)` is its text with them."""
        return marked(self._layout.tree, order=self.parts)

    @property
    def alpha(self) -> "pd.Series[float]":
        """Each edge's alpha, node by node from the root, under the name of what lies below."""
        names = pd.Index([clade_name(edge) for edge in self._layout.edges], name="edge")
        return pd.Series(self._shown(), names, name="alpha", copy=True)

    @property
    def delta(self) -> "pd.Series[float]":
        """For each interior node, its alpha less its children's. All are 0 for a Dirichlet."""
        inner = self._layout.heads >= len(self.parts)
        return pd.Series(deltas(self._layout, self._shown()), self.alpha.index, name="delta")[inner]

    def logpdf(self, x: ArrayLike | pd.DataFrame) -> Any:
        """The log density at rows that sum to one. On the boundary it is the limit."""
        self._require_density()
        rows, shape = on_simplex(x, self.parts)
        result = np.empty(len(rows))
        with np.errstate(all="ignore"):
            for some in chunks(len(rows), len(self._alpha), 1_000_000):
                result[some] = self._density.log(rows[some])
        if np.count_nonzero(rows) < rows.size:
            boundary = rows.min(axis=-1) == 0
            result[boundary] = boundary_log_density(self._layout, self._alpha, rows[boundary])
        return result.reshape(shape)[()]

    def logpmf(self, counts: ArrayLike | pd.DataFrame) -> Any:
        """The log probability of rows of counts, each given its own total."""
        array = counts_in(counts, self.parts)
        rows = array.reshape(-1, len(self.parts))
        result = np.empty(len(rows))
        for some in chunks(len(rows), len(self._alpha)):
            result[some] = log_mass(self._layout, self._alpha, rows[some])
            if self._limits:
                result[some][impossible(self._layout, self._alpha, rows[some])] = -np.inf
        return result.reshape(array.shape[:-1])[()]

    def pdf(self, x: ArrayLike | pd.DataFrame) -> Any:
        """The density at rows that sum to one."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    def rvs(
        self,
        size: int | tuple[int, ...] = 1,
        random_state: RandomState = None,
        *,
        totals: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """Random compositions; or, given one total or one for each row, random counts.

        At tiny alphas a share can be below the smallest double, and is raised to it.
        """
        shape = shape_of(size)
        rng = np.random.default_rng(seed_from(random_state))
        depths = None if totals is None else totals_for(totals, shape)
        result = np.empty((math.prod(shape), len(self.parts)), float if depths is None else int)
        for some in chunks(len(result), len(self._alpha), 1_000_000):
            count = some.stop - some.start
            if depths is None:
                np.maximum(np.exp(self._density.draw(count, rng)), SMALLEST, out=result[some])
            else:
                alpha = np.broadcast_to(self._alpha, (count, len(self._alpha)))
                result[some] = draw_counts(self._layout, alpha, depths[some], rng)
        return result.reshape(*shape, len(self.parts))

    def mean(self) -> Floats:
        """The mean of each part."""
        return moments.mean(self._layout, self._alpha)

    def var(self) -> Floats:
        """The variance of each part."""
        ratios = moments.log_moment_ratios(self._layout, self._alpha)[: len(self.parts)]
        return np.asarray(self.mean() ** 2 * np.expm1(ratios))

    def std(self) -> Floats:
        """The standard deviation of each part."""
        return np.sqrt(self.var())

    def cov(self) -> Floats:
        """The covariance matrix of the parts."""
        return moments.relative_cov(self._layout, self._alpha) * np.outer(self.mean(), self.mean())

    def corr(self) -> Floats:
        """The correlation matrix of the parts."""
        relative = moments.relative_cov(self._layout, self._alpha)
        scale = np.sqrt(relative.diagonal())
        with np.errstate(invalid="ignore"):  # at a boundary, a part may not vary
            return np.asarray(np.clip(relative / np.outer(scale, scale), -1, 1))

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        self._require_density()
        return differential_entropy(self._layout, self._alpha)

    def to_branches(self, x: ArrayLike | pd.DataFrame) -> Floats:
        """Each edge's share of its node, in the order of `alpha`."""
        rows, shape = on_simplex(x, self.parts)
        branches = np.exp(self._layout.log_branches(rows))
        if np.isnan(branches).any():
            raise DataError("Every part below some node is 0, so its branches have no shares.")
        return branches.reshape(*shape, len(self._alpha))

    def from_branches(self, branches: ArrayLike) -> Floats:
        """The inverse of `to_branches`."""
        shares = amounts_in(branches, len(self._alpha), "edges")
        if not (np.abs(self._layout.node_sums(shares) - 1) < 1e-6).all():
            raise DataError("The branch proportions of each node must sum to 1.")
        with np.errstate(divide="ignore"):
            return np.exp(self._layout.log_parts(np.log(shares)))

    def factors(self, part: str | Sequence[str]) -> BetaProduct:
        """The independent betas whose product is this part, clade or sum of siblings."""
        layout, alpha = self._layout, self._alpha
        if part in layout.parts:
            path, chosen, others = algebra.Siblings(layout.path(layout.parts.index(part)), [], [])
        else:
            path, chosen, others = self._siblings(part, "so their sum is no product of betas")
        if not path and not others:
            raise NotApplicableError("All the parts together are always 1.")
        self._require_density(path + chosen * bool(others))
        a, b = alpha[path], layout.sibling_sums(alpha)[path]
        if others:
            a, b = np.append(a, alpha[chosen].sum()), np.append(b, alpha[others].sum())
        return BetaProduct(a, b)

    def with_alpha(self, alpha: ArrayLike | Mapping[str, float]) -> "NestedDirichlet":
        """The same tree with other alphas: all of them in the order of `alpha`, or some by name."""
        if isinstance(alpha, Mapping | pd.Series):
            given = {
                find_column(str(k), self.alpha.index, "alpha names"): v for k, v in alpha.items()
            }
            alpha = [given.get(str(name), value) for name, value in self.alpha.items()]
        values = amounts_in(alpha, len(self._alpha), "edges")
        if values.ndim != 1:
            raise DataError(f"with_alpha takes one vector, and the shape is {values.shape}.")
        return NestedDirichlet(self._layout.with_alphas(values), self.parts)

    def update(self, counts: ArrayLike | pd.DataFrame) -> "NestedDirichlet":
        """The posterior of one composition, after multinomial counts were drawn from it.

        Each edge's alpha gains the counts below it. Several rows are added up first.
        """
        total = counts_in(counts, self.parts).reshape(-1, len(self.parts)).sum(axis=0)
        self._require_density()
        return distribution_of(self._layout, self._alpha + self._layout.masses(total))

    def subcomposition(self, parts: str | Sequence[str]) -> "NestedDirichlet":
        """The distribution of some parts as shares of their own sum, such as `"A+B+C"`.

        They must make up a clade, or some of the children of one node.
        """
        _, chosen, _ = self._siblings(parts, "so their shares of their sum follow no NDD")
        if len(chosen) < 2:
            raise OptionError("A subcomposition needs two or more parts.")
        self._require_density()
        nodes = self._layout.with_alphas(self._alpha).walk()
        edges = [child for node in nodes for child in node.children]
        tree = Tree(edges[edge] for edge in chosen)
        return NestedDirichlet(tree, [part for part in self.parts if part in set(tree.leaves)])

    def kl(self, other: "NestedDirichlet") -> float:
        """The Kullback-Leibler divergence, E[log f(X) − log g(X)] under this distribution, in nats.

        The trees may differ, as long as no clade of one overlaps a clade of the other only in part.
        Otherwise there is no closed form, and it raises `NotApplicableError`.
        """
        if not isinstance(other, NestedDirichlet):
            raise OptionError("kl takes a NestedDirichlet. Of a fit, give its distribution.")
        if odd := set(self.parts) ^ set(other.parts):
            raise TreeError(f"Only one of the distributions has {listing(sorted(odd))}.")
        self._require_density()
        other._require_density()
        return algebra.kullback_leibler(parameters(self), parameters(other))

    def __str__(self) -> str:
        alphas = dict(zip(map(id, self._layout.edges), self._shown().tolist(), strict=True))
        if all(0 < alpha < np.inf for alpha in alphas.values()):
            return str(self._layout.with_alphas(self._alpha))
        text = write(
            self.tree, lambda n: quoted(n.name) + f":{alphas.get(id(n))}" * (id(n) in alphas)
        )
        return text if self.tree.name else text[1:-1]

    def __repr__(self) -> str:
        return f"<NestedDirichlet {shortened(self)}>"

    def _repr_html_(self) -> str:
        return as_html([Verbatim(draw(self._layout, self._shown()))])

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, NestedDirichlet) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    @cached_property
    def _density(self) -> Density:
        return Density(self._layout, self._alpha)

    def _key(self) -> tuple[tuple[str, ...], Tree]:
        """A stand-in's last digits mean nothing."""
        alpha = [
            a if a == s else float(f"{a:.9g}")
            for a, s in zip(self._alpha, self._shown(), strict=True)
        ]
        return self.parts, self._layout.with_alphas(np.array(alpha))

    def _siblings(self, parts: str | Sequence[str], otherwise: str) -> algebra.Siblings:
        wanted = algebra.parts_named(self._layout, parts)
        if found := algebra.as_siblings(self._layout, self._alpha, wanted):
            return found
        raise NotApplicableError(
            f"The parts {listing(compress(self.parts, wanted))} take only some of a clade along "
            f"with parts outside it, {otherwise}. Simulate them with rvs."
        )

    def _require_density(self, edges: slice | list[int] = slice(None)) -> None:
        if (
            self._limits
            and not ((shown := self._shown()[edges]) > 0).all() & (shown < np.inf).all()
        ):
            raise NotApplicableError(
                "This fit to counts lies at a boundary, where the shares have no density. Its "
                "logpmf, rvs and moments still apply."
            )

    def _shown(self) -> Floats:
        return limiting_alphas(self._layout, self._alpha) if self._limits else self._alpha


def distribution_of(layout: Layout, alpha: Floats, limits: bool = False) -> NestedDirichlet:
    """With `limits`, alphas may stand in for the limits that a fit to counts can reach."""
    distribution = object.__new__(NestedDirichlet)
    distribution.__attrs_init__(layout, alpha, limits)
    return distribution


def parameters(distribution: NestedDirichlet) -> tuple[Layout, Floats]:
    """The inverse of `distribution_of`."""
    return distribution._layout, distribution._alpha


def marginal_of(
    distribution: NestedDirichlet, parts: str | Sequence[str], approximate: Approximate
) -> Marginal:
    """Of a product of betas; or of 1 less such a product, as the parts outside a clade are."""
    layout, alpha = parameters(distribution)
    if parts not in layout.parts:
        wanted = algebra.parts_named(layout, parts)
        if not algebra.as_siblings(layout, alpha, wanted) and algebra.as_siblings(
            layout, alpha, ~wanted
        ):
            return Complement(approximate(distribution.factors([*compress(layout.parts, ~wanted)])))
    return approximate(distribution.factors(parts))
