"""What every contract check does."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from ndd.errors import FitError, PluginError
from ndd.hooks import kinds
from ndd.hooks.registry import installed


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
