"""Tables that hold their samples another way: in columns, or one amount to a row."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, listing
from ndd.tables.conversion import amounts
from ndd.tables.grid import check_size
from ndd.tables.names import find_column, split_names
from ndd.tables.table import KNOWN_PARTS, Places, Table


def transposed(table: Table) -> Table:
    """Parts in rows, named by the first column, become parts in columns."""
    frame = table.frame
    if not isinstance(frame.index, pd.RangeIndex):
        names = frame.index.to_series()
    elif amounts(frame.iloc[:, 0]) is None or KNOWN_PARTS not in frame.attrs:
        names, frame = frame.iloc[:, 0], frame.iloc[:, 1:]
    else:
        names = pd.Series([f"X{i + 1}" for i in range(len(frame))])
    unusable = np.flatnonzero(names.isna() | names.duplicated())
    if len(unusable):
        place, name = table.places.where(int(unusable[0])), names.iloc[unusable[0]]
        raise DataError(f"{place} has no name of its own ({name}), and --transpose needs one.")
    samples = [name for name, column in frame.items() if amounts(column) is not None]
    if not samples:
        raise DataError(f"{table.name} has no column of numbers to transpose.")
    check_size(table.name, len(samples), len(frame))
    left = [name for name in frame if name not in samples]
    notes = [f"{table.name}: left out {listing(left)}, which holds no numbers."] if left else []
    turned = frame[samples].T.set_axis([str(name) for name in names], axis=1).infer_objects()
    turned.attrs = {}
    places = Places.in_file(table.name, "column", turned.index)
    return attrs.evolve(table, frame=turned, places=places, notes=(*table.notes, *notes))


def widened(table: Table, long: str | Sequence[str]) -> Table:
    """Rows of `sample, part, amount` become a row per sample. Several columns may name a sample."""
    frame = table.frame
    names = [find_column(name, frame.columns, "--long names") for name in split_names(long)]
    if len(set(names)) < max(3, len(names)):
        raise OptionError("--long takes three different columns: SAMPLE,PART,AMOUNT.")
    *keys, part, amount = names
    for name in (*keys, part):
        if (blank := frame[name].isna()).any():
            raise DataError(f"{table.places.where(int(blank.argmax()))}, {name} is missing.")
    if (again := frame.duplicated([*keys, part])).any():
        row = int(again.argmax())
        raise DataError(
            f"{table.places.where(row)} gives {frame[part].iloc[row]} a second time for "
            f"{listing(frame[keys].iloc[row])}. If more columns tell samples apart, list them "
            "first in --long."
        )
    groups = frame.groupby(keys, sort=False)
    varying = [name for name, most in groups.nunique(dropna=False).max().items() if most > 1]
    left = [name for name in varying if name not in names]
    wide = frame.drop(columns=[part, amount, *left]).drop_duplicates(keys, ignore_index=True)
    codes, levels = pd.factorize(frame[part])
    parts = [str(level) for level in levels]
    check_size(table.name, len(wide), len(parts))
    if clash := sorted(set(parts) & set(wide.columns)):
        raise DataError(f"{listing(clash)} is the name of both a part and a column.")
    values = frame[amount].to_numpy()
    cells = np.full((len(wide), len(parts)), np.nan, float if values.dtype.kind in "if" else object)
    cells[groups.ngroup(), codes] = values
    wide = pd.concat([wide, pd.DataFrame(cells, columns=parts).infer_objects()], axis=1)
    wide.attrs = {KNOWN_PARTS: parts}
    marks = pd.Index(wide[keys].astype(str).agg("/".join, axis=1))
    notes = (
        [f"{table.name}: left out {listing(left)}, which varies within a sample."] if left else []
    )
    places = Places.in_file(table.name, "/".join(keys), marks)
    return attrs.evolve(table, frame=wide, places=places, notes=(*table.notes, *notes))


def reshaping_hint(table: Table, numeric: Sequence[str]) -> str:
    """A sentence that offers --long or --transpose, if the table looks as if it needs one."""
    frame = table.frame.iloc[:5000]
    keys = [name for name in frame.columns[:12] if 1 < frame[name].nunique() <= len(frame) / 2]
    for part in reversed([name for name in keys if name not in numeric]):
        for sample in keys:
            others = [name for name in numeric if name != sample]
            if 0 < len(others) <= 3 and not frame.duplicated([sample, part]).any():
                return f" If each row holds one amount, use --long {sample},{part},{others[-1]}."
    named_rows = frame.columns[0] not in numeric or not isinstance(frame.index, pd.RangeIndex)
    if named_rows and len(numeric) > 1:
        return " If the parts are the rows and the samples the columns, add --transpose."
    return ""
