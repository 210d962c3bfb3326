"""The choices that every job takes, and the methods that they name."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypedDict

import attrs

from ndd.errors import OptionError, in_prose
from ndd.families.dirichlet.family import dirichlet
from ndd.families.family import Family
from ndd.families.shares.estimation import DirichletEstimator
from ndd.hooks import kinds, protocols
from ndd.hooks.extras import ON_REQUEST, extras, promises
from ndd.hooks.registry import Registry, installed
from ndd.inference.resampling import Resampler
from ndd.plumbing.files import PathLike
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.parallel import RandomState, Runner, seed_from
from ndd.plumbing.settings import describe
from ndd.tree.nodes import Tree
from ndd.workflow.tree_search import TreeSearch


class Choices(TypedDict, total=False):
    """The fields of `Settings` as a job's keywords, for type checkers."""

    family: str | Family
    search: str | protocols.Search
    criterion: str | protocols.Criterion | protocols.NodeCriterion
    refine: bool
    estimation: str | protocols.EstimationMethod
    optimizer: str | protocols.Optimizer
    approximator: str | protocols.Approximator
    test: str | protocols.GroupTest
    additive: str
    estimator: str | protocols.EffectEstimator
    zeros: str | protocols.ZeroPolicy
    drop_incomplete: bool
    rescale: bool
    case: str
    independent: bool
    plugins: Sequence[object] | PathLike
    random_state: RandomState
    n_jobs: int
    progress: bool


def _one_of(name: str, *allowed: object) -> Any:
    def check(_settings: object, _field: object, value: object) -> None:
        if value not in allowed:
            raise OptionError(f"{name} is {in_prose(map(str, allowed), 'or')}, not {value!r}.")

    return attrs.field(default=DEFAULT[name], validator=check)


@attrs.frozen(kw_only=True, slots=False, repr=False)
class Settings:
    """The choices as they were given. `plumbing/options.py` has the meaning of each.

    Two are private, because a workflow has methods of their names.
    """

    family: str | Family = DEFAULT["family"]
    _search: str | protocols.Search = DEFAULT["search"]
    criterion: str | protocols.Criterion | protocols.NodeCriterion = DEFAULT["criterion"]
    refine: bool = _one_of("refine", True, False)
    estimation: str | protocols.EstimationMethod = DEFAULT["estimation"]
    optimizer: str | protocols.Optimizer = DEFAULT["optimizer"]
    approximator: str | protocols.Approximator = DEFAULT["approximator"]
    test: str | protocols.GroupTest = DEFAULT["test"]
    additive: str = _one_of("additive", "auto", "log-ratios", "tree")
    estimator: str | protocols.EffectEstimator = DEFAULT["estimator"]
    zeros: str | protocols.ZeroPolicy = DEFAULT["zeros"]
    drop_incomplete: bool = _one_of("drop_incomplete", True, False)
    rescale: bool = _one_of("rescale", True, False)
    case: str = _one_of("case", "refuse", "keep", "ignore")
    independent: bool = _one_of("independent", True, False)
    _plugins: Sequence[object] | PathLike = DEFAULT["plugins"]
    random_state: RandomState = DEFAULT["random_state"]
    n_jobs: int = DEFAULT["n_jobs"]
    progress: bool = DEFAULT["progress"]

    @property
    def keywords(self) -> dict[str, Any]:
        """Each choice as it was given."""
        return {field.alias: getattr(self, field.name) for field in attrs.fields(type(self))}

    @cached_property
    def methods(self) -> "Methods":
        """The plugin that each choice names."""
        given: object = self._plugins  # a workflow hands on the registry that it has already built
        registry = given if isinstance(given, Registry) else installed().extended(several(given))
        seed = {} if self.random_state is None else {"random_state": seed_from(self.random_state)}
        methods = Methods(
            self,
            registry,
            registry.resolve(kinds.SEARCH, self._search),
            registry.resolve(kinds.CRITERION, self.criterion),
            registry.resolve(kinds.ESTIMATION_METHOD, self.estimation),
            registry.resolve(kinds.OPTIMIZER, self.optimizer),
            registry.resolve(kinds.APPROXIMATOR, self.approximator, seed),
            registry.resolve(kinds.GROUP_TEST, self.test),
            registry.resolve(kinds.EFFECT_ESTIMATOR, self.estimator),
            registry.resolve(kinds.ZERO_POLICY, self.zeros),
            self.random_state,
            Runner(self.n_jobs, self.progress),
        )
        return methods.under(self.family)


@attrs.frozen(eq=False)
class Methods:
    """One plugin of each kind, and what a job has settled on the way."""

    settings: Settings
    registry: Registry
    search: protocols.Search
    criterion: protocols.Criterion | protocols.NodeCriterion
    estimation: protocols.EstimationMethod
    optimizer: protocols.Optimizer
    approximator: protocols.Approximator
    test: protocols.GroupTest
    estimator: protocols.EffectEstimator
    zeros: protocols.ZeroPolicy
    random_state: RandomState
    runner: Runner
    named_family: Family | None = None
    """None leaves it to the data."""
    partial_tree: Tree | None = None
    """What `tree_search` must keep."""
    design_effect: float = 1.0
    """How many rows `tree_search` must count as one, since they repeat within subjects."""

    @property
    def chosen(self) -> dict[str, object]:
        """Each plugin, by the keyword that chose it."""
        keywords = {kind.keyword for kind in kinds.KINDS}
        return {k: v for k, v in attrs.asdict(self, recurse=False).items() if k in keywords}

    def under(self, family: str | Family) -> "Methods":
        """The same with another family, if the other choices can go with it."""
        if family == DEFAULT["family"]:
            return attrs.evolve(self, named_family=None)
        named = self.registry.resolve(kinds.FAMILY, family)
        for keyword in ("estimation", "optimizer", "approximator"):
            if (chosen := describe(getattr(self, keyword))) != DEFAULT[keyword]:
                dirichlet(named, f"{keyword}={chosen!r}")
        if extras(self.zeros).complete:
            dirichlet(named, f"zeros={describe(self.zeros)!r}")
        return attrs.evolve(self, named_family=named)

    def family(self, counted: bool) -> Family:
        """The one that was named; or else the Dirichlet, for shares or for counts."""
        family: Family = self.named_family or self.registry.resolve(
            kinds.FAMILY, "counts" if counted else "shares"
        )
        optimizer, trusted = self.optimizer, promises(self.optimizer, "checks_convergence")
        return family.using(DirichletEstimator(describe(optimizer), optimizer.maximize, trusted))

    def diagnostics(self, choices: object) -> list[protocols.Diagnostic]:
        """Those that are named; or else all, but for any that run only on request."""
        optional = self.registry.serving(kinds.DIAGNOSTIC, ON_REQUEST)
        usual = [name for name in self.registry.names(kinds.DIAGNOSTIC) if name not in optional]
        chosen = usual if choices is None else several(choices)
        return [self.registry.resolve(kinds.DIAGNOSTIC, item) for item in chosen]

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

    def with_settings(self, **changes: Any) -> "Methods":
        return attrs.evolve(self, settings=attrs.evolve(self.settings, **changes))


def several(choices: Any) -> list[Any]:
    """A list, from one choice or from many."""
    single = isinstance(choices, str | os.PathLike) or not hasattr(choices, "__iter__")
    return [choices] if single else list(choices)
