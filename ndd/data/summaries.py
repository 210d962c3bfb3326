"""Rows that summarise the others, such as Mean and Total, and so are no samples."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ndd.data.cells import amounts
from ndd.data.table import Table
from ndd.numerics.arrays import Floats

_CERTAIN = re.compile(
    r"(grand|group|column|overall|sub)?(mean|average|avg|totals?|sum|median|sd|stdev|std|stddev"
    r"|sem|standard(deviation|error)|mittelwert|summe|gesamt|moyenne|somme|media|promedio|totale)"
)
_DOUBTFUL = re.compile(r"min|max|minimum|maximum|n|count|se|var|variance|cv|all")
"""Also names of animals and groups: these rows go only if their numbers give them away."""

_STATISTICS: tuple[Callable[[Floats], Any], ...] = (
    lambda x: x.mean(axis=0),
    lambda x: x.sum(axis=0),
    lambda x: np.median(x, axis=0),
    lambda x: x.std(axis=0, ddof=1),
    lambda x: x.std(axis=0),
    lambda x: x.std(axis=0, ddof=1) / np.sqrt(len(x)),
    lambda x: x.var(axis=0, ddof=1),
    lambda x: x.min(axis=0),
    lambda x: x.max(axis=0),
    lambda x: np.full(x.shape[1], len(x)),
)


def without_summaries(table: Table) -> Table:
    """Drop summary rows, known by their label, or at the very end by their numbers."""
    frame = table.frame
    n = len(frame)
    labelled = _labelled_rows(frame)
    columns = [found.values for _, c in frame.items() if (found := amounts(c)) is not None]
    if not columns or n < 3:
        return table
    summary = np.zeros(n, dtype=bool)
    doubts = []
    if labelled:
        x = np.nan_to_num(np.column_stack(columns), posinf=0, neginf=0).clip(-1e100, 1e100)
        closing = n
        while closing - 1 in labelled:
            closing -= 1
        earlier = {labelled[row] for row in labelled if row < closing}
        start = end = 0
        for row, word in sorted(labelled.items()):
            if row - 1 not in labelled:
                start, end = end + int(summary[end : end + 20].sum()), row
            blocks = [x[start:end], x[:end][~summary[:end]]] if row >= closing else [x[start:end]]
            certain = bool(_CERTAIN.fullmatch(word))
            summary[row] = any(_summarises(x[row], block, _STATISTICS) for block in blocks) or (
                certain and row >= closing > 0 and word not in earlier
            )
            doubts += [row] * (certain and not summary[row])
    else:
        summary[-1] = _ends_in_summary(table, columns)
    if 0 < len(doubts) <= 5:
        note = f"Kept {table.places.names(doubts)}: named like a summary, but not one."
        table = Table(frame, table.places, table.name, (*table.notes, note), table.paths)
    if not summary.any():
        return table
    places = table.places.names(np.flatnonzero(summary).tolist())
    return table.take(~summary, f"Left out {places}: a summary of other rows.")


def _labelled_rows(frame: pd.DataFrame) -> dict[int, str]:
    """The rows with a statistic's name in some cell, and that name."""
    found: dict[int, str] = {}
    for column in [frame.index.to_series(), *(c for _, c in frame.items())]:
        if column.dtype.kind != "O":
            continue
        words = {}
        for cell in column.unique().tolist():
            if isinstance(cell, str) and not cell[-1:].isdigit():
                word = re.sub(r"\(.*\)|[\s.:*_]", "", cell.lower())
                if _CERTAIN.fullmatch(word) or _DOUBTFUL.fullmatch(word):
                    words[cell] = word
        if words:
            rows = np.flatnonzero(column.isin(words))
            if len(rows) <= max(8, len(frame) // 4):  # more often, it is the name of a group
                found |= {int(row): words[column.iloc[row]] for row in rows}
    return found


def _summarises(row: Floats, block: Floats, statistics: tuple[Callable[..., Any], ...]) -> bool:
    """Whether most filled cells equal one statistic of the block, as far as they are written."""
    filled = row != 0
    if len(block) < 2 or filled.sum() < 2:
        return False
    decimals = np.array([len(f"{value:.6f}".rstrip("0").partition(".")[2]) for value in row])
    slack = 0.51 * 10.0 ** -decimals.max()
    matches = (np.abs(statistic(block) - row)[filled] <= slack for statistic in statistics)
    return any(match.mean() >= 0.75 for match in matches)


def _ends_in_summary(table: Table, columns: list[Floats]) -> bool:
    """An unlabelled last row: the sums, or the means if it stands apart or lacks a row name."""
    frame, marks = table.frame, table.places.marks
    apart = frame.iloc[-1].isna().any() or (marks.dtype.kind == "i" and marks[-1] > marks[-2] + 1)
    with np.errstate(all="ignore"):
        sums = np.array([column[:-1].sum() for column in columns])
    last = np.array([column[-1] for column in columns])
    usable = np.isfinite(sums) & np.isfinite(last) & (np.abs(sums) < 1e100)
    candidates = [sums, sums / (len(frame) - 1)] if apart else [sums]
    return len(frame) > 3 and any(
        _summarises(last[usable], np.tile(candidate[usable], (2, 1)), _STATISTICS[:1])
        for candidate in candidates
    )
