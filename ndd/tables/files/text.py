"""Delimited text. charset-normalizer decodes it, CleverCSV finds its separator, and pandas cuts it.

pandas turns plain numbers into floats as it goes, which loses their spelling. So a column is cut
again, as text, unless its first rows and its values prove that the spelling does not matter.
"""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ndd.errors import DataError, OptionError
from ndd.tables.cells import EXACT_WHOLE, read_cell, tidy
from ndd.tables.columns import NUMBERED, decimal_marks
from ndd.tables.files.layout import Layout, Row, edge_rows
from ndd.tables.table import MAX_COLUMNS, check_size

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "cp1252"]
"""With every encoding to choose from, a short file's °C is taken for Chinese."""
_USUALLY_MISSING = ["", "NA", "NaN", "nan", "N/A", "#N/A"]
_SNIFFED_LINES, _LAST_LINES = 40, 60


def to_utf8(content: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    """The same text in UTF-8, without byte-order marks, and with Unix line ends."""
    from charset_normalizer import from_bytes

    if encoding is None:
        best = from_bytes(content, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
        if best is None:
            raise DataError(
                f"{name} is neither text nor a workbook, or its encoding is neither Unicode nor "
                'cp1252. Name that, as in encoding="cp1251", or save the table as CSV or xlsx.'
            )
        encoding = best.encoding
        if encoding == "cp1252":
            notes.append(f"{name}: read as cp1252. If names look wrong, give encoding=.")
    try:
        if encoding != "utf_8" or not content.isascii():
            content = content.decode(encoding).replace("\ufeff", "").encode()
    except LookupError:
        raise OptionError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError:
        raise DataError(f"{name} is not {encoding} text. Name its encoding=.") from None
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (at := (content := content.rstrip(b"\0\x1a")).find(b"\0")) >= 0:
        line = content.count(b"\n", 0, at) + 1
        raise DataError(
            f"{name} is neither text nor a workbook: line {line} holds a NUL byte. Take that out, "
            "or save the table as CSV or xlsx."
        )
    return content


def _sniffed(content: bytes, name: str) -> str:
    from clevercsv import Sniffer

    head = (line[:400].decode(errors="ignore").rstrip("\n") for line in io.BytesIO(content))
    lines = (line for line in head if line.strip(" \t,;") and not line.startswith("#"))
    sample = [*islice(lines, _SNIFFED_LINES)] or [content[-400:].decode(errors="ignore")]
    text = "\n".join(sample)
    # One column of labels such as `wild type` is no table of two.
    signs = ",;\t| " if " " in sample[0].strip() or re.search(r'\d"? +"?[-.\d]', text) else ",;\t|"
    dialect = Sniffer().sniff(text, delimiters=list(signs))
    if dialect is None:
        raise DataError(f'{name} does not show what separates its cells. Say, as in separator=";".')
    return str(dialect.delimiter or "\t")


class Text:
    """Text in UTF-8, as rows. A space as the separator stands for any run of spaces and tabs."""

    def __init__(self, content: bytes, name: str, separator: str | None) -> None:
        if stated := re.match(rb'"?sep=([\t -~]).*', content):  # Excel's convention
            content, separator = content[stated.end() :], separator or stated[1].decode()
        self.content, self.name, self.n_lines = content, name, content.count(b"\n") + 1
        check_size(name, self.n_lines, 1)
        self.separator = separator or _sniffed(content, name)

    def top(self, after: int = 0) -> list[Row]:
        return edge_rows(self._rows(1), after)

    def bottom(self) -> list[Row]:
        """It may start within a cell of several lines, so its quotes are not checked."""
        n_lines = min(_LAST_LINES, 8 + 10_000 * self.n_lines // len(self.content))
        return edge_rows(reversed([*self._rows(max(1, self.n_lines - n_lines), -1)]))[::-1]

    def body(
        self, layout: Layout, decimal: str | None, as_text: bool
    ) -> tuple[pd.DataFrame, set[str]]:
        """The cells by line and position, and the decimal mark if some column proves it."""
        written = [*zip_longest(*(map(str, row.cells) for row in layout.head), fillvalue="")]
        written += [()] * (len(layout.names or ()) - len(written))
        first, stop = layout.head[0].line, layout.stop or self.n_lines + 1
        check_size(self.name, stop - first, width := len(written))
        examples = [{text for text in set(some) if read_cell(text).is_number} for some in written]
        shown = [decimal_marks(map(read_cell, some)) for some in examples]
        mark = decimal or ("," if set().union(*shown) == {","} else ".")
        start, text = self._start_of(first), self.content[: self._start_of(stop)]
        parse = partial(self._parsed, text, start, first, width, mark)
        marks, spelling = set(), cache(partial(_spelling, text, start, self.separator))
        if as_text or mark == self.separator:
            frame = parse(range(width), [""])
        else:
            frame, again = parse((), _USUALLY_MISSING), list[int]()
            for j, (_, column) in enumerate(frame.items()):
                if column.dtype.kind not in "if":
                    is_sure = infer_dtype(column) == "string"
                elif _largest(cells := column.to_numpy()) >= EXACT_WHOLE:
                    is_sure = False
                elif cells.dtype.kind == "i" or (
                    all(map(str.isdecimal, examples[j])) and text.find(mark.encode(), start) < 0
                ):
                    is_sure = not spelling().is_padded
                else:
                    may_be_labels = all(map(NUMBERED.fullmatch, examples[j]))
                    is_sure = bool(((cells > 0) & (cells < 1)).any()) or (
                        shown[j] == {mark} and not (may_be_labels and spelling().has_spare_zero)
                    )
                    marks |= {mark} if is_sure else set()
                again += [] if is_sure else [j]
            frame = parse(again, _USUALLY_MISSING) if again else frame
        last = min(stop - 1, self.n_lines - self.content.endswith(b"\n"))
        if len(frame) == last - first + 1:
            frame.index = pd.RangeIndex(first, last + 1)
        else:  # Some cell has several lines.
            lines = [row.line for row in self._rows(first, width) if row.line <= last]
            if len(lines) != len(frame):
                raise DataError(f"{self.name} cannot be split into cells: check its quotes.")
            frame.index = pd.Index(lines)
        return self._without_blank_rows(frame, len(layout.names or layout.head[0].cells)), marks

    def _parsed(
        self,
        text: bytes,
        start: int,
        first: int,
        width: int,
        mark: str,
        words: Collection[int],
        missing: list[str],
    ) -> pd.DataFrame:
        (stream := io.BytesIO(text)).seek(start)
        is_padded = b" " in text and (f"{self.separator} ".encode() in text or b"\n " in text)
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame: pd.DataFrame = pd.read_csv(
                    stream,
                    sep=r"\s+" if self.separator == " " else self.separator,
                    names=range(width),
                    dtype=dict.fromkeys(words, str) or None,
                    decimal=mark if mark != self.separator else ".",
                    na_values=missing,
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=is_padded,  # which halves the speed
                    **_precision(text, mark),
                )
        except (pd.errors.ParserError, OverflowError):
            for row in self._rows(first, width):
                if len(row.cells) > width:
                    raise wrong_width(self.name, row.line, len(row.cells), width) from None
            raise DataError(f"{self.name} cannot be split into cells: check its quotes.") from None
        return frame

    def _without_blank_rows(self, frame: pd.DataFrame, width: int) -> pd.DataFrame:
        """A row of NA is not blank. Between spaces, a short row's cells match no columns."""
        suspects = frame.index[frame[width - 1].isna()]
        if self.separator != " " and len(suspects):
            suspects = suspects[frame.loc[suspects].isna().all(axis=1)]
        lines, blank = self.content.split(b"\n") if len(suspects) else [], []
        for line in suspects.tolist():
            if not (own := lines[line - 1].strip(f'{self.separator} \t"'.encode())):
                blank.append(line)
            elif self.separator == " " and not own.startswith(b"#"):
                [cells] = islice(self._split(lines[line - 1 : line + 99]), 1)
                if len(cells) < width:
                    raise wrong_width(self.name, line, len(cells), width)
        return frame.drop(index=blank) if blank else frame

    def _start_of(self, line: int) -> int:
        """Where a line starts, counted from the nearer end."""
        if line > self.n_lines:
            return len(self.content)
        if line <= self.n_lines / 2 + 1:
            return sum(map(len, islice(io.BytesIO(self.content), line - 1)))
        position = len(self.content)
        for _ in range(self.n_lines - line + 1):
            position = self.content.rfind(b"\n", 0, position)
        return position + 1

    def _rows(self, line: int, width: int = 0) -> Iterator[Row]:
        """From a line on. `width` is the table's, 0 if it is not yet known, or -1 for no check."""
        (stream := io.BytesIO(self.content)).seek(self._start_of(line))
        for cells in self._split(stream):
            if (n_breaks := "".join(cells).count("\n")) and width >= 0:
                self._refuse_swallowed_rows(cells, line, max(width, len(cells)))
            yield Row(line, [*map(tidy, cells)] or [""])
            line, width = line + 1 + n_breaks, width or len(cells)

    def _split(self, lines: Iterable[bytes]) -> Iterator[list[str]]:
        reader = csv.reader(self._checked(lines), delimiter=self.separator, skipinitialspace=True)
        while True:
            limit = csv.field_size_limit(2**31 - 1)  # which is the process's, and so is put back
            try:
                cells = next(reader, None)
            finally:
                csv.field_size_limit(limit)
            if cells is None:
                return
            yield cells

    def _checked(self, lines: Iterable[bytes]) -> Iterator[str]:
        sign = self.separator.encode()
        for line in lines:
            if sign == b" ":
                line = line.replace(b"\t", b" ").strip(b" \n") + b"\n"
            if line.count(sign) >= MAX_COLUMNS:
                bare = re.sub(rb'"[^"]*"', b"", line)
                bare = re.sub(rb" +", b" ", bare) if sign == b" " and b"  " in bare else bare
                check_size(self.name, 1, bare.count(sign) + 1)
            yield line.decode()

    def _refuse_swallowed_rows(self, cells: list[str], line: int, width: int) -> None:
        """A ditto mark, or a quote that is never closed, must not make one cell of many rows."""
        for cell in cells:
            n_breaks = cell.rstrip("\n").count("\n") or cell.count("\n")
            are_rows = cell.count(self.separator) >= max(1, width - 1) * n_breaks > 0
            if are_rows and (self.separator != " " or len(re.findall(r" \d", cell)) >= n_breaks):
                raise DataError(
                    f"{self.name}: a quote on line {line} runs to line {line + n_breaks}, and so "
                    "makes one cell of those rows. Close it; for a ditto mark, write the value."
                )


def wrong_width(name: str, line: int, n_cells: int, width: int) -> DataError:
    return DataError(
        f"{name}, line {line} has {n_cells} cells, and the table has {width} columns. Is a cell "
        "missing, or does one hold the separator without quotes? Correct the line, or name the "
        "right separator=."
    )


def _largest(numbers: Any) -> float:
    return max(
        float(np.fmax.reduce(numbers, initial=0)), -float(np.fmin.reduce(numbers, initial=0))
    )


class _Spelling(NamedTuple):
    is_padded: bool
    has_spare_zero: bool


def _spelling(text: bytes, start: int, separator: str) -> _Spelling:
    """Whether any cell starts as 007 does, and whether any ends as 1.10 does.

    A regular expression would take longer to say so than pandas takes to read the file.
    """
    is_padded = has_spare_zero = False
    for at in range(start, len(text), 2**17):
        piece = np.frombuffer(b"\n" + text[at : at + 2**17 + 8] + b"\n", np.uint8)
        is_digit, is_zero = piece - ord("0") < 10, piece == ord("0")
        starts = (piece <= ord(",")) | (piece == ord(separator))
        starts[0] = at == start
        is_padded |= bool((starts[:-2] & is_zero[1:-1] & is_digit[2:]).any())
        tenths = (piece[:-3] == ord(".")) & is_digit[1:-2]
        has_spare_zero |= bool((tenths & is_zero[2:-1] & ~is_digit[3:]).any())
    return _Spelling(is_padded, has_spare_zero)


def _precision(text: bytes, mark: str) -> dict[str, Any]:
    """Before pandas 3.1, the quick converter reads 17 digits, leading zeros included."""
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    return {"float_precision": "round_trip"} if is_old and f"{mark}000000".encode() in text else {}
