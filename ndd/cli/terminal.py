"""Results go to standard output; notes, warnings and errors to standard error."""

import errno
import logging
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

import typer

from ndd import FileError, NddError, NddWarning
from ndd.cli.flags import as_flags, refusal_with_flags
from ndd.toolkit import LOG, printable, reason_for

_READER_LEFT = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


def say(text: object) -> None:
    print(printable(as_flags(str(text))), file=sys.stderr)


def _command_with(answer: Mapping[str, str | bool]) -> str:
    """The user's own command, with one more option."""
    words = ["ndd", *sys.argv[1:]]
    for keyword, value in answer.items():
        words += [f"--{keyword}"] if value is True else [f"--{keyword}", str(value)]
    return shlex.join(words)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}".replace("\n", "\\n"))


class _Guarded:
    """A standard stream that falls silent when it fails, so that files are still written.

    A reader that leaves, as `head` does, has what it wants. Any other loss of results is an error.
    """

    def __init__(self, stream: TextIO | None, has_results: bool) -> None:
        self.stream = stream or _nowhere()
        self.has_results = has_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        with self._guard():
            self.stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self.stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())
            if self.has_results and error.errno not in _READER_LEFT:
                raise FileError(f"Cannot write standard output: {reason_for(error)}.") from error


def _nowhere() -> TextIO:
    """For a stream that was closed from the start. It takes that descriptor, which workers need."""
    descriptor = os.open(os.devnull, os.O_WRONLY)
    os.set_inheritable(descriptor, True)
    return open(descriptor, "w", closefd=False)


@contextmanager
def guarded_streams() -> Iterator[None]:
    """For a whole run of the program, its help included."""
    results = cast(TextIO, _Guarded(sys.stdout, has_results=True))
    notes = cast(TextIO, _Guarded(sys.stderr, has_results=False))
    with redirect_stdout(results), redirect_stderr(notes):
        try:
            try:
                yield
            finally:
                results.flush()
        except FileError as error:
            say(f"error: {error}")
            sys.exit(2)


@contextmanager
def reporting() -> Iterator[None]:
    """Show notes and warnings as they come. Bad input exits with 2, and Ctrl-C with 130."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    handler, level, shown = _Notes(), LOG.level, set[str]()

    def show(message: Warning | str, *_where: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="always", category=NddWarning):
            warnings.showwarning = show  # type: ignore[assignment]
            yield
    except NddError as error:
        say(f"error: {refusal_with_flags(str(error))}")
        if error.answer:
            say(f"Try:\n  {_command_with(error.answer)}")
        raise typer.Exit(2) from None
    except MemoryError:
        say("error: There is not enough memory for this.")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(130) from None
    except OSError as error:  # such as a full folder for the workers' temporary files
        place = f" ({error.filename})" if error.filename else ""
        say(f"error: The system refused the work: {reason_for(error)}{place}.")
        raise typer.Exit(2) from None
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)
