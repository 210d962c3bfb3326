"""The models of a study's design: a user's function, a real table, a pilot, or distributions."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ndd import NddError, NestedDirichlet, NestedDistribution, OptionError, Tree, open_table
from ndd.studies.entries import Functions, as_list, check_keys, function_from, is_list, listed
from ndd.studies.generators import GROUP, RandomSplit, Simulation, Subjects, unused_name
from ndd.studies.pilots import Pilot, simulation_of
from ndd.toolkit import Family, as_table, find_column, listing, number_between, whole_number

Draw: TypeAlias = Callable[[int, np.random.Generator], pd.DataFrame]

_SAMPLING = ("subjects", "totals", "sizes")


@attrs.frozen(eq=False)
class StudyModel:
    name: str
    draw: Draw
    family: str | Family | None = None
    """The family that its rows are fitted with, if the model settles that."""
    note: str = ""

    @property
    def tree(self) -> Tree | None:
        """The true tree, if it is known and all rows share it."""
        return self.draw.tree if isinstance(self.draw, Simulation) else None

    @property
    def truth(self) -> object:
        """What a user's function is given: one sample's distribution, or else `draw`."""
        if isinstance(self.draw, Simulation) and len(self.draw.distributions) == 1:
            return self.draw.distributions[0]
        return self.draw


def read_model(name: str, entry: Any, functions: Functions, folder: Path) -> StudyModel:
    """The path of a table is relative to `folder`."""
    where = f"[models.{name}]"
    if not isinstance(entry, Mapping | Pilot):
        is_table = isinstance(entry, pd.DataFrame)
        entry = {"table" if is_table else "draw" if callable(entry) else "distribution": entry}
    if isinstance(entry, Pilot):
        simulation, change = simulation_of(where, entry)
        note = f"The model {name} is a pilot, and {change}"
        return StudyModel(name, simulation, entry.model.family, note)
    if "draw" in entry:
        check_keys(where, entry, ("draw",), ())
        return StudyModel(name, function_from(f"{where} draw", entry["draw"], functions))
    if "table" in entry:
        return StudyModel(name, _random_split(where, entry, folder))
    simulation = _simulation(where, entry)
    return StudyModel(name, simulation, "counts" if simulation.totals else "shares")


def _random_split(where: str, entry: Mapping[str, Any], folder: Path) -> RandomSplit:
    check_keys(where, entry, ("table",), ("sizes", "parts", "subject"))
    source, subject = entry["table"], entry.get("subject")
    table = (open_table(folder / source) if isinstance(source, str) else as_table(source)).frame
    if subject is not None:
        table = table.reset_index() if subject == table.index.name else table
        subject = find_column(str(subject), table.columns, f"{where} subject names")
        if subject == GROUP or table[subject].isna().any():
            raise OptionError(
                f"{where}: every row needs a subject, in a column that is not called {GROUP}."
            )
    if len(sizes := as_list(entry.get("sizes", [1, 1]))) < 2:
        raise OptionError(f"{where}: sizes lists two or more groups, each as a multiple of n.")
    groups = tuple(f"group {i + 1}" for i in range(len(sizes)))
    return RandomSplit(table, groups, _multiples(sizes), entry.get("parts"), subject)


def _simulation(where: str, entry: Mapping[str, Any]) -> Simulation:
    texts, cells = _cells(where, entry)
    first, *others = (_distribution(place, text) for place, text in texts.items())
    if any(set(other.parts) != set(first.parts) for other in others):
        raise OptionError(f"{where}: all its distributions need the same parts.")
    if "groups" in entry:
        cells.columns = [unused_name(GROUP, [*first.parts])]
    if both := [name for name in cells if name in first.parts]:
        raise OptionError(f"{where}: {listing(both)} names both a part and a factor. Rename one.")
    simulation = Simulation(
        (first, *(NestedDirichlet(str(other), first.parts) for other in others)),
        cells,
        (entry["mean"], entry.get("precision", "1")) if "cells" in entry else None,
        _subjects(f"{where} subjects", entry["subjects"], cells) if "subjects" in entry else None,
        tuple(whole_number("totals", total) for total in _by_cell(where, entry, "totals", cells)),
        _multiples(_by_cell(where, entry, "sizes", cells) or [1] * len(cells)),
    )
    sizes = pd.Series(simulation.sizes).groupby(simulation.cohorts)
    if simulation.subjects and sizes.nunique().max() > 1:
        raise OptionError(f"{where}: cells that hold the same subjects need the same size.")
    return simulation


def _distribution(where: str, given: object) -> NestedDirichlet:
    if isinstance(given, NestedDistribution):
        raise OptionError(f"{where} takes alphas. Under another family, give a fit as the model.")
    try:
        return NestedDirichlet(text := str(given))
    except NddError as error:
        hint = " Name a function as { draw = NAME }." * text.isidentifier()
        raise OptionError(f"{where}:{hint} {error}") from None


def _cells(where: str, entry: Mapping[str, Any]) -> tuple[dict[str, Any], pd.DataFrame]:
    """The text of each cell's distribution, by its place in the design, and the covariates."""
    if "cells" in entry:
        check_keys(where, entry, ("cells", "mean"), ("precision", *_SAMPLING))
        rows = entry["cells"]
        if (
            not isinstance(rows, list)
            or not all(isinstance(r, Mapping) and "distribution" in r for r in rows)
            or len(rows) < 2
        ):
            raise OptionError(f"{where}: cells is a list of tables, each with a distribution.")
        texts = {f"{where} cell {i}": row["distribution"] for i, row in enumerate(rows, 1)}
        return texts, _covariates(where, pd.DataFrame(rows).drop(columns="distribution"))
    if "groups" in entry:
        check_keys(where, entry, ("groups",), _SAMPLING)
        groups = entry["groups"]
        if not isinstance(groups, Mapping) or len(groups) < 2:
            raise OptionError(f"{where}: groups is a table of two or more names and distributions.")
        names = pd.Categorical.from_codes(np.arange(len(groups)), pd.Index([*map(str, groups)]))
        texts = {f"{where} group {name}": text for name, text in groups.items()}
        return texts, pd.DataFrame({GROUP: names})
    check_keys(where, entry, ("distribution",), ("groups", "cells", "draw", "table", *_SAMPLING))
    return {where: entry["distribution"]}, pd.DataFrame(index=[0])


