"""One replicate of a study: generate a data set, and apply each measure to it."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import ndd
from ndd import DataError, FitError, PluginError
from ndd.studies.design import Scenario
from ndd.studies.generators import RandomSplit, Simulation
from ndd.studies.grid import POOLED, Baseline
from ndd.studies.models import StudyModel
from ndd.studies.saved_outcomes import Key, Outcome
from ndd.toolkit import PValue, held_warnings, rejects

NOTHING = Key("none", "no measure applies")
"""As with `size` under a false null hypothesis. An empty outcome would be a failure."""


def run_replicate(baseline: Baseline, scenario: Scenario, seed: int, replicate: int) -> Outcome:
    """The outcome is empty if the data set could not be fitted."""
    outcome: Outcome = {}
    try:
        with held_warnings(), _located(scenario, replicate):
            data, analysis_seed = generate(scenario.model, scenario.n, seed, replicate)
            workflow = _workflow(baseline, scenario, data, analysis_seed)
            if scenario.built_in:
                outcome = _at_levels(scenario.built_in(workflow, data), scenario.levels)
            for name, measure in scenario.measures.items():
                values = _at_levels(_keyed(name, measure(workflow, data.copy())), scenario.levels)
                if repeated := {*map(str, values)} & {*map(str, outcome)}:
                    raise PluginError(f"Two measures both return {min(repeated)}. Rename one.")
                outcome |= values
    except FitError:
        return {}
    return outcome or {NOTHING: np.nan}


def generate(model: StudyModel, n: int, seed: int, replicate: int) -> tuple[pd.DataFrame, int]:
    """A data set, and the seed of its analysis. Neither depends on the methods or the workers."""
    name = int.from_bytes(hashlib.sha256(model.name.encode()).digest()[:8], "little")
    rng = np.random.default_rng([seed, name, n, replicate])
    data = model.draw(n, rng)
    if not isinstance(data, pd.DataFrame):
        raise PluginError(
            f"The model {model.name} must return a DataFrame, not a {type(data).__name__}."
        )
    return data, int(rng.integers(2**31))


def _workflow(
    baseline: Baseline, scenario: Scenario, data: pd.DataFrame, seed: int
) -> "ndd.Workflow":
    """A `pooled` tree is searched for on the rows as one sample, and then taken as known."""
    keywords, draw = {**scenario.keywords, "random_state": seed}, scenario.model.draw
    if keywords["tree"] == POOLED:
        columns: dict[str, Any] = {}
        if isinstance(draw, Simulation | RandomSplit):
            columns = {"parts": draw.parts, "subject": draw.subject}
        pooling = baseline.varied(keywords | {"tree": None, "independent": True})
        keywords["tree"] = pooling.search(data, top=1, **columns).tree
    return baseline.varied(keywords)


@contextmanager
def _located(scenario: Scenario, replicate: int) -> Iterator[None]:
    """Say which data set an error arose on."""
    try:
        yield
    except DataError as error:
        raise DataError(f"[models.{scenario.model.name}]: {error}") from None
    except Exception as error:
        error.add_note(f"In replicate {replicate} of {scenario.model.name}, at n = {scenario.n}.")
        raise


def _keyed(name: str, returned: Any) -> dict[Key, float | PValue]:
    """A dictionary's keys are terms of the measure, unless they are written `measure:term`."""
    values = dict(returned.items()) if isinstance(returned, Mapping | pd.Series) else {"": returned}
    wrong = [value for value in values.values() if not isinstance(value, Real | np.bool_ | PValue)]
    if wrong or not values:
        raise PluginError(
            f"The measure {name} must return a number, a PValue or a dictionary of one or more of "
            f"those, and gave a {type([*wrong, returned][0]).__name__}."
        )
    return {
        Key.parse(str(key)) if ":" in str(key) else Key(name, str(key)): value
        for key, value in values.items()
    }


def _at_levels(values: Mapping[Key, float | PValue], levels: tuple[float, ...]) -> Outcome:
    """A p-value becomes a rejection, or none, at each level."""
    outcome = {}
    for key, value in values.items():
        if not isinstance(value, PValue):
            outcome[key] = float(value)
            continue
        for level in levels:
            rejected = np.nan if np.isnan(value.value) else float(rejects(value.value, level))
            outcome[key._replace(level=level)] = rejected
    return outcome
