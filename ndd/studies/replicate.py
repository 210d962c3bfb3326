"""One replicate of a study: generate a data set, and apply each measure to it."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ndd import DataError, FitError, PluginError
from ndd.studies.design import Scenario
from ndd.studies.grid import Baseline
from ndd.studies.models import StudyModel
from ndd.studies.saved_outcomes import Outcome
from ndd.toolkit import held_warnings


def run_replicate(baseline: Baseline, scenario: Scenario, seed: int, replicate: int) -> Outcome:
    """The outcome is empty if the data set could not be fitted."""
    outcome: Outcome = {}
    try:
        with held_warnings(), _located(scenario, replicate):
            data, analysis_seed = generate(scenario.model, scenario.n, seed, replicate)
            workflow = baseline.varied({**scenario.keywords, "random_state": analysis_seed})
            for name, measure in scenario.measures.items():
                values = _as_outcome(name, measure(workflow, data.copy()))
                if repeated := values.keys() & outcome.keys():
                    raise PluginError(f"Two measures both return {min(repeated)}. Rename one.")
                outcome |= values
    except FitError:
        return {}
    return outcome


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


def _as_outcome(name: str, returned: Any) -> Outcome:
    """A dictionary's keys are terms of the measure, unless they are written `measure:term`."""
    values = dict(returned.items()) if isinstance(returned, Mapping | pd.Series) else {"": returned}
    wrong = [value for value in values.values() if not isinstance(value, Real | np.bool_)]
    if wrong or not values:
        raise PluginError(
            f"The measure {name} must return a number, or a dictionary of one or more numbers, "
            f"and gave a {type([*wrong, returned][0]).__name__}."
        )
    return {
        str(key) if ":" in str(key) else f"{name}:{key}": float(value)
        for key, value in values.items()
    }
