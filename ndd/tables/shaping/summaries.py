"""Rows that summarise the others, such as Mean and Total, and so are no samples."""

import re
import shlex
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.numerics.arrays import Floats
from ndd.tables.amounts import amounts
from ndd.tables.file_options import FileOptions
from ndd.tables.names import TOTAL_WORDS, as_option, matching_names
from ndd.tables.table import Table
from ndd.tables.text.raw_column import is_arrow_text

_CENTRES = {"mean", "means", "average", "avg", "median", "mittelwert", "moyenne", "promedio", "x̄"}
_SPREADS = {"sd", "stdev", "std", "stddev", "sem", "deviation", "error"}
_DOUBTFUL = {"min", "max", "minimum", "maximum", "n", "count", "se", "var", "variance", "cv"}
_DOUBTFUL |= {"all", "overall", "pooled", "media"}
"""Also names of animals and groups: these rows go only if their numbers give them away."""
_WORDS = _CENTRES | TOTAL_WORDS | _SPREADS | _DOUBTFUL
_ANY_WORD = re.compile(f"(?i)(?<![a-z])({'|'.join(sorted(_WORDS))})(?![a-z])")
_MAX_COLUMNS_EXAMINED = 200
"""In a wide table, this many columns suffice to recognise a summary without a label."""
_MOST_ANYWHERE = 20
"""With more labelled rows than this, each is checked against its neighbours alone."""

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

    word: str
    text: str
    column: Hashable
    """None for the rows' own names."""
    is_shared: bool
    """Whether another row has it too."""


