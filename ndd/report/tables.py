"""A table of the report: headings in words, a width that fits the page, and a link to its CSV."""

import base64
import re
from decimal import Decimal
from functools import cached_property
from typing import Any

import attrs
import pandas as pd
from markupsafe import Markup

from ndd.report.style import label
from ndd.toolkit import HTML_ROWS, cells_as_text, to_csv

HEADINGS = {
    "adjusted": "adjusted p-value",
    "aic": "AIC",
    "aicc": "AICc",
    "alpha": "α",
    "bic": "BIC",
    "branch mean": "mean share of its node",
    "child": "branch",
    "delta": "Δ",
    "df": "degrees of freedom",
    "dirichlet_distance": "distance under a plain Dirichlet",
    "ebic": "extended BIC",
    "edge": "branch",
    "gap": "gap to the best",
    "geometric_mean": "geometric mean",
    "geometric_mean_reference": "geometric mean in the reference",
    "in_best_tree": "in the best tree",
    "log2_fold_change": "log2 fold change",
    "loglik": "log-likelihood",
    "mean_share": "mean share",
    "mean_share_reference": "mean share in the reference",
    "n": "rows",
    "n_params": "parameters",
    "parent": "node",
    "pvalue": "p-value",
    "qvalue": "q-value",
    "robust": "robust test",
    "rows_reference": "rows in the reference",
    "se": "standard error",
    "seen": "rows that hold it",
    "seen_reference": "rows that hold it in the reference",
    "std error": "standard error",
}
"""Any other column is in words already, or is a plugin's own, and keeps its name."""
_INTERVALS = {
    ("lower", "upper"): "confidence interval",
    ("95% from", "to"): "95% interval",
    ("ratio_lower", "ratio_upper"): "ratio's interval",
}
"""The page shows the two ends in one column."""
_SIDES = {"group", "versus", "contrast"}
"""Where such a column of a wide table is the same in every row, it becomes the caption."""
_NAMES = _SIDES | {"part", "parts", "edge", "parent", "node", "clade", "child", "within", "term"}
"""The columns that hold users' names. In any other, text that spells a number is that number."""
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?")
_MONTH = "(jan|feb|mar|march|apr|april|may|jun|june|jul|july|aug|sep|sept|oct|nov|dec)"
_CONVERTED = re.compile(
    rf"[ .($€£]*\d[-+\d .,:/%)e]*|{_MONTH}[- ]?\d+|\d+[- ]?{_MONTH}|true|false", re.IGNORECASE
)
"""What a spreadsheet would turn into a number, a time, a date or a truth value."""
_PRINTED_ROWS = 30
"""As in page.css."""
_PHONE_CHARACTERS, _UNBROKEN_CHARACTERS, _NAME_CHARACTERS = 36, 16, 50
_TABLE = Markup(
    '<div class="{classes}"><table><caption>{caption}</caption>\n<thead><tr>{header}</tr></thead>\n'
    '<tbody>\n{rows}</tbody></table></div>\n<p class="save">{extent}'
    '<a download="{file_name}" href="data:text/csv;base64,{csv}">Save as CSV</a></p>'
)


@attrs.frozen(slots=False)
class _Column:
    heading: str
    cells: list[str]
    is_numeric: bool

    @cached_property
    def kind(self) -> str:
        """Its class in page.css. Only prose is broken within a word."""
        if self.is_numeric:
            return "number"
        return "prose" if max(map(len, self.cells)) > _UNBROKEN_CHARACTERS else "word"

    def header(self) -> Markup:
        return Markup('<th class="{}">{}</th>').format(self.kind, _unbroken(self.heading))

    def body(self) -> list[Markup]:
        """On a phone, each row of a wide table becomes a card, whose cells show their headings."""
        cell = Markup('<td class="{}" data-name="{}">{}</td>')
        texts = map(_unbroken, self.cells) if self.is_numeric else self.cells
        return [cell.format(self.kind, self.heading, text) for text in texts]

    @property
    def least_width(self) -> int:
        """In characters, with its margins."""
        cells = _UNBROKEN_CHARACTERS if self.kind == "prose" else max(map(len, self.cells))
        return max([cells, *map(len, self.heading.split())]) + 2


