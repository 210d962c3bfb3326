"""What identifies a study, so that a checkpoint is resumed by that study alone.

A design that release 1.1 could run keeps the fingerprint that it had then.
"""

import hashlib
import json
import types
from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, OptionError, held_warnings
from ndd.hooks.settings import digest, hidden_settings, shown_options, written
from ndd.plumbing.files import PathLike, as_path
from ndd.plumbing.options import DEFAULT
from ndd.results.study import GRID
from ndd.studies.checkpoint import Checkpoint
from ndd.studies.design import Scenario, StudyDesign
from ndd.studies.generators import RandomSplit, Simulation
from ndd.studies.grid import KNOWN, SEARCHED, Baseline, label_of
from ndd.studies.replicate import generate

_CONSTANT = (str, bytes, int, float, tuple, frozenset, np.ndarray, np.generic)


def checkpoint_for(path: PathLike, design: StudyDesign, baseline: Baseline) -> Checkpoint:
    if path == "-":
        raise OptionError("A checkpoint is read again later, so it is a file, and cannot be -.")
    labels, hidden = _labels_and_hidden_settings(design, baseline)
    scenarios = [
        _scenario_record(scenario, own)
        for scenario, own in zip(design.scenarios, labels, strict=True)
    ]
    record: list[object] = [scenarios, design.replicates, design.level, design.seed]
    if any(design.measures.values()) or not all(_is_of_1_1(s, baseline) for s in design.scenarios):
        record.append(list(_further_records(design, baseline)))
    text = json.dumps(record, sort_keys=True)
    return Checkpoint(as_path(path), hashlib.sha256(text.encode()).hexdigest(), hidden)


def runs_users_code(design: StudyDesign, baseline: Baseline) -> bool:
    """Whether a model, a measure or a method may be the user's own."""
    chosen = (
        own.keywords.get(key, plugin)
        for own in design.scenarios
        for key, plugin in baseline.methods.items()
    )
    return (
        any(design.measures.values())
        or bool(baseline.registry.third_parties())
        or not all(isinstance(own.model.draw, Simulation | RandomSplit) for own in design.scenarios)
        or not all(type(own).__module__.startswith(("builtins", "ndd_plugins.")) for own in chosen)
    )


def _labels_and_hidden_settings(
    design: StudyDesign, baseline: Baseline
) -> tuple[list[dict[str, Any]], list[str]]:
    """The grid spells its methods out, but the workflow's own may hold more than their names say.

    As in format 1, the fingerprint has their shown options. The rest is recorded beside it.
    """
    factories = [entry.factory for entry in baseline.registry.entries]
    labels, hidden = [dict(scenario.labels) for scenario in design.scenarios], []
    for key in (key for key in GRID if key in baseline.methods):
        plugin, names = baseline.methods[key], {own[key] for own in labels} - {None}
        if label_of(plugin) in names and (settings := hidden_settings(plugin, factories)):
            hidden.append(f"{key} {settings}")
            if len(names) == 1:
                shown = written(plugin, shown_options(plugin))
                labels = [own | {key: own[key] and shown} for own in labels]
    return labels, hidden


def _scenario_record(scenario: Scenario, labels: dict[str, Any]) -> list[object]:
    name, model = scenario.model.name, scenario.model.draw
    if not isinstance(model, Simulation):
        return [name, scenario.n, labels]
    cells, subjects = model.cells, model.subjects
    if len(cells) > 1 and not model.formulas:  # groups are recorded by number
        cells = pd.DataFrame({"(group)": range(len(cells))})
        subjects = subjects and subjects._replace(within=("(group)",) * len(subjects.within))
    return [
        name,
        [*map(str, model.distributions)],
        cells.to_csv(lineterminator="\n"),
        model.formulas,
        scenario.n,
        labels,
        *([subjects, model.totals] if subjects or model.totals else ()),
    ]


def _is_of_1_1(scenario: Scenario, baseline: Baseline) -> bool:
    """Whether `_scenario_record` says all that matters, as it does for what 1.1 could run."""
    model, labels, keywords = scenario.model.draw, scenario.labels, scenario.keywords
    return (
        isinstance(model, Simulation)
        and set(model.sizes) == {1}
        and tuple(labels) == GRID
        and not baseline.keywords["refine"]
        and _is_as_before("estimation", baseline.keywords["estimation"])
        and (labels["tree"], keywords["tree"]) in ((KNOWN, scenario.model.tree), (SEARCHED, None))
        and all(
            labels[key] in (None, label_of(value))
            and (isinstance(value, str) or value is baseline.methods[key])
            for key, value in keywords.items()
            if key in baseline.methods
        )
    )


def _is_as_before(key: str, value: object) -> bool:
    """Whether this is the default of a keyword that the checkpoints of release 1.2 lack."""
    return key == "estimation" and label_of(value) == DEFAULT[key]


def _further_records(design: StudyDesign, baseline: Baseline) -> Iterator[object]:
    """Every keyword, the user's code, and the first data set of each model at each size."""
    factories = [entry.factory for entry in baseline.registry.entries]
    for scenario in design.scenarios:
        for key, value in (baseline.keywords | dict(scenario.keywords)).items():
            is_instance = key in baseline.methods and not isinstance(value, str)
            if not _is_as_before(key, value):
                yield key, label_of(value), is_instance and hidden_settings(value, factories)
    for name, measure in design.measures.items():
        yield name, digest(_definition(measure, set()))
    for model, n in dict.fromkeys((scenario.model, scenario.n) for scenario in design.scenarios):
        if isinstance(model.draw, RandomSplit):
            yield _hashed(model.draw.table), digest(attrs.astuple(model.draw, recurse=False)[1:])
        elif not isinstance(model.draw, Simulation):
            yield digest(_definition(model.draw, set()))
        try:
            with held_warnings():
                yield _hashed(generate(model, n, design.seed, 0)[0])
        except FitError:
            continue


def _definition(value: object, seen: set[int]) -> object:
    """A function's code, with the constants and the functions of its own module that it refers to.

    Lists, dictionaries and other objects that it refers to are left out, because they may change
    as it runs.
    """
    if isinstance(value, partial):
        return [_definition(value.func, seen), value.args, value.keywords]
    if not isinstance(value, types.FunctionType):
        method = value.__func__ if isinstance(value, types.MethodType) else type(value).__call__
        is_python = isinstance(method, types.FunctionType)
        return [value, _definition(method, seen)] if is_python else value
    if id(value) in seen:
        return value.__qualname__
    seen.add(id(value))
    referred = [cell.cell_contents for cell in value.__closure__ or ()]
    referred += [value.__globals__.get(name) for name in _names_in(value.__code__)]
    kept = [
        _definition(item, seen)
        for item in referred
        if isinstance(item, _CONSTANT)
        or (isinstance(item, types.FunctionType) and item.__module__ == value.__module__)
    ]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, kept]


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _hashed(data: pd.DataFrame) -> str:
    """To ten digits, since the last ones may differ from one machine to another."""
    return hashlib.sha256(
        data.to_csv(float_format="%.10g", lineterminator="\n").encode()
    ).hexdigest()