def without_summaries(table: Table, options: FileOptions) -> Table:
    """Leave out the rows whose numbers summarise other rows. A label alone is never enough."""
    frame = table.frame
    labels = _labelled_rows(frame)
    labelled = {row: label.word for row, label in labels.items()}
    some = frame if labelled else frame.iloc[:, :: frame.shape[1] // _MAX_COLUMNS_EXAMINED + 1]
    columns = [found.values for _, c in some.items() if (found := amounts(c)) is not None]
    if not columns or len(frame) < 3:
        return table
    summary = np.zeros(len(frame), dtype=bool)
    if labelled:
        x = np.column_stack(columns)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Empty columns.
            summary[_confirmed(np.where(np.abs(x) < 1e100, x, np.nan), labelled)] = True
    if not summary.any():
        summary[_unlabelled_total(columns)] = True
    if not labelled and not summary.any():
        summary[-1] = _ends_in_summary(table, columns)
    doubts = [row for row, word in labelled.items() if not summary[row] and word not in _DOUBTFUL]
    if 0 < len(doubts) <= 8:
        table = _keeping(table, {row: labels[row] for row in doubts}, options)
    if not summary.any():
        return table
    places = table.places.names(np.flatnonzero(summary).tolist())
    return table.take(~summary, f"Left out {places}: a summary of other rows.")


def _keeping(table: Table, doubts: dict[int, _Label], options: FileOptions) -> Table:
    """These rows are named like summaries, and their numbers differ. They may be out of date.

    Such a row passes for a sample only if its label may be a group's, or is a strain such as SD.
    """
    selected, last = options.selected_rows(table), len(table.frame) - 1
    # `--exclude` takes columns before rows, and transposed rows are about to be columns.
    columns = [] if options.transposed else table.columns
    excluded = [name for name in options.excluded if not matching_names(name, columns)]
    for row, label in doubts.items():
        is_a_name = options.transposed or label.column is None
        is_excluded = is_a_name and any(matching_names(name, [label.text]) for name in excluded)
        if is_excluded or not selected[row]:
            continue
        if label.word not in _SPREADS and (row == last or not label.is_shared):
            name = as_option([label.text])
            flags = ["--exclude", name] if is_a_name else ["--where", f"{label.column}!={name}"]
            raise DataError(
                f"{table.places.where(row)} is called {label.text}, but its numbers do not "
                f"summarise the others. If it is out of date, leave it out: {shlex.join(flags)}. "
                "If it is no summary, give it another name."
            )
    if kept := [row for row, label in doubts.items() if label.word in _SPREADS or label.is_shared]:
        places = table.places.names(kept)
        return table.noting(f"Kept {places}: named like a summary, but the numbers differ.")
    return table


def _labelled_rows(frame: pd.DataFrame) -> dict[int, _Label]:
    """The rows with a statistic's name in some cell, as in `WT mean`."""
    found: dict[int, _Label] = {}
    texts = [frame[name] for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
    texts += [frame.index.to_series().rename(None)] if frame.index.dtype.kind == "O" else []
    for column in texts:
        cells = _texts_without_final_digit(column)
        words = {}
        for cell in (cell for cell in cells if _ANY_WORD.search(cell.replace(".", ""))):
            tokens = re.split(r"[\s_:,±/-]+", re.sub(r"\(.*\)|[.*]", "", cell.lower()).strip())
            if len(tokens) <= 4 and (named := [token for token in tokens if token in _WORDS]):
                words[cell] = min(named, key=lambda word: word in _DOUBTFUL)
        for cell, word in list(words.items())[:1000]:
            rows = np.flatnonzero(column == cell)
            # A label that is frequent, or that is on adjacent rows, is the name of a group.
            if len(rows) <= max(2, len(frame) // 4) and not (np.diff(rows) == 1).any():
                found |= dict.fromkeys(
                    map(int, rows), _Label(word, cell, column.name, len(rows) > 1)
                )
    return dict(sorted(found.items()))


def _texts_without_final_digit(column: "pd.Series[Any]") -> list[str]:
    """The texts that may name a summary. Skipping numbered names keeps a long table quick."""
    if not column.iloc[:1000].is_unique:
        column = column.drop_duplicates()
    elif is_arrow_text(column.dtype):
        column = column[~column.str.slice(-1).between("0", "9")]
    return [cell for cell in column.tolist() if type(cell) is str and not "0" <= cell[-1:] <= "9"]


def _confirmed(x: Floats, labelled: dict[int, str]) -> list[int]:
    """The labelled rows that summarise the rows above them, below them, or all the samples."""
    closing = len(x)
    while closing - 1 in labelled:
        closing -= 1
    earlier = {word for row, word in labelled.items() if row < closing}
    samples = np.delete(x, list(labelled), axis=0)
    confirmed: list[int] = []
    start = end = 0
    for row in labelled:
        if row - 1 not in labelled:
            start, end = confirmed[-1] + 1 if confirmed else 0, row
        below = next(r for r in count(row) if r not in labelled)
        blocks = [x[start:end], x[below : next((r for r in labelled if r > below), None)]]
        blocks += [samples] * (len(labelled) <= _MOST_ANYWHERE)
        if row >= closing:
            blocks.append(np.delete(x[:end], [r for r in confirmed if r < end], axis=0))
        if any(_summarises(x[row], block, _STATISTICS) for block in blocks):
            confirmed.append(row)
    footer = [
        r for r in range(closing, len(x)) if closing and labelled[r] not in _DOUBTFUL | earlier
    ]
    # One summary at the foot vouches for its neighbours, whose statistics may be unknown here.
    if any(r in confirmed or _roughly_summarises(x[r], samples, labelled[r]) for r in footer):
        confirmed += footer
    return confirmed


def _roughly_summarises(row: Floats, samples: Floats, word: str) -> bool:
    """A total may include rows that are not shown, and a mean may be weighted or out of date."""
    used = ~np.isnan(row) & (np.nanstd(samples, axis=0) > 0)
    row, samples = row[used], samples[:, used]
    if len(row) < 2 or word in _SPREADS:
        return False
    if word in TOTAL_WORDS:
        return bool((row >= 0.9 * np.nansum(samples, axis=0)).mean() >= 0.75)
    scores = (np.vstack([samples, row]) - np.nanmean(samples, axis=0)) / np.nanstd(samples, axis=0)
    distances = np.sqrt(np.nanmean(scores**2, axis=1))
    return bool(distances[-1] < min(0.35, np.nanmin(distances[:-1])))


def _summarises(row: Floats, block: Floats, statistics: tuple[Callable[..., Any], ...]) -> bool:
    """Whether most filled cells equal one statistic of the block, as far as they are written."""
    row = np.nan_to_num(row)
    filled = row != 0
    if len(block) < 2 or filled.sum() < 2:
        return False
    decimals = np.array([len(f"{value:.6f}".rstrip("0").partition(".")[2]) for value in row])
    slack = 0.51 * 10.0 ** -decimals.max()
    matches = (np.abs(statistic(block) - row)[filled] <= slack for statistic in statistics)
    return any(match.mean() >= 0.75 for match in matches)


def _unlabelled_total(columns: list[Floats]) -> list[int]:
    """The row, wherever it stands and whatever its name, that is the sum of all the others."""
    if len(columns[0]) < 4:
        return []
    with np.errstate(all="ignore"):
        tops = [(c == most).argmax() for c in columns if (most := np.fmax.reduce(c)) > 0]
        [(row, times)] = Counter(map(int, tops or [0])).most_common(1)
        if times < max(2, len(tops) / 2):
            return []
        stated = np.array([column[row] for column in columns])
        sums = np.array([np.nansum(column) for column in columns]) - stated
    telling = row == len(columns[0]) - 1 or (stated > 0).sum() > 2 or (stated > 50).any()
    return [row] if telling and _equal_as_written(stated, sums) else []


def _ends_in_summary(table: Table, columns: list[Floats]) -> bool:
    """An unlabelled last row of means, if it stands apart or lacks a row name."""
    frame, marks = table.frame, table.places.marks
    apart = frame.iloc[-1].isna().any() or (marks.dtype.kind == "i" and marks[-1] > marks[-2] + 1)
    if len(frame) < 4 or not apart:
        return False
    with np.errstate(all="ignore"):
        means = np.array([column[:-1].mean() for column in columns])
    return _equal_as_written(np.array([column[-1] for column in columns]), means)


def _equal_as_written(row: Floats, statistic: Floats) -> bool:
    usable = (np.abs(statistic) < 1e100) & (np.abs(row) < 1e100)
    return _summarises(row[usable], np.tile(statistic[usable], (2, 1)), _STATISTICS[:1])
