"""Rows that summarise the others, such as Mean and Total, and so are no samples.

A row goes only if its numbers show that. One that only its name makes a summary is a question.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.numerics.arrays import Floats
from ndd.tables.amounts import amounts, rounding_unit
from ndd.tables.names import TOTAL_WORDS, as_keyword, as_option, matching_names
from ndd.tables.table import FileOptions, Table

_PLAIN = {"mean", "means", "average", "avg", "median", "mittelwert", "moyenne", "promedio", "x̄"}
_PLAIN |= TOTAL_WORDS
_DOUBTFUL = {"sd", "stdev", "std", "stddev", "sem", "deviation", "error", "se", "var", "variance"}
_DOUBTFUL |= {"min", "max", "minimum", "maximum", "n", "count", "cv", "all", "overall", "pooled"}
"""Also the names of animals, strains and groups."""
_ANY_WORD = re.compile(f"(?i)(?<![a-z])({'|'.join(sorted(_PLAIN | _DOUBTFUL))})(?![a-z])")
_MOST_COLUMNS, _MOST_ROWS = 200, 1000
_STATISTICS: tuple[Callable[[Floats], Any], ...] = (
    lambda x: np.nanmean(x, axis=0),
    lambda x: np.nan_to_num(x).mean(axis=0),
    lambda x: np.nansum(x, axis=0),
    lambda x: np.nanmedian(x, axis=0),
    lambda x: np.nanstd(x, axis=0, ddof=1),
    lambda x: np.nanstd(x, axis=0),
    lambda x: np.nanstd(x, axis=0, ddof=1) / np.sqrt(np.isfinite(x).sum(axis=0)),
    lambda x: np.nanvar(x, axis=0, ddof=1),
    lambda x: np.nanmin(x, axis=0),
    lambda x: np.nanmax(x, axis=0),
    lambda x: np.isfinite(x).sum(axis=0),
)


class _Label(NamedTuple):
    """A cell that holds the name of a statistic."""

    text: str
    column: Hashable
    """None for the rows' own names."""
    is_plain: bool
    """Whether it is the name of nothing but a total or a mean."""
    is_shared: bool


