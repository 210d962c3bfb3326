"""The design of a simulation study, read from TOML or from a mapping."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from ndd import OptionError, Tree
from ndd.studies.entries import Functions, check_keys, function_from, listed
from ndd.studies.generators import RandomSplit, Simulation
from ndd.studies.grid import KNOWN, SEARCHED, Baseline, Choice, read_grid
from ndd.studies.measures import Measure, built_in_measure
from ndd.studies.models import StudyModel, read_model
from ndd.toolkit import PathLike, as_path, is_partial, number_between, read_bytes, whole_number

_REPLICATES = 200
"""Enough to give any power to within seven points, at 95% confidence."""
BUILT_IN = "built-in"
"""Among a design's measures, this stands for those that a study has by default."""


@attrs.frozen(eq=False)
class Scenario:
    """One model at one sample size, analysed with one combination of methods."""

    model: StudyModel
    n: int
    labels: Mapping[str, str | bool | None]
    """The combination, as the results show it. None is for a method that plays no part."""
    keywords: Mapping[str, Any]
    """The combination, as keywords of a `Workflow`."""
    measures: Mapping[str, Measure]


@attrs.frozen(eq=False)
class StudyDesign:
    scenarios: tuple[Scenario, ...]
    replicates: int
    level: float
    seed: int
    measures: Mapping[str, Measure | None]
    """By name. None stands for the built-in ones."""

    @classmethod
    def read(
        cls, source: PathLike | Mapping[str, Any], baseline: Baseline, seed: int | None
    ) -> "StudyDesign":
        """`baseline` fills the grid's gaps, and `seed`, if given, replaces the design's own."""
        design = source if isinstance(source, Mapping) else _read_toml(source)
        folder = Path() if isinstance(source, Mapping) else as_path(source).parent
        check_keys(
            "The design",
            design,
            ("models", "n"),
            ("replicates", "grid", "measures", "level", "seed"),
        )
        if not isinstance(design["models"], Mapping) or not design["models"]:
            raise OptionError("The design needs at least one table [models.NAME].")
        functions, grid = baseline.workflow.methods.registry.functions, design.get("grid", {})
        models = [read_model(str(k), v, functions, folder) for k, v in design["models"].items()]
        measures = _read_measures(design.get("measures", {BUILT_IN: BUILT_IN}), functions)
        sizes = [whole_number("n", n, least=2) for n in listed("n", design["n"], int)]
        level = number_between("level", design.get("level", 0.95), 0, 1)
        scenarios: dict[tuple[object, ...], Scenario] = {}
        for model in models:
            combinations = read_grid(grid, baseline, _default_tree(model, grid, measures))
            for n in sizes:
                for choices in combinations:
                    scenario = _scenario(model, n, choices, measures, level, baseline)
                    scenarios.setdefault((model.name, n, *scenario.labels.values()), scenario)
        return cls(
            tuple(scenarios.values()),
            whole_number("replicates", design.get("replicates", _REPLICATES), least=2),
            level,
            whole_number("seed", design.get("seed", 0) if seed is None else seed, least=0),
            measures,
        )


def tables_named_in(path: PathLike) -> list[str]:
    """The files that a design file's models read, which no output may replace."""
    models = _read_toml(path).get("models")
    entries = models.values() if isinstance(models, Mapping) else ()
    tables = (entry.get("table") for entry in entries if isinstance(entry, Mapping))
    return [str(as_path(path).parent / table) for table in tables if isinstance(table, str)]


def _read_toml(path: PathLike) -> dict[str, Any]:
    content = read_bytes(path)
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise OptionError(f"{path} is not valid TOML in UTF-8: {error}.") from None


def _read_measures(entry: Any, functions: Functions) -> dict[str, Measure | None]:
    if not isinstance(entry, Mapping) or not entry:
        raise OptionError("[measures] is a table of one or more names, each with its function.")
    if bad := [name for name in entry if not isinstance(name, str) or not name or ":" in name]:
        raise OptionError(f"A measure's name is text without a colon, which {bad[0]!r} is not.")
    return {
        name: None if value == BUILT_IN else function_from(f"[measures] {name}", value, functions)
        for name, value in entry.items()
    }


def _default_tree(model: StudyModel, grid: Any, measures: Mapping[str, Measure | None]) -> str:
    """The built-in measures take the true tree as known, unless the grid varies the search."""
    varies_search = isinstance(grid, Mapping) and {"search", "criterion"} & set(grid)
    return SEARCHED if varies_search or model.tree is None or all(measures.values()) else KNOWN


def _scenario(
    model: StudyModel,
    n: int,
    choices: Mapping[str, Choice],
    measures: Mapping[str, Measure | None],
    level: float,
    baseline: Baseline,
) -> Scenario:
    labels: dict[str, str | bool | None] = {key: choice.label for key, choice in choices.items()}
    keywords = {"family": model.family} if model.family else {}
    keywords |= {key: choice.value for key, choice in choices.items()}
    tree = _tree(model, choices["tree"].value)
    searched = bool(
        tree is None
        or (baseline.keywords | keywords)["refine"]
        or (isinstance(tree, Tree) and is_partial(tree))
    )
    if not any(measures.values()):  # what a user's measure makes use of cannot be known
        labels |= {} if searched else {"search": None, "criterion": None}
        if isinstance(model.draw, Simulation) and len(model.draw.cells) == 1:
            labels["test"] = None
    bound = {name: own or _built_in(model, level, searched) for name, own in measures.items()}
    return Scenario(model, n, labels, keywords | {"tree": tree}, bound)


def _tree(model: StudyModel, choice: Tree | str) -> Tree | str | None:
    if choice == KNOWN and model.tree is None:
        raise OptionError(
            f"[models.{model.name}] has no known tree. In [grid], give the tree's text instead."
        )
    return model.tree if choice == KNOWN else None if choice == SEARCHED else choice


def _built_in(model: StudyModel, level: float, searched: bool) -> Measure:
    if not isinstance(model.draw, Simulation | RandomSplit):
        raise OptionError(
            f"The built-in measures need to know the truth, and [models.{model.name}] is a "
            "function. Give the design [measures] of your own."
        )
    return built_in_measure(model.draw, level, searched)
