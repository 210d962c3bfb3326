"""The grid of a study: the combinations of a workflow's keywords that analyse each data set."""

import inspect
from collections.abc import Iterator, Mapping
from itertools import chain, product
from typing import Any, NamedTuple

import attrs

import ndd
from ndd import OptionError, Tree, TreeError
from ndd.studies.columns import GRID, METHOD
from ndd.studies.entries import Functions, as_list, check_keys, function_from, is_list
from ndd.studies.models import StudyModel
from ndd.toolkit import DEFAULT, LINEAGE, PHYLOGENY, as_tree, describe

KNOWN, SEARCHED, POOLED = "known", "searched", "pooled"

_NOT_VARIED = ("plugins", "random_state", "n_jobs", "progress")
"""These belong to the whole study. And with `plugins`, a design file could run code."""


@attrs.frozen(eq=False)
class Baseline:
    """The workflow that runs a study, and that the grid varies."""

    workflow: "ndd.Workflow"

    @property
    def keywords(self) -> dict[str, Any]:
        """What a grid may vary, each with the workflow's own value."""
        own = self.workflow.keywords | self.workflow.methods.chosen
        return {keyword: value for keyword, value in own.items() if keyword not in _NOT_VARIED}

    def varied(self, changes: Mapping[str, Any]) -> "ndd.Workflow":
        """The workflow of one replicate. It is handed the registry, so no file is read again.

        A plugin that stays keeps the name that chose it, since an instance is checked at each use.
        """
        own = self.workflow.methods.chosen
        changes = {k: v for k, v in changes.items() if k not in own or v is not own[k]}
        fixed: dict[str, Any] = {"plugins": self.workflow.methods.registry, "progress": False}
        return attrs.evolve(self.workflow, **changes, **fixed, n_jobs=1)


class Combination(NamedTuple):
    labels: dict[str, str | bool | None]
    """As the results show it."""
    keywords: dict[str, Any]
    """As a `Workflow` takes it, but that its tree may be `pooled`."""


class _Choice(NamedTuple):
    label: str | bool
    value: Any


@attrs.frozen(eq=False)
class Grid:
    """A design's named methods, each crossed with every axis of its grid."""

    baseline: Baseline
    axes: Mapping[str, Any]
    methods: Mapping[str, Mapping[str, Any]]

    @classmethod
    def read(cls, design: Mapping[str, Any], baseline: Baseline) -> "Grid":
        axes, methods = design.get("grid", {}), design.get("methods", {})
        check_keys("[grid]", axes, (), list(baseline.keywords))
        scales = axes.get("additive", [])
        if DEFAULT["additive"] in (
            scales.values() if isinstance(scales, Mapping) else as_list(scales)
        ):
            raise OptionError(
                "additive in [grid] lists scales, and auto is whichever a test takes. To set it "
                "beside a scale, make each one of the [methods]."
            )
        if not isinstance(methods, Mapping):
            raise OptionError("[methods] is a table of names, each with a table of its choices.")
        for name, bundle in methods.items():
            check_keys(f"[methods.{name}]", bundle, (), list(baseline.keywords))
            for key, value in bundle.items():
                if key in axes:
                    raise OptionError(f"[methods.{name}] and [grid] both choose {key}. Keep one.")
                if isinstance(value, Mapping) or is_list(value):
                    raise OptionError(
                        f"{key} in [methods.{name}] is one value. [grid] takes lists."
                    )
        return cls(baseline, axes, methods)

    @property
    def keywords(self) -> set[str]:
        """Those that the design chooses."""
        return {*self.axes, *chain(*self.methods.values())}

    def combinations(self, model: StudyModel, tree: str) -> Iterator[Combination]:
        """`tree` is the choice where neither the design nor the workflow makes one."""
        own = self.baseline.keywords
        family = model.family if model.family and own["family"] == "auto" else own["family"]
        defaults = own | {"tree": own["tree"] or tree, "family": family}
        keys = list(dict.fromkeys([*GRID, *self.axes, *chain(*self.methods.values())]))
        # The table says which scale each test took, so `additive` needs a label only as an axis.
        shown = {key for key in keys if key != "additive" or key in self.axes}
        for name, bundle in (self.methods or {"": {}}).items():
            entries = {**defaults, **self.axes, **bundle}
            named = {METHOD: str(name)} if self.methods else {}
            for choices in product(*(self._choices(key, entries[key], model) for key in keys)):
                chosen = list(zip(keys, choices, strict=True))
                yield Combination(
                    {**named, **{key: choice.label for key, choice in chosen if key in shown}},
                    {"family": family} | {key: choice.value for key, choice in chosen},
                )

    def _choices(self, key: str, entry: Any, model: StudyModel) -> list[_Choice]:
        """From one value, a list of them, or a table that gives each a label."""
        if isinstance(entry, Mapping):
            choices = [_Choice(str(label), value) for label, value in entry.items()]
        else:
            choices = [_Choice(_label(value), value) for value in as_list(entry)]
        if not choices:
            raise OptionError(f"{key} in [grid] needs at least one value.")
        distinct: dict[str | bool, Any] = {}
        for label, value in choices:
            if distinct.setdefault(label, value) != value:
                raise OptionError(
                    f"{key} in [grid] has two methods called {label}. Give each a label, as in "
                    '{"first": …, "second": …}.'
                )
        return [_Choice(label, self._value(key, value, model)) for label, value in distinct.items()]

    def _value(self, key: str, value: Any, model: StudyModel) -> Any:
        methods = self.baseline.workflow.methods
        if key == "tree":
            return _tree(value, model, methods.registry.functions)
        if key in methods.chosen and value == describe(methods.chosen[key]):
            return methods.chosen[key]  # the plugin's name stands for the workflow's own instance
        return value


def _label(value: object) -> str | bool:
    if isinstance(value, str | bool):
        return value
    if inspect.isfunction(value):
        return "of the truth" if value.__name__ == "<lambda>" else value.__name__
    is_plain = isinstance(value, Tree) or type(value).__module__ in ("builtins", "datetime")
    return str(value) if is_plain else describe(value)


def _tree(choice: Any, model: StudyModel, functions: Functions) -> Tree | str | None:
    if choice == SEARCHED:
        return None
    if choice in (POOLED, LINEAGE, PHYLOGENY):
        return str(choice)
    if choice == KNOWN:
        if model.tree is None:
            raise OptionError(
                f"[models.{model.name}] has no known tree that all its rows share. Give the "
                "tree's text instead."
            )
        return model.tree
    if callable(choice) or any(choice == name for name, _ in functions):
        choice = function_from("tree", choice, functions)(model.truth)
    try:
        return as_tree(choice)
    except TreeError as error:
        raise OptionError(
            f"A study's tree is {KNOWN} or {SEARCHED} or {POOLED}, or the text of a tree, or a "
            f"function from the truth to a tree. {error}"
        ) from None
