"""One resolved choice of each kind, and the first step of every job: data to compositions."""

import math
from collections.abc import Sequence

import attrs

from ndd.errors import OptionError, PluginError
from ndd.families.estimation import Estimator
from ndd.families.scorer import NodeScorer
from ndd.hooks import protocols
from ndd.hooks.registry import Registry, describe
from ndd.model.groups import Groups
from ndd.parallel import RandomState, Runner
from ndd.samples.composing import compose
from ndd.samples.parts import given_tree
from ndd.samples.sample import Sample
from ndd.tables.names import find_column
from ndd.tables.reading import Data, as_table
from ndd.tree.nodes import Tree

Parts = str | Sequence[str] | None


@attrs.frozen
class Methods:
    registry: Registry
    optimizer: protocols.Optimizer
    criterion: protocols.Criterion
    search: protocols.Search
    approximator: protocols.Approximator
    zeros: protocols.ZeroPolicy
    test: protocols.GroupTest
    drop_incomplete: bool
    random_state: RandomState
    runner: Runner

    @property
    def estimator(self) -> Estimator:
        return Estimator(describe(self.optimizer), self.optimizer.maximize)

    def criterion_for(self, scorer: NodeScorer) -> protocols.Criterion:
        """The criterion, told the number of parts and groups if it asks."""
        given = getattr(self.criterion, "given", None)
        inner = self.criterion if given is None else given(len(scorer.parts), scorer.per_edge)
        return _CheckedCriterion(inner)

    def prepare(
        self, data: Data, tree: Tree | str | None, parts: Parts, covariates: Sequence[str] = ()
    ) -> tuple[Sample, Tree | None]:
        """The compositions, and any given tree with the data's spelling of the parts."""
        table = as_table(data)
        columns = table.frame.columns
        names = [find_column(name, columns, "--group names") for name in covariates]
        given = None if tree is None else given_tree(tree, table)
        composition = compose(
            table,
            parts=parts,
            tree=given,
            covariates=names,
            drop_incomplete=self.drop_incomplete,
            policy=describe(self.zeros),
            treat_zeros=self.zeros.treat,
        )
        return composition, given

    def grouped(
        self, data: Data, tree: Tree | str | None, parts: Parts, group: str | None
    ) -> tuple[Sample, Tree | None, Groups]:
        """The same, with the rows sorted into groups: one, if no column is named."""
        if not isinstance(group, str | int | None):
            raise OptionError(f"group is the name of a column, not a {type(group).__name__}.")
        composition, given = self.prepare(data, tree, parts, [] if group is None else [str(group)])
        column = None if group is None else composition.covariates.columns[0]
        return composition, given, Groups.of(composition, column)

    def names(self) -> dict[str, str]:
        kinds = ("search", "criterion", "optimizer", "approximator", "zeros", "test")
        return {kind: describe(getattr(self, kind)) for kind in kinds}


@attrs.frozen
class _CheckedCriterion:
    """A NaN compares as false with everything, and would steer a search in silence."""

    inner: protocols.Criterion

    def score(self, loglik: float, n_params: int, n: int) -> float:
        if loglik == -math.inf:
            return math.inf
        value = float(self.inner.score(float(loglik), int(n_params), int(n)))
        if math.isnan(value):
            raise PluginError(
                f"The criterion {describe(self.inner)} gave NaN for {n_params} parameters and {n} "
                "rows. Where it is undefined, it should give infinity."
            )
        return value
