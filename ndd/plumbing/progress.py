"""The one progress display, on standard error.

Jobs may follow one another or lie within one another, and all share it. In a terminal it is a bar
that names what is running. In a log it is a line now and then, at intervals that double.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import attrs

if TYPE_CHECKING:
    from rich.progress import Progress

Advance: TypeAlias = Callable[[int], None]
"""A function that is told of each amount of work that is done."""

_QUIET_SECONDS = 1.0
"""Work that ends sooner shows nothing. After a pause this long, new work counts as a new start."""
_QUIETER_IN_A_LOG = 30
_LONGEST_SILENCE = 600.0


def unwatched(_amount: int) -> None:
    """An `Advance` that shows nothing."""


@attrs.define(eq=False)
class _Job:
    label: str
    total: int | None
    done: int = 0

    @property
    def state(self) -> str:
        if self.total:
            return f"{self.done / self.total:.0%}"
        return f"{self.done:,}" if self.done else ""


@attrs.define
class _Display:
    jobs: list[_Job] = attrs.Factory(list)
    """The jobs that are running, outermost first."""
    idle_since: float = -math.inf
    due: float = math.inf
    """When to show something next."""
    interval: float = 0.0
    bar: "Progress | None" = None

    @contextmanager
    def meter(self, label: str, total: int | None) -> Iterator[Advance]:
        now = time.monotonic()
        if not self.jobs and now - self.idle_since >= _QUIET_SECONDS:
            self.interval = _QUIET_SECONDS * (1 if sys.stderr.isatty() else _QUIETER_IN_A_LOG)
            self.due = now + self.interval
        self.jobs.append(job := _Job(label, total))
        try:
            self._advance(job, 0)
            yield partial(self._advance, job)
        finally:
            self.jobs.remove(job)
            self.idle_since = time.monotonic()
            if self.bar is not None and not self.jobs:
                self.bar.stop()
                self.bar = None

    def _advance(self, job: _Job, amount: int) -> None:
        job.done += amount
        if self.jobs and time.monotonic() >= self.due:
            with suppress(OSError):  # the work matters more than news of it
                self._show(self.jobs[-1])

    def _show(self, job: _Job) -> None:
        label = " / ".join(each.label for each in self.jobs)
        if self.bar is None and not sys.stderr.isatty():  # a bar stands in for the terminal
            self.interval = min(2 * self.interval, _LONGEST_SILENCE)
            self.due = time.monotonic() + self.interval
            print(": ".join(filter(None, [label, job.state])), file=sys.stderr, flush=True)
            return
        self.bar = self.bar or _started_bar()
        [task] = self.bar.tasks
        task.total = job.total  # `update` would take None to mean that the total is unchanged
        self.bar.update(task.id, description=label, completed=job.done, state=job.state)


def _started_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    label, state = (
        TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[state]}")
    )
    bar = Progress(
        *(label, BarColumn(), state),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("", total=None, state="")
    bar.start()
    return bar


meter = _Display().meter
