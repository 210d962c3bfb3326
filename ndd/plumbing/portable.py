"""Python files run as modules, and pickles that carry what they define to other processes.

Such a module is importable only while it runs, so its classes are pickled by value. Some things
cannot be, such as a cache or a lock. Then the file's source travels, and runs again on arrival.
"""

import ast
import hashlib
import io
import pickle
import sys
import threading
import types
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple


class _File(NamedTuple):
    path: str
    source: bytes
    module: types.ModuleType


_FILES: dict[str, _File] = {}
"""By the name of the module."""
_RUNNING = threading.RLock()


def run_file(path: str, source: bytes) -> types.ModuleType:
    """The module is named for its code, without comments, so that a checkpoint sees a change."""
    code = ast.dump(ast.parse(source, path)).encode()
    module = types.ModuleType(f"_ndd_plugin_file_{hashlib.sha256(code).hexdigest()[:16]}")
    module.__file__ = path
    with _RUNNING:
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        finally:
            del sys.modules[module.__name__]
    _FILES[module.__name__] = _File(path, source, module)
    return module


def packed(value: object) -> bytes:
    """A pickle that `pickle.loads` opens in another process, even one without the files."""
    import cloudpickle  # type: ignore[import-untyped]

    class BySource(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            return _by_source(item) or super().reducer_override(item)

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:  # pickling raises many types
        BySource(buffer := io.BytesIO()).dump(value)
        return buffer.getvalue()


class Portable:
    """For a value that a result keeps, and that holds plugins: plain `pickle` then takes it."""

    def __reduce__(self) -> tuple[object, ...]:
        return _unpacked, (type(self), packed(vars(self)))


def _unpacked(kind: type[Portable], state: bytes) -> Portable:
    value = object.__new__(kind)
    vars(value).update(pickle.loads(state))
    return value


def _by_source(item: object) -> tuple[Callable[..., object], tuple[object, ...]] | None:
    """How to find a class or a function again, if a file defines it under its own name."""
    if not callable(item) or not isinstance(name := getattr(item, "__qualname__", None), str):
        return None
    file = _FILES.get(getattr(item, "__module__", ""))
    if file is None or type(_member(file.module, name)) is not type(item):
        return None
    return _defined_in, (file.path, file.source, name)


def _defined_in(path: str, source: bytes, name: str) -> object:
    return _member(_run_once(path, source), name)


def _member(module: object, name: str) -> object:
    return reduce(lambda owner, step: getattr(owner, step, None), name.split("."), module)


_run_once = cache(run_file)
