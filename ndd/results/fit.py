"""A fitted distribution."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.families.shares.family import dirichlet_inverse_information
from ndd.inference.confidence import Confidence
from ndd.inference.intervals.alphas import alpha_bounds, alpha_covariance, fitted_alpha_bounds
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.model.fitted import FittedModel
from ndd.plumbing.display import Block, Heading, Verbatim, shortened
from ndd.plumbing.files import PathLike, write_atomically
from ndd.plumbing.options import DEFAULT
from ndd.results import saved
from ndd.results.modelled import COMPLETED, Modelled, Scored, scores_in_words
from ndd.results.new_rows import NewRows, as_frame, row_densities
from ndd.results.parameters import boundaries_in_words, parameter_table
from ndd.results.search import (
    SearchResult,
    certainty_in_words,
    describe_search,
    probabilities,
    remarks,
)
from ndd.samples.sample import in_order
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.drawing import draw
from ndd.tree.nodes import Tree

TREE_KEY = (
    "Each branch takes a share of its node in proportion to its α, and larger α vary less. Δ is a "
    "node's α less its children's: below 0 its parts rise and fall more together, above 0 they "
    "trade off, and at 0 the node changes nothing."
)
MOST_EDGES = 24
"""A larger tree is not drawn in text, and its table is cut short."""


@attrs.frozen(repr=False)
class Fit(Scored, Modelled):
    """A tree with the estimates of its alphas.

    Attributes
    ----------
    distribution : NestedDirichlet
        The fitted distribution.
    n : int or float
        The number of rows, or the sum of their frequency weights.
    loglik : float
        The full log-likelihood at the estimates: of the shares, or of counts given their totals.
    family, optimizer : str
        The kind of data, and the method that found the maximum.
    estimation : str
        The method that estimated the alphas.
    zeros : record
        The `policy` for zeros, the cells that were `replaced` and the rows that were `dropped`.
    search, criterion : str or None
        The methods that found the tree, unless it was given.
    proven : bool
        Whether the search proved its tree the best.
    notes : tuple of str
        What was decided about the data, or left out of it.
    """

    distribution: NestedDirichlet
    n: float
    loglik: float
    optimizer: str
    zeros: ZeroTreatment
    search: str | None = None
    criterion: str | None = None
    proven: bool = False
    notes: tuple[str, ...] = ()
    family: str = "shares"
    _model: FittedModel | None = attrs.field(default=None, eq=False)
    _table: pd.DataFrame | None = attrs.field(default=None, eq=False)
    """`params`, where those need rows that the fit does not hold."""
    _found: SearchResult | None = attrs.field(default=None, eq=False)
    _certainty: saved.Certainty | None = attrs.field(default=None, eq=False)
    """What the search said of the tree, in a fit that was loaded."""
    estimation: str = DEFAULT["estimation"]

    @property
    def tree(self) -> Tree:
        """The tree, without its alphas."""
        return self.distribution.tree

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts, in the order of the data."""
        return self.distribution.parts

    @property
    def n_params(self) -> int:
        """The number of parameters, which is one for each edge."""
        return len(parameters(self.distribution)[1])

    @property
    def data(self) -> pd.DataFrame:
        """The rows as they were fitted: counts; or shares, closed and with zeros treated."""
        return self._fitted().sample.to_frame()

    @property
    def params(self) -> pd.DataFrame:
        """A row per edge. The 95% interval allows for few rows, and takes the tree as known."""
        return self._params.copy()

    @property
    def cov(self) -> pd.DataFrame:
        """The alphas' covariance, in the order of `params`. Its diagonal is `se` squared."""
        (layout, alpha), se = parameters(self.distribution), self._params["se"].to_numpy()
        if self._plain or (self.family == "shares" and self.estimation != DEFAULT["estimation"]):
            matrix = dirichlet_inverse_information(layout, alpha, self.n).matrix(layout)
        elif np.isnan(se).all():
            matrix = np.full((len(se), len(se)), np.nan)
        elif self._table is not None:
            raise DataError("This covariance needs the rows that were fitted. Fit them again.")
        else:
            matrix = alpha_covariance(self._fitted())
        scale = se / np.sqrt(np.where(np.isnan(se), 1, matrix.diagonal()))
        return pd.DataFrame(matrix * np.outer(scale, scale), self._params.index, self._params.index)

    def logpdf(self, rows: NewRows) -> "pd.Series[float]":
        """Each row's log density under the fitted distribution.

        Shares are divided by their total first. For counts it is the log probability, given the
        row's total. The columns of an array follow `parts`.
        """
        frame = as_frame(rows)
        if isinstance(rows, np.ndarray) and frame.shape[1] == len(self.parts):
            frame = frame.set_axis(list(self.parts), axis=1)
        return row_densities(frame, *parameters(self.distribution), self.family)

    def to_json(self) -> str:
        """The saved-fit format. It holds no rows of data."""
        return saved.to_json(saved_document(self))

    def save(self, path: PathLike) -> None:
        """Write the fit as JSON, from which `ndd.load` opens it."""
        write_atomically(
            path, self.to_json() + "\n", self._model.sample.paths if self._model else ()
        )

    def __repr__(self) -> str:
        return f"<Fit {shortened(self.tree)}, n={self.n}, loglik={self.loglik:.6f}>"

    @property
    def _plain(self) -> bool:
        """Whether the alphas and the number of rows are all that `params` needs."""
        if self.estimation != DEFAULT["estimation"]:
            return False
        return self._table is None and (self._model is None or self._model.sample.is_plain)

    @cached_property
    def _params(self) -> pd.DataFrame:
        if self._table is not None:
            return self._table
        (layout, alpha), confidence = parameters(self.distribution), Confidence(DEFAULT["level"])
        if self._plain:
            variance = dirichlet_inverse_information(layout, alpha, self.n).variances
            bounds = alpha_bounds(layout, alpha, variance, np.full(len(alpha), self.n), confidence)
            return parameter_table(self.distribution, bounds, [""] * len(alpha))
        model = self._fitted()
        boundaries = model.family.boundaries(layout, alpha, model.sample.values)
        if self.estimation != DEFAULT["estimation"]:  # it may keep a node off its boundary
            on_one = layout.node_sums(1.0 * (self.distribution.alpha.to_numpy() != alpha))
            boundaries = [
                x * bool(on) for x, on in zip(boundaries, on_one[layout.tails], strict=True)
            ]
        return parameter_table(
            self.distribution, fitted_alpha_bounds(model, confidence), boundaries
        )

    @property
    def _tree_certainty(self) -> saved.Certainty | None:
        if self._found is None:
            return self._certainty
        return saved.Certainty(probabilities(self._found), certainty_in_words(self._found))

    def _fitted(self) -> FittedModel:
        if self._model is None:
            raise DataError("A saved fit holds no rows. Give the data as well (data= in Python).")
        (layout, alpha), model = parameters(self.distribution), self._model
        if layout is model.layout:
            return model
        sample = in_order(model.sample, layout.parts, layout.parts)  # `attrs.evolve` changed it
        return attrs.evolve(model, layout=layout, sample=sample, alpha=alpha[None])

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Tree")
        yield Verbatim(shortened(self.tree, 280))
        certainty = self._tree_certainty
        if self.search and self.criterion:
            sure = f" {certainty.finding}" if certainty else ""
            yield describe_search(self.search, self.criterion, self.proven) + sure
        if self.n_params <= MOST_EDGES:
            layout, alpha = parameters(self.distribution)[0], self._params["alpha"].to_numpy()
            yield Verbatim(draw(layout, alpha, remarks(certainty.clades if certainty else {})))
            yield TREE_KEY
        yield Heading("Estimates")
        yield from estimate_blocks(self, precise=True, most=MOST_EDGES)


