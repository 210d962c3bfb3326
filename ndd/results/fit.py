"""A fitted distribution."""

import json
from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.families.dirichlet.family import dirichlet, not_dirichlet
from ndd.families.dirichlet.shares import dirichlet_inverse_information
from ndd.inference.confidence import Confidence
from ndd.inference.intervals.alphas import Bounds, alpha_covariance, fitted_alpha_bounds, spanning
from ndd.inference.intervals.coefficients import Coefficients
from ndd.model.design import Design
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.model.fitted import Model
from ndd.model.nested_distribution import NestedDistribution
from ndd.plumbing.display import Block, Heading, Verbatim, shortened
from ndd.plumbing.files import PathLike, write_atomically
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.results import saved
from ndd.results.certainty import Certainty
from ndd.results.new_rows import NewRows, as_frame, row_densities
from ndd.results.parameters import (
    boundaries_in_words,
    general_columns,
    general_table,
    parameter_table,
)
from ndd.results.result import COMPLETED, REPLACED, Document, Scored, records, scores_in_words
from ndd.results.search import SearchResult, describe_search
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.drawing import draw
from ndd.tree.nodes import Tree
from ndd.version import __version__

TREE_KEY = (
    "Each branch takes a share of its node in proportion to its α, and larger α vary less. Δ is a "
    "node's α less its children's: below 0 its parts rise and fall more together, above 0 they "
    "trade off, and at 0 the node changes nothing."
)
_GENERAL_KEY = (
    "Each node's branches are {}. A location is that of the log ratio of two children, and a node "
    "of higher precision varies less."
)
MOST_EDGES = 24
"""A larger tree is not drawn in text, and its table is cut short."""
_SEARCHED = (
    "The 95% intervals allow for the search: each spans its intervals under the trees that are at "
    "least a twentieth as probable as the best. The standard errors are of this tree alone."
)
_POOLED = "The tree was searched for allowing for the design. This fit pools all the rows."
_OF_ITS_NODES = "A node's estimates and intervals are the same in every tree that has it."
_OF_THE_METHOD = (_POOLED, COMPLETED, REPLACED, _SEARCHED, _OF_ITS_NODES)
"""These notes go with the estimates, and are saved. Any other may name a sample or quote a cell."""


