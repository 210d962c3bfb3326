"""Delimited text as a grid.

pandas cuts the body up, block by block, and turns plain numbers into floats on the way. That loses
their spelling, so a column is cut up again as text unless `fast_path` shows that nothing was lost.
"""

import os
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import numpy as np

from ndd.tables.limits import check_size
from ndd.tables.text.block_parser import BlockParser, as_row, count_lines, joined
from ndd.tables.text.dialect import INNER_BREAK, find_separator, one_line_a_row
from ndd.tables.text.fast_path import FastPath
from ndd.tables.text.grid import Body, Extent, Row, edge_rows
from ndd.tables.text.raw_column import Cells, RawColumn

BLOCK_BYTES = 2**21
"""Text is parsed in blocks, so that a word among numbers slows one block and not the file."""
_FEWEST_BLOCK_ROWS = 4096
_MAX_THREADS = 8
_STRIDE = 2**18

Item = TypeVar("Item")
Result = TypeVar("Result")


class DelimitedText:
    def __init__(self, content: bytes, name: str, path: Path | None = None) -> None:
        """`content` is UTF-8 with Unix line ends, and `path` a file that holds just those bytes."""
        self.path = path
        self.name, self.separator = name, find_separator(content)
        if not self.separator.isascii():
            content, self.separator = content.replace(self.separator.encode(), b"\x1f"), "\x1f"
        marks = range(0, len(content) + _STRIDE, _STRIDE)
        counts = (count_lines(memoryview(content)[mark : mark + _STRIDE]) for mark in marks)
        self.lines_before = list(accumulate(counts, initial=0))
        """How many lines end before each stride of the content."""
        check_size(name, self.lines_before[-1], 1)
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
        end, line = len(self.content), self.lines_before[-1] + 1
        while end > 0:
            start = self.content.rfind(b"\n", 0, end) + 1
            line -= self._breaks(start, end)
            if start < end and (row := self._edge_row(line, start, end)):
                yield row
            end, line = start - 1, line - 1

    def body(self, extent: Extent, decimal: str | None, missing: Collection[str]) -> Body:
        check_size(self.name, extent.last.line - extent.first.line + 1, extent.width)
        start, end = self.spans[extent.first.line][0], self.spans[extent.last.line][1]
        head = edge_rows(self.downwards(start, extent.first.line))
        head = [
            row
            for row in head
            if row.line <= extent.last.line and not extent.is_comment_or_header(row)
        ]
        text = memoryview(self.content)[start:end]
        fast_path = FastPath(head, extent.width, text, self.separator, decimal)
        parser = BlockParser(
            self.content,
            self.name,
            self.separator,
            self.has_breaks,
            extent,
            fast_path.mark,
            missing,
        )
        cuts = self._block_bounds(start, end, _FEWEST_BLOCK_ROWS * extent.width)
        whole = None
        if (
            self.path
            and len(cuts) > 1
            and all(fast_path.examples)
            and self._is_unquoted_csv_to(end)
        ):
            whole = parser.from_disk(self.path, start)
        blocks = (
            [whole] if whole else _in_threads(lambda c: parser.block(*c, fast_path.words), cuts)
        )
        columns = joined([block.columns for block in blocks])
        if lossy := fast_path.lossy_columns(columns):
            again = _in_threads(lambda block: parser.parse(block.text, lossy, lossy), blocks)
            for j, column in zip(lossy, joined(again), strict=True):
                columns[j] = column
        lines = blocks[0].lines.append([block.lines for block in blocks[1:]])
        skipped = [line for block in blocks for line in block.skipped]
        tidy = bool(fast_path.words) and self._is_tidy(start, end)
        raw = [
            RawColumn(self._with_breaks(cells), examples, tidy)
            for cells, examples in zip(columns, fast_path.examples, strict=True)
        ]
        return Body(raw, lines, skipped)

    def _edge_row(self, line: int, start: int, end: int) -> Row | None:
        row = as_row(line, self.content[start:end], self.separator, self.name)
        if not any(row.cells) or (line == 1 and str(row.cells[0]).startswith("sep=")):
            return None
        self.spans[line] = start, end
        return row

    def _breaks(self, start: int, end: int) -> int:
        inner = self.content.count(INNER_BREAK.encode(), start, end) if self.has_breaks else 0
        return self.content.count(b"\n", start, end) + inner

    def _line_at(self, position: int) -> int:
        stride, within = divmod(position, _STRIDE)
        return self.lines_before[stride] + self._breaks(position - within, position) + 1

    def _block_bounds(self, start: int, end: int, fewest_bytes: int) -> list[tuple[int, int, int]]:
        """Each block's start, its end, and the number of its first line."""
        cuts = []
        while start < end:
            stop = self.content.find(b"\n", start + max(BLOCK_BYTES, fewest_bytes), end) + 1 or end
            cuts.append((start, stop, self._line_at(start)))
            start = stop
        return cuts

    def _is_unquoted_csv_to(self, end: int) -> bool:
        """Whether it is CSV without a quote, and with nothing after `end`."""
        return self.separator == "," and end + 1 >= len(self.content) and b'"' not in self.content

    def _is_tidy(self, start: int, end: int) -> bool:
        """Whether no cell there can need trimming or composing."""
        signs = b" '\t\v\f\x1c\x1d\x1e\x1f".replace(self.separator.encode(), b"")
        return (
            all(self.content.find(sign, start, end) < 0 for sign in signs)
            and self.content.isascii()
        )

    def _with_breaks(self, cells: Cells) -> Cells:
        if not self.has_breaks or cells.dtype.kind != "O":
            return cells
        texts = [c.replace(INNER_BREAK, "\n") if isinstance(c, str) else c for c in cells.tolist()]
        return np.array(texts, dtype=object)


def _in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    n_threads = min(len(items) // 2, os.cpu_count() or 1, _MAX_THREADS)
    if n_threads < 2:
        return [work(item) for item in items]
    # pandas swaps the warning filters here and there, and its threads may leave a swap undone.
    with warnings.catch_warnings(), ThreadPoolExecutor(n_threads) as pool:
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)
