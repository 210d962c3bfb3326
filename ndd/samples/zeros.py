"""Applying a zero policy: what it is given, the checks on its answer, and the record."""

from collections.abc import Callable

import attrs
import numpy as np

from ndd.errors import DataError, NddError, PluginError, counted, listing
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.tables.table import Places

_OFTEN_ZERO = 0.2


@attrs.frozen(eq=False)
class RawAmounts:
    """Rows before closure, in the data's own units. Cells below detection are 0."""

    values: Floats
    limits: Floats
    """A limit of detection where the cell states one, and NaN elsewhere."""
    parts: tuple[str, ...]
    _places: Places
    _text: Callable[[int, int], str]

    def describe(self, cells: Flags) -> str:
        """The first few marked cells, for a message: `wt.csv, line 4, OQ is 0`."""
        rows, columns = np.nonzero(cells)
        shown = [
            f"{self._places.where(i)}, {self.parts[j]} is {self._text(i, j)}"
            for i, j in zip(rows[:4].tolist(), columns[:4].tolist(), strict=True)
        ]
        more = len(rows) - len(shown)
        return "; ".join(shown) + (f"; likewise {counted(more, 'more cell')}" if more else "")


@attrs.frozen(repr=False)
class ZeroTreatment:
    """What a zero policy did. Rows are positions in the data as given, from 0."""

    policy: str
    replaced: tuple[tuple[int, str, float], ...] = ()
    """The row, the part and the new share of each zero."""
    rescaled: int = 0
    """How many other cells have a different share as a result."""
    dropped: tuple[int, ...] = ()

    def __str__(self) -> str:
        done = []
        if self.replaced:
            parts = listing(dict.fromkeys(part for _, part, _ in self.replaced))
            done.append(f"replaced {counted(len(self.replaced), 'zero')} in {parts}")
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


def zero_note(zeros: ZeroTreatment, places: Places) -> str:
    rows = dict.fromkeys([row for row, _, _ in zeros.replaced] + list(zeros.dropped))
    return f"{str(zeros).removesuffix('.')}: {places.names(rows)}."


def zero_warnings(raw: RawAmounts, zeros: ZeroTreatment) -> list[str]:
    shares = (raw.values == 0).mean(axis=0)
    often = [f"{p} ({s:.0%})" for p, s in zip(raw.parts, shares, strict=True) if s >= _OFTEN_ZERO]
    if not often:
        return []
    return [
        f"Many rows are zero in {listing(often)}. The fit there mostly reflects the zero policy "
        f"{zeros.policy}: try another, or merge rare parts."
    ]
