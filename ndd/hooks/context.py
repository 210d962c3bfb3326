"""What a diagnostic is given."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from ndd.families.estimation import Estimator
from ndd.inference.hypothesis import run_replicates
from ndd.model.distribution import draw_log_branches
from ndd.numerics.arrays import Floats
from ndd.numerics.marginal import Marginal, below_one
from ndd.parallel import Runner
from ndd.results.fit import Fit, composition_of, estimate
from ndd.samples.sample import Sample
from ndd.tree.nodes import Tree

if TYPE_CHECKING:
    from ndd.hooks.protocols import Approximator


@attrs.frozen(eq=False, slots=False)
class Context:
    """A fit, the rows to hold it against, and the workflow's chosen methods.

    Arrays "by edge" follow `fit.distribution.alpha` on their last axis.
    """

    fit: Fit
    """Its `data` are the rows to check, which need not be those that it was fitted to."""
    approximator: "Approximator"
    seed: int
    _estimator: Estimator
    _search: Callable[[Sample, str], Tree]
    _runner: Runner

    @property
    def _composition(self) -> Sample:
        return composition_of(self.fit)

    @cached_property
    def data(self) -> pd.DataFrame:
        """The closed rows, with their labels, and the parts in the fit's order."""
        return self._composition.to_frame()

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """The pseudo-residual of each cell, by the chosen approximator."""
        x = below_one(self._composition.values)
        result = np.empty(x.shape)
        with self.meter("Pseudo-residuals", x.shape[1]) as advance:
            for j, part in enumerate(self.fit.parts):
                result[:, j] = self.marginal(part).residual(x[:, j])
                advance(1)
        return pd.DataFrame(result, self.data.index, self.data.columns)

    @cached_property
    def log_branches(self) -> Floats:
        """The rows' log branch proportions, by edge."""
        return self.fit.distribution._layout.log_branches(self._composition.values)

    @cached_property
    def nodes(self) -> list[tuple[Tree, slice]]:
        """Each node of the tree, parents first, and where its edges are in arrays by edge."""
        layout = self.fit.distribution._layout
        return list(zip(layout.nodes, layout.spans, strict=True))

    def marginal(self, part: str) -> Marginal:
        return self.approximator.marginal(self.fit.distribution.factors(part))

    def estimate(self, mean_log: Floats, start: Floats | None = None) -> Floats:
        """Alphas by edge, for any batch of mean log branches; NaN where a node has no maximum."""
        return self._estimator.edges(self.fit.distribution._layout, mean_log, start)

    def refit(self, tree: Tree | None = None, *, search: str | None = None) -> Fit:
        """Fit these rows with another tree, with the tree of a named search, or with the same."""
        self._composition.require_variation()
        if search is not None:
            tree = self._search(self._composition, search)
        return estimate(self._composition, tree or self.fit.tree, self._estimator)

    def bootstrap(self, statistic: Callable[[Floats], Floats], replicates: int) -> Floats:
        """A statistic of data sets like this one, drawn from the tree's fit to these rows.

        It is given log branch proportions of shape (data sets, rows, edges).
        """
        distribution = self.refit().distribution
        layout, alpha, n = distribution._layout, distribution._alpha, self._composition.n

        def work(count: int, rng: np.random.Generator) -> Floats:
            shape = (count, n, len(alpha))
            return statistic(draw_log_branches(layout, np.broadcast_to(alpha, shape), rng))

        batch = max(1, 500_000 // (n * len(alpha)))
        return run_replicates(work, replicates, batch, self.seed, self._runner)

    def meter(self, label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
        """`with context.meter("Working", n) as advance:` shows progress, if the user wants it."""
        return self._runner.meter(label, total)

    def labels(self, rows: Iterable[int]) -> list[Hashable]:
        """The labels of rows at these positions, for `Diagnosis.flagged`."""
        return list(self._composition.index[list(rows)])

    def describe_rows(self, rows: Iterable[int]) -> str:
        """Where a person finds the first few rows at these positions: `wt.csv line 4, …`."""
        return self._composition.places.names(rows)

    @property
    def row_name(self) -> Callable[[int], str]:
        """The same for one position."""
        return self._composition.places.name
