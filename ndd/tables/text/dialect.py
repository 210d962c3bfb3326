"""How delimited text is cut up: its separator, its quotes, and cells of several lines."""

import re
from collections import Counter
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from ndd.errors import DataError
from ndd.tables.cells import read_cell

INNER_BREAK = "\x1e"
"""Stands for a line break within a cell, so that each row is one line."""

_QUOTED = r'"([^"]*(?:""[^"]*)*)"(?!")'
_MAX_CELLS_EXAMINED = 200


class _SeparatorScore(NamedTuple):
    named: bool
    """Whether a separator gives rows of numbers under a row of names of their width."""
    n_numbers: int
    n_rows: int


def split(line: str, separator: str) -> list[str]:
    """A row's cells. A quote counts only at the start of one. A space stands for any run."""
    if '"' not in line:
        return re.findall(r"[^ \t]+", line) if separator == " " else line.split(separator)
    line = line.strip(" \t") if separator == " " else line
    found = _cell_pattern(separator).findall(line + separator)
    return [quoted.replace('""', '"') + rest for quoted, rest in found]


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    if separator == " ":
        return re.compile(rf"(?:{_QUOTED})?([^ \t]*)[ \t]+")
    sign = re.escape(separator)
    return re.compile(rf"(?: *{_QUOTED})?([^{sign}]*){sign}")


def find_separator(content: bytes) -> str:
    """The separator that a `sep=` line states, or else the one that the lines' structure shows.

    The content of the cells decides where a title or a ragged row hides the structure, and where
    the structure would leave a table's numbers within cells of text.
    """
    head = content[:400_000].decode(errors="ignore")
    if stated := re.match(r'"?sep=([^"\n])', head):
        return stated[1]
    head = re.sub(r'(?<![^\n,;\t|])"[^"\n]*\n[^"]*"(?![^\n,;\t|])', "text", head)
    lines = [line for line in head.split("\n", 100)[:100] if line.strip()]
    lines = lines[: max(10, sum(size < 50_000 for size in accumulate(map(len, lines))))]
    uncommented = [line for line in lines if not line.startswith("#")]
    shown = _separator_by_structure(uncommented or lines)
    if shown is None:
        return _separator_by_content(lines)
    n_numbers = _score(lines, shown).n_numbers
    if n_numbers >= 2 * len(lines):
        return shown
    rival = _separator_by_content(lines)
    return rival if _reveals_numbers(lines, rival, n_numbers) else shown


def _reveals_numbers(lines: list[str], rival: str, n_seen: int) -> bool:
    """Whether a rival separator gives a table with at least twice the numbers seen so far.

    Labels such as `10 mg` hold numbers too, so spaces must give a label and three numbers or more,
    and nothing else.
    """
    if rival == " ":
        rows = [split(line, " ") for line in lines]
        words = (word for row in rows[1:] for word in row[1:_MAX_CELLS_EXAMINED])
        widths = set(map(len, rows))
        if len(widths) > 1 or min(widths) < 4 or not all(read_cell(w).is_number for w in words):
            return False
    score = _score(lines, rival)
    is_table = score.named or rival == ";"
    return is_table and score.n_numbers >= 2 * max(n_seen, len(lines) - 1)


def _separator_by_structure(lines: list[str]) -> str | None:
    """A tab that is on every line, or else the only sign that gives all lines one width."""
    if len(lines) < 2:
        return None
    has_tab = [i for i, line in enumerate(lines) if "\t" in line] or [0]
    tabbed = lines[has_tab[0] : has_tab[-1] + 1]  # A title and a footer may have no tab.
    is_padding = not any(re.search(r"[^\s,;] *\t+ *\S", line) for line in tabbed)
    if len(has_tab) == len(tabbed) > len(lines) / 2 and not is_padding:
        return "\t" if len(tabbed) == len(lines) or _width(tabbed, "\t") > 1 else None
    signs = [sign for sign in ";,|" if _width(lines, sign) > 1]
    if len(signs) != 1:
        return None
    # Cells that are separated by spaces may each hold a decimal comma, or end in a lineage.
    words = [word for word in split(lines[0], " ") if read_cell(word).is_number]
    return None if len(words) > 1 else signs[0]


