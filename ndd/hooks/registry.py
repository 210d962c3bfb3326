"""The plugins that a workflow can name. A registry is a value: adding to one makes another."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import attrs
import pandas as pd
import pluggy

from ndd.errors import PluginError, listing, suggestion, warn
from ndd.hooks.extras import serves
from ndd.hooks.kinds import HOOKS, KINDS, READER, Kind
from ndd.plumbing.files import read_bytes
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.portable import run_file
from ndd.plumbing.settings import options_of, set_up
from ndd.tables.files.reader import Reader

_OWN = "nested-dirichlet"


class Entry(NamedTuple):
    kind: Kind
    name: str
    factory: Any
    provider: str


@attrs.frozen
class Registry:
    entries: tuple[Entry, ...] = ()
    failures: tuple[str, ...] = ()
    """A sentence for each installed plugin that could not be loaded."""
    functions: tuple[tuple[str, Callable[..., Any]], ...] = ()
    """What the added plugins define beside their hooks, by name. A study's design may name them."""

    def extended(self, plugins: Iterable[object]) -> "Registry":
        """With more plugins: paths of Python files, or modules and other objects with hooks."""
        entries, functions = list(self.entries), list(self.functions)
        for plugin in plugins:
            is_path = isinstance(plugin, str | os.PathLike)
            provider = str(
                plugin if is_path else getattr(plugin, "__name__", type(plugin).__name__)
            )
            source = read_bytes(provider) if is_path else b""
            try:
                module = run_file(provider, source) if is_path else plugin
                own = _functions_of(module)
                entries += _collect(module, provider, needs_hooks=not own)
                functions += own
            except Exception as error:
                raise PluginError(_failure(provider, error)) from error
        return Registry(tuple(entries), self.failures, tuple(functions))

    def names(self, kind: Kind) -> list[str]:
        return list(dict.fromkeys(entry.name for entry in self.entries if entry.kind == kind))

    def serving(self, kind: Kind, duty: str) -> list[str]:
        """The names of the methods that declare a duty, the built-in ones first."""
        return [e.name for e in self.entries if e.kind == kind and serves(e.factory, duty)]

    def resolve(self, kind: Kind, choice: object, defaults: Mapping[str, object] = {}) -> Any:
        """An instance, from itself or from `name:option=value,option=value`.

        `defaults` go to a plugin that has such an option and was not given it.
        """
        if not isinstance(choice, str):
            if isinstance(choice, int | float | None):
                known = listing(self.names(kind), 30)
                raise PluginError(f"{kind.keyword}= cannot be {choice}. Choose from {known}.")
            if isinstance(choice, type):
                raise PluginError(
                    f"The {kind.noun} must be a name or an instance, and {choice.__name__} is a "
                    "class."
                )
            try:
                kind.check(choice)
            except TypeError as error:
                raise PluginError(_failure(f"given as the {kind.noun}", error)) from None
            return choice
        name, _, text = (piece.strip() for piece in choice.partition(":"))
        factory = self._factory(kind, name)
        accepted = options_of(factory)
        options = {key: value for key, value in defaults.items() if key in accepted}
        for item in filter(None, text.split(",")):
            key, equals, value = (piece.strip() for piece in item.partition("="))
            if not equals or key not in accepted:
                known = listing(f"{option}=VALUE" for option in accepted) or "no options"
                raise PluginError(
                    f"The {kind.noun} {name} takes {known}, and was given {item}."
                    f"{suggestion(key, accepted) * bool(equals)}"
                )
            options[key] = _typed(value)
        try:
            return set_up(factory, options)
        except (TypeError, ValueError) as error:
            reason = str(error.args[0] if error.args else error).rstrip(".")
            raise PluginError(f"The {kind.noun} {choice} cannot be set up: {reason}.") from error

    def readers(self) -> list[Reader]:
        """In the order to try them: a third party's may take over a built-in one's files."""
        entries = [entry for entry in self.entries if entry.kind == READER]
        return [e.factory() for e in sorted(entries, key=lambda entry: entry.provider == _OWN)]

    def third_parties(self) -> list[str]:
        """Whoever provides a method that is not built in, with its version if it is a package."""
        providers = dict.fromkeys(e.provider for e in self.entries if e.provider != _OWN)
        points = entry_points(group="ndd") if providers else ()
        versions = {point.dist.name: point.dist.version for point in points if point.dist}
        return [f"{provider} {versions.get(provider, '')}".strip() for provider in providers]

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "kind": entry.kind.noun,
                "name": entry.name,
                "default": entry.name == DEFAULT[entry.kind.keyword],
                "options": ", ".join(f"{k}={v}" for k, v in options_of(entry.factory).items()),
                "provider": entry.provider,
                "description": (entry.factory.__doc__ or "").strip().partition("\n")[0],
            }
            for entry in sorted(self.entries, key=lambda entry: KINDS.index(entry.kind))
        ]
        return pd.DataFrame(rows)

    def _factory(self, kind: Kind, name: str) -> Any:
        found = [entry for entry in self.entries if (entry.kind, entry.name) == (kind, name)]
        if len(found) > 1:
            providers = " and ".join(entry.provider for entry in found)
            raise PluginError(
                f"The {kind.noun} {name} is provided by both {providers}. "
                "Rename one, or leave one out."
            )
        if not found:
            known = self.names(kind)
            message = f"There is no {kind.noun} called {name}.{suggestion(name, known)}"
            raise PluginError(
                " ".join([message, f"Choose from {listing(known, 30)}.", *self.failures])
            )
        return found[0].factory


