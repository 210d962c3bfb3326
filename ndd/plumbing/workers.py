"""Work on other processes of this machine, which may be killed, and never outlive their parent."""

import multiprocessing
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any, TypeVar

import joblib
import numpy as np
from numpy.typing import NDArray

from ndd.errors import LOG, NddError, held_warnings, warn
from ndd.plumbing.portable import packed

Task = TypeVar("Task")
Result = TypeVar("Result")

_ATTEMPTS = 3
_WATCH_SECONDS = 0.25


def on_workers(
    work: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int
) -> Iterator[Result]:
    """`work` on each task, in order, with the same results and warnings as in one process."""
    try:
        job = np.frombuffer(packed(work), np.uint8)  # joblib shares a large array by mapping it
        parcels = list(map(packed, tasks))
    except Exception as error:  # pickling raises many types
        warn(f"A chosen method cannot be sent to workers ({error}), so one process does the work.")
        yield from map(work, tasks)
        return
    for result, messages in _despite_losses(job, parcels, n_jobs):
        for message in messages:
            warn(message)
        yield result


def _despite_losses(
    job: NDArray[np.uint8], parcels: list[bytes], n_jobs: int
) -> Iterator[tuple[Any, list[str]]]:
    done = losses = 0
    while done < len(parcels):
        options = {"return_as": "generator", "initializer": _watch, "initargs": (os.getpid(),)}
        try:
            pool = joblib.Parallel(n_jobs, **options)
        except ValueError:  # the user's backend cannot hand results over one at a time
            pool = joblib.Parallel(n_jobs, backend="loky", **options)
        try:
            for outcome in pool(joblib.delayed(_run)(job, parcel) for parcel in parcels[done:]):
                done, losses = done + 1, 0
                yield outcome
        except BrokenExecutor as error:
            if (losses := losses + 1) == _ATTEMPTS:
                raise NddError(
                    f"Workers were lost {_ATTEMPTS} times on the same work. Memory may be short, "
                    "or a plugin may crash. Try fewer n_jobs=."
                ) from error
            LOG.info("A worker was lost, so its work is done again.")


def _run(job: NDArray[np.uint8], parcel: bytes) -> tuple[Any, list[str]]:
    with held_warnings() as messages:
        return pickle.loads(job.data)(pickle.loads(parcel)), messages


def _watch(parent: int) -> None:
    """Run by each new worker: a parent that is killed cannot stop it."""

    def leave_with_parent() -> None:
        _wait_for_end_of(parent)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":  # only there does joblib give a worker a handle on its parent
        if process := multiprocessing.parent_process():
            process.join()
        return
    first = os.getppid()
    with suppress(OSError):
        while os.getppid() == first:
            os.kill(parent, 0)  # raises if it ended before this worker had started
            time.sleep(_WATCH_SECONDS)
