"""Where a table lies among a file's rows: its header, and the titles and footers around it."""

import re
import statistics
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ndd.errors import DataError
from ndd.tables.cells import Cell, as_label, is_missing, is_undetected, read_cell

_EDGE_ROWS, _EDGE_CELLS, _FEWEST_EDGE_ROWS = 200, 3_000, 7
_CORNER = re.compile(
    r"(?i)#?(tax(on|a|onomy)|otu|asv|feature|clade|species|genus|gene|compound|part|cell.?type"
    r"|sample|name|id)s?([ _.-]?(id|name))?"
)
"""Headings of a first column, which no part and no sample is called."""
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.{0,8}[%‰].{0,4}|\w{1,5}/\w{1,5}|units?|percent|pct|pp[mb]|counts?|n|#"
    r"|[kmµμn]?[gl]|[kcmµμ]?m|m?s|secs?|seconds?|mins?|minutes?|h|hours?|h+:mm(:ss)?|m+:ss|-|text"
)


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def texts(self) -> list[str]:
        return [" ".join(as_label(cell).split()) for cell in self.cells]

    @property
    def numbers(self) -> list[float]:
        return [reading.point for reading in map(read_cell, self.cells) if reading.is_number]


class Layout(NamedTuple):
    names: list[str] | None
    """None if the table has no header. A column without a name has an empty one."""
    head: list[Row]
    """The first rows of data."""
    stop: int | None = None
    """The footer's first line."""
    skipped: Sequence[int] = ()
    """The lines above and below that are neither the header nor data."""
    groups: Sequence[str] = ()
    """Where the samples are columns, the row above their names that groups them."""


def edge_rows(rows: Iterable[Row], after: int = 0) -> list[Row]:
    """Enough rows to show a table's shape, in addition to those up to line `after`."""
    taken, share = [], 0.0
    for row in rows:
        if filled := len(row.filled):
            taken.append(row)
        if filled and row.line > after:
            share += min(max(1 / _EDGE_ROWS, filled / _EDGE_CELLS), 1 / _FEWEST_EDGE_ROWS)
        if share > 0.999:
            break
    return taken


class _Typical:
    """What a typical row of data looks like."""

    def __init__(self, rows: list[Row]) -> None:
        counts = [len(row.numbers) for row in rows]
        most = max(counts)
        data = [row for row, count in zip(rows, counts, strict=True) if 2 * count >= most]
        self.n_filled = statistics.median_high(len(row.filled) for row in data)
        votes = Counter(j for r in data for j, c in enumerate(r.cells) if read_cell(c).is_number)
        self.numeric = {j for j, count in votes.items() if 2 * count >= len(data)}

    def amounts(self, row: Row) -> list[Cell]:
        return [cell for j, cell in enumerate(row.cells) if j in self.numeric and cell != ""]

    def has_amounts(self, row: Row) -> bool:
        return sum(read_cell(cell).is_number for cell in self.amounts(row)) > 1

    def is_data(self, row: Row) -> bool:
        is_full = len(row.filled) >= 0.7 * self.n_filled
        return is_full and 2 * len(row.numbers) >= max(1, len(self.numeric))

    def is_spanning(self, row: Row) -> bool:
        """Whether a row names runs of columns, as `,WT,,,KO,,` does."""
        names = self.amounts(row)
        if not 1 < len(set(names)) < len(self.numeric) or self.is_data(row):
            return False
        return names[0] in row.cells[: min(self.numeric) + 2] and len(row.filled) <= len(names) + 1

    def is_units(self, row: Row) -> bool:
        cells = self.amounts(row)
        if all(is_missing(cell) or is_undetected(cell) for cell in cells):
            return set(row.filled) == {"-"}  # with a label, it is a sample that has no amounts
        if sum(bool(_UNIT.fullmatch(str(cell))) for cell in cells) >= 0.7 * len(cells):
            return True
        unlabelled = len(row.filled) == len(cells) or bool(_UNIT.fullmatch(str(row.cells[0])))
        return unlabelled and len(set(cells)) < len(cells) and not row.numbers


def find_layout(
    name: str,
    top: list[Row],
    bottom: list[Row],
    header: int | None,
    missing: Collection[str],
    transposed: bool,
) -> Layout:
    """From the first and last rows. `header` is the names' line, 0 for none, or None to look."""
    marks = {mark for mark in missing if not read_cell(mark).is_number}
    rows, bottom = (
        [Row(row.line, ["NA" if cell in marks else cell for cell in row.cells]) for row in edge]
        for edge in (top, bottom)
    )
    typical = _Typical([row for row in rows if row.line >= (header or 0)] or rows)
    if not typical.numeric and header is None:
        return layout_of_labels(top)
    first = next((i for i, row in enumerate(rows) if typical.is_data(row)), len(rows))
    if header is not None:
        position = next((i for i, row in enumerate(rows) if row.line == header), None)
        if header and position is None:
            raise DataError(f"{name} has nothing on line {header}, which header= names.")
    else:
        position = _best_header(rows[:first], typical)
        if transposed and 0 < first < len(rows) and typical.is_spanning(rows[first - 1]):
            counts_replicates = rows[first].cells[0] == ""
            position = first if counts_replicates else first - 1 if position is None else position
        elif position is None and _are_names(rows[first:], typical, name):
            position = first
    names, groups, used = None, list[str](), list[Row]()
    if position is None:
        start = next((i for i, row in enumerate(rows[:first]) if typical.has_amounts(row)), first)
        if header is None and start and not rows[start - 1].texts[0].startswith("#"):
            raise DataError(
                f"{name}, line {rows[start - 1].line} does not name the columns below it. Give "
                "header=0 if it is a title, or transpose=True if it names groups of samples; or "
                "name the right header= or separator=."
            )
    else:
        names, start, used = _names(top, position), position + 1, [top[position]]
        start += start < first and typical.is_units(rows[start])
        if transposed and position and typical.is_spanning(rows[position - 1]):
            names, groups = top[position].texts, spread(top[position - 1].texts)
            used.append(top[position - 1])
    foot = [row for row in bottom if start < len(rows) and row.line >= rows[start].line]
    footer = [row.line for row in _footer(foot, typical)]
    head = [row for row in top[start:] if not footer or row.line < footer[0]]
    skipped = [row.line for row in top[:start] if row not in used] + footer
    return Layout(names, head, min(footer, default=None), skipped, groups)


