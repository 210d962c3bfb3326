"""What the contract checks share."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib
import numpy as np
import pandas as pd

from ndd.errors import FitError, PluginError
from ndd.hooks import kinds
from ndd.hooks.registry import installed
from ndd.model.distribution import NestedDirichlet
from ndd.workflow.examples import SYNTHETIC

EASY = "A:5,(B:20,C:12):4,D:3"


def resolved(kind: kinds.Kind, choice: object) -> Any:
    with as_broken_promise():
        plugin = installed().resolve(kind, choice)
    require(isinstance(getattr(plugin, "name", None), str), "It needs a class attribute `name`.")
    try:
        pickle.loads(pickle.dumps(joblib.wrap_non_picklable_objects(plugin, keep_wrapper=False)))
    except Exception as error:
        raise AssertionError(f"It cannot be sent to a worker: {error}") from error
    return plugin


@contextmanager
def as_broken_promise() -> Iterator[None]:
    try:
        yield
    except (PluginError, FitError) as broken:
        raise AssertionError(str(broken)) from None


def require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def require_invariances(result: Callable[..., Any], data: pd.DataFrame) -> None:
    weights = np.arange(len(data)) % 3 + 1
    require(
        np.allclose(result(data), result(data.iloc[::-1, ::-1]), 1e-5, 0),
        "It depends on the order of the rows or of the parts.",
    )
    require(
        np.allclose(result(data, weights), result(data.loc[data.index.repeat(weights)]), 1e-5, 0),
        "Whole-number weights must equal repeated rows. Use node.weights.",
    )


def synthetic_rows(n: int, seed: int = 0) -> pd.DataFrame:
    model = NestedDirichlet(SYNTHETIC)
    return pd.DataFrame(model.rvs(n, seed), columns=list(model.parts))