def without_summaries(table: Table, options: FileOptions) -> Table:
    frame, labels = table.frame, _labelled_rows(table.frame)
    some = frame if labels else frame.iloc[:, :: frame.shape[1] // _MOST_COLUMNS + 1]
    columns = [own.to_numpy() if own.dtype.kind in "if" else own for _, own in some.items()]
    numbers = [c if isinstance(c, np.ndarray) else (a := amounts(c)) and a.values for c in columns]
    x = [column for column in numbers if column is not None]
    if not x or len(frame) < 3:
        return table
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty columns
        rows = _confirmed(np.column_stack(x).astype(float), labels) if labels else []
        rows = rows or _unlabelled(table, x)
    _refuse_unconfirmed(table, {r: own for r, own in labels.items() if r not in rows}, options)
    if not rows:
        return table
    note = f"Left out {table.places.names(rows)}: a summary of other rows."
    return table.take(~np.isin(np.arange(len(frame)), rows), note)


def _labelled_rows(frame: pd.DataFrame) -> dict[int, _Label]:
    """The rows with a statistic's name in some cell, as in `WT mean`."""
    found: dict[int, _Label] = {}
    texts = [frame[name] for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
    texts += [frame.index.to_series().rename(None)] if frame.index.dtype.kind == "O" else []
    for column in texts:
        if isinstance(column.dtype, pd.StringDtype) and column.iloc[:200].is_unique:
            cells = column[~column.str.slice(-1).between("0", "9")]  # which keeps a long one quick
        else:
            cells = column
        distinct = (cell for cell in cells.unique().tolist() if type(cell) is str)
        for cell in islice((c for c in distinct if _ANY_WORD.search(c.replace(".", ""))), 1000):
            words = re.split(r"[\s_:,±/-]+", re.sub(r"\(.*\)|[.*]", "", cell.lower()).strip())
            if len(words) > 4 or (_PLAIN | _DOUBTFUL).isdisjoint(words):
                continue
            rows = np.flatnonzero(column.isin([cell]))
            # A label that is frequent, or that is on adjacent rows, is the name of a group.
            if len(rows) <= max(2, len(frame) // 4) and not (np.diff(rows) == 1).any():
                label = _Label(cell, column.name, not _PLAIN.isdisjoint(words), len(rows) > 1)
                found |= dict.fromkeys(rows.tolist(), label)
    return dict(sorted(found.items()))


def _confirmed(x: Floats, labels: dict[int, _Label]) -> list[int]:
    """The labelled rows that summarise the rows above them, below them, or all the samples."""
    x, closing = np.where(np.abs(x) < 1e100, x, np.nan), len(x)
    while closing - 1 in labels:
        closing -= 1
    samples, confirmed, start, end = np.delete(x, list(labels), axis=0), list[int](), 0, 0
    following = dict(zip(labels, [*labels, len(x)][1:], strict=True))
    for row in labels:
        if row - 1 not in labels:
            start, end = confirmed[-1] + 1 if confirmed else 0, row
        below = next(r for r in count(row) if r not in labels)
        blocks = [x[max(start, end - _MOST_ROWS) : end], x[below : following[below - 1]]]
        if len(labels) <= 20 or row >= closing:
            blocks += [samples, np.delete(x[:end], [r for r in confirmed if r < end], axis=0)]
        if any(
            _equals(x[row], f(block)) for block in blocks if len(block) > 1 for f in _STATISTICS
        ):
            confirmed.append(row)
    # One summary at the foot vouches for those below it, whose statistics may be unknown here.
    first = min((row for row in confirmed if row >= closing), default=len(x))
    return sorted({*confirmed, *range(first, len(x))})


def _unlabelled(table: Table, columns: list[Floats]) -> list[int]:
    """A row of any name that sums all the others; or a last one of means, if it stands apart."""
    last, marks = len(table.frame) - 1, table.places.marks
    if last < 3:
        return []
    tops = [int((c == most).argmax()) for c in columns if (most := np.fmax.reduce(c)) > 0]
    [(row, times)] = Counter(tops or [0]).most_common(1)
    if times >= max(2, len(tops) / 2):
        stated = np.array([column[row] for column in columns], dtype=float)
        sums = np.array([np.nansum(column) for column in columns]) - stated
        if (row == last or (stated > 0).sum() > 2 or (stated > 50).any()) and _equals(stated, sums):
            return [row]
    if table.frame.iloc[-1].isna().any() or (marks.dtype.kind == "i" and marks[-1] > marks[-2] + 1):
        means = np.array([column[:-1].mean() for column in columns])
        return [last] if _equals(np.array([c[-1] for c in columns], dtype=float), means) else []
    return []


def _equals(row: Floats, statistic: Floats) -> bool:
    """Whether most filled cells equal the statistic, as far as they are written."""
    filled = (np.abs(row) < 1e100) & (row != 0)
    slack = 0.51 * (rounding_unit(row[filled]) or 1e-6)
    return bool(filled.sum() > 1 and (np.abs(statistic - row)[filled] <= slack).mean() >= 0.75)


def _refuse_unconfirmed(table: Table, labels: dict[int, _Label], options: FileOptions) -> None:
    """Such a row may be out of date. It passes for a sample if its label may be a group's."""
    plain = {row: label for row, label in labels.items() if label.is_plain}
    if not 0 < len(plain) <= 8:
        return
    selected, last = options.selects(table), len(table.frame) - 1
    # `exclude` takes columns before rows, and transposed rows are about to be columns.
    columns = [] if options.transpose else table.columns
    excluded = [name for name in options.excluded if not matching_names(name, columns)]
    for row, label in plain.items():
        is_a_name, name = options.transpose or label.column is None, as_option([label.text])
        is_excluded = is_a_name and any(matching_names(n, [label.text]) for n in excluded)
        if selected[row] and not is_excluded and (row == last or not label.is_shared):
            option = ("exclude", name) if is_a_name else ("where", f"{label.column}!={name}")
            raise DataError(
                f"{table.places.where(row)} is called {label.text}, but its numbers do not "
                f"summarise the others. If it is out of date, leave it out: {as_keyword(*option)}. "
                "If it is no summary, give it another name."
            )
