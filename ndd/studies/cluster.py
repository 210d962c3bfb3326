"""Running a study's batches on a Dask cluster."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from ndd import NddError, OptionError
from ndd.toolkit import LOG, Runner, packed

Task = TypeVar("Task")
Result = TypeVar("Result")


def on_cluster(
    address: str, work: Callable[[Task], Result], tasks: Sequence[Task], runner: Runner
) -> Iterator[Result]:
    """Results in the order that they finish. A lost worker's tasks go to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise OptionError(
            "scheduler= needs Dask: install this package's extra [cluster]."
        ) from None
    try:
        pickled = packed(work)
    except Exception as error:  # pickling raises many types
        raise OptionError(f"A chosen method cannot be sent to a cluster: {error}.") from error
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client, runner.meter("Simulating", len(tasks)) as advance:
        if not client.nthreads():
            LOG.info(f"The scheduler at {address} has no workers yet; waiting for one.")
        # As a task, the work is sent once, and unlike scattered data it survives a lost worker.
        shared = client.submit(bytes, pickled, pure=False)
        futures = [client.submit(_run_pickled, shared, task, pure=False) for task in tasks]
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except (KilledWorker, OSError, CancelledError) as error:
                raise NddError(
                    f"The cluster lost the study's work: {error}. Run it again to resume."
                ) from None
            advance(1)


def _run_pickled(work: bytes, task: object) -> Any:
    return pickle.loads(work)(task)
