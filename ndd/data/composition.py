"""Compositions, valid by construction: positive rows that sum to one."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.data.cells import Amounts, amounts
from ndd.data.constant_sum import rounding_unit
from ndd.data.names import folded
from ndd.data.parts import choose_parts
from ndd.data.table import Places, Table
from ndd.data.zeros import RawAmounts, ZeroTreatment
from ndd.errors import LOG, DataError, FitError, NddError, PluginError, listing, warn
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.tree.nodes import Tree

_OFTEN_ZERO = 0.2


@attrs.frozen(eq=False)
class Composition:
    values: Floats
    """A row per sample and a column per part, in column-major order."""
    parts: tuple[str, ...]
    covariates: pd.DataFrame
    """The other columns that were asked for. Its index holds the row labels."""
    places: Places
    zeros: ZeroTreatment
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def index(self) -> "pd.Index[Any]":
        return self.covariates.index

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.index, list(self.parts), copy=True)

    def take(self, rows: Ints | Flags) -> "Composition":
        return attrs.evolve(
            self,
            values=np.asfortranarray(self.values[rows]),
            covariates=self.covariates.iloc[rows],
            places=self.places.take(rows),
        )

    def require_variation(self) -> None:
        if self.n < 2:
            raise FitError("A fit needs two or more rows, and the data has one.")
        first = self.values[0]
        if all(np.allclose(self.values[rows], first, 1e-9, 0) for rows in (slice(50), slice(None))):
            raise FitError(f"The rows do not vary: all {self.n:,} have the same shares.")


def compose(
    table: Table,
    *,
    parts: str | Sequence[str] | None,
    tree: Tree | None,
    covariates: Sequence[str],
    drop_incomplete: bool,
    policy: str,
    treat_zeros: Callable[[RawAmounts], Floats],
) -> Composition:
    """Choose the parts, check each cell, treat the zeros, and close each row to sum one."""
    frame = table.frame
    numeric = {
        str(name): found
        for name, column in frame.items()
        if name not in covariates and (found := amounts(column)) is not None
    }
    names, note = choose_parts(table, numeric, parts, tree)
    notes = [note] if note else []
    if both := [name for name in names if name in covariates]:
        raise DataError(f"{listing(both)} cannot be both a part and a group or covariate.")
    columns = [numeric.get(name) or _refuse_text(table, name) for name in names]
    x = np.array([column.values for column in columns]).T
    others, places = _tidy_labels(frame[list(covariates)]), table.places
    zeros = ZeroTreatment(policy)
    warnings: list[str] = []
    if not (x.min() > 0 and x.max() < np.inf and others.notna().to_numpy().all()):
        rows = _complete_rows(table, names, columns, x, others, drop_incomplete)
        if len(rows) < len(x):
            dropped = np.setdiff1d(np.arange(len(x)), rows).tolist()
            notes.append(f"Dropped as incomplete: {places.names(dropped)}.")
        raw = _raw_amounts(table, names, columns, x, rows)
        x = raw.values
        if x.min() == 0:
            x, kept, zeros = _treated(raw, rows, places, policy, treat_zeros)
            notes.append(_zero_note(zeros, places))
            warnings += _zero_warnings(raw, zeros)
            rows = rows[kept]
        x, others, places = np.array(x, order="F"), others.iloc[rows], places.take(rows)
    with np.errstate(over="ignore"):
        totals = x.sum(axis=1)
    if not zeros.replaced and len(table.paths) < 2:
        odd, far = _odd_totals(x, totals, places)
        (warnings if far else notes).extend(odd)
    warnings += _lookalike_labels(others)
    x /= totals[:, None]
    if not x.min() > 0:
        place = places.where(int(x.min(axis=1).argmin()))
        raise DataError(f"{place} has amounts too large, or too far apart, for double precision.")
    x.flags.writeable = False
    for line in notes:
        LOG.info(line)
    for line in warnings:
        warn(line)
    every_note = (*table.notes, *notes)
    return Composition(
        x, tuple(names), others, places, zeros, every_note, tuple(warnings), table.paths
    )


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


def _lookalike_labels(covariates: pd.DataFrame) -> list[str]:
    messages = []
    for name, column in covariates.select_dtypes(exclude="number").items():
        labels = pd.Series(column.unique()[:1000]).astype(str)
        if len(alike := labels[labels.map(folded).duplicated(keep=False)]):
            messages.append(
                f"{name} has distinct labels that differ only in case or spaces: {listing(alike)}."
            )
    return messages


def _refuse_text(table: Table, name: str) -> Amounts:
    cell = table.frame[name].iloc[0]
    raise DataError(f"The part {name} does not hold numbers: {table.places.where(0)} has '{cell}'.")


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


def _treated(
    raw: RawAmounts,
    rows: Ints,
    places: Places,
    policy: str,
    treat_zeros: Callable[[RawAmounts], Floats],
) -> tuple[Floats, Flags, ZeroTreatment]:
    """The policy's rows, which of the raw ones it kept, and the record."""
    before = raw.values
    before.flags.writeable = False
    empty = ~before.any(axis=1)
    no_composition = DataError(
        f"Every part is 0 in {places.names(rows[empty].tolist())}, so there is no composition. "
        "Remove such rows, or use --zeros drop."
    )
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            after = np.asarray(treat_zeros(raw), dtype=float)
    except NddError:
        if empty.any():
            raise no_composition from None
        raise
    if after.shape != before.shape:
        raise PluginError(f"The zero policy {policy} changed the table's shape.")
    kept = ~np.isnan(after).all(axis=1)
    if (kept & empty).any():
        raise no_composition
    if not kept.any():
        raise DataError(f"The zero policy {policy} left no rows.")
    before, after = before[kept], after[kept]
    if not ((after > 0) & np.isfinite(after)).all():
        raise PluginError(f"The zero policy {policy} left cells that are not positive.")
    old, new = (x / x.sum(axis=1, keepdims=True) for x in (before, after))
    i, j = np.nonzero(before == 0)
    cells = zip(rows[kept][i].tolist(), (raw.parts[k] for k in j), new[i, j].tolist(), strict=True)
    rescaled = int((~np.isclose(old, new, 1e-12, 0) & (before > 0)).sum())
    return after, kept, ZeroTreatment(policy, tuple(cells), rescaled, tuple(rows[~kept].tolist()))


