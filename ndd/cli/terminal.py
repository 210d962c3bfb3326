"""Results go to standard output; notes, warnings and errors to standard error."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from ndd.errors import LOG, NddError, NddWarning, printable


def say(text: object) -> None:
    print(printable(str(text)), file=sys.stderr)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}".replace("\n", "\\n"))


@contextmanager
def reporting() -> Iterator[None]:
    """Show notes and warnings as they come. Bad input exits with 2, and Ctrl-C with 130."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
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
            sys.stdout.flush()
    except NddError as error:
        say(f"error: {error}")
        raise typer.Exit(2) from None
    except MemoryError:
        say("error: There is not enough memory for this.")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(130) from None
    except BrokenPipeError:  # the reader has what it wants, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)