def estimate_blocks(fit: Fit, precise: bool = False, most: int | None = None) -> Iterator[Block]:
    yield scores_in_words(fit, precise) + f" {COMPLETED}" * (COMPLETED in fit.notes)
    if fit.estimation != DEFAULT["estimation"]:
        withheld = (
            " There are no standard errors, since the information does not give this method's "
            "variance on such rows. A bootstrap of the rows would."
        )
        yield (
            f"The alphas are by {fit.estimation}, and the log-likelihood is at those estimates."
            + withheld * bool(fit.params["se"].isna().all())
        )
    if fit.zeros.replaced or fit.zeros.dropped:
        yield str(fit.zeros)
    table = fit.params
    if words := boundaries_in_words(table):
        yield words
    table = table.reset_index().dropna(axis=1, how="all").drop(columns=[] if words else "boundary")
    if precise and "alpha" in table:
        table["alpha"] = [
            "" if np.isnan(alpha) else f"{alpha:.4{'f' if alpha > 0.1 else 'g'}}"
            for alpha in table["alpha"]
        ]
    names = {"lower": "95% from", "upper": "to", "se": "std error", "branch_mean": "branch mean"}
    yield table.rename(columns=names).iloc[:most]
    if most and len(table) > most:
        yield f"The other {len(table) - most:,} edges are in --output FILE.csv, and in params."


def fit_of(model: FittedModel, found: SearchResult | None = None) -> Fit:
    """The result for a model of one sample, whose tree came from `found` or else was given."""
    sample = model.sample
    return Fit(
        model.distribution(),
        sample.size,
        model.loglik,
        model.family.optimizer,
        sample.zeros,
        found.search if found else None,
        found.criterion if found else None,
        bool(found and found.proven),
        sample.notes + sample.warnings + (COMPLETED,) * sample.imputed,
        model.family.name,
        model,
        found=found,
        estimation=model.estimation.name,
    )


def holding(fit: Fit, model: FittedModel) -> Fit:
    """The same fit, beside other rows than its own."""
    return attrs.evolve(fit, model=model, table=None if fit._plain else fit._params)


def saved_document(fit: Fit) -> dict[str, object]:
    derived: dict[str, Any] = {
        "table": None if fit._plain else fit._params,
        "certainty": fit._tree_certainty,
    }
    fields = {name: getattr(fit, name) for name in saved.Record._fields if name not in derived}
    record = saved.Record(**fields | derived)
    return saved.encode(record, fit._params)


def from_saved(content: bytes, path: PathLike) -> Fit:
    with saved.reading(content, path) as document:
        return Fit(**saved.decode(document)._asdict())