def _covariates(where: str, cells: pd.DataFrame) -> pd.DataFrame:
    """They must tell the cells apart, or a cell's true mean would not be its rows' mean."""
    seen: dict[tuple[object, ...], int] = {}
    for i, cell in enumerate(cells.to_numpy(object), 1):
        for name, value in zip(cells, cell, strict=True):
            if not pd.api.types.is_scalar(value) or pd.isna(value):
                raise OptionError(f"{where} cell {i} needs one value of {name}.")
        if (first := seen.setdefault(tuple(cell), i)) != i:
            raise OptionError(f"{where}: cells {first} and {i} have the same covariates.")
    return cells


def _by_cell(where: str, entry: Mapping[str, Any], key: str, cells: pd.DataFrame) -> list[Any]:
    """A value for each cell, or none if the key is absent."""
    values = entry.get(key, [])
    values = as_list(values) if is_list(values) else [values] * len(cells)
    if len(values) not in (0, len(cells)):
        raise OptionError(f"{where}: {key} is one number, or one for each group or cell.")
    return values


def _multiples(sizes: list[Any]) -> tuple[float, ...]:
    return tuple(number_between("Each of sizes", size, 0, 1e6) for size in sizes)


def _subjects(where: str, entry: Any, cells: pd.DataFrame) -> Subjects:
    check_keys(where, entry, ("correlation",), ("rows", "within"))
    within = entry.get("within", False)
    names = list(cells) * within if isinstance(within, bool) else listed("within", within, str)
    if unknown := [name for name in names if name not in cells]:
        raise OptionError(
            f"{where}: within is true, or lists factors, and {listing(unknown)} is none."
        )
    correlation = entry["correlation"] and number_between("correlation", entry["correlation"], 0, 1)
    return Subjects(
        whole_number("rows", entry.get("rows", 1)), float(correlation), tuple(map(str, names))
    )
