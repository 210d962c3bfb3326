"""The distribution that a fit has under a family without alphas."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ndd.errors import DataError, NotApplicableError, OptionError
from ndd.families.dirichlet.family import not_dirichlet
from ndd.families.family import Family
from ndd.families.general import packing
from ndd.families.node_distribution import Parameters
from ndd.model import algebra
from ndd.model.distribution import NestedDirichlet
from ndd.model.rows import counts_in, on_simplex, shape_of, totals_for
from ndd.numerics.arrays import Floats
from ndd.numerics.marginal import Marginal
from ndd.plumbing.display import shortened
from ndd.plumbing.parallel import RandomState, seed_from
from ndd.plumbing.settings import describe
from ndd.tree.layout import Layout
from ndd.tree.marked import marked
from ndd.tree.nodes import Tree


@attrs.frozen(eq=False, repr=False, slots=False)
class NestedDistribution:
    """A tree whose nodes divide their shares independently, each by one family's distribution.

    A fit has one in place of a `NestedDirichlet` if its family is not the Dirichlet. The moments
    are those of up to 200,000 draws from a fixed seed.

    Attributes
    ----------
    family : Family
        The distribution at each node.
    layout : Layout
        The order of the tree's nodes and edges in arrays.
    vector : ndarray
        All the parameters. `nodes` has them by node.
    """

    family: Family
    layout: Layout
    vector: Floats

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts, in the order that arrays follow."""
        return self.layout.parts

    @property
    def tree(self) -> Tree:
        """The tree."""
        return marked(self.layout.tree, order=self.parts)

    @property
    def nodes(self) -> dict[str, Parameters]:
        """Each node's parameters, by its name."""
        layout, found = self.layout, {}
        for edges, own in zip(layout.batches, packing.columns(self.family, layout), strict=True):
            for node, places in zip(layout.tails[edges[:, 0]], own, strict=True):
                found[node] = packing.unpacked(self.vector[places], edges.shape[1])
        return {name: found[node] for node, name in enumerate(layout.node_names)}

    def logpdf(self, x: ArrayLike | pd.DataFrame) -> Any:
        """The log density at rows of positive shares that sum to one."""
        if self.family.counted:
            raise NotApplicableError(f"The family {self.family.name} is of counts. Use logpmf.")
        rows, shape = on_simplex(x, self.parts)
        if not rows.all():
            raise DataError(f"A part is 0, and {self.family.name} has a density only above 0.")
        return self.family.log_density(self.layout, self.vector, rows).reshape(shape)[()]

    def logpmf(self, counts: ArrayLike | pd.DataFrame) -> Any:
        """The log probability of rows of counts, each given its own total."""
        if not self.family.counted:
            raise NotApplicableError(f"The family {self.family.name} is of shares. Use logpdf.")
        array = counts_in(counts, self.parts)
        rows = array.reshape(-1, len(self.parts))
        return self.family.log_density(self.layout, self.vector, rows).reshape(array.shape[:-1])[()]

    def pdf(self, x: ArrayLike | pd.DataFrame) -> Any:
        """The density at rows that sum to one."""
        return np.exp(self.logpdf(x))

    def rvs(
        self,
        size: int | tuple[int, ...] = 1,
        random_state: RandomState = None,
        *,
        totals: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """Random compositions; or, given one total or one for each row, random counts."""
        shape = shape_of(size)
        rng, family = np.random.default_rng(seed_from(random_state)), self.family
        rows: NDArray[Any]
        if totals is not None and family.counted:
            rows = family.sample(self.layout, self.vector, totals_for(totals, shape), rng).astype(
                int
            )
        else:
            rows = family.shares(self.layout, self.vector, int(np.prod(shape)), rng)
            if totals is not None:
                rows = rng.multinomial(totals_for(totals, shape).astype(int), rows)
        return rows.reshape(*shape, len(self.parts))

    def mean(self) -> Floats:
        """The mean of each part."""
        return self._moments[0].copy()

    def var(self) -> Floats:
        """The variance of each part."""
        return self._moments[1].diagonal().copy()

    def std(self) -> Floats:
        """The standard deviation of each part."""
        return np.sqrt(self.var())

    def cov(self) -> Floats:
        """The covariance matrix of the parts."""
        return self._moments[1].copy()

    def corr(self) -> Floats:
        """The correlation matrix of the parts."""
        return np.asarray(self.cov() / np.outer(self.std(), self.std()))

    def marginal(self, parts: str | Sequence[str]) -> Marginal:
        """The distribution of a part, or of any sum of parts, from draws."""
        if (wanted := algebra.parts_named(self.layout, parts)).all():
            raise OptionError("All the parts together are always 1.")
        return self.family.sums(self.layout, self.vector[None], wanted)[0]

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(NestedDirichlet, name):
            raise not_dirichlet(self.family, name)
        raise AttributeError(f"A NestedDistribution has no attribute {name!r}.")

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, NestedDistribution) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        return f"{describe(self.family)} on {self.layout.tree}"

    def __repr__(self) -> str:
        return f"<NestedDistribution {shortened(self)}>"

    @property
    def _key(self) -> tuple[str, tuple[str, ...], bytes]:
        return str(self), self.parts, self.vector.tobytes()

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return next(self.family.moments(self.layout, self.vector[None]))
