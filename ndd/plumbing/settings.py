"""A plugin's options, which are the arguments of its constructor."""

import inspect
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

_GIVEN = "_ndd_options"
"""The attribute in which a plugin that was made from a name carries its options."""


@lru_cache(256)
def options_of(factory: Any) -> dict[str, object]:
    """A plugin class's options, with their defaults."""
    parameters = inspect.signature(factory).parameters.values()
    return {
        p.name: "(required)" if p.default is p.empty else p.default
        for p in parameters
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    }


def set_up(factory: Any, options: Mapping[str, object]) -> Any:
    """A plugin whose options can be told, under whatever names it stores them."""
    plugin = factory(**options)
    if hasattr(plugin, "__dict__"):
        vars(plugin)[_GIVEN] = options_of(factory) | dict(options)
    elif hidden := [key for key in options if not hasattr(plugin, key)]:
        raise ValueError(f"a class with slots must keep its option {hidden[0]} as self.{hidden[0]}")
    return plugin


def settings_of(plugin: Any) -> dict[str, object]:
    """Each option as it was given; or, for an instance that the user made, as it is stored."""
    if hasattr(plugin, _GIVEN):
        return dict(getattr(plugin, _GIVEN))
    return {
        key: getattr(plugin, key) for key in options_of(plugin.__class__) if hasattr(plugin, key)
    }


def describe(plugin: Any) -> str:
    """A plugin's name, with any options that differ from their defaults: what would recreate it."""
    name = str(getattr(plugin, "name", type(plugin).__name__))
    defaults = options_of(plugin.__class__)
    changed = [
        f"{key}={value}"
        for key, value in settings_of(plugin).items()
        if isinstance(value, str | int | float | None) and value != defaults[key]
    ]
    return f"{name}:{','.join(changed)}" if changed else name
