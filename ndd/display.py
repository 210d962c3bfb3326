"""One description of a result, shown as text in a terminal and as HTML in notebooks and reports."""

import html
import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import attrs
import pandas as pd

from ndd.errors import printable

TEXT_ROWS, HTML_ROWS, _UNFOLDED_ROWS = 60, 600, 30


@attrs.frozen
class Heading:
    text: str


@attrs.frozen
class Verbatim:
    text: str


Block: TypeAlias = str | Heading | Verbatim | pd.DataFrame
"""A paragraph, a heading, text that keeps its lines, or a table without its index."""


class Result:
    """What all results share. Each says what it holds in `_blocks`."""

    __slots__ = ()

    def _blocks(self) -> Iterator[Block]:
        raise NotImplementedError

    def summary(self) -> str:
        """The result in plain words and tables."""
        return as_text(self._blocks())

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def shortened(text: object, width: int = 160) -> str:
    return str(text) if len(str(text)) <= width else str(text)[: width - 1] + "…"


def format_p(pvalue: float) -> str:
    return "p < 1e-300" if pvalue < 1e-300 else f"p = {pvalue:.3g}"


def as_text(blocks: Iterable[Block]) -> str:
    pieces = []
    for block in blocks:
        if isinstance(block, Heading):
            pieces.append(f"{block.text}\n{'─' * len(block.text)}")
        elif isinstance(block, Verbatim):
            pieces.append(block.text + "\n")
        elif isinstance(block, str):
            indent = "  " if block.startswith(("- ", "! ")) else ""
            lines = textwrap.wrap(
                block, 96, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
            )
            pieces.append("\n".join(lines) + "\n")
        else:
            pieces.append(_text_table(block) + "\n")
    return printable("\n".join(pieces).rstrip())


def as_html(blocks: Iterable[Block]) -> str:
    pieces = []
    for block in blocks:
        if isinstance(block, pd.DataFrame):
            pieces.append(_html_table(block))
        elif isinstance(block, str):
            pieces.append(_tag("p", block))
        else:
            pieces.append(_tag("h3" if isinstance(block, Heading) else "pre", block.text))
    return "\n".join(pieces)


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{html.escape(printable(text))}</{name}>"


def _column(column: "pd.Series[Any]") -> list[str]:
    """Numbers get one number of decimals, enough for four digits of a typical one."""
    if column.dtype.kind != "f":
        texts = ("" if cell is None or cell != cell else str(cell) for cell in column.tolist())
        return [printable(text).replace("\n", "\\n") for text in texts]
    sizes = column.abs()[(column != 0) & (column.abs() < math.inf)]
    decimals = min(max(3 - math.floor(math.log10(sizes.median())), 2), 6) if len(sizes) else 0
    if len(sizes) and (sizes == sizes.round(2)).all():
        decimals = min(decimals, 2)

    def text(value: float) -> str:
        fixed = value == 0 or 10 ** (1 - decimals) <= abs(value) < 1e9 or value == round(value, 2)
        return "" if value != value else f"{value:.{decimals}f}" if fixed else f"{value:.2g}"

    return [text(value) for value in column.tolist()]


def _cells(table: pd.DataFrame, most: int) -> tuple[list[list[str]], list[bool], str]:
    """The header and the first rows as text, which columns are numbers, and what was cut."""
    columns = [_column(column) for _, column in table.head(most).items()]
    numeric = [all(re.fullmatch(r"[-+.\de%]*|-?inf", cell) for cell in cells) for cells in columns]
    rows = [_column(pd.Series(table.columns, dtype=object)), *map(list, zip(*columns, strict=True))]
    hidden = len(table) - most
    return rows, numeric, f"… and {hidden:,} more rows." if hidden > 0 else ""


def _text_table(table: pd.DataFrame) -> str:
    from rich.cells import cell_len

    rows, numeric, cut = _cells(table, TEXT_ROWS)
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            " " * (width - cell_len(cell)) + cell
            if right
            else cell + " " * (width - cell_len(cell))
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    return "\n".join([*lines, cut]).rstrip()


def _html_table(table: pd.DataFrame) -> str:
    rows, numeric, cut = _cells(table, HTML_ROWS)
    classes = [' class="number"' if right else "" for right in numeric]
    lines = [
        "".join(_tag("td" if i else "th", *cell) for cell in zip(row, classes, strict=True))
        for i, row in enumerate(rows)
    ]
    body = "".join(f"<tr>{line}</tr>\n" for line in lines)
    shown = f'<div class="scroll"><table>\n{body}</table></div>' + (cut and _tag("p", cut))
    if len(table) <= _UNFOLDED_ROWS:
        return shown
    return f"<details><summary>A table of {len(table):,} rows</summary>{shown}</details>"
