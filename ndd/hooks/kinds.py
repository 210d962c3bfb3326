"""The hooks. All have one shape: no arguments, and a list of plugin classes in return."""

from collections.abc import Iterable
from typing import NamedTuple

import pluggy

from ndd.hooks import protocols
from ndd.hooks.extras import MODEL_FREE, ON_REQUEST, STANDARD_ERRORS
from ndd.plumbing.options import DEFAULT

hookspec = pluggy.HookspecMarker("ndd")
hookimpl = pluggy.HookimplMarker("ndd")


class Kind(NamedTuple):
    noun: str
    hook: str
    method: str
    default: str | None
    duties: tuple[str, ...] = ()
    """What a plugin of this kind may list in its attribute `serves`."""
    other_method: str = ""
    """One that a plugin may have in place of `method`."""

    def fits(self, plugin: object) -> bool:
        """Whether a class or an instance has the method of this kind."""
        return any(callable(getattr(plugin, x, None)) for x in (self.method, self.other_method))


OPTIMIZER = Kind("optimizer", "ndd_optimizers", "maximize", DEFAULT["optimizer"])
ESTIMATION_METHOD = Kind(
    "estimation method",
    "ndd_estimation_methods",
    "estimate",
    DEFAULT["estimation"],
    ("counts", STANDARD_ERRORS),
)
CRITERION = Kind(
    "criterion", "ndd_criteria", "score", DEFAULT["criterion"], ("batches",), "score_node"
)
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
    ESTIMATION_METHOD,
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
def ndd_estimation_methods() -> Iterable[type[protocols.EstimationMethod]]:
    """Ways to estimate a node's alphas."""
    return ()


@hookspec
def ndd_criteria() -> Iterable[type[protocols.Criterion | protocols.NodeCriterion]]:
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
