"""Delimited text as a grid.

pandas cuts the body up, block by block, and turns plain numbers into floats on the way. That loses
their spelling, so a column is cut up again as text unless `shortcut` shows that nothing was lost.
"""

import io
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndd.errors import DataError
from ndd.numerics.arrays import Ints, chunks
from ndd.tables.cells import MISSING, Cell, read_cell, tidy
from ndd.tables.dialect import INNER_BREAK, find_separator, one_line_a_row, split
from ndd.tables.grid import MAX_COLUMNS, Body, Extent, Row, check_size, edge, misfit
from ndd.tables.raw import RawColumn
from ndd.tables.shortcut import Shortcut

BLOCK_BYTES = 2**21
"""A stray word costs the careful reading of one block, not of the file."""
_FEWEST_BLOCK_ROWS = 4096
_MOST_THREADS = 8

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Block(NamedTuple):
    text: bytes | memoryview
    columns: list[NDArray[Any]]
    lines: Ints
    """Counted from the block's first, as 0."""
    skipped: list[int]


class DelimitedText:
    def __init__(self, content: bytes, name: str) -> None:
        """`content` is UTF-8 with Unix line ends."""
        self.name, self.separator = name, find_separator(content)
        if not self.separator.isascii():
            content, self.separator = content.replace(self.separator.encode(), b"\x1f"), "\x1f"
        self.n_lines = _count_lines(content)
        check_size(name, self.n_lines, 1)
        self.content = one_line_a_row(content, self.separator, name)
        self.has_breaks = self.content is not content
        self.spans: dict[int, tuple[int, int]] = {}
        """Where in the content each edge row lies, by its line."""

    def downwards(self, start: int = 0, line: int = 1) -> Iterator[Row]:
        for found in re.compile(rb"[^\n]+").finditer(self.content, start):
            line += self._breaks(start, start := found.start())
            if row := self._edge_row(line, *found.span()):
                yield row

    def upwards(self) -> Iterator[Row]:
        end, line = len(self.content), self.n_lines + 1
        while end > 0:
            start = self.content.rfind(b"\n", 0, end) + 1
            line -= self._breaks(start, end)
            if start < end and (row := self._edge_row(line, start, end)):
                yield row
            end, line = start - 1, line - 1

    def body(self, extent: Extent, decimal: str | None, missing: Collection[str]) -> Body:
        check_size(self.name, extent.last.line - extent.first.line + 1, extent.width)
        start, end = self.spans[extent.first.line][0], self.spans[extent.last.line][1]
        head = edge(self.downwards(start, extent.first.line))
        head = [row for row in head if row.line <= extent.last.line and not extent.is_aside(row)]
        text = memoryview(self.content)[start:end]
        shortcut = Shortcut(head, extent.width, text, self.separator, decimal)
        parser = _Parser(self, extent, shortcut.mark, [*MISSING, *missing])
        cuts = self._cuts(start, end, _FEWEST_BLOCK_ROWS * extent.width)
        blocks = _in_threads(lambda cut: parser.block(*cut, shortcut.words), cuts)
        columns = _joined([block.columns for block in blocks])
        if lossy := shortcut.lossy_columns(columns):
            again = _in_threads(lambda block: parser.parse(block.text, lossy, lossy), blocks)
            for j, column in zip(lossy, _joined(again), strict=True):
                columns[j] = column
        lines = [first + block.lines for (*_, first), block in zip(cuts, blocks, strict=True)]
        skipped = [line for block in blocks for line in block.skipped]
        raw = [
            RawColumn(self._with_breaks(cells), examples)
            for cells, examples in zip(columns, shortcut.examples, strict=True)
        ]
        return Body(raw, pd.Index(np.concatenate(lines), copy=False), skipped)

    def row(self, line: int, text: bytes) -> Row:
        if self.separator != " " and text.count(self.separator.encode()) >= MAX_COLUMNS:
            check_size(
                self.name, 1, re.sub(rb'"[^"]*"', b"", text).count(self.separator.encode()) + 1
            )
        texts = split(text.decode(), self.separator)
        check_size(self.name, 1, len(texts))
        cells: list[Cell] = [tidy(cell).replace(INNER_BREAK, "\n") for cell in texts]
        return Row(line, cells)

    def _edge_row(self, line: int, start: int, end: int) -> Row | None:
        row = self.row(line, self.content[start:end])
        if not any(row.cells) or (line == 1 and str(row.cells[0]).startswith("sep=")):
            return None
        self.spans[line] = start, end
        return row

    def _breaks(self, start: int, end: int) -> int:
        inner = self.content.count(INNER_BREAK.encode(), start, end) if self.has_breaks else 0
        return _count_lines(memoryview(self.content)[start:end]) + inner

    def _cuts(self, start: int, end: int, fewest_bytes: int) -> list[tuple[int, int, int]]:
        """Each block's start, its end, and the number of its first line."""
        cuts, line = [], self._breaks(0, start) + 1
        while start < end:
            stop = self.content.find(b"\n", start + max(BLOCK_BYTES, fewest_bytes), end) + 1 or end
            cuts.append((start, stop, line))
            start, line = stop, line + self._breaks(start, stop)
        return cuts

    def _with_breaks(self, cells: NDArray[Any]) -> NDArray[Any]:
        if not self.has_breaks or cells.dtype != object:
            return cells
        texts = [c.replace(INNER_BREAK, "\n") if isinstance(c, str) else c for c in cells.tolist()]
        return np.array(texts, dtype=object)


