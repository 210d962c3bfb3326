"""One description of a result, shown as text in a terminal and as HTML in notebooks and reports."""

import html
import math
import re
import textwrap
from collections.abc import Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ndd.errors import printable

TEXT_ROWS, HTML_ROWS, _UNFOLDED_ROWS = 60, 600, 30


@attrs.frozen
class Heading:
    """A block that titles those after it."""

    text: str


@attrs.frozen
class Verbatim:
    """A block whose lines and spaces are kept, such as a drawn tree."""

    text: str


Block: TypeAlias = str | Heading | Verbatim | pd.DataFrame
"""A paragraph, a heading, text that keeps its lines, or a table without its index."""


def shortened(text: object, width: int = 160) -> str:
    """The text, cut with an ellipsis if it is wider."""
    return str(text) if len(str(text)) <= width else str(text)[: width - 1] + "…"


def format_p(pvalue: float, replicates: int = 0) -> str:
    """From `replicates`, the smallest that can come is only a bound."""
    if pvalue < 1e-300:
        return "p < 1e-300"
    return f"p {'≤' if replicates and pvalue * (1 + replicates) < 1.5 else '='} {pvalue:.3g}"


def format_own_p(pvalue: float, replicates: int) -> str:
    """The same for a p-value that may not have come from the replicates, and so may lie lower."""
    return format_p(pvalue, replicates if pvalue == 1 / (1 + replicates) else 0)


def percent_interval(mean: float, lower: float, upper: float) -> str:
    """`32.1% (29.0 to 35.3)`, with the decimals that the interval's width supports."""
    if not upper > lower:
        return f"{100 * mean:.3g}%"
    decimals = min(max(1 - math.floor(math.log10(100 * (upper - lower))), 0), 6)
    return "{:.{d}f}% ({:.{d}f} to {:.{d}f})".format(
        100 * mean, 100 * lower, 100 * upper, d=decimals
    )


def as_text(blocks: Iterable[Block]) -> str:
    """Blocks as lines for a terminal."""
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
    """Blocks as a fragment of a page, with all their text escaped."""
    pieces = []
    for block in blocks:
        if isinstance(block, pd.DataFrame):
            pieces.append(_html_table(block))
        elif isinstance(block, str):
            pieces.append(_tag("p", block))
        else:
            pieces.append(_tag("h3" if isinstance(block, Heading) else "pre", block.text))
    return "\n".join(pieces)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(printable(text))}</{name}>"


def _column(column: "pd.Series[Any]") -> list[str]:
    """Numbers get one number of decimals, enough for three digits of a typical one."""
    if column.dtype.kind != "f":
        texts = map(str, column.astype(object).where(column.notna(), "").tolist())
        return [printable(text).replace("\n", "\\n") for text in texts]
    if column.name in ("pvalue", "adjusted"):
        return ["" if value != value else f"{value:.3g}" for value in column.tolist()]
    sizes = column.abs()[(column != 0) & (column.abs() < math.inf)]
    decimals = min(max(2 - math.floor(math.log10(sizes.median())), 1), 6) if len(sizes) else 0
    exact = [d for d in range(2, decimals + 1) if np.allclose(sizes, sizes.round(d), 1e-9, 0)]
    decimals = min([decimals, *exact])

    def text(value: float) -> str:
        whole = bool(exact) or value == round(value, min(decimals, 2))
        fixed = abs(value) < 1e9 and (whole or abs(value) >= 10 ** (1 - decimals))
        return "" if value != value else f"{value:.{decimals}f}" if fixed else f"{value:.2g}"

    return [text(value) for value in column.tolist()]


def cells_as_text(table: pd.DataFrame, most: int) -> tuple[list[list[str]], list[bool], str]:
    """The header and the first rows as text, which columns are numbers, and what was cut."""
    columns = [_column(column) for _, column in table.head(most).items()]
    numeric = [all(re.fullmatch(r"[-+.\de%]*|-?inf", cell) for cell in cells) for cells in columns]
    rows = [_column(pd.Series(table.columns, dtype=object)), *map(list, zip(*columns, strict=True))]
    hidden = len(table) - most
    return rows, numeric, f"… and {hidden:,} more rows." if hidden > 0 else ""


def _text_table(table: pd.DataFrame) -> str:
    from rich.cells import cell_len

    rows, numeric, cut = cells_as_text(table, TEXT_ROWS)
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
    rows, _, cut = cells_as_text(table, HTML_ROWS)
    header = "".join(_tag("th", cell) for cell in rows[0])
    lines = ["".join(_tag("td", cell) for cell in row) for row in rows[1:]]
    body = "".join(f"<tr>{line}</tr>\n" for line in [header, *lines])
    shown = f"<table>\n{body}</table>" + (cut and _tag("p", cut))
    if len(table) <= _UNFOLDED_ROWS:
        return shown
    return f"<details><summary>A table of {len(table):,} rows</summary>{shown}</details>"
