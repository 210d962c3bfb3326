"""The keywords that the public functions hand on to a `Workflow`.

Their types are here, where editors find them. Their defaults and help are in
`ndd.plumbing.options`.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypedDict, TypeVar, get_args, get_type_hints

from ndd.hooks.protocols import (
    Approximator,
    Criterion,
    EffectEstimator,
    EstimationMethod,
    GroupTest,
    NodeCriterion,
    Optimizer,
    Search,
    ZeroPolicy,
)
from ndd.plumbing.docstrings import documented
from ndd.plumbing.options import OPTIONS
from ndd.plumbing.parallel import RandomState

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Seeded(TypedDict, total=False):
    random_state: RandomState


class Watched(Seeded, total=False):
    progress: bool


class Parallel(Watched, total=False):
    n_jobs: int


class Approximating(Seeded, total=False):
    approximator: str | Approximator


class Sampling(TypedDict, total=False):
    family: str
    drop_incomplete: bool
    rescale: bool
    case: str
    independent: bool


class Estimating(Watched, Sampling, total=False):
    optimizer: str | Optimizer
    zeros: str | ZeroPolicy


class Fitting(Estimating, total=False):
    search: str | Search
    criterion: str | Criterion | NodeCriterion
    refine: bool


class Searching(Fitting, Parallel, total=False): ...


class Checking(Estimating, Approximating, Parallel, total=False): ...


class Reporting(TypedDict, total=False):
    estimation: str | EstimationMethod


class OneFit(Fitting, Reporting, total=False): ...


class ComparingTrees(Searching, Reporting, total=False): ...


class NamingChanges(TypedDict, total=False):
    estimator: str | EffectEstimator


class FindingEffects(NamingChanges, Sampling, total=False): ...


class Regressing(Fitting, Approximating, NamingChanges, total=False): ...


class Testing(Searching, Reporting, total=False):
    test: str | GroupTest


class Comparing(Testing, NamingChanges, total=False): ...


class Analyzing(Testing, Approximating, NamingChanges, total=False): ...


def spelled_out(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Put each keyword of `**options` in the signature, with its default, and in the docstring."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    [keywords] = get_args(rest.annotation)
    parameters = own + [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=OPTIONS[name].default)
        for name in get_type_hints(keywords)
    ]
    names = [parameter.name for parameter in parameters]

    @wraps(function)
    def checked(*arguments: Arguments.args, **given: Arguments.kwargs) -> Returned:
        for name in given.keys() - names:
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        return function(*arguments, **given)

    # The docstring gives the types. Written out in full, they would bury the names in `help`.
    plain = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    checked.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    return documented(checked)
