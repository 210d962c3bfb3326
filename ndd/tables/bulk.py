"""Long files by pandas' C parser, where all of a file goes on as plainly as it begins.

The careful reader settles the layout from the first rows. Anything later that pandas might read
differently makes this route give up, and the careful reader then takes the whole file.
"""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.tables import grid
from ndd.tables.cells import is_missing, tidy
from ndd.tables.columns import assemble, typed_columns
from ndd.tables.conversion import amounts
from ndd.tables.framing import HEAD_ROWS, find_frame
from ndd.tables.table import Table

HEAD_BYTES = 200_000


def read_bulk(
    source: Path | bytes, head: bytes, size: int, name: str, header: int | None, decimal: str | None
) -> Table | None:
    """`head` is the start of `source`, which has `size` bytes. pandas reads a path in parallel."""
    head = head.replace(b"\r\n", b"\n").removeprefix(b"\xef\xbb\xbf").rpartition(b"\n")[0]
    if b"\r" in head or b"\0" in head or head.count(b"\n") < 2 * HEAD_ROWS:
        return None
    separator = grid.find_separator(head)
    try:
        found = find_frame(
            grid.text_rows(head, separator, name, HEAD_ROWS), name, header, separator
        )
        expected = typed_columns(found, name, decimal, separator)
    except (DataError, UnicodeError):
        return None
    grid.check_size(name, head.count(b"\n") * size // len(head), len(expected))
    numeric = [column.dtype.kind in "if" for column in expected]
    written = " ".join(
        str(cell) for row in found.rows for cell, yes in zip(row.cells, numeric, strict=True) if yes
    )
    mark, first = "," if "," in written else ".", found.rows[0].line
    try:
        with warnings.catch_warnings(action="error"):
            frame = pd.read_csv(
                source if isinstance(source, Path) else io.BytesIO(source),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                skiprows=first - 1,
                skip_blank_lines=False,  # so that rows keep their line numbers
                skipinitialspace=True,
                decimal=mark,
                dtype={j: object for j, yes in enumerate(numeric) if not yes} or None,
                keep_default_na=False,
                na_values=["", "NA"],
                compression=None,
                # The quick converter reads 17 digits, leading zeros included.
                float_precision="round_trip" if re.search(r"[.,]0{6}", written) else None,
            )
    except (ValueError, OSError, Warning):
        return None
    if frame.shape[1] != len(expected):
        return None
    blank = frame.index[frame[0].isna()]
    if len(blank := blank[frame.loc[blank].isna().all(axis=1)]):
        if blank[0] + len(blank) < len(frame):
            return None  # not only at the end, so perhaps above a footer
        frame = frame.iloc[: blank[0]]
    if frame.iloc[-1].isna().sum() > sum(column.isna().all() for column in expected):
        return None
    decimals_settled = mark in written or separator == ","
    columns = [
        _numbers(frame[j], start, decimals_settled) if numeric[j] else _text(frame[j], start)
        for j, start in enumerate(expected)
    ]
    kept = [column for column in columns if column is not None]
    if len(kept) < len(columns) or (separator == " " and kept[-1].isna().any()):
        return None
    return assemble(kept, found, pd.RangeIndex(first, first + len(frame)), name)


def _numbers(
    column: "pd.Series[Any]", start: "pd.Series[Any]", decimals_settled: bool
) -> "pd.Series[Any] | None":
    if column.dtype.kind not in "if" or not np.allclose(
        column[: len(start)], start, 1e-9, 0, equal_nan=True
    ):
        return None
    if (
        start.dtype.kind == "i"
        and column.dtype.kind == "f"
        and column.abs().max() < 2**53
        and (column == column.round()).all()
    ):
        return column.astype(int)
    return column if decimals_settled or column.dtype.kind == "i" else None


def _text(column: "pd.Series[Any]", start: "pd.Series[Any]") -> "pd.Series[Any] | None":
    cells = column.dropna().tolist()
    joined = "\0".join(cells).lower()
    if "\n" in joined or amounts(start) is not None:
        return None
    if re.search(r"[^\w\0]", joined, re.ASCII) or "nan" in joined or "null" in joined:
        column = column.map({c: math.nan if is_missing(tidy(c)) else tidy(c) for c in set(cells)})
    return column.infer_objects()
