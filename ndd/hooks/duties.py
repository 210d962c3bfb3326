"""What a plugin does beyond its one method. One of release 1.0 may use the same names otherwise."""

import inspect
from typing import Any

_ARGUMENTS = {"given": 2, "complete": 2, "weigh": 3}


def serves(plugin: object, duty: str) -> bool:
    listed = getattr(plugin, "serves", ())
    return isinstance(listed, str | tuple | list | set | frozenset) and duty in listed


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
