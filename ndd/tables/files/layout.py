"""Finding a table's header among a file's rows, and the titles and footers around it."""

import re
import statistics
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import dropwhile, pairwise
from typing import NamedTuple

from ndd.errors import DataError
from ndd.tables.cells import as_label, is_missing, is_undetected, read_cell
from ndd.tables.text.grid import EDGE_ROWS, Extent, Grid, Row, edge_rows
from ndd.tables.text.typical_row import TypicalRow

_CORNER = re.compile(
    r"(?i)#?(tax(on|a|onomy)|otu|asv|feature|clade|species|genus|gene|compound|part|cell.?type"
    r"|sample|name|id)s?([ _.-]?(id|name))?"
)
"""Headings of a first column, which no part and no sample is called."""


class TableLayout(NamedTuple):
    """Where the header and the data lie in a grid."""

    names: list[str] | None
    """None if the table has no header. A column without a name has an empty one."""
    groups: list[str]
    """Where the samples are columns, the row above their names that groups them."""
    extent: Extent
    skipped: list[int]
    """The lines above and below that are neither the header nor data."""
    verbatim: Sequence[int] = ()
    """The columns that the format declares to be labels, whatever their cells look like."""
    marks: Mapping[int, Collection[str]] = {}
    """For some columns, the format's own words for a missing value."""


def find_layout(
    grid: Grid, header: int | None, missing: Collection[str] = (), transposed: bool = False
) -> TableLayout:
    """Find the header and the footer. `header` is the names' line, 0 for none, or None to look."""
    rows = edge_rows(grid.downwards(), after=header or 0)
    if not rows:
        raise DataError(f"{grid.name} is empty.")
    masked = [_with_missing_marks(row, missing) for row in rows]
    typical = TypicalRow(masked[-EDGE_ROWS - 1 :])
    first = next((i for i, row in enumerate(masked) if typical.is_data(row)), len(rows))
    if header is None:
        position = _find_header(masked[:first], typical, grid.separator)
        if position is None and first < len(rows) and _is_numbered_header(masked[first:], typical):
            position = first
        elif transposed and 0 < first < len(rows) and typical.is_merged_headings(rows[first - 1]):
            is_numbered = rows[first].cells[0] == ""  # a row that counts the replicates
            position = first if is_numbered else first - 1 if position is None else position
        elif transposed and position is None and first < len(rows):
            _refuse_possible_sample_numbers(masked[first:], grid.name)
    else:
        position = next((i for i, row in enumerate(rows) if row.line == header), None)
        if header and position is None:
            raise DataError(f"{grid.name} has nothing on line {header}, which --header names.")
    names, groups, used = None, list[str](), [] if position is None else [rows[position]]
    if position is None:
        start = next((i for i, row in enumerate(masked[:first]) if typical.has_amounts(row)), first)
    else:
        names, start = _names(rows, position), position + 1
        start += start < first and typical.is_units(masked[start])
        if transposed and position and typical.is_merged_headings(rows[position - 1]):
            names, groups = _texts(rows[position]), spread(_texts(rows[position - 1]))
            used.append(rows[position - 1])
    if start == len(rows):
        raise DataError(f"{grid.name} has no rows of data.")
    foot = [row for row in reversed(edge_rows(grid.upwards())) if row.line >= rows[start].line]
    end = len(_without_footer([_with_missing_marks(row, missing) for row in foot], typical))
    extent = Extent(rows[start], foot[end - 1], 0, used[0].cells if used else [])
    head = [
        r for r in rows[start:] if r.line <= extent.last.line and not extent.is_comment_or_header(r)
    ]
    if not head:
        raise DataError(f"{grid.name} has no rows of data.")
    if names and _lacks_first_name(names, head, grid.separator):
        names = ["", *names]
    width = len(names) if names else Counter(len(row.cells) for row in head).most_common(1)[0][0]
    skipped = [row.line for row in (*rows[:start], *foot[end:]) if row not in used]
    return TableLayout(names, groups, extent._replace(width=width), skipped)


