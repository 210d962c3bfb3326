"""The design of a simulation study, read from TOML or from a mapping."""

import tomllib
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import attrs

from ndd import OptionError, Tree
from ndd.studies.entries import check_keys, listed
from ndd.studies.generators import Simulation
from ndd.studies.grid import KNOWN, POOLED, SEARCHED, Baseline, Combination, Grid
from ndd.studies.measures import BUILT_IN, Measure, Measures
from ndd.studies.models import StudyModel, read_model
from ndd.toolkit import PathLike, as_path, is_partial, number_between, read_bytes, whole_number

_REPLICATES = 200
"""Enough to give any power to within seven points, at 95% confidence."""


@attrs.frozen(eq=False)
class Scenario:
    """One model at one sample size, analysed with one combination of methods."""

    model: StudyModel
    n: int
    labels: Mapping[str, str | bool | None]
    """The combination, as the results show it. None is for a method that plays no part."""
    keywords: Mapping[str, Any]
    """The combination, as keywords of a `Workflow`."""
    levels: tuple[float, ...]
    built_in: Measure | None
    measures: Mapping[str, Measure]
    """The user's own, by name."""


@attrs.frozen(eq=False)
class StudyDesign:
    scenarios: tuple[Scenario, ...]
    replicates: int
    levels: tuple[float, ...]
    seed: int
    measures: Measures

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
            ("replicates", "methods", "grid", "measures", "level", "seed"),
        )
        if not isinstance(design["models"], Mapping) or not design["models"]:
            raise OptionError("The design needs at least one table [models.NAME].")
        functions = baseline.workflow.methods.registry.functions
        models = [read_model(str(k), v, functions, folder) for k, v in design["models"].items()]
        measures = Measures.read(design.get("measures", [BUILT_IN]), functions)
        sizes = listed("n", design["n"], lambda n: whole_number("n", n, least=2))
        levels, grid = _levels(design.get("level", 0.95)), Grid.read(design, baseline)
        scenarios: dict[tuple[object, ...], Scenario] = {}
        for model in models:
            combinations = list(grid.combinations(model, _default_tree(model, grid, measures)))
            for n, combination in product(sizes, combinations):
                scenario = _scenario(model, n, combination, measures, levels, baseline)
                scenarios.setdefault((model.name, n, *scenario.labels.values()), scenario)
        return cls(
            tuple(scenarios.values()),
            whole_number("replicates", design.get("replicates", _REPLICATES), least=2),
            levels,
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


def _levels(entry: Any) -> tuple[float, ...]:
    levels = listed("level", entry, lambda level: number_between("level", level, 0, 1))
    if (highest := max(levels)) < 0.5:
        raise OptionError(
            f"level is a confidence level, and tests reject at 1 − level. For tests at "
            f"{highest:g}, give {1 - highest:g}."
        )
    return tuple(levels)


def _default_tree(model: StudyModel, grid: Grid, measures: Measures) -> str:
    """The built-in measures take the true tree as known, unless the design is about the search."""
    is_about_search = grid.keywords & {"search", "criterion"} or measures.ask_for_a_search
    return SEARCHED if is_about_search or model.tree is None or not measures.built_in else KNOWN


def _scenario(
    model: StudyModel,
    n: int,
    combination: Combination,
    measures: Measures,
    levels: tuple[float, ...],
    baseline: Baseline,
) -> Scenario:
    labels, keywords = combination
    tree = keywords["tree"]
    searched = bool(
        tree in (None, POOLED)
        or (baseline.keywords | keywords)["refine"]
        or (isinstance(tree, Tree) and is_partial(tree))
    )
    if not measures.own:  # what a user's measure makes use of cannot be known
        if not searched:
            labels = labels | {"search": None, "criterion": None}
        if isinstance(model.draw, Simulation) and len(model.draw.cells) == 1:
            labels = labels | {"test": None}
    built_in = measures.built_in_for(model, levels, searched)
    return Scenario(model, n, labels, keywords, levels, built_in, measures.own_for(model))