class _Parser(NamedTuple):
    source: DelimitedText
    extent: Extent
    mark: str
    missing: list[str]

    def block(self, start: int, end: int, first: int, words: Sequence[int]) -> _Block:
        """Only the lines that look odd once parsed are examined one by one."""
        text = memoryview(self.source.content)[start:end]
        try:
            columns = self.parse(text, words)
            suspects = self._suspects(columns)
            if not (len(suspects) or self.source.has_breaks):
                return _Block(text, columns, np.arange(len(columns[0])), [])
        except pd.errors.ParserError:  # a row is too long
            columns = []
        lines = text.tobytes().removesuffix(b"\n").split(b"\n")
        inner = [self.source.has_breaks and line.count(INNER_BREAK.encode()) for line in lines]
        numbers = np.arange(len(lines)) + np.cumsum(inner) - inner
        kept, skipped = np.ones(len(lines), dtype=bool), []
        for i in suspects.tolist() if columns else range(len(lines)):
            row = self.source.row(first + int(numbers[i]), lines[i])
            if not any(row.cells) or self.extent.is_aside(row):
                kept[i] = False
                skipped += [row.line] if any(row.cells) else []
            else:
                lines[i] = self._fitted(row, lines[i])
        cleaned = b"".join(line + b"\n" for line, keep in zip(lines, kept, strict=True) if keep)
        if not (columns and kept.all()):
            columns = self.parse(cleaned, words)
        return _Block(cleaned, columns, numbers[kept], skipped)

    def parse(
        self, text: bytes | memoryview, words: Sequence[int], only: Sequence[int] | None = None
    ) -> list[NDArray[Any]]:
        """The columns, or `only` some. Those among `words` stay text, as do any that hold some."""
        separator = self.source.separator
        # A first row of zeros fixes the width, and keeps True and False from becoming booleans.
        content = separator.join("0" * self.extent.width).encode() + b"\n" + text
        # Before pandas 3.1, the quick converter reads 17 digits, leading zeros included.
        exact = pd.__version__ < "3.1" and f"{self.mark}000000".encode() in content
        precision: dict[str, Any] = {"float_precision": "round_trip"} if exact else {}
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            usecols=None if only is None else list(only),
            dtype=dict.fromkeys(words, np.dtype(object)) or None,
            decimal=self.mark,
            na_values=self.missing,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **precision,
        )
        if len(frame) != _count_lines(content) + (not content.endswith(b"\n")):
            raise DataError(f"{self.source.name} cannot be split into cells: check its quotes.")
        return [column.to_numpy()[1:] for _, column in frame.items()]

    def _suspects(self, columns: list[NDArray[Any]]) -> Ints:
        """The rows that may be blank, comments, the header again, or short."""
        if self.source.separator == " ":
            odd = pd.isna(columns[-1])
        else:
            odd = np.ones(len(columns[0]), dtype=bool)
            for column in reversed(columns[1:]):
                if not (odd := odd & pd.isna(column)).any():
                    break
        titles = [(j, str(title)) for j, title in enumerate(self.extent.header) if title != ""]
        for j, title in titles[-1:]:
            if columns[j].dtype != object:
                odd |= columns[j] == read_cell(title).point
            else:
                odd |= (columns[j] == title) | (columns[j] == f"{title} ")
        return np.flatnonzero(odd)

    def _fitted(self, row: Row, line: bytes) -> bytes:
        """The line without its spare separators. One whose cells match no columns is refused."""
        width, separator = self.extent.width, self.source.separator
        if any(row.cells[width:]) or (separator == " " and len(row.cells) < width):
            raise misfit(self.source.name, row, width)
        if len(row.cells) <= width:
            return line
        quoted = ('"' + str(cell).replace('"', '""') + '"' for cell in row.cells[:width])
        return separator.join(quoted).replace("\n", INNER_BREAK).encode()


def _count_lines(text: bytes | memoryview) -> int:
    """The line ends. NumPy counts them three times as fast as `bytes.count`."""
    signs = np.frombuffer(text, np.uint8)
    return sum(int(np.count_nonzero(signs[some] == 10)) for some in chunks(len(signs), 1, 2**18))


def _joined(blocks: list[list[NDArray[Any]]]) -> list[NDArray[Any]]:
    if len(blocks) == 1:
        return blocks[0]
    return [np.concatenate(pieces) for pieces in zip(*blocks, strict=True)]


def _in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    n_threads = min(len(items) // 2, os.cpu_count() or 1, _MOST_THREADS)
    if n_threads < 2:
        return [work(item) for item in items]
    # pandas swaps the warning filters here and there, and its threads may leave a swap undone.
    with warnings.catch_warnings(), ThreadPoolExecutor(n_threads) as pool:
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)