def _width(lines: list[str], separator: str) -> int:
    """The number of cells in each line, or 0 if the lines differ in that."""
    if separator not in lines[0]:
        return 0
    widths = {len(split(line, separator)) for line in lines}
    return widths.pop() if len(widths) == 1 else 0


def _separator_by_content(lines: list[str]) -> str:
    """The separator that reveals the most numbers, preferably under a row of names."""
    scores = {sign: _score(lines, sign) for sign in "\t;,|"}
    best = max(scores, key=lambda sign: scores[sign])
    if best in "\t;" and scores[best].n_numbers >= len(lines):  # Any spaces are within the cells.
        return best
    spaces = _score(lines, " ")
    holding = [cell for line in lines for cell in split(line, " ") if best in cell]
    is_no_decimal_comma = 2 * sum(not read_cell(cell).is_number for cell in holding) > len(lines)
    if is_no_decimal_comma and scores[best].named >= spaces.named:
        return best
    return " " if spaces[:2] > scores[best][:2] else best


def _score(lines: list[str], separator: str) -> _SeparatorScore:
    rows = [row for line in lines if len(row := split(line, separator)) > 1]
    if not rows:
        return _SeparatorScore(False, 0, 0)
    numbers = [
        sum(read_cell(cell.strip()).is_number for cell in row[:_MAX_CELLS_EXAMINED]) for row in rows
    ]
    width, count = Counter(map(len, rows)).most_common(1)[0]
    named = any(
        n == 0 and len(row) in (width, width - 1) for row, n in zip(rows, numbers, strict=True)
    )
    return _SeparatorScore(
        named and sum(numbers) >= count > len(lines) / 2, sum(numbers), len(rows)
    )


def one_line_a_row(content: bytes, separator: str, name: str) -> bytes:
    """The same text, with `INNER_BREAK` for each line break that lies within quotes."""
    if b'"' not in content:
        return content
    signs = r" \t" if separator == " " else re.escape(separator)
    plain = re.compile(
        rf'(?:[^"]+|(?<![^{signs}\n])"[^"\n]*(?:""[^"\n]*)*"(?!")){{1,500}}'.encode()
    )
    quoted, starts = re.compile(_QUOTED.encode()), f"\n{separator}".encode()
    pieces, done, position = [], 0, 0
    while position < len(content):
        if skipped := plain.match(content, position):
            position = skipped.end()
            continue
        before = content[max(0, position - 200) : position].rstrip(b" ")[-1:]
        if before not in starts:  # within a cell, as in 5" disk
            position += 1
            continue
        cell = quoted.match(content, position)
        if cell is None:
            raise DataError(
                f"{name}, line {_line_at(content, position)} cannot be split into cells: a quote "
                "is never closed."
            )
        if b"\n" in cell[0]:
            _refuse_swallowed_rows(content, cell, separator, name)
            pieces += [content[done:position], cell[0].replace(b"\n", INNER_BREAK.encode())]
            done = cell.end()
        position = cell.end()
    return b"".join([*pieces, content[done:]]) if pieces else content


def _refuse_swallowed_rows(
    content: bytes, cell: re.Match[bytes], separator: str, name: str
) -> None:
    """A ditto mark, or an inch sign, must not turn the rows up to the next one into a cell."""
    start = content.rfind(b"\n", 0, cell.start()) + 1
    end = content.find(b"\n", cell.end())
    opening = content[start : cell.start()].decode()
    spanned = content[cell.start() : end if end >= 0 else None].decode().replace('"', "x")
    first, *others = (split(line, separator) for line in (opening + spanned).split("\n"))
    numbers = [j for j, text in enumerate(first) if read_cell(text.strip()).is_number]
    rows = [
        row
        for row in others
        if len(row) == len(first)
        and 2 * sum(read_cell(row[j].strip()).is_number for j in numbers) >= len(numbers)
    ]
    is_ditto = cell[0][1:2] in f"\n{separator}".encode() and cell[0][-2:-1] == separator.encode()
    if (numbers or is_ditto) and 2 * len(rows) > sum(map(any, others)):
        line = _line_at(content, start)
        raise DataError(
            f"{name}: a quote on line {line} runs to one on line {line + len(others)}, and would "
            "make one cell of the rows between. If they are ditto marks, write the values out."
        )


def _line_at(content: bytes, position: int) -> int:
    return content.count(b"\n", 0, position) + 1
