"""From a table to compositions: the one place where the cells are checked."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ndd.errors import LOG, DataError, warn
from ndd.numerics.arrays import Floats, Ints, side_by_side
from ndd.samples.oddities import lookalike_labels, odd_totals
from ndd.samples.parts import choose_parts
from ndd.samples.sample import Sample
from ndd.samples.zeros import RawAmounts, ZeroTreatment, treat, zero_note, zero_warnings
from ndd.tables.conversion import Amounts
from ndd.tables.table import Table
from ndd.tree.nodes import Tree


def compose(
    table: Table,
    *,
    parts: str | Sequence[str] | None,
    tree: Tree | None,
    covariates: Sequence[str],
    drop_incomplete: bool,
    policy: str,
    treat_zeros: Callable[[RawAmounts], Floats],
) -> Sample:
    """Choose the parts, check each cell, treat the zeros, and close each row to sum one."""
    frame = table.frame
    chosen = choose_parts(table, parts, tree, covariates)
    names, columns, notes = list(chosen.columns), list(chosen.columns.values()), [*chosen.notes]
    x = side_by_side([column.values for column in columns])
    others, places = _tidy_labels(frame[list(covariates)]), table.places
    raw, rows = None, np.arange(len(x))
    if not (x.min() > 0 and x.max() < np.inf and others.notna().to_numpy().all()):
        rows = _complete_rows(table, names, columns, x, others, drop_incomplete)
        if len(dropped := np.setdiff1d(np.arange(len(x)), rows)):
            notes.append(f"Dropped as incomplete: {places.names(dropped.tolist())}.")
        raw = _raw_amounts(table, names, columns, x, rows)
        x, others, places = raw.values, others.iloc[rows], places.take(rows)

    warnings = [*chosen.warnings, *lookalike_labels(others)]
    if len(table.paths) < 2:  # each file may have a unit of its own
        odd, far = odd_totals(x, places)
        (warnings if far else notes).extend(odd)

    zeros = ZeroTreatment(policy)
    if raw is not None and x.min() == 0:
        x, kept, zeros = treat(raw, rows, table.places, policy, treat_zeros)
        others, places = others[kept], places.take(kept)
        notes.append(zero_note(zeros, table.places))
        warnings += zero_warnings(raw, zeros)

    x = np.asfortranarray(x)
    with np.errstate(over="ignore"):
        x /= x.sum(axis=1, keepdims=True)
    if not x.min() > 0:
        place = places.where(int(x.min(axis=1).argmin()))
        raise DataError(f"{place} has amounts too large, or too far apart, for double precision.")
    x.flags.writeable = False
    for line in notes:
        LOG.info(line)
    for line in warnings:
        warn(line)
    every_note = (*table.notes, *notes)
    return Sample(x, tuple(names), others, places, zeros, every_note, tuple(warnings), table.paths)


def _tidy_labels(covariates: pd.DataFrame) -> pd.DataFrame:
    """A copy in which labels have no outer space, and a blank one is missing."""
    tidied = covariates.copy()
    for name, column in covariates.items():
        cells = column.dropna().unique() if column.dtype.kind == "O" else ()
        odd = {
            c: c.strip() or np.nan
            for c in cells
            if isinstance(c, str) and (not c or c != c.strip())
        }
        if odd:
            tidied[name] = [odd.get(cell, cell) for cell in column]
    return tidied


def _raw_amounts(
    table: Table, names: list[str], columns: list[Amounts], x: Floats, rows: Ints
) -> RawAmounts:
    def text(row: int, column: int) -> str:
        cell = table.frame[names[column]].iloc[rows[row]]
        if isinstance(cell, str):
            return repr(cell)
        return "missing" if pd.isna(cell) else f"{x[rows[row], column]:g}"

    limits = np.full((len(rows), len(names)), np.nan)
    for j, column in enumerate(columns):
        if column.limits is not None:
            limits[:, j] = column.limits[rows]
    return RawAmounts(x[rows], limits, tuple(names), table.places.take(rows), text)


def _complete_rows(
    table: Table,
    names: list[str],
    columns: list[Amounts],
    x: Floats,
    covariates: pd.DataFrame,
    drop_incomplete: bool,
) -> Ints:
    """Refuse cells that are no amounts, and return the rows that have nothing missing."""
    unreadable = np.isinf(x)
    for j, column in enumerate(columns):
        if column.unreadable is not None:
            unreadable[:, j] |= column.unreadable
    for cells, problem in (
        (unreadable, "A part must be a finite number: correct the cell."),
        (x < 0, "A part cannot be negative: correct the cell."),
        (np.isnan(x) & (not drop_incomplete), "To leave such rows out, use --drop-incomplete."),
    ):
        if cells.any():
            raw = _raw_amounts(table, names, columns, x, np.arange(len(x)))
            raise DataError(f"{raw.describe(cells)}. {problem}")
    for name, blank in covariates.isna().items():
        if blank.any() and not drop_incomplete:
            raise DataError(
                f"{name} is missing in {table.places.names(np.flatnonzero(blank).tolist())}. "
                "To leave such rows out, use --drop-incomplete."
            )
    rows = np.flatnonzero(~np.isnan(x).any(axis=1) & covariates.notna().to_numpy().all(axis=1))
    if not len(rows):
        raise DataError("Every row has a missing cell, so none is left.")
    return rows
