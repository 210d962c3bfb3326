"""The rows that stand out, in one order and one wording for every diagnostic."""

from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

import ndd
from ndd.plugin import Context, Diagnosis, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SERVES = ("designs", "subjects", "counts")
"""Every built-in check serves these."""


def rows_beyond(
    context: Context,
    table: pd.DataFrame,
    values: Floats,
    threshold: float,
    meaning: str,
    measure: str,
) -> Diagnosis:
    """Flag the rows whose value passes the threshold. `meaning` completes "No row has …"."""
    beyond = np.flatnonzero(values > threshold)
    rows = beyond[np.argsort(-values[beyond], kind="stable")].tolist()
    lead = {0: "No row has", 1: "1 row has"}.get(len(rows), f"{len(rows):,} rows have")
    named = f": {context.describe_rows(rows)}" if rows else ""
    finding = (
        f"{lead} {meaning}{named}. The largest {measure} is {values.max():.3g}, against a "
        f"threshold of {threshold:.3g}."
    )
    result = Diagnosis(
        table, finding, concern=bool(rows), flagged=context.labels(rows), row_names=context.row_name
    )
    return attrs.evolve(result, draw=partial(_draw, result, threshold))


def _draw(diagnosis: Diagnosis, threshold: float, figure: "Figure") -> None:
    ndd.plot.outliers(diagnosis, threshold=threshold, ax=figure.add_subplot())
