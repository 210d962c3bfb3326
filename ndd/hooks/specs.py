"""The hooks. All have one shape: no arguments, and a list of plugin classes in return."""

from collections.abc import Iterable
from typing import NamedTuple

import pluggy

from ndd.hooks import protocols
from ndd.hooks.duties import MODEL_FREE, ON_REQUEST
from ndd.options import DEFAULT

hookspec = pluggy.HookspecMarker("ndd")
hookimpl = pluggy.HookimplMarker("ndd")


class Kind(NamedTuple):
    noun: str
    hook: str
    method: str
    default: str | None
    duties: tuple[str, ...] = ()
    """What a plugin of this kind may list in its attribute `serves`."""


OPTIMIZER = Kind("optimizer", "ndd_optimizers", "maximize", DEFAULT["optimizer"])
CRITERION = Kind("criterion", "ndd_criteria", "score", DEFAULT["criterion"])
SEARCH = Kind("search", "ndd_searches", "search", DEFAULT["search"])
APPROXIMATOR = Kind("approximator", "ndd_approximators", "marginal", DEFAULT["approximator"])
DIAGNOSTIC = Kind(
    "diagnostic", "ndd_diagnostics", "diagnose", None, ("designs", "subjects", "counts", ON_REQUEST)
)
ZERO_POLICY = Kind("zero policy", "ndd_zero_policies", "treat", DEFAULT["zeros"], ("noise",))
GROUP_TEST = Kind(
    "group test", "ndd_group_tests", "pvalue", DEFAULT["test"], ("subjects", MODEL_FREE)
)
EFFECT_ESTIMATOR = Kind(
    "effect estimator", "ndd_effect_estimators", "estimate", DEFAULT["estimator"], ("reference",)
)
KINDS = (
    OPTIMIZER,
    CRITERION,
    SEARCH,
    APPROXIMATOR,
    DIAGNOSTIC,
    ZERO_POLICY,
    GROUP_TEST,
    EFFECT_ESTIMATOR,
)


@hookspec
def ndd_optimizers() -> Iterable[type[protocols.Optimizer]]:
    """Ways to find Dirichlet MLEs."""
    return ()


@hookspec
def ndd_criteria() -> Iterable[type[protocols.Criterion]]:
    """Ways to score a tree."""
    return ()


@hookspec
def ndd_searches() -> Iterable[type[protocols.Search]]:
    """Ways to find trees."""
    return ()


@hookspec
def ndd_approximators() -> Iterable[type[protocols.Approximator]]:
    """Ways to work out a product of betas."""
    return ()


@hookspec
def ndd_diagnostics() -> Iterable[type[protocols.Diagnostic]]:
    """Checks of a fit."""
    return ()


@hookspec
def ndd_zero_policies() -> Iterable[type[protocols.ZeroPolicy]]:
    """Ways to treat zeros."""
    return ()


@hookspec
def ndd_group_tests() -> Iterable[type[protocols.GroupTest]]:
    """Ways to turn a likelihood ratio into a p-value."""
    return ()


@hookspec
def ndd_effect_estimators() -> Iterable[type[protocols.EffectEstimator]]:
    """Ways to say which parts changed, and by how much."""
    return ()
