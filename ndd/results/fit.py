"""A fitted distribution."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd.display import Block, Heading, Result, Verbatim, shortened
from ndd.errors import DataError, counted
from ndd.families.estimation import Estimator
from ndd.files import PathLike, read_bytes, write_atomically
from ndd.model.distribution import NestedDirichlet, distribution_of, node_logliks
from ndd.numerics.dirichlet import Curvature
from ndd.results import saved
from ndd.results.ranking import describe_search
from ndd.samples.sample import Sample
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.drawing import draw
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree


class Scored(Result):
    """A result with a likelihood, and so with information criteria."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def n(self) -> int: ...
        @property
        def n_params(self) -> int: ...
        @property
        def loglik(self) -> float: ...

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.n_params * math.log(self.n) - 2 * self.loglik

    def _scores_in_words(self) -> str:
        return (
            f"{counted(self.n, 'row')}, {self.n_params} parameters. Log-likelihood "
            f"{self.loglik:.6f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}."
        )


@attrs.frozen(repr=False)
class Fit(Scored):
    """A tree with its maximum-likelihood alphas."""

    distribution: NestedDirichlet
    n: int
    loglik: float
    """The full log-likelihood of the closed rows."""
    optimizer: str
    zeros: ZeroTreatment
    search: str | None = None
    """The search that ran, or None if the tree was given."""
    criterion: str | None = None
    proven: bool = False
    notes: tuple[str, ...] = ()
    """What was decided about the data, or left out of it."""
    _composition: Sample | None = attrs.field(default=None, eq=False)

    @property
    def tree(self) -> Tree:
        return self.distribution.tree

    @property
    def parts(self) -> tuple[str, ...]:
        return self.distribution.parts

    @property
    def n_params(self) -> int:
        return len(self.distribution._alpha)

    @property
    def data(self) -> pd.DataFrame:
        """The rows as they were fitted: closed, and with zeros treated."""
        return composition_of(self).to_frame()

    @property
    def params(self) -> pd.DataFrame:
        """A row per edge. The 95% interval is on the log scale, and takes the tree as known."""
        layout, alpha = self.distribution._layout, self.distribution._alpha
        se = np.empty_like(alpha)
        for edges in layout.batches:
            se[edges] = np.sqrt(Curvature.at(alpha[edges]).variances() / self.n)
        factor = np.exp(special.ndtri(0.975) * se / alpha)
        precisions = layout.node_sums(alpha)
        below = np.concatenate([np.full(len(self.parts), np.nan), precisions])[layout.heads]
        columns = {
            "parent": [layout.node_names[node] for node in layout.tails],
            "alpha": alpha,
            "se": se,
            "lower": alpha / factor,
            "upper": alpha * factor,
            "branch_mean": alpha / precisions[layout.tails],
            "precision": precisions[layout.tails],
            "delta": alpha - below,
        }
        return pd.DataFrame(columns, self.distribution.alpha.index)

    def to_json(self) -> str:
        """The saved-fit format. It holds no rows of data."""
        return saved.to_json(saved.encode(self))

    def save(self, path: PathLike) -> None:
        write_atomically(
            path, self.to_json() + "\n", self._composition.paths if self._composition else ()
        )

    def __repr__(self) -> str:
        return f"<Fit {shortened(self.tree)}, n={self.n}, loglik={self.loglik:.6f}>"

    def _blocks(self) -> Iterator[Block]:
        yield from self._tree_blocks()
        yield from self._estimate_blocks()

    def _tree_blocks(self) -> Iterator[Block]:
        yield Heading("Tree")
        yield Verbatim(str(self.tree))
        if self.search and self.criterion:
            yield describe_search(self.search, self.criterion, self.proven)
        yield Verbatim(draw(self.distribution._layout.with_alphas(self.distribution._alpha)))
        yield (
            "Each branch takes a share of its node in proportion to its α, and larger α vary less. "
            "Δ is a node's α less its children's: below 0 its parts rise and fall more together, "
            "above 0 they trade off, and at 0 the node changes nothing."
        )

    def _estimate_blocks(self, pooled: bool = False) -> Iterator[Block]:
        yield Heading("Estimates, for all groups together" if pooled else "Estimates")
        yield self._scores_in_words()
        if self.zeros.replaced or self.zeros.dropped:
            yield str(self.zeros)
        table = self.params.reset_index().dropna(axis=1, how="all")
        table["alpha"] = [f"{alpha:.4{'f' if alpha > 0.1 else 'g'}}" for alpha in table["alpha"]]
        names = {
            "lower": "95% from",
            "upper": "to",
            "se": "std error",
            "branch_mean": "branch mean",
        }
        yield table.rename(columns=names)


def estimate(composition: Sample, tree: Tree, estimator: Estimator, where: str = "") -> Fit:
    """Fit a given tree. `where` names the rows in an error."""
    layout = Layout.of(tree, composition.parts)
    mean_log = layout.mean_log_branches(composition.values)
    alpha = estimator.checked(layout, mean_log, where)
    per_row = node_logliks(layout, alpha, mean_log).sum() - layout.log_parts(mean_log).sum()
    return Fit(
        distribution_of(layout, alpha),
        composition.n,
        float(composition.n * per_row),
        estimator.name,
        composition.zeros,
        notes=composition.notes + composition.warnings,
        composition=composition,
    )


def composition_of(fit: Fit) -> Sample:
    if fit._composition is None:
        raise DataError("A saved fit holds no rows. Give the data as well (data= in Python).")
    return fit._composition


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` or `ndd fit --output` wrote."""
    return from_saved(read_bytes(path), path)


def from_saved(content: bytes, path: PathLike) -> Fit:
    return Fit(**saved.decode(content, path))
