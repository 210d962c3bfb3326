"""The grid of a study: the combinations of a workflow's keywords that analyse each data set."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import attrs

import ndd
from ndd import OptionError, Tree, TreeError
from ndd.studies.entries import check_keys
from ndd.studies.result import GRID
from ndd.toolkit import LINEAGE, PHYLOGENY, as_tree, describe

KNOWN, SEARCHED = "known", "searched"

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
        """The workflow of one replicate. It is handed the registry, so no file is read again."""
        fixed: dict[str, Any] = {"plugins": self.workflow.methods.registry, "progress": False}
        return attrs.evolve(self.workflow, **changes, **fixed, n_jobs=1)


class Choice(NamedTuple):
    label: str | bool
    """What the results call it."""
    value: Any


def read_grid(grid: Any, baseline: Baseline, tree: str) -> list[dict[str, Choice]]:
    """Every combination, with a choice for each key of `GRID` and for each other key of the grid.

    `tree` is the choice where neither the grid nor the workflow makes one.
    """
    own = baseline.keywords
    check_keys("[grid]", grid, (), list(own))
    defaults = own | {"tree": own["tree"] or tree}
    axes = {key: _choices(key, grid.get(key, defaults[key])) for key in (*GRID, *grid)}
    for key, plugin in baseline.workflow.methods.chosen.items():
        if key in axes:  # the plugin's name stands for the workflow's own instance
            name = describe(plugin)
            axes[key] = [c._replace(value=plugin) if c.value == name else c for c in axes[key]]
    return [dict(zip(axes, choices, strict=True)) for choices in product(*axes.values())]


def label_of(value: object) -> str | bool:
    if isinstance(value, str | bool):
        return value
    is_plain = isinstance(value, Tree) or type(value).__module__ in ("builtins", "datetime")
    return str(value) if is_plain else describe(value)


def _choices(key: str, entry: Any) -> list[Choice]:
    """From one value, a list of them, or a table that gives each a label."""
    if isinstance(entry, Mapping):
        choices = [Choice(str(label), value) for label, value in entry.items()]
    else:
        values = entry if isinstance(entry, list | tuple) else [entry]
        choices = [Choice(label_of(value), value) for value in values]
    if not choices:
        raise OptionError(f"{key} in [grid] needs at least one value.")
    distinct: dict[str | bool, Choice] = {}
    for choice in choices:
        if distinct.setdefault(choice.label, choice).value != choice.value:
            raise OptionError(
                f"{key} in [grid] has two methods called {choice.label}. Give each a label, as in "
                '{"first": …, "second": …}.'
            )
    return [*map(_with_parsed_tree, distinct.values())] if key == "tree" else [*distinct.values()]


def _with_parsed_tree(choice: Choice) -> Choice:
    if choice.value in (KNOWN, SEARCHED, LINEAGE, PHYLOGENY):
        return choice
    try:
        return choice._replace(value=as_tree(choice.value))
    except TreeError as error:
        raise OptionError(
            f"tree in [grid] is {KNOWN} or {SEARCHED}, or the text of a tree. {error}"
        ) from None
