"""A design's hash, which is that of its JSON.

A table is written by its cells, a function by its text, and any other object by its class and its
options. What else a user's code reaches is guarded by running a batch again.
"""

import hashlib
import inspect
import json
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ndd import NestedDirichlet, NestedDistribution, OptionError, Tree
from ndd.studies.design import StudyDesign
from ndd.studies.grid import Baseline
from ndd.toolkit import options_of, settings_of


def design_hash(design: StudyDesign, baseline: Baseline) -> str:
    chosen = (value for scenario in design.scenarios for value in scenario.keywords.values())
    names = {value.partition(":")[0].strip() for value in chosen if isinstance(value, str)}
    registry = baseline.workflow.methods.registry
    document = {
        "sampling": [design.replicates, design.levels, design.seed],
        "models": {scenario.model.name: scenario.model.draw for scenario in design.scenarios},
        "measures": [design.measures.built_in, design.measures.own],
        "scenarios": [[own.model.name, own.n, own.labels] for own in design.scenarios],
        "workflow": baseline.keywords,
        "grid": [scenario.keywords for scenario in design.scenarios],
        "named": [entry.factory for entry in registry.entries if entry.name in names],
    }
    try:
        text = json.dumps(document, default=_as_json)
    except (TypeError, ValueError, RecursionError) as error:
        raise OptionError(
            f"A checkpoint must record the design, and cannot: {error}. Change that, or run the "
            "study without a checkpoint."
        ) from None
    return hashlib.sha256(text.encode()).hexdigest()


def _as_json(value: Any) -> object:
    match value:
        case pd.DataFrame():
            return [value.to_csv(lineterminator="\n"), [*map(repr, value.dtypes)]]
        case NestedDirichlet():
            return [str(value), value.parts]
        case NestedDistribution():
            return [str(value), value.parts, value.family, value.vector]
        case pd.Series():
            return value.to_frame()
        case Tree() | PurePath():
            return str(value)
        case np.ndarray() | np.generic():
            return value.tolist()
        case set() | frozenset():
            return sorted(map(repr, value))
        case partial():
            return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if hasattr(value, "__name__"):
        return _definition(value)
    settings = settings_of(value)
    if hidden := [key for key in options_of(value.__class__) if key not in settings]:
        raise ValueError(f"{type(value).__name__} does not keep {hidden[0]} as self.{hidden[0]}")
    return [type(value), settings]


def _definition(code: Any) -> list[object]:
    """A function or a class. The module of a plugin file is named for all of that file's code."""
    record: list[object] = [getattr(code, "__module__", None), code.__name__, _source(code)]
    if inspect.isfunction(code):
        outer = inspect.getclosurevars(code)
        used = {**outer.globals, **outer.nonlocals}
        record.append({k: used[k] for k in sorted(used) if isinstance(used[k], str | int | float)})
    return record


def _source(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, TypeError):  # there is no text of what was compiled, or typed at a prompt
        return ""
