"""Checks of the entries in a study's design."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ndd import OptionError
from ndd.toolkit import listing, suggestion

Value = TypeVar("Value")
Functions: TypeAlias = Sequence[tuple[str, Callable[..., Any]]]
"""The functions of the user's plugin files, each with its name."""


def check_keys(where: str, table: object, needed: Sequence[str], optional: Sequence[str]) -> None:
    if not isinstance(table, Mapping):
        raise OptionError(f"{where} must be a table.")
    for key in table:
        if key not in (known := [*needed, *optional]):
            raise OptionError(
                f"{where} has no key {key}.{suggestion(str(key), known)} "
                f"It takes {listing(known, 20)}."
            )
    if absent := [key for key in needed if key not in table]:
        raise OptionError(f"{where} lacks {listing(absent)}.")


def is_list(entry: object) -> bool:
    return isinstance(entry, list | tuple | range | np.ndarray)


def as_list(entry: Any) -> list[Any]:
    """From one value or several."""
    entry = entry.tolist() if isinstance(entry, np.ndarray) else entry
    return list(entry) if is_list(entry) else [entry]


def listed(key: str, entry: Any, checked: Callable[[Any], Value]) -> list[Value]:
    """One value or more, each checked, without repeats."""
    if not (values := as_list(entry)):
        raise OptionError(f"{key} needs at least one value.")
    return list(dict.fromkeys(map(checked, values)))


def function_from(where: str, entry: Any, functions: Functions) -> Callable[..., Any]:
    """A function, or the name of one in a plugin file.

    A name is never imported or evaluated, so a design file alone can run no code.
    """
    if callable(entry):
        return entry  # type: ignore[no-any-return]
    if not isinstance(entry, str):
        raise OptionError(f"{where} must be a function, or the name of one, not {entry!r}.")
    found = [function for name, function in functions if name == entry]
    if len(found) > 1:
        raise OptionError(f"{where}: more than one plugin file defines {entry}. Rename one.")
    if not found:
        raise OptionError(
            f"{where}: no file in plugins= defines a function called {entry}."
            f"{suggestion(entry, (name for name, _ in functions))}"
        )
    return found[0]
