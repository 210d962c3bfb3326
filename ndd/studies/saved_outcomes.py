"""The format of a study's checkpoint: a header line, then a line of JSON for each finished batch.

Formats 1 to 3 differ only in what the header holds, and in how it hashes the design.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from ndd import DataError
from ndd.toolkit import PathLike

CHECKPOINT_VERSION = 3

Outcome = dict[str, float]
"""From `measure:term` to its value. Empty if the replicate could not be fitted."""
Batch = tuple[int, int]
"""A scenario's position in the design, and the first replicate of the batch."""


def header_of(content: bytes) -> dict[str, Any] | None:
    """The first line, if this is a checkpoint of any format."""
    try:
        header = json.loads(content.partition(b"\n")[0])
        is_ours = isinstance(header["format_version"], int) and isinstance(header["design"], str)
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return header if is_ours else None


def batch_line(batch: Batch, outcomes: list[Outcome]) -> bytes:
    record = {"scenario": batch[0], "start": batch[1], "outcomes": outcomes}
    return json.dumps(record).encode() + b"\n"


def batches_in(content: bytes, path: PathLike) -> dict[Batch, list[Outcome]]:
    """A last line that an interruption cut off is passed over."""
    try:
        return {
            (int(record["scenario"]), int(record["start"])): [
                {key: float(value) for key, value in outcome.items()}
                for outcome in record["outcomes"]
            ]
            for record in map(json.loads, content.split(b"\n")[1:-1])
        }
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise DataError(f"The checkpoint {path} is damaged.") from None


def outcomes_table(header: dict[str, Any], content: bytes, path: PathLike) -> pd.DataFrame:
    """A row for each value. A replicate that failed has one row, with no measure and no value."""
    if header["format_version"] > CHECKPOINT_VERSION:
        raise DataError(
            f"{path} has format version {header['format_version']}, and this release reads up to "
            f"{CHECKPOINT_VERSION}. Upgrade nested-dirichlet."
        )
    rows: list[tuple[int, int, str | None, float]] = []
    for (scenario, start), outcomes in sorted(batches_in(content, path).items()):
        for replicate, outcome in enumerate(outcomes, start):
            for key, value in outcome.items():
                rows.append((scenario, replicate, key.removesuffix(":"), value))
            if not outcome:
                rows.append((scenario, replicate, None, np.nan))
    return pd.DataFrame(rows, columns=["scenario", "replicate", "measure", "value"])
