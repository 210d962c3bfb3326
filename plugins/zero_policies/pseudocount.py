"""Add the same small count to every cell. Half a count is the Jeffreys prior."""

import attrs
import numpy as np

from ndd.plugin import Floats, RawAmounts, warn

from ..options import positive


@attrs.frozen
class Pseudocount:
    """Adds half a count to every cell; for counts."""

    name = "pseudocount"
    count: float = positive(0.5)

    def treat(self, amounts: RawAmounts) -> Floats:
        added, usual = self.count * len(amounts.parts), np.median(amounts.values.sum(axis=1))
        if added > 0.25 * usual:
            warn(
                f"The pseudocounts add {added:g} to rows that total about {usual:g}, and swamp the "
                "data. Give a smaller one (pseudocount:count=NUMBER), or use multiplicative."
            )
        return amounts.values + self.count
