"""The format of a study's checkpoint: a header line, then a line of JSON for each finished batch.

In format 4, a replicate is a list of records: the fields of a `Key`, and then the value. In formats
1 to 3, which differ only in their headers, it is an object from `measure:term` to the value.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ndd import DataError
from ndd.toolkit import PathLike

CHECKPOINT_VERSION = 4


class Key(NamedTuple):
    """What a value measures."""

    measure: str
    term: str = ""
    level: float | None = None
    additive: str | None = None
    """The scale on which a tested term's null hypothesis holds, if that matters."""

    @classmethod
    def parse(cls, text: str) -> "Key":
        measure, _, term = text.partition(":")
        return cls(measure, term)

    def __str__(self) -> str:
        return f"{self.measure}:{self.term}".removesuffix(":")


Outcome = dict[Key, float]
"""Empty if the replicate could not be fitted."""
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
    records = [[[*key, value] for key, value in outcome.items()] for outcome in outcomes]
    line = {"scenario": batch[0], "start": batch[1], "outcomes": records}
    return json.dumps(line).encode() + b"\n"


def batches_in(content: bytes, path: PathLike) -> dict[Batch, list[Outcome]]:
    """A last line that an interruption cut off is passed over."""
    try:
        return {
            (int(line["scenario"]), int(line["start"])): [*map(_outcome, line["outcomes"])]
            for line in map(json.loads, content.split(b"\n")[1:-1])
        }
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise DataError(f"The checkpoint {path} is damaged.") from None


def _outcome(stored: Any) -> Outcome:
    if isinstance(stored, dict):
        stored = [[*Key.parse(text), value] for text, value in stored.items()]
    return {Key(measure, term, level, scale): float(x) for measure, term, level, scale, x in stored}


def outcomes_table(header: dict[str, Any], content: bytes, path: PathLike) -> pd.DataFrame:
    """A row for each value. A replicate that failed has one row, with no measure and no value."""
    if header["format_version"] > CHECKPOINT_VERSION:
        raise DataError(
            f"{path} has format version {header['format_version']}, and this release reads up to "
            f"{CHECKPOINT_VERSION}. Upgrade nested-dirichlet."
        )
    rows: list[tuple[object, ...]] = []
    for (scenario, start), outcomes in sorted(batches_in(content, path).items()):
        for replicate, outcome in enumerate(outcomes, start):
            for key, value in outcome.items():
                rows.append((scenario, replicate, str(key), value, key.level, key.additive))
            if not outcome:
                rows.append((scenario, replicate, None, np.nan, None, None))
    columns = ["scenario", "replicate", "measure", "value", "level", "additive"]
    return without_unused(pd.DataFrame(rows, columns=columns))


def without_unused(table: pd.DataFrame) -> pd.DataFrame:
    """A table has the columns `level` and `additive` only if some row has a value for them."""
    return table.drop(columns=[name for name in ("level", "additive") if table[name].isna().all()])
