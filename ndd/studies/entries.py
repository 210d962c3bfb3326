"""Checks of the entries in a study's design."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from ndd import OptionError
from ndd.toolkit import listing, suggestion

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


def listed(key: str, value: Any, kind: type) -> list[Any]:
    """One value or a list of them, as a list without repeats."""
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values or not all(isinstance(item, kind) for item in values):
        raise OptionError(f"{key} must be one {kind.__name__} or a list of them, not {value!r}.")
    return list(dict.fromkeys(values))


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