def layout_of_metadata(grid: Grid) -> TableLayout:
    """In metadata and lineages, the first row of full width is the header, and the rest is data."""
    rows = edge_rows(grid.downwards())
    if len(rows) < 2:
        raise DataError(f"{grid.name} has no rows of data.")
    usual = statistics.median_high(len(row.filled) for row in rows)

    def is_wide(row: Row, below: Row) -> bool:
        lacks_corner = row.cells[0] == "" and len(row.filled) == usual - 1
        is_above_row_names = lacks_corner and not _has_corner(below)
        return is_above_row_names or len(row.filled) >= max(usual - 1, min(usual, 2))

    position = next(i for i, pair in enumerate(pairwise([*rows, rows[-1]])) if is_wide(*pair))
    while _is_comment(rows[position], usual) and position + 2 < len(rows):
        position += 1
    header, below = rows[position], rows[position + 1 :]
    head = list(dropwhile(lambda row: str(row.cells[0]).startswith("#q2:"), below))
    if not head:
        raise DataError(f"{grid.name} has no rows of data.")
    names = _texts(header)
    if any(re.search(r"__.*[;|]|;.*;", name) for name in names):  # a lineage, and so no header
        return TableLayout(None, [], Extent(header, next(iter(grid.upwards())), len(names), []), [])
    names = [""] * _lacks_first_name(names, head, grid.separator) + names
    extent = Extent(head[0], next(iter(grid.upwards())), len(names), header.cells)
    return TableLayout(names, [], extent, [row.line for row in rows[:position]])


def _is_comment(row: Row, usual_width: int) -> bool:
    """A header may start with # too, but has the table's width or a heading such as `#OTU ID`."""
    is_short = len(row.filled) < usual_width and not _has_corner(row)
    return str(row.cells[0]).startswith("#") and is_short


def _has_corner(row: Row) -> bool:
    return bool(_CORNER.fullmatch(str(row.cells[0])))


def stated_layout(grid: Grid, header: Row, has_comments: bool = False) -> TableLayout:
    """The layout of a known export, in which everything below the header is data."""
    extent = Extent(
        header, next(iter(grid.upwards())), len(header.cells), header.cells, has_comments
    )
    below = (row for row in grid.downwards() if row.line > header.line)
    first = next((row for row in below if not extent.is_comment_or_header(row)), None)
    if first is None:
        raise DataError(f"{grid.name} has no rows of data.")
    return TableLayout(_texts(header), [], extent._replace(first=first), [])


def spread(spans: list[str]) -> list[str]:
    """Fill each blank with the name to its left, since that is how a merged cell is saved."""
    name = ""
    return [name := span or name for span in spans]


def _with_missing_marks(row: Row, missing: Collection[str]) -> Row:
    if not missing:
        return row
    marks = {mark for mark in missing if not read_cell(mark).is_number}
    return Row(row.line, ["NA" if cell in marks else cell for cell in row.cells])


def _lacks_first_name(names: list[str], rows: list[Row], separator: str) -> bool:
    """R writes no name above its row names."""
    if not all(len(row.cells) == len(names) + 1 and row.cells[-1] != "" for row in rows):
        return False
    labels = [row.cells[0] for row in rows]
    return len(set(labels)) == len(rows) and (
        separator == " " or not read_cell(labels[0]).is_number
    )


def _find_header(above: list[Row], typical: TypicalRow, separator: str) -> int | None:
    """The row above the data that best names the columns: the lowest, where several do."""
    if not typical.numeric:
        for i, row in enumerate(above):
            # Above the row names, R writes an empty cell in CSV, and no cell in other text.
            has_corner = row.cells[0] == "" or (
                separator in " \t"
                and len(row.filled) > 1
                and _lacks_first_name(_texts(row), above[i + 1 :] or [row], separator)
            )
            if len(row.filled) + has_corner >= typical.n_filled:
                return i
        return None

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
        and 2 * typical.count_numbers(row) < len(row.filled)
    ]
    return max(wide, key=merit, default=None)


