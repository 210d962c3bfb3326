"""Applying a zero policy: what it is given, the checks on its answer, and the record."""

from collections import Counter
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, NddError, PluginError, counted, listing
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.tables.table import Places


@attrs.frozen(eq=False)
class RawAmounts:
    """Rows before closure, in the data's own units. Cells below detection are 0."""

    values: Floats
    limits: Floats
    """A limit of detection where the cell states one, and NaN elsewhere."""
    parts: tuple[str, ...]
    weights: Floats
    """By row: how many rows each stands for. Without frequency weights they are all 1."""
    _places: Places
    _cells: pd.DataFrame
    """The same cells as the table has them."""

    def describe(self, cells: Flags) -> str:
        """The first few marked cells, for a message: `wt.csv, line 4, OQ is 0`."""
        rows, columns = np.nonzero(cells)
        shown = [
            f"{self._places.where(i)}, {self.parts[j]} is {self._text(i, j)}"
            for i, j in zip(rows[:4].tolist(), columns[:4].tolist(), strict=True)
        ]
        more = len(rows) - len(shown)
        return "; ".join(shown) + (f"; likewise {counted(more, 'more cell')}" if more else "")

    def _text(self, row: int, column: int) -> str:
        cell = self._cells.iloc[row, column]
        if isinstance(cell, str):
            return repr(cell)
        return "missing" if pd.isna(cell) else f"{self.values[row, column]:.12g}"


def rows_of(raw: RawAmounts, rows: Ints, columns: list[int] | slice = slice(None)) -> RawAmounts:
    values, limits = (x[rows][:, columns] for x in (raw.values, raw.limits))
    parts, cells = np.array(raw.parts, dtype=object)[columns], raw._cells.iloc[rows, columns]
    return RawAmounts(
        values, limits, tuple(parts), raw.weights[rows], raw._places.take(rows), cells
    )


@attrs.frozen(repr=False)
class ZeroTreatment:
    """What a zero policy did. Rows are positions in the data as given, from 0."""

    policy: str
    replaced: tuple[tuple[int, str, float], ...] = attrs.field(default=(), eq=False)
    """The row, the part and the new share of each zero. A saved file does not hold them."""
    rescaled: int = 0
    """How many other cells have a different share as a result."""
    dropped: tuple[int, ...] = ()
    by_part: tuple[tuple[str, int], ...] = attrs.field()
    """Each part in which zeros were replaced, and how many."""

    @by_part.default
    def _count_by_part(self) -> tuple[tuple[str, int], ...]:
        return tuple(Counter(part for _, part, _ in self.replaced).items())

    @property
    def changed_anything(self) -> bool:
        return bool(self.by_part or self.dropped)

    def __str__(self) -> str:
        done = []
        if zeros := dict(self.by_part):
            done.append(f"replaced {counted(sum(zeros.values()), 'zero')} in {listing(zeros)}")
            done.append(f"rescaled {counted(self.rescaled, 'other cell')}")
        if self.dropped:
            done.append(f"dropped {counted(len(self.dropped), 'row')}")
        return f"The zero policy {self.policy} {' and '.join(done) or 'changed nothing'}."

    def __repr__(self) -> str:
        return f"<ZeroTreatment: {self}>"


def treat(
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
        "To leave such rows out, use drop_incomplete=True."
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
    cells = replaced_cells(before, new, rows[kept], raw.parts)
    rescaled = int((~np.isclose(old, new, 1e-12, 0) & (before > 0)).sum())
    return after, kept, ZeroTreatment(policy, cells, rescaled, tuple(rows[~kept].tolist()))


def replaced_cells(
    before: Floats, shares: Floats, rows: Ints, parts: tuple[str, ...]
) -> tuple[tuple[int, str, float], ...]:
    i, j = np.nonzero(before == 0)
    return tuple(zip(rows[i].tolist(), (parts[k] for k in j), shares[i, j].tolist(), strict=True))


def zero_note(zeros: ZeroTreatment, places: Places) -> str:
    rows = dict.fromkeys([row for row, _, _ in zeros.replaced] + list(zeros.dropped))
    return f"{str(zeros).removesuffix('.')}: {places.names(rows)}."
