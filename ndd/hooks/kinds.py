"""The kinds of plugin, and the check that a plugin is of its kind.

Each kind has a hook, which takes no arguments and returns a list of plugin classes.
"""

import difflib
import inspect
from collections.abc import Mapping
from types import SimpleNamespace
from typing import NamedTuple

import pluggy

from ndd.errors import listing, suggestion
from ndd.families.family import Family
from ndd.hooks.extras import MODEL_FREE, ON_REQUEST, STANDARD_ERRORS, extras

hookimpl = pluggy.HookimplMarker("ndd")


class Kind(NamedTuple):
    noun: str
    hook: str
    keyword: str
    """The keyword of a job that chooses one."""
    methods: Mapping[str, str]
    """Each is given with its arguments."""
    optional_methods: Mapping[str, str] = {}
    attributes: tuple[str, ...] = ()
    """Optional too."""
    duties: tuple[str, ...] = ()
    """What a plugin may list in its attribute `serves`."""
    either: bool = False
    """Whether one of the `methods` is enough."""
    base: type = object
    """The class that it must inherit from, whose methods do not count as its own."""

    def check(self, plugin: object) -> None:
        """Raise a `TypeError` that names the first mistake in a class, or in an instance."""
        title = plugin.__name__ if isinstance(plugin, type) else type(plugin).__name__
        methods = {**self.methods, **self.optional_methods}
        expected = {name: f"{name}(self, {arguments})" for name, arguments in methods.items()}
        expected |= {name: name for name in (*self.attributes, "serves")}
        own = plugin if isinstance(plugin, type) else type(plugin)
        if not issubclass(own, self.base):
            raise TypeError(f"{title} must be a subclass of ndd.plugin.{self.base.__name__}")
        inherited = [n for n in dir(self.base) if getattr(own, n) is getattr(self.base, n)]
        members = [name for name in dir(plugin) if name[0] != "_" and name not in inherited]
        known = {*expected, *dir(self.base)}
        others = [name for name in members if name in dir(own) and name not in known]
        for name in (name for name in expected if name not in members):
            for misspelt in difflib.get_close_matches(name, others, 1, 0.8):
                if callable(getattr(plugin, misspelt)) == (name in methods):
                    raise TypeError(f"{title} has {misspelt}, where {expected[name]} is expected")
        needed = [expected[name] for name in self.methods if name not in members]
        if len(needed) > (len(self.methods) - 1 if self.either else 0):
            raise TypeError(
                f"{title} needs a method {(' or ' if self.either else ' and ').join(needed)}"
            )
        for name in methods.keys() & members:
            if not _takes(plugin, name, len(methods[name].split(","))):
                raise TypeError(f"{title}.{name} must have the signature {expected[name]}")
        self._check_duties(title, extras(plugin).serves)

    def _check_duties(self, title: str, duties: object) -> None:
        if not isinstance(duties, tuple | list | set | frozenset):
            raise TypeError(f"{title}.serves must be a tuple, such as {self.duties[:1]}")
        for duty in (duty for duty in duties if duty not in self.duties):
            known = listing(self.duties) or "nothing"
            hint = suggestion(str(duty), self.duties)
            raise TypeError(f"{title} serves {duty!r}, but a {self.noun} can serve {known}.{hint}")


def _takes(plugin: object, method: str, arguments: int) -> bool:
    unbound = isinstance(plugin, type) and inspect.isfunction(
        inspect.getattr_static(plugin, method)
    )
    try:
        inspect.signature(getattr(plugin, method)).bind(*range(arguments + unbound))
    except TypeError:
        return False
    return True


FAMILY = Kind(
    "family",
    "ndd_families",
    "family",
    {"n_params": "k", "logpdf": "branches, theta", "rvs": "theta, rng"},
    {
        name: ", ".join([*inspect.signature(method).parameters][1:])
        for name, method in inspect.getmembers(Family, inspect.isfunction)
        if not name.startswith("_")
    },
    attributes=("counted",),
    base=Family,
)
OPTIMIZER = Kind(
    "optimizer",
    "ndd_optimizers",
    "optimizer",
    {"maximize": "mean_log, start"},
    attributes=("checks_convergence",),
)
ESTIMATION_METHOD = Kind(
    "estimation method",
    "ndd_estimation_methods",
    "estimation",
    {"estimate": "node"},
    attributes=("is_maximum",),
    duties=("counts", STANDARD_ERRORS),
)
CRITERION = Kind(
    "criterion",
    "ndd_criteria",
    "criterion",
    {"score": "loglik, n_params, n", "score_node": "node"},
    {"given": "n_parts, n_groups"},
    duties=("batches",),
    either=True,
)
SEARCH = Kind(
    "search",
    "ndd_searches",
    "search",
    {"search": "scorer, criterion, top"},
    {"weigh": "scorer, price, best"},
)
APPROXIMATOR = Kind("approximator", "ndd_approximators", "approximator", {"marginal": "product"})
DIAGNOSTIC = Kind(
    "diagnostic",
    "ndd_diagnostics",
    "diagnostics",
    {"diagnose": "context"},
    attributes=("max_cells", "max_marginals"),
    duties=("designs", "subjects", "counts", ON_REQUEST),
)
ZERO_POLICY = Kind(
    "zero policy",
    "ndd_zero_policies",
    "zeros",
    {"treat": "amounts"},
    {"complete": "amounts, model"},
    attributes=("noise",),
    duties=("noise",),
)
GROUP_TEST = Kind(
    "group test",
    "ndd_group_tests",
    "test",
    {"pvalue": "hypothesis"},
    duties=("subjects", MODEL_FREE),
)
EFFECT_ESTIMATOR = Kind(
    "effect estimator",
    "ndd_effect_estimators",
    "estimator",
    {"estimate": "contrast"},
    optional_methods={"choose": "has_reference"},
    attributes=("against", "measures"),
    duties=("reference",),
)
READER = Kind("reader", "ndd_readers", "plugins", {"recognises": "file", "read": "file"})
KINDS = (
    FAMILY,
    OPTIMIZER,
    ESTIMATION_METHOD,
    CRITERION,
    SEARCH,
    APPROXIMATOR,
    DIAGNOSTIC,
    ZERO_POLICY,
    GROUP_TEST,
    EFFECT_ESTIMATOR,
    READER,
)

HOOKS = SimpleNamespace(**{kind.hook: pluggy.HookspecMarker("ndd")(lambda: ()) for kind in KINDS})
