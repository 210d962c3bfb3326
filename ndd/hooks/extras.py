"""What a plugin declares, or does, beyond its one method.

A plugin written for release 1.0 may use the same names for something else, so each is checked.
"""

import inspect
import re
from typing import Any

MODEL_FREE = "misspecification"
"""A group test serves this if its p-value does not assume that the model is true."""
ON_REQUEST = "request"
"""A diagnostic that serves this runs only when it is named."""

STANDARD_ERRORS = "standard errors"
"""An estimation method serves this if the information gives its variance."""

_ARGUMENTS = {"score_node": 1, "given": 2, "complete": 2, "weigh": 3}


def serves(plugin: object, duty: str) -> bool:
    return duty in declared(plugin)


def declared(plugin: object) -> list[object]:
    """The items of the attribute `serves`. In a single text, they are its words."""
    listed = getattr(plugin, "serves", ())
    if isinstance(listed, str):
        return list(re.findall(rf"{STANDARD_ERRORS}|\w+", listed))
    return list(listed) if isinstance(listed, tuple | list | set | frozenset) else []


def optional_method(plugin: object, name: str) -> Any:
    """The method, if the plugin has one that takes the right arguments; else None."""
    method: Any = getattr(plugin, name, None)
    if not callable(method):
        return None
    try:
        inspect.signature(method).bind(*range(_ARGUMENTS[name]))
    except (TypeError, ValueError):
        return None
    return method