def layout_of_labels(rows: list[Row]) -> Layout:
    """Where rows need no numbers, the first of full width is the header, and the rest is data."""
    usual = statistics.median_high(len(row.filled) for row in rows)

    def is_header(row: Row, below: Row) -> bool:
        n_filled, has_corner = len(row.filled), _CORNER.fullmatch(row.texts[0])
        if row.texts[0].startswith("#") and n_filled < usual and not has_corner:
            return False
        lacks_corner = row.cells[0] == "" or (usual == len(below.cells) == len(row.cells) + 1)
        if n_filled == usual - 1 and lacks_corner:  # as above R's row names
            return not _CORNER.fullmatch(below.texts[0]) and (usual > 2 or row.cells[0] == "")
        return n_filled >= max(usual - 1, min(usual, 2))

    position = next((i for i, pair in enumerate(pairwise(rows)) if is_header(*pair)), 0)
    skipped = [row.line for row in rows[:position]]
    return Layout(rows[position].texts, rows[position + 1 :], None, skipped)


def spread(spans: Iterable[str]) -> list[str]:
    """Fill each blank with the name to its left, since that is how a merged cell is saved."""
    name = ""
    return [name := span or name for span in spans]


def _best_header(above: list[Row], typical: _Typical) -> int | None:
    """The row above the data that best names the columns: the lowest, where several do."""

    def merit(i: int) -> tuple[bool, bool, bool, bool, int]:
        cells = above[i].filled
        covers = len(typical.amounts(above[i])) >= len(typical.numeric) - 1
        # Cells such as 36.2* or 5O.1 are a first row of data with faults, which must be reported.
        wordy = 2 * sum(str(cell)[0].isdigit() for cell in cells) < len(cells)
        return covers, not typical.is_units(above[i]), wordy, len(set(cells)) == len(cells), i

    wide = [
        i
        for i, row in enumerate(above)
        if len(row.filled) >= max(min(2, typical.n_filled), 0.6 * typical.n_filled)
        and 2 * sum(is_missing(c) or is_undetected(c) for c in row.filled) < len(row.filled)
        and 2 * len(row.numbers) < len(row.filled)
    ]
    return max(wide, key=merit, default=None)


def _are_names(rows: list[Row], typical: _Typical, name: str) -> bool:
    """Whether a first row of distinct whole numbers is a header, as `taxon,101,205` is.

    It is if they count up by one, or follow a heading. If it only looks unlike the rest, ask.
    """
    numbers = rows[0].numbers if len(rows) > 1 else []
    if len(set(numbers)) < max(2, len(numbers)) or not all(n.is_integer() for n in numbers):
        return False
    corner, labels = rows[0].texts[0], [row.texts[0] for row in rows[1:]]
    is_word = not read_cell(corner).is_number and corner not in labels
    counts_up = all(b - a == 1 for a, b in pairwise(numbers))
    if (is_word and _CORNER.fullmatch(corner)) or (corner == "" and 0 not in typical.numeric):
        return True
    if counts_up and (is_word or corner == "0" or len(numbers) > 4):
        return True
    rising = [row for row in rows if len(row.numbers) > 3 and row.numbers == sorted(row.numbers)]
    numbered = [bool(re.search(r"\d", label)) for label in (corner, *labels)]
    is_odd_label = is_word and not is_missing(corner) and not numbered[0] and all(numbered[1:])
    if is_odd_label or (counts_up and len(numbers) > 2) or rising == rows[:1]:
        raise DataError(
            f"{name}, line {rows[0].line} holds whole numbers, which may be amounts or the names "
            f"of the columns. Give header={rows[0].line} if they are names, and header=0 if not."
        )
    return False


def _names(rows: list[Row], position: int) -> list[str]:
    """The header's cells; where they repeat, each after the merged cell above it."""
    names, filled = rows[position].texts, rows[position].filled
    if len(set(filled)) == len(filled) or not position or len(rows[position - 1].filled) < 2:
        return names
    pairs = zip(spread([*rows[position - 1].texts, *[""] * len(names)]), names, strict=False)
    return [name if span == name else f"{span} {name}".strip() for span, name in pairs]


def _footer(rows: list[Row], typical: _Typical) -> list[Row]:
    """Closing remarks. A last row with only a short label is a sample with nothing filled."""
    end = len(rows)
    while end and 2 * len(rows[end - 1].filled) <= typical.n_filled + 1:
        if typical.has_amounts(rows[end - 1]) or typical.is_data(rows[end - 1]):
            break
        end -= 1
    for i in range(end, len(rows)) if end and typical.numeric else ():
        label, gap = str(rows[i].filled[0]), rows[i].line - rows[i - 1].line - 1
        is_stray = gap > 1 and len(rows[i].filled) == 1 < typical.n_filled
        is_prose = gap or len(rows[i].cells) == 1 or re.search(r"[:=*]|\s\S+\s", label)
        if is_stray or (is_prose and not read_cell(label).is_number):
            return rows[i:]
    return []
