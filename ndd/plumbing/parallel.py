"""Long work: its seeds, and the workers that do it."""

import secrets
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from numbers import Integral
from typing import TypeAlias, TypeVar

import attrs
import numpy as np

from ndd.errors import OptionError, whole_number
from ndd.plumbing.progress import Advance, meter, unwatched

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Task = TypeVar("Task")
Result = TypeVar("Result")


def seed_from(random_state: RandomState) -> int:
    """One whole number that a result can record, and that repeats it."""
    if random_state is None:
        return secrets.randbelow(2**31)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32, dtype=np.uint32))
    if isinstance(random_state, np.random.RandomState):
        return int.from_bytes(random_state.bytes(4), "little")
    return whole_number("random_state=", random_state, least=0)


def _check_jobs(_runner: object, _field: object, n_jobs: object) -> None:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise OptionError(f"n_jobs= must be a number of workers, or -1 for all, not {n_jobs!r}.")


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
            from ndd.plumbing.workers import on_workers

            results = on_workers(work, tasks, self.n_jobs)
        with self.meter(label, len(tasks)) as advance:
            for result in results:
                advance(1)
                yield result

    def meter(self, label: str, total: int | None = None) -> AbstractContextManager[Advance]:
        """A function to call with the amount of work just done. Quick work shows nothing."""
        shown = self.progress and sys.stderr is not None
        return meter(label, total) if shown else nullcontext(unwatched)
