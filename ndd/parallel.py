"""Long work: seeds, workers and progress."""

import secrets
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from numbers import Integral
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import attrs
import numpy as np

from ndd.errors import OptionError, whole_number

if TYPE_CHECKING:
    from rich.progress import Progress

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Advance: TypeAlias = Callable[[int], None]
"""Told of each amount of work that is done."""
Task = TypeVar("Task")
Result = TypeVar("Result")

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0


def seed_from(random_state: RandomState) -> int:
    """One whole number that a result can record, and that repeats it."""
    if random_state is None:
        return secrets.randbelow(2**31)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(4), "little")
    return whole_number("random_state (--seed)", random_state, least=0)


def unwatched(_amount: int) -> None:
    """An `Advance` that shows nothing."""


def _check_jobs(_runner: object, _field: object, n_jobs: object) -> None:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise OptionError(
            f"n_jobs (--jobs) must be a number of workers, or -1 for all, not {n_jobs!r}."
        )


@attrs.frozen
class Runner:
    """How long work is done: on how many workers, and whether it shows its progress."""

    n_jobs: int = attrs.field(default=1, validator=_check_jobs)
    progress: bool = False

    def map(
        self, work: Callable[[Task], Result], tasks: Sequence[Task], label: str
    ) -> Iterator[Result]:
        """`work` on each task, in order. Tasks carry their own seeds, so workers do not matter."""
        results: Iterator[Result] = map(work, tasks)
        if self.n_jobs != 1 and len(tasks) > 1:
            from ndd.workers import on_workers

            results = on_workers(work, tasks, self.n_jobs)
        with self.meter(label, len(tasks)) as advance:
            for result in results:
                advance(1)
                yield result

    @contextmanager
    def meter(self, label: str, total: int | None = None) -> Iterator[Advance]:
        """A function to call with the amount of work just done. Quick work shows nothing."""
        if not self.progress or sys.stderr is None:
            yield unwatched
            return
        meter = _Meter(label, total)
        try:
            yield meter.advance
        finally:
            meter.close()


class _Meter:
    """Progress on standard error: a bar in a terminal, and a line now and then in a log."""

    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done = label, total, 0
        self.due = time.monotonic() + _QUIET_SECONDS
        self.bar: Progress | None = None

    def advance(self, amount: int) -> None:
        self.done += amount
        if time.monotonic() >= self.due:
            with suppress(OSError):  # the work matters more than news of it
                self._show()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.stop()

    def _show(self) -> None:
        state = f"{self.done / self.total:.0%}" if self.total else f"{self.done:,}"
        if sys.stderr.isatty():
            self.bar = self.bar or self._start_bar()
            self.bar.update(self.bar.task_ids[0], completed=self.done, state=state)
        else:
            self.due = time.monotonic() + _LOG_SECONDS
            print(f"{self.label}: {state}", file=sys.stderr, flush=True)

    def _start_bar(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        label, state = (
            TextColumn(text, markup=False)
            for text in ("{task.description}", "{task.fields[state]}")
        )
        bar = Progress(
            *(label, BarColumn(), state, TimeElapsedColumn()),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        bar.add_task(self.label, total=self.total, state="")
        bar.start()
        return bar