@cache
def installed() -> Registry:
    """Everything in the entry-point group `ndd`, the built-in methods first."""
    entries: list[Entry] = []
    failures = []
    points = [
        (point.dist.name if point.dist else point.module, point)
        for point in entry_points(group="ndd")
    ]
    for provider, point in sorted(
        points, key=lambda pair: (pair[0] != _OWN, pair[0], pair[1].name)
    ):
        try:
            entries += _collect(point.load(), provider)
        except Exception as error:
            failures.append(_failure(f"{point.value} of {provider}", error))
    for failure in failures:
        warn(failure)
    return Registry(tuple(entries), tuple(failures))


def _functions_of(plugin: object) -> list[tuple[str, Callable[..., Any]]]:
    """The public functions that a module defines itself, unless one is a hook without its mark."""
    own = {
        name: value
        for name, value in (vars(plugin) if inspect.ismodule(plugin) else {}).items()
        if inspect.isfunction(value) and value.__module__ == getattr(plugin, "__name__", None)
    }
    if any(name.startswith("ndd_") and not hasattr(own[name], "ndd_impl") for name in own):
        return []
    return [item for item in own.items() if not item[0].startswith(("_", "ndd_"))]


def _collect(plugin: object, provider: str, needs_hooks: bool = True) -> list[Entry]:
    """What one plugin provides. It has a manager to itself, so its faults stay its own.

    A hook marked `optionalhook` may be one of a later release, and is then passed over.
    """
    manager = pluggy.PluginManager("ndd")
    manager.add_hookspecs(HOOKS)  # type: ignore[arg-type]
    manager.register(plugin, provider)
    callers = manager.get_hookcallers(plugin) or []
    for caller in callers:
        if not caller.has_spec() and not all(i.optionalhook for i in caller.get_hookimpls()):
            hint = suggestion(caller.name, (kind.hook for kind in KINDS))
            raise TypeError(f"there is no hook {caller.name}.{hint}")
    entries = []
    for kind in KINDS:
        for factories in getattr(manager.hook, kind.hook)():
            if not isinstance(factories, Iterable):
                raise TypeError(f"{kind.hook} must return a list of classes")
            for factory in factories:
                if not isinstance(factory, type):
                    raise TypeError(f"{kind.hook} lists {factory!r}, which is not a class")
                kind.check(factory)
                name = getattr(factory, "name", None)
                if not isinstance(name, str) or not re.fullmatch(r"[\w.-]+", name):
                    raise TypeError(
                        f'{factory.__name__} needs a class attribute such as name = "my-method"'
                    )
                entries.append(Entry(kind, name, factory, provider))
    if not entries and (needs_hooks or callers) and all(caller.has_spec() for caller in callers):
        if callers:
            raise TypeError(f"it provides nothing: {callers[0].name} must return a list of classes")
        hooks = listing(kind.hook for kind in KINDS)
        raise TypeError(f"it provides nothing. Mark one of {hooks} with @ndd.plugin.hookimpl")
    return entries


def _failure(provider: str, error: Exception) -> str:
    reason = f"{type(error).__name__}: {error}".rstrip(".")
    return f"The plugin {provider} could not be loaded: {reason}.".replace("?.", "?")


def _typed(text: str) -> object:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
