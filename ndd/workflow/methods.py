"""One resolved choice of each kind of method."""

import attrs

from ndd.errors import OptionError
from ndd.families.counts.family import Counts
from ndd.families.family import Family
from ndd.families.shares.estimation import DirichletEstimator
from ndd.families.shares.family import Shares
from ndd.hooks import protocols
from ndd.hooks.extras import promises
from ndd.hooks.registry import Registry, describe
from ndd.inference.resampling import Resampler
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.parallel import RandomState, Runner, seed_from
from ndd.samples.sample import Sample
from ndd.tree.nodes import Tree
from ndd.workflow.tree_search import TreeSearch


@attrs.frozen
class Methods:
    registry: Registry
    family_name: str = attrs.field()
    optimizer: protocols.Optimizer
    estimation: protocols.EstimationMethod
    criterion: protocols.Criterion | protocols.NodeCriterion
    search: protocols.Search
    approximator: protocols.Approximator
    zeros: protocols.ZeroPolicy
    test: protocols.GroupTest
    estimator: protocols.EffectEstimator
    drop_incomplete: bool
    rescale: bool
    case: str = attrs.field()
    independent: bool
    random_state: RandomState
    runner: Runner
    tree: Tree | str | None = None
    """For a job that is given none."""
    refine: bool = attrs.field(default=False)
    partial_tree: Tree | None = None
    """What `tree_search` must keep."""
    design_effect: float = 1.0
    """How many rows `tree_search` must count as one, since they repeat within subjects."""

    @refine.validator
    def _check_refine(self, _field: object, refine: object) -> None:
        if refine not in (True, False):
            raise OptionError(f"refine is true or false, not {refine!r}.")

    @family_name.validator
    def _check_family(self, _field: object, name: object) -> None:
        if name not in (DEFAULT["family"], Shares.name, Counts.name):
            raise OptionError(f"family is auto, shares or counts, not {name!r}.")

    @case.validator
    def _check_case(self, _field: object, case: object) -> None:
        if case not in ("refuse", "keep", "ignore"):
            raise OptionError(f"case is refuse, keep or ignore, not {case!r}.")

    def family_of(self, sample: Sample) -> Family:
        if sample.counted:
            return Counts()
        optimizer, trusted = self.optimizer, promises(self.optimizer, "checks_convergence")
        return Shares(DirichletEstimator(describe(optimizer), optimizer.maximize, trusted))

    def seeded(self) -> "Methods":
        """The same with one whole number as the seed, which a result can record."""
        return attrs.evolve(self, random_state=seed_from(self.random_state))

    @property
    def resampler(self) -> Resampler:
        return Resampler(seed_from(self.random_state), self.runner)

    @property
    def tree_search(self) -> TreeSearch:
        return TreeSearch(self.search, self.criterion, self.partial_tree, self.design_effect)

    def within(self, partial_tree: Tree | None) -> "Methods":
        return attrs.evolve(self, partial_tree=partial_tree)

    def names(self) -> dict[str, str]:
        kinds = ("search", "criterion", "optimizer", "approximator", "zeros", "test")
        return {kind: describe(getattr(self, kind)) for kind in kinds}
