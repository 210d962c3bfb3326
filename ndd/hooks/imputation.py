"""What a zero policy is given, if it imputes the cells from the model."""

from collections.abc import Callable

import attrs
import numpy as np

from ndd.families.shares.density import log_density
from ndd.model.fitted import Model
from ndd.numerics.arrays import Floats, Ints
from ndd.tree.nodes import Tree


@attrs.frozen(eq=False)
class RowModel:
    """A fit to completed rows, under the user's design, which gives each row a distribution."""

    _model: Model
    _refit: Callable[[Floats, Tree | None], Model]
    seed: int
    limits: Floats
    """By row and part, the limit of detection that the row's group shows, in the data's units.

    It is 0 where none does.
    """

    @property
    def tree(self) -> Tree:
        """The tree that was fitted."""
        return self._model.layout.tree

    @property
    def shares(self) -> Floats:
        """The rows as the policy's `treat` left them, closed."""
        return self._model.sample.values

    def refit(self, tables: Floats, search: bool = True) -> "RowModel":
        """The fit to closed tables by (draws, rows, parts), all at once.

        Unless the user gave a tree, or `search` is false, it searches again.
        """
        return attrs.evolve(self, model=self._refit(tables, None if search else self.tree))

    def logpdf(self, rows: Ints, x: Floats) -> Floats:
        """The log density of shares by (..., rows, parts), each under its row's distribution."""
        model = self._model
        alpha = model.alpha[0] if len(model.alpha) == 1 else model.alpha[model.design.cell[rows]]
        return log_density(model.layout, alpha, x)

    def exponents(self, rows: Ints) -> Floats:
        """By row and part, the smallest alpha on its path: near 0, a share's CDF is that power."""
        layout, alpha = self._model.layout, self._model.alpha
        smallest = [alpha[:, layout.path(j)].min(axis=1) for j in range(len(layout.parts))]
        return np.column_stack(smallest)[self._model.design.cell[rows]]
