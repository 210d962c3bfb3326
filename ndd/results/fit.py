"""A fitted distribution."""

import json
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.families.shares.family import dirichlet_inverse_information
from ndd.inference.confidence import Confidence
from ndd.inference.intervals.alphas import Bounds, alpha_covariance, fitted_alpha_bounds, spanning
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.model.fitted import Model
from ndd.plumbing.display import Block, Heading, Verbatim, shortened
from ndd.plumbing.files import PathLike, write_atomically
from ndd.plumbing.options import DEFAULT
from ndd.results import saved
from ndd.results.new_rows import NewRows, as_frame, row_densities
from ndd.results.parameters import boundaries_in_words, parameter_table
from ndd.results.result import COMPLETED, REPLACED, Document, Scored, records, scores_in_words
from ndd.results.search import Certainty, SearchResult, describe_search
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.drawing import draw
from ndd.tree.nodes import Tree
from ndd.version import __version__

TREE_KEY = (
    "Each branch takes a share of its node in proportion to its α, and larger α vary less. Δ is a "
    "node's α less its children's: below 0 its parts rise and fall more together, above 0 they "
    "trade off, and at 0 the node changes nothing."
)
MOST_EDGES = 24
"""A larger tree is not drawn in text, and its table is cut short."""
_SEARCHED = (
    "The 95% intervals allow for the search: each spans its intervals under the trees that are at "
    "least a twentieth as probable as the best. The standard errors are of this tree alone."
)
_POOLED = "The tree was searched for allowing for the design. This fit pools all the rows."
_OF_THE_METHOD = (_POOLED, COMPLETED, REPLACED, _SEARCHED)
"""These notes go with the estimates, and are saved. Any other may name a sample or quote a cell."""


@attrs.frozen(repr=False, slots=False)
class Fit(Scored):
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
        What was decided about the data, or left out of it. A saved fit keeps only the notes on
        its method.
    model : Model
        The fitted model.
    found : SearchResult or None
        The search that the tree came from. It is not saved.
    """

    distribution: NestedDirichlet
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
            _SEARCHED: found,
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
            family=model.family.name,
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
        """The number of parameters, which is one for each edge."""
        return len(parameters(self.distribution)[1])

    @property
    def data(self) -> pd.DataFrame:
        """The rows as they were fitted: counts; or shares, closed and with zeros treated."""
        return self.model.sample.to_frame()

    @property
    def params(self) -> pd.DataFrame:
        """A row per edge. The 95% interval allows for few rows, and for any search."""
        return self._params.copy()

    @property
    def cov(self) -> pd.DataFrame:
        """The alphas' covariance, in the order of `params`. Its diagonal is `se` squared."""
        (layout, alpha), se = parameters(self.distribution), self._estimates["se"].to_numpy()
        if np.isnan(se).all():
            matrix = np.full((len(se), len(se)), np.nan)
        elif self.model.has_rows:
            matrix = alpha_covariance(self.model)
        else:
            matrix = dirichlet_inverse_information(layout, alpha, self.n).matrix(layout)
            if not np.allclose(matrix.diagonal(), se**2, 1e-6, 0):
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
        return row_densities(frame, *parameters(self.distribution), self.family)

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
            **self._members("family tree distribution parts n n_params loglik aic bic proven"),
            "settings": self._members("optimizer search criterion") | methods,
            "params": records(self._params.reset_index()),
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
        if self.found is None:
            return self._estimates
        own = Bounds(*self._estimates[list(Bounds._fields)].to_numpy().T)
        trees, confidence = self.found.plausible, Confidence(DEFAULT["level"])
        return self._estimates.assign(**spanning(own, self.model, trees, confidence)._asdict())

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        """`params` with the intervals of this tree alone, which need no further search."""
        (layout, alpha), confidence = parameters(self.distribution), Confidence(DEFAULT["level"])
        model = self.model
        boundaries = model.family.boundaries(layout, alpha, model.sample.values)
        if self.estimation != DEFAULT["estimation"]:  # it may keep a node off its boundary
            on_one = layout.node_sums(1.0 * (self.distribution.alpha.to_numpy() != alpha))
            boundaries = [
                x * bool(on) for x, on in zip(boundaries, on_one[layout.tails], strict=True)
            ]
        return parameter_table(
            self.distribution, fitted_alpha_bounds(model, confidence), boundaries
        )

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
            yield f"The other {len(table) - most:,} edges are in to_dict()."

    def blocks(self) -> Iterator[Block]:
        yield Heading("Tree")
        yield Verbatim(shortened(self.tree, 280))
        certainty = self.certainty
        if self.search and self.criterion:
            sure = f" {certainty.finding}" if certainty else ""
            yield describe_search(self.search, self.criterion, self.proven) + sure
        if self.n_params <= MOST_EDGES:
            layout, alpha = parameters(self.distribution)[0], self._estimates["alpha"].to_numpy()
            yield Verbatim(draw(layout, alpha, certainty.remarks() if certainty else {}))
            yield TREE_KEY
        yield Heading("Estimates")
        yield from self.details(precise=True, most=MOST_EDGES)


Distribution = NestedDirichlet | Fit | Tree | str
"""A distribution, a fit of one, or a tree with its alphas."""


def distribution_in(given: Distribution) -> NestedDirichlet:
    if isinstance(given, Fit):
        return given.distribution
    return given if isinstance(given, NestedDirichlet) else NestedDirichlet(given)