def table_html(table: pd.DataFrame, saved: pd.DataFrame, file_name: str) -> Markup:
    """The table that is `saved` may be a fuller one than that which is shown."""
    columns = _columns(table.head(HTML_ROWS))
    sides = [own for own in columns if own.heading in _SIDES and len(columns) > 4]
    alike = [own for own in sides if len(set(own.cells)) == 1]
    caption = "; ".join(f"{own.heading}: {own.cells[0]}" for own in alike)
    columns = [own for own in columns if own not in alike]
    cells = [own.body() for own in columns]
    rows = (Markup("<tr>{}</tr>\n").format(Markup().join(row)) for row in zip(*cells, strict=True))
    wide = sum(own.least_width for own in columns) > _PHONE_CHARACTERS
    classes = {"table": True, "wide": wide, "long": len(table) > _PRINTED_ROWS}
    return _TABLE.format(
        classes=" ".join(name for name, applies in classes.items() if applies),
        caption=caption,
        header=Markup().join(own.header() for own in columns),
        rows=Markup().join(rows),
        extent=_extent(min(len(table), HTML_ROWS), len(saved)),
        file_name=file_name,
        csv=base64.b64encode(spreadsheet_csv(saved)).decode(),
    )


def spreadsheet_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run or convert, as `=1+1` or `007`, gets a leading quote.

    Without the byte order mark, Excel would not take the file for UTF-8.
    """
    ends = {
        column: f"{heading}, {side}"
        for pair, heading in _INTERVALS.items()
        for column, side in zip(pair, ("from", "to"), strict=True)
        if set(pair) <= set(table.columns)
    }
    columns = [
        column if column.dtype.kind in "biuf" else _as_saved(column.astype(object))
        for _, column in table.items()
    ]
    headings = [_as_text((HEADINGS | ends).get(name, name)) for name in map(str, table.columns)]
    return to_csv(pd.concat(columns, axis=1).set_axis(headings, axis=1)).encode(
        "utf-8-sig", "backslashreplace"
    )


def _as_saved(column: "pd.Series[Any]") -> "pd.Series[Any]":
    def saved(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        is_figure = column.name not in _NAMES and _NUMBER.fullmatch(cell)
        return Decimal(cell) if is_figure else _as_text(cell)

    return column.map(saved)


def _as_text(text: str) -> str:
    return f"'{text}" if _CONVERTED.fullmatch(text) else text


def _columns(table: pd.DataFrame) -> list[_Column]:
    """The columns as they are shown. An empty one is left out."""
    (names, *rows), numeric, _ = cells_as_text(table, len(table))
    columns = [[row[j] for row in rows] for j in range(len(names))]
    for j, dtype in enumerate(table.dtypes):
        if names[j] in _NAMES:
            columns[j] = [label(cell, _NAME_CHARACTERS) for cell in columns[j]]
        elif dtype.kind == "b":
            columns[j] = [{"True": "yes", "False": "no"}.get(cell, "") for cell in columns[j]]
    for (low, high), heading in _INTERVALS.items():
        if low in names and high in names:
            i, j = names.index(low), names.index(high)
            ends = zip(*_alike(table.iloc[:, i], table.iloc[:, j]), strict=True)
            columns[i], columns[j] = [f"{a} to {b}" if a or b else "" for a, b in ends], []
            names[i], numeric[i] = heading, True
    return [
        _Column(HEADINGS.get(name, name), cells, right and name not in _NAMES)
        for name, cells, right in zip(names, columns, numeric, strict=True)
        if any(cells)
    ]


def _alike(low: "pd.Series[Any]", high: "pd.Series[Any]") -> tuple[list[str], list[str]]:
    """The two ends of some intervals, with one number of decimals if both are numbers."""
    stacked = [pd.concat([low, high])] if low.dtype == high.dtype else [low, high]
    cells = [row[0] for own in stacked for row in cells_as_text(own.to_frame(), len(own))[0][1:]]
    return cells[: len(low)], cells[len(low) :]


def _unbroken(text: str) -> Markup:
    """A line may end at a space, but not at the hyphen of `p-value` or of `1e-106`."""
    span = Markup("<span>{}</span>")
    return Markup(" ").join(span.format(word) if "-" in word else word for word in text.split())


def _extent(shown: int, saved: int) -> Markup:
    """How much of a long table is here, on a screen and on paper."""
    if saved <= min(shown, _PRINTED_ROWS):
        return Markup()
    on_screen = f"{saved:,} rows" if shown == saved else f"{shown:,} of {saved:,} rows"
    on_paper = f"{min(shown, _PRINTED_ROWS)} of {saved:,} rows"
    notes = Markup('<span class="screen">{}. </span><span class="paper">{}.</span>')
    return notes.format(on_screen, on_paper)