@attrs.frozen(repr=False, slots=False)
class Fit(Scored):
    """A tree with the estimates of its alphas.

    Attributes
    ----------
    distribution : NestedDirichlet or NestedDistribution
        The fitted distribution. It is the second under a family without alphas.
    n : int or float
        The number of rows, or the sum of their frequency weights.
    loglik : float
        The full log-likelihood at the estimates: of the shares, or of counts given their totals.
    family, optimizer : str
        The distribution at each node, and the method that found the maximum.
    estimation : str
        The method that estimated the alphas.
    zeros : record
        The `policy` for zeros, the cells that were `replaced` and the rows that were `dropped`.
    search, criterion : str or None
        The methods that found the tree, unless it was given.
    proven : bool
        Whether the search proved its tree the best.
    notes : tuple of str
        What was decided about the data, or left out of it. A saved fit keeps only the notes on
        its method.
    model : Model
        The fitted model.
    found : SearchResult or None
        The search that the tree came from. It is not saved.
    """

    distribution: NestedDirichlet | NestedDistribution
    n: float
    loglik: float
    optimizer: str
    zeros: ZeroTreatment
    search: str | None
    criterion: str | None
    proven: bool
    notes: tuple[str, ...] = attrs.field(eq=False)
    family: str
    estimation: str
    model: Model = attrs.field(eq=False)
    found: SearchResult | None = attrs.field(default=None, eq=False)

    @classmethod
    def of(cls, model: Model, found: SearchResult | None = None, pooled: bool = False) -> "Fit":
        """The fit of a model of one sample, whose tree came from `found` or else was given.

        With `pooled`, that search allowed for a design, so what it proved does not hold here.
        """
        sample, own = model.sample, None if pooled else found
        applies = {
            COMPLETED: sample.imputed,
            REPLACED: sample.replaced_nodes(model.layout).any(),
            _POOLED: found and pooled,
            _SEARCHED: found and model.family.has_alphas,
            _OF_ITS_NODES: found and not model.family.has_alphas,
        }
        return cls(
            distribution=model.distribution(),
            n=sample.size,
            loglik=model.loglik,
            optimizer=model.family.optimizer,
            zeros=sample.zeros,
            search=own.search if own else None,
            criterion=own.criterion if own else None,
            proven=bool(own and own.proven),
            notes=(*sample.notes, *(note for note, holds in applies.items() if holds)),
            family=describe(model.family),
            estimation=model.estimation.name,
            model=model,
            found=found,
        )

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
        """The number of parameters. A Dirichlet has one for each edge."""
        return self.model.n_params

    @property
    def data(self) -> pd.DataFrame:
        """The rows as they were fitted: counts; or shares, closed and with zeros treated."""
        return self.model.sample.to_frame()

    @property
    def params(self) -> pd.DataFrame:
        """A row per edge. The 95% interval allows for few rows, and for any search.

        Under a family without alphas it has a row for each parameter of each node.
        """
        return self._params.copy()

    @property
    def cov(self) -> pd.DataFrame:
        """The estimates' covariance, in the order of `params`. Its diagonal is `se` squared."""
        from scipy.linalg import block_diag

        model, se = self.model, self._estimates["se"].to_numpy()
        if np.isnan(se).all():
            matrix = np.full((len(se), len(se)), np.nan)
        elif model.has_rows and model.family.has_alphas:
            matrix = alpha_covariance(model)
        elif model.has_rows:
            matrix = block_diag(*(f.T @ f for f in self._coefficients.covariance_factors()))
        else:
            edges = model.alpha[0, : len(model.layout.heads)]
            matrix = dirichlet_inverse_information(model.layout, edges, self.n).matrix(model.layout)
            if len(matrix) != len(se) or not np.allclose(matrix.diagonal(), se**2, 1e-6, 0):
                raise DataError("This covariance needs the rows that were fitted. Fit them again.")
        scale = se / np.sqrt(np.where(np.isnan(se), 1, matrix.diagonal()))
        return pd.DataFrame(
            matrix * np.outer(scale, scale), self._estimates.index, self._estimates.index
        )

    def logpdf(self, rows: NewRows) -> "pd.Series[float]":
        """Each row's log density under the fitted distribution.

        Shares are divided by their total first. For counts it is the log probability, given the
        row's total. The columns of an array follow `parts`.
        """
        frame = as_frame(rows)
        if isinstance(rows, np.ndarray) and frame.shape[1] == len(self.parts):
            frame = frame.set_axis(list(self.parts), axis=1)
        return row_densities(frame, self.model, self.model.alpha[0])

    @cached_property
    def certainty(self) -> Certainty | None:
        """How sure the search was of each of the tree's `clades`, and a `finding` on them."""
        return self.found.certainty if self.found and self.search else None

    def to_dict(self) -> Document:
        methods = {"zeros": self.zeros.policy, "estimation": self.estimation}
        certainty = self.certainty and saved.certainty_record(self.certainty, self.parts)
        return {
            "format_version": saved.FIT_VERSION,
            "ndd_version": __version__,
            **saved.family_record(self.model),
            **self._members("tree distribution parts n n_params loglik aic bic proven"),
            "settings": self._members("optimizer search criterion") | methods,
            "params": records(self._params.reset_index()),
            **({} if self.model.family.has_alphas else {"vector": self.model.alpha[0].tolist()}),
            "zeros": saved.zeros_record(self.zeros),
            "notes": [note for note in self.notes if note in _OF_THE_METHOD],
            "certainty": certainty,
        }

    def to_json(self) -> str:
        """The saved-fit format. It holds no rows of data."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, path: PathLike) -> None:
        """Write the fit as JSON, from which `ndd.load` opens it."""
        write_atomically(
            path, self.to_json() + "\n", self.model.sample.paths if self.model.has_rows else ()
        )

    def __repr__(self) -> str:
        return f"<Fit {shortened(self.tree)}, n={self.n}, loglik={self.loglik:.6f}>"

    @cached_property
    def _params(self) -> pd.DataFrame:
        if self.found is None or not self.model.family.has_alphas:
            return self._estimates
        own = Bounds(*self._estimates[list(Bounds._fields)].to_numpy().T)
        trees, confidence = self.found.plausible, Confidence(DEFAULT["level"])
        return self._estimates.assign(**spanning(own, self.model, trees, confidence)._asdict())

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        """`params` with the intervals of this tree alone, which need no further search."""
        model, confidence = self.model, Confidence(DEFAULT["level"])
        if not isinstance(self.distribution, NestedDirichlet):
            return general_table(model, general_columns(self._coefficients.estimates(confidence)))
        layout, alpha = parameters(self.distribution)
        boundaries = dirichlet(model.family, "A boundary").boundaries(
            layout, alpha, model.sample.values
        )
        if self.estimation != DEFAULT["estimation"]:  # it may keep a node off its boundary
            on_one = layout.node_sums(1.0 * (self.distribution.alpha.to_numpy() != alpha))
            boundaries = [
                x * bool(on) for x, on in zip(boundaries, on_one[layout.tails], strict=True)
            ]
        return parameter_table(
            self.distribution, fitted_alpha_bounds(model, confidence), boundaries
        )

    @cached_property
    def _coefficients(self) -> Coefficients:
        """A family without alphas has those of a regression on a constant."""
        model, ones = self.model, np.ones((self.model.sample.n, 1))
        design = Design.linear(model.design.cell, ones, ones)
        return Coefficients.of(Model.of(model.family, model.layout.tree, design, model.sample))

    def drawing(self, remarks: Mapping[frozenset[str], str], digits: int = 5) -> Verbatim:
        """The tree in text, with any alphas."""
        layout = self.model.layout
        alpha = self._estimates["alpha"] if self.model.family.has_alphas else layout.heads * np.nan
        return Verbatim(draw(layout, np.asarray(alpha, float), remarks, digits))

    @property
    def key(self) -> str:
        """How to read the estimates."""
        return TREE_KEY if self.model.family.has_alphas else _GENERAL_KEY.format(self.family)

    def details(self, precise: bool = False, most: int | None = None) -> Iterator[Block]:
        """The estimates. `precise` gives more digits, and `most` limits the rows."""
        yield scores_in_words(self, precise)
        yield from (note for note in _OF_THE_METHOD if note in self.notes)
        if self.estimation != DEFAULT["estimation"]:
            withheld = (
                " There are no standard errors, since the information does not give this method's "
                "variance on such rows. A bootstrap of the rows would."
            )
            yield (
                f"The alphas are by {self.estimation}, and the log-likelihood is at those "
                "estimates." + withheld * bool(self.params["se"].isna().all())
            )
        if self.zeros.changed_anything:
            yield str(self.zeros)
        table = self.params
        if words := boundaries_in_words(table):
            yield words
        table = (
            table.reset_index().dropna(axis=1, how="all").drop(columns=[] if words else "boundary")
        )
        if precise and "alpha" in table:
            table["alpha"] = [
                "" if np.isnan(alpha) else f"{alpha:.4{'f' if alpha > 0.1 else 'g'}}"
                for alpha in table["alpha"]
            ]
        names = {
            "lower": "95% from",
            "upper": "to",
            "se": "std error",
            "branch_mean": "branch mean",
        }
        yield table.rename(columns=names).iloc[:most]
        if most and len(table) > most:
            yield f"The other {len(table) - most:,} are in to_dict()."

    def blocks(self) -> Iterator[Block]:
        yield Heading("Tree")
        yield Verbatim(shortened(self.tree, 280))
        certainty = self.certainty
        if self.search and self.criterion:
            sure = f" {certainty.finding}" if certainty else ""
            yield describe_search(self.search, self.criterion, self.proven) + sure
        if len(self.model.layout.heads) <= MOST_EDGES:
            yield self.drawing(certainty.remarks() if certainty else {})
            yield self.key
        yield Heading("Estimates")
        yield from self.details(precise=True, most=MOST_EDGES)


Distribution = NestedDirichlet | NestedDistribution | Fit | Tree | str
"""A distribution, a fit of one, or a tree with its alphas."""


def distribution_in(given: Distribution) -> NestedDirichlet | NestedDistribution:
    if isinstance(given, Fit):
        return given.distribution
    return (
        given if isinstance(given, NestedDirichlet | NestedDistribution) else NestedDirichlet(given)
    )


def dirichlet_in(given: Distribution, what: str) -> NestedDirichlet:
    if isinstance(found := distribution_in(given), NestedDistribution):
        raise not_dirichlet(found.family, what)
    return found