def _zero_note(zeros: ZeroTreatment, places: Places) -> str:
    rows = dict.fromkeys([row for row, _, _ in zeros.replaced] + list(zeros.dropped))
    return f"{str(zeros).removesuffix('.')}: {places.names(rows)}."


def _zero_warnings(raw: RawAmounts, zeros: ZeroTreatment) -> list[str]:
    shares = (raw.values == 0).mean(axis=0)
    often = [f"{p} ({s:.0%})" for p, s in zip(raw.parts, shares, strict=True) if s >= _OFTEN_ZERO]
    if not often:
        return []
    return [
        f"Many rows are zero in {listing(often)}. The fit there mostly reflects the zero policy "
        f"{zeros.policy}: try another, or merge rare parts."
    ]


def _odd_totals(x: Floats, totals: Floats, places: Places) -> tuple[list[str], bool]:
    """Where most rows have one total, those with another; and whether any is far from it."""
    sample = totals[:: len(totals) // 500 + 1]
    usual = float(np.median(sample))
    if not 1e-100 < usual < 1e100 or x[:50].max() > 1e100:
        return [], False
    slack = 0.02 * usual + min(rounding_unit(x[:50].ravel()) * x.shape[1] / 2, 0.03 * usual)
    odd = np.flatnonzero(np.abs(totals - usual) > slack)
    if not len(odd) or (np.abs(sample - usual) <= slack / 2).mean() < 0.75:
        return [], False
    decades = np.abs(np.log10(totals[odd]) - np.log10(usual))
    far = (decades > np.log10(1.5)) & (
        np.abs(decades - 2) > 0.01
    )  # percent among proportions is fine
    found = listing((f"{total:.4g}" for total in totals[odd[:5]]), 5)
    return [
        f"Most rows add up to {usual:.4g}, but not {places.names(odd.tolist())} ({found}). Such "
        "rows are rescaled: check them for a typing error, and that they are samples."
    ], bool(far.any())
