"""QIIME's metadata and taxonomies. See qiime2/metadata/io.py and base.py.

The first column holds identifiers, which are text. A row that starts with # is a comment, but for a
header such as `#SampleID`, and the directives below it: `#q2:types` says which columns are
categorical, and `#q2:missing` which words mean no value. Otherwise only a blank is missing.
"""

import re
from itertools import takewhile

import pandas as pd

from ndd.plugin import Contents, File

_ID_HEADER = re.compile(r"(?i:id|(sample|feature)[ -]?id)|#Sample ?ID|#OTU ?ID|sample_name")
_OWN_HEADER = re.compile(r"(?i:sample-id)|#Sample ?ID")
"""Without a directive, a heading such as `id` does not show that QIIME's rules apply."""
_INSDC = ["not applicable", "missing", "not collected", "not provided", "restricted access"]


class QiimeMetadata:
    """QIIME 2's metadata."""

    name = "qiime-metadata"

    def recognises(self, file: File) -> bool:
        if (header := _header(file.rows)) is None:
            return False
        is_typical = file.is_metadata and _OWN_HEADER.fullmatch(file.rows[header][0])
        return bool(is_typical or _directives(file.rows[header:]))

    def read(self, file: File) -> Contents:
        header = _header(file.rows) or 0
        cells, directives = file.table(header, as_text=True), _directives(file.rows[header:])
        types, schemes = (directives.get(key, {}) for key in ("types", "missing"))
        for j, (title, column) in enumerate(cells.items()):
            column = column.mask(
                column.isin(_INSDC if schemes.get(title) == "INSDC:missing" else [])
            )
            kind = types.get(title, "").lower()
            filled = column.dropna()
            if j == 0 or kind == "categorical" or not (kind or _are_numbers(filled)):
                is_whole = j and filled.str.fullmatch("0|-?[1-9][0-9]{0,14}").all()
                column = (column.astype("Int64") if is_whole else column).astype("category")
            cells[title] = column
        return Contents(cells)


class QiimeTaxonomy:
    """A taxonomy as QIIME 1 writes it: a feature and its lineage, with no header."""

    name = "qiime-taxonomy"

    def recognises(self, file: File) -> bool:
        is_lineage = re.match(rb"[^\t\n,;]+[\t,][^\t\n,]*(__\w*[;|]|;.*;)", file.head)
        return file.is_metadata and bool(is_lineage)

    def read(self, file: File) -> Contents:
        sign = "\t" if "\t" in file.text else ","
        rows = [line.split(sign)[:2] for line in file.text.splitlines() if line.strip()]
        return Contents(pd.DataFrame(rows, columns=["feature", "taxonomy"]))


def _are_numbers(cells: "pd.Series[str]") -> bool:
    """R writes NA among numbers, which must not make a factor of them, as it would in QIIME."""
    numbers = cells[cells != "NA"].str.fullmatch(r"[-+]?[.,\d]+([eE][-+]?\d+)?")
    return bool(len(numbers) and numbers.mean() > 0.5) or not len(cells)


def _header(rows: list[list[str]]) -> int | None:
    for position, row in enumerate(rows):
        if _ID_HEADER.fullmatch(row[0]) or _directives(rows[position : position + 2]):
            return position
        if not row[0].startswith("#") and any(row[1:]):
            break
    return None


def _directives(rows: list[list[str]]) -> dict[str, dict[object, str]]:
    """Each directive's cells by column, from the rows that start with the header."""
    comments = takewhile(lambda row: row[0].startswith("#"), rows[1:])
    return {
        found[1]: dict(zip(rows[0], row, strict=False))
        for row in comments
        if (found := re.match(r"#q2:(\w+)", row[0]))
    }
