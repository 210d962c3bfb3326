"""Tables with many rows to a sample: one for each amount, or one for each cell or read."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndd.errors import DataError, OptionError, counted, listing
from ndd.tables.amounts import are_counts, possible_parts
from ndd.tables.cells import as_label, whole_if_all_are
from ndd.tables.names import find_column, matching_names, names_a_total, split_names
from ndd.tables.parts.choice import columns_in_range
from ndd.tables.roles import Roles
from ndd.tables.shaping.summaries import without_summaries
from ndd.tables.table import FileOptions, Places, Table, check_size


def widened(table: Table, long: str | Sequence[str], options: FileOptions) -> Table:
    """Rows of `sample, part, amount` become a row per sample. Several columns may name a sample."""
    *keys, part, amount = _named(table, long, "long=", "SAMPLE,PART,AMOUNT")
    table = _without_subtotals(table, [*keys, part])
    frame = table.frame
    _require_filled(table, [*keys, part])
    if (again := frame.duplicated([*keys, part])).any():
        row = int(again.argmax())
        raise DataError(
            f"{table.places.where(row)} gives {frame[part].iloc[row]} a second time for "
            f"{listing(frame[keys].iloc[row])}. If more columns tell samples apart, list them "
            "first in long=."
        )
    samples, rows = _samples(table, keys, [part, amount])
    codes, levels = pd.factorize(frame[part])
    check_size(table.name, len(samples.frame), len(levels), options.max_parts)
    values = frame[amount].to_numpy()
    if values.dtype.kind == "m":
        values = frame[amount].dt.total_seconds().to_numpy()
        table = table.with_roles(time_units={**table.roles.time_units, amount: "seconds"})
    shape = len(samples.frame), len(levels)
    are_whole = values.dtype.kind in "if" and are_counts(values) and (values > 0).all()
    if are_whole and amount not in table.roles.time_units:
        note = f"{table.name} lists no count of 0, so a part that a sample does not list is 0."
        is_news = len(values) < shape[0] * shape[1] and not table.omits_zeros
        samples = attrs.evolve(samples, omits_zeros=True).noting(*[note] * is_news)
    if samples.omits_zeros:
        cells = np.zeros(shape, values.dtype)
    else:
        cells = np.full(shape, np.nan, float if values.dtype.kind in "if" else object)
    cells[rows, codes] = values
    wide = _with_parts(samples, cells, levels.tolist())
    if unit := table.roles.time_units.get(amount):
        units = {**wide.roles.time_units, **dict.fromkeys(wide.roles.parts, unit)}
        wide = wide.with_roles(time_units=units)
    return without_summaries(wide, options)


def blanks_as_zeros(table: Table, parts: str | Sequence[str] | None) -> Table:
    """Fill the parts' missing cells; or, if the parts are not yet known, those of all numbers."""
    numeric = list(possible_parts(table))
    patterns = [] if parts is None else split_names(parts, numeric)
    named = [
        n for p in patterns for n in columns_in_range(p, numeric) or matching_names(p, numeric)
    ]
    chosen = [] if table.sparse or not numeric else table.roles.parts or named or numeric
    gaps = table.frame[list(dict.fromkeys(chosen))].isna().sum()
    frame, filled = table.frame.copy(), [str(name) for name in gaps.index[gaps > 0]]
    for name in filled:
        frame[name] = whole_if_all_are(frame[name].fillna(0).to_numpy())
    note = f"Read {counted(int(gaps.sum()), 'blank')} as 0, in {listing(filled) or 'no column'}."
    return attrs.evolve(table, frame=frame).with_roles(zeroed=filled).noting(note)


def tallied(table: Table, tally: str | Sequence[str], max_parts: int) -> Table:
    """Rows of `sample, kind` become a row per sample, with how many it has of each kind."""
    *keys, kind = _named(table, tally, "tally=", "SAMPLE,PART")
    _require_filled(table, keys)
    if n_blank := int((blank := table.frame[kind].isna().to_numpy()).sum()):
        if blank.all():
            raise DataError(f"{table.name}: {kind} is missing in every row.")
        table = table.take(~blank, f"Did not count {counted(n_blank, 'row')} without a {kind}.")
    samples, rows = _samples(table, keys, [kind])
    kinds = table.frame[kind]
    codes, levels = pd.factorize(kinds.map(as_label) if kinds.dtype == object else kinds, sort=True)
    shape = len(samples.frame), len(levels)
    check_size(table.name, *shape, max_parts)
    counts = np.bincount(rows * shape[1] + codes, minlength=shape[0] * shape[1]).reshape(shape)
    note = f"Counted {counted(len(rows), 'row')} by {kind}, for {counted(shape[0], 'sample')}."
    return _with_parts(samples, counts, levels.tolist()).with_roles(counted=True).noting(note)


def _named(table: Table, given: str | Sequence[str], keyword: str, form: str) -> list[str]:
    names = [
        find_column(name, table.frame.columns, f"{keyword} names") for name in split_names(given)
    ]
    if len(set(names)) < max(form.count(",") + 1, len(names)):
        raise OptionError(f"{keyword} takes {form.count(',') + 1} different columns: {form}.")
    return names


def _require_filled(table: Table, names: list[str]) -> None:
    for name in names:
        if (blank := table.frame[name].isna()).any():
            raise DataError(f"{table.places.where(int(blank.argmax()))}, {name} is missing.")


def _without_subtotals(table: Table, labels: list[str]) -> Table:
    """A pivot table's `Total` and `m1 Total` rows leave their other label blank."""
    rows = np.flatnonzero(table.frame[labels].isna().any(axis=1))
    texts = table.frame[labels].iloc[rows].astype(object).fillna("").astype(str).to_numpy()
    totals = [
        int(row)
        for row, cells in zip(rows, texts, strict=True)
        if any(map(names_a_total, " ".join(cells).split()))
    ]
    if not totals:
        return table
    kept = ~np.isin(np.arange(len(table.frame)), totals)
    return table.take(kept, f"Left out {table.places.names(totals)}: a summary of other rows.")


def _samples(table: Table, keys: list[str], used: list[str]) -> tuple[Table, NDArray[Any]]:
    """A row for each sample, with the columns that are constant in it; and each row's sample."""
    frame = table.frame
    rows = frame.groupby(keys, sort=False, observed=True).ngroup().to_numpy()
    first = np.unique(rows, return_index=True)[1]
    others = [str(name) for name in frame if name not in keys and name not in used]
    codes = {name: pd.factorize(frame[name])[0] for name in others}
    left = [name for name, own in codes.items() if (own != own[first][rows]).any()]
    wide = frame.drop(columns=[*used, *left]).iloc[first].reset_index(drop=True)
    marks = pd.Index(wide[keys].astype(str).agg("/".join, axis=1))
    places = Places.in_file(table.name, "/".join(keys), marks)
    if left:
        table = table.noting(
            f"{table.name}: left out {listing(left)}, which varies within a sample."
        )
    return attrs.evolve(table, frame=wide, places=places), rows


def _with_parts(samples: Table, cells: NDArray[Any], levels: list[Any]) -> Table:
    parts, described = [as_label(level) for level in levels], list(samples.frame.columns)
    if clash := sorted(set(parts) & set(described)):
        raise DataError(f"{listing(clash)} is the name of both a part and a column.")
    frame = pd.concat([samples.frame, pd.DataFrame(cells, columns=parts).infer_objects()], axis=1)
    units = {name: unit for name, unit in samples.roles.time_units.items() if name in described}
    return attrs.evolve(samples, frame=frame, roles=Roles(parts=parts, time_units=units))