def _is_numbered_header(rows: list[Row], typical: TypicalRow) -> bool:
    """Whether a first row of numbers is names all the same: `0,1,2,3` or `site,2019,2020`."""
    first = rows[0]
    numbers = [r.point for cell in first.filled if (r := read_cell(cell)).is_number]
    if len(numbers) < 2 or len(rows) < 2:
        return False
    words = [str(cell) for cell in first.filled if not read_cell(cell).is_number]
    corner = first.filled[0] if words else first.cells[0]
    has_corner = _CORNER.fullmatch(str(corner)) or (corner == "" and 0 not in typical.numeric)
    recurs = any(corner in row.cells[: first.cells.index(corner) + 1] for row in rows[1:])
    are_identifiers = len(set(numbers)) == len(numbers) and all(n.is_integer() for n in numbers)
    if has_corner and not recurs and are_identifiers:
        return True
    if all(b - a == 1 for a, b in pairwise(numbers)):
        if words or first.cells[0] == "" or str(first.cells[0]) in ("0", "0.0"):
            return True
        return len(numbers) > 4 or (len(numbers) > 2 and _stands_apart(numbers, rows[1:]))
    if not words or re.search(r"\d", "".join(words)) or is_missing(words[0]):
        return False
    if 0 in typical.numeric:  # a word above a column of numeric ids
        return (
            first.cells[0] == words[0]
            and not is_undetected(words[0])
            and numbers in (sorted(numbers), sorted(numbers)[::-1])
        )
    return all(re.search(r"\d", str(row.cells[0])) for row in rows[1:4])


def _refuse_possible_sample_numbers(rows: list[Row], name: str) -> None:
    """Whole numbers that rise along the first row, and along no other, may name the samples."""

    def rises(row: Row) -> bool:
        numbers = [r.point for cell in row.cells[1:] if (r := read_cell(cell)).is_number]
        are_whole = len(numbers) > 3 and all(number.is_integer() for number in numbers)
        return are_whole and all(a < b for a, b in pairwise(numbers))

    if rises(rows[0]) and not any(map(rises, rows[1:])):
        line = rows[0].line
        raise DataError(
            f"{name}, line {line} holds rising whole numbers, which may be amounts or the names "
            f"of the samples. Give --header {line} if they are names, and --header 0 if not."
        )


def _stands_apart(numbers: list[float], rows: list[Row]) -> bool:
    """Whether whole numbers are unlike the rows: far larger, far smaller, or the only whole."""
    others = [[r.point for c in row.filled if (r := read_cell(c)).point >= 0] for row in rows]
    totals = [sum(row) for row in others]
    if not all(number.is_integer() for number in numbers):
        return False
    return not min(totals) / 2 <= sum(numbers) <= 2 * max(totals) or not any(
        all(value.is_integer() for value in row) for row in others
    )


def _texts(row: Row) -> list[str]:
    return [" ".join(as_label(cell).split()) for cell in row.cells]


def _names(rows: list[Row], position: int) -> list[str]:
    """The header's cells; where they repeat, each after the merged cell above it."""
    names, filled = _texts(rows[position]), rows[position].filled
    if len(set(filled)) == len(filled) or not position or len(rows[position - 1].filled) < 2:
        return names
    spans = spread([*_texts(rows[position - 1]), *[""] * len(names)])
    pairs = zip(spans, names, strict=False)
    return [name if span == name else f"{span} {name}".strip() for span, name in pairs]


def _without_footer(rows: list[Row], typical: TypicalRow) -> list[Row]:
    """Drop closing remarks. A last row with only a short label is a sample with nothing filled."""
    end = len(rows)
    if not typical.numeric:
        return rows
    while end and 2 * len(rows[end - 1].filled) <= typical.n_filled + 1:
        if typical.has_amounts(rows[end - 1]) or typical.is_data(rows[end - 1]):
            break
        end -= 1
    for i in range(max(end, 1), len(rows)):
        label = str(rows[i].filled[0])
        after_gap = rows[i].line > rows[i - 1].line + 1
        if rows[i].line > rows[i - 1].line + 2 and len(rows[i].filled) == 1 < typical.n_filled:
            return rows[:i]  # a stray cell
        if not read_cell(label).is_number and (
            after_gap or len(rows[i].cells) == 1 or re.search(r"[:=*]|\s\S+\s", label)
        ):
            return rows[:i]
    return rows
