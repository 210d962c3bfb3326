"""The built-in measures, and how a design names them and the user's own."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

import ndd
from ndd import OptionError
from ndd.studies import analyses
from ndd.studies.analyses import FAMILYWISE, POWER, SIZE, Analysis
from ndd.studies.entries import Functions, function_from
from ndd.studies.generators import RandomSplit, Simulation
from ndd.studies.models import StudyModel
from ndd.studies.saved_outcomes import Key
from ndd.toolkit import PValue, listing, suggestion

Measure: TypeAlias = Callable[..., Any]

BUILT_IN = "built-in"
"""Among a design's measures, this stands for those that a study has by default."""
_OF_TREES = ("recovery", "distance")
_OF_ESTIMATES = ("bias", "empirical_se", "rmse")
_USUAL = ("recovery", SIZE, POWER, "coverage", FAMILYWISE)
NEEDS = {
    SIZE: "groups or a term whose null hypothesis holds, to nine digits of the true means",
    POWER: "groups or a term whose true means differ",
    FAMILYWISE: "groups with some equal means",
    "recovery": "a search, and one true tree",
    "distance": "a search, and known distributions",
    **dict.fromkeys(("coverage", "width"), "groups, cells or one sample under its known tree"),
    **dict.fromkeys(_OF_ESTIMATES, "known distributions"),
}
"""Each built-in measure, and where it applies."""
_NAMES = tuple(NEEDS)


@attrs.frozen
class Measures:
    """Those of a design."""

    built_in: tuple[str, ...]
    own: Mapping[str, Measure]
    ask_for_a_search: bool
    """Whether a measure of the found tree was named."""

    @classmethod
    def read(cls, entry: Any, functions: Functions) -> "Measures":
        """From a list of names and functions, or a table that gives each function a name."""
        entry = [entry] if isinstance(entry, str) or callable(entry) else entry
        if not isinstance(entry, Mapping | list | tuple) or not entry:
            raise OptionError(
                "measures is a list of one or more names, or a table of names and functions."
            )
        built_in: list[str] = []
        if not isinstance(entry, Mapping):
            built_in = [item for item in entry if item in _NAMES]
            entry = _by_name(entry, functions)
        if bad := [name for name in entry if not isinstance(name, str) or not name or ":" in name]:
            raise OptionError(f"A measure's name is text without a colon, which {bad[0]!r} is not.")
        names = [*built_in, *(_USUAL if BUILT_IN in entry.values() else ())]
        own = {
            name: function_from(f"[measures] {name}", value, functions)
            for name, value in entry.items()
            if value != BUILT_IN
        }
        return cls(tuple(dict.fromkeys(names)), own, any(name in _OF_TREES for name in built_in))

    def built_in_for(
        self, model: StudyModel, levels: tuple[float, ...], searched: bool
    ) -> Measure | None:
        """One function of a workflow and a data set, which works out all the built-in ones."""
        if not self.built_in:
            return None
        if not isinstance(model.draw, Simulation | RandomSplit):
            raise OptionError(
                f"The built-in measures need to know the truth, and [models.{model.name}] is a "
                "function. Give the design [measures] of your own."
            )
        return partial(_built_in, model.draw, self.built_in, levels, searched)

    def own_for(self, model: StudyModel) -> dict[str, Measure]:
        return {
            name: partial(own, truth=model.truth) if _asks_for_truth(own) else own
            for name, own in self.own.items()
        }


def _asks_for_truth(measure: Measure) -> bool:
    """One that already has a value for `truth`, by default or from `partial`, keeps it."""
    parameter = inspect.signature(measure).parameters.get("truth")
    return parameter is not None and (
        parameter.default is parameter.empty or parameter.default is None
    )


def _by_name(items: Any, functions: Functions) -> dict[str, Any]:
    """The entries of a list, but for the built-in measures."""
    defined, table = [name for name, _ in functions], dict[str, Any]()
    for item in items:
        name = item if isinstance(item, str) else getattr(item, "__name__", "<lambda>")
        is_repeated = table.get(name, item) != item or (name in _NAMES and name in defined)
        if name == "<lambda>" or is_repeated or (callable(item) and name in items):
            raise OptionError(
                f"In a list of measures, each needs a name of its own, which {item!r} lacks. "
                "Rename the function, or give a table of names and functions."
            )
        if isinstance(item, str) and name not in (*_NAMES, BUILT_IN, *defined):
            raise OptionError(
                f"There is no measure called {name}.{suggestion(name, [*_NAMES, *defined])} The "
                f"built-in ones are {listing(_NAMES, 20)}. A file in plugins= may add others."
            )
        if item not in _NAMES:
            table[name] = item
    return table


def _built_in(
    truth: Simulation | RandomSplit,
    names: tuple[str, ...],
    levels: tuple[float, ...],
    searched: bool,
    workflow: "ndd.Workflow",
    data: pd.DataFrame,
) -> dict[Key, float | PValue]:
    given = workflow, data, searched, frozenset(names)
    if isinstance(truth, RandomSplit):
        split = analyses.Split(*given, truth)
        return dict([*split.pvalues(), *split.familywise()])
    several = analyses.Factorial if truth.formulas else analyses.Groups
    analysis = (
        analyses.OneSample(*given, truth) if len(truth.cells) == 1 else several(*given, truth)
    )
    tests, familywise = dict(analysis.pvalues()), dict(analysis.familywise())
    others = dict([*_of_intervals(analysis, levels), *_of_estimates(analysis)])
    return {**dict(_of_trees(analysis, truth)), **tests, **others, **familywise}


def _of_trees(analysis: Analysis, truth: Simulation) -> Iterator[tuple[Key, float]]:
    """Where the cells' trees differ, none can be recovered, and the distance is the mean one."""
    if analysis.wanted.isdisjoint(_OF_TREES) or (found := analysis.found_tree()) is None:
        return
    if "recovery" in analysis.wanted and truth.tree:
        yield Key("recovery", "tree"), float(found == truth.tree)
    if "distance" in analysis.wanted:
        distances = [found.distance(own.tree) for own in truth.distributions]
        yield Key("distance", "tree"), float(np.mean(distances))


def _of_intervals(analysis: Analysis, levels: tuple[float, ...]) -> Iterator[tuple[Key, float]]:
    """One interval that is missing does not cover. If all are, the measure fails."""
    if analysis.wanted.isdisjoint({"coverage", "width"}):
        return
    for level in levels:
        for own in analysis.intervals(level):
            lower, truth, upper = map(np.asarray, (own.lower, own.truth, own.upper))
            covers = (lower <= truth) & (truth <= upper)
            if "coverage" in analysis.wanted:
                share = float(covers.all() if own.simultaneous else covers.mean())
                yield Key("coverage", own.term, level), np.nan if np.isnan(lower).all() else share
            if "width" in analysis.wanted:
                yield Key("width", own.term, level), float((upper - lower).mean())


def _of_estimates(analysis: Analysis) -> Iterator[tuple[Key, float]]:
    """All three keep each estimate's error, and differ in how they sum the errors up."""
    if names := [name for name in _OF_ESTIMATES if name in analysis.wanted]:
        errors = analysis.errors()
        yield from ((Key(name, term), error) for name in names for term, error in errors.items())
