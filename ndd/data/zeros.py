"""What a zero policy is given, and the record of what it did."""

from collections.abc import Callable

import attrs
import numpy as np

from ndd.data.table import Places
from ndd.errors import counted, listing
from ndd.numerics.arrays import Flags, Floats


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
