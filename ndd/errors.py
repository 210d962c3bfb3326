"""What the package raises and warns, and the wording that its messages share."""

import difflib
import inspect
import logging
import re
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import PurePath
from types import FrameType

LOG = logging.getLogger("ndd")
"""Notes on what was decided for the user, at level INFO. The command line prints them."""

_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class NddError(Exception):
    """The root of every error that input can cause."""

    answer: Mapping[str, str | bool] = {}
    """The option that settles it, by its keyword, where that is sure. Otherwise it is empty."""


class FileError(NddError):
    """A file cannot be opened or written."""


class TreeError(NddError, ValueError):
    """A tree is malformed, or does not match the data."""


class DataError(NddError, ValueError):
    """A table, a saved fit or a value in one cannot be used."""


class OptionError(NddError, ValueError):
    """An argument, a formula or a study design is not valid."""


class PluginError(NddError, ValueError):
    """A method is unknown, is provided twice, or breaks its contract."""


class NotApplicableError(NddError, ValueError):
    """A method was asked for something outside its range."""


class FitError(NddError, ValueError):
    """The likelihood has no maximum, or the maximum was not reached."""


class NddWarning(UserWarning):
    """A result was returned, but should be read with care."""


def warn(message: str) -> None:
    """Issue an `NddWarning` that points at the caller's own line, unless warnings are held.

    Parameters
    ----------
    message : str
        What the user should know, in whole sentences.
    """
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_back and _is_ours(frame):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, NddWarning, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Gather what `warn` is given, in place of issuing it. Ignore the list to silence it.

    Unlike `warnings.catch_warnings`, this touches no other thread, and no one else's warnings.
    """
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def reason_for(error: Exception) -> str:
    """What the system said, such as `no space left on device`."""
    return str(getattr(error, "strerror", None) or error).lower()


def fault_in(error: Exception) -> str:
    """What a plugin raised, and where in its own file: `KeyError: 'a' (mine.py, line 12)`."""
    frames = list(traceback.walk_tb(error.__traceback__))
    ours = [i for i, (frame, _) in enumerate(frames) if _is_ours(frame)]
    place = ""
    if theirs := frames[ours[-1] + 1 :] if ours else frames:
        file = theirs[0][0].f_code.co_filename
        line = [line for frame, line in theirs if frame.f_code.co_filename == file][-1]
        place = f" ({PurePath(file).name}, line {line})"
    return f"{type(error).__name__}: {str(error).rstrip('.')}{place}."


def _is_ours(frame: FrameType) -> bool:
    return bool(frame.f_globals.get("__name__", "").startswith(("ndd.", "ndd_plugins.")))


def printable(text: str) -> str:
    """Text in which nothing can steer a terminal: control characters are spelled out."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def listing(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """A list for a message, such as `A, B, C and 5 more`.

    Parameters
    ----------
    items : iterable
        The things to name.
    most : int
        How many to name before the rest are counted.
    separator : str
        What stands between them.

    Returns
    -------
    str
    """
    names = [str(item) for item in items]
    shown = separator.join(names[:most])
    last = "; and" if separator == "; " else " and"  # such items may hold an "and" of their own
    return shown if len(names) <= most else f"{shown}{last} {len(names) - most:,} more"


def counted(number: float, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{round(number, 2):,} {noun}" + ("" if number == 1 else "s")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, after a space, that offers the nearest known name; empty if none is near."""
    folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean {folded[nearest[0]]}?" if nearest else ""


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Check an option that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def number_between(name: str, value: object, low: float, high: float) -> float:
    """Check an option that lies strictly between two bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        problem = f"{name} must be a number between {low:g} and {high:g}, not {value!r}."
        if high == 1 and isinstance(value, int | float) and 1 < value < 100:
            problem += f" For {value:g}%, give {value / 100:g}."
        raise OptionError(problem)
    return float(value)


def in_prose(items: Iterable[str], word: str = "and") -> str:
    """`A, B and C`."""
    *others, last = items
    return f" {word} ".join(filter(None, [", ".join(others), last]))
