"""Add the same small count to every cell. Half a count is the Jeffreys prior."""

import attrs
import numpy as np

import ndd
from ndd.plugin import Floats, RawAmounts

from ..options import positive


@attrs.frozen
class Pseudocount:
    """Adds half a count to every cell; for counts."""

    name = "pseudocount"
    in_words = "adding a pseudocount to every cell"
    count: float = positive(0.5)

    def treat(self, amounts: RawAmounts) -> Floats:
        added, totals = self.count * len(amounts.parts), amounts.values.sum(axis=1)
        usual = np.quantile(totals, 0.5, weights=amounts.weights, method="inverted_cdf")
        if added > 0.25 * usual:
            raise ndd.DataError(
                f"The pseudocounts add {added:g} to rows that total about {usual:g}, and would "
                "swamp the data. Give a smaller one: zeros='pseudocount:count=NUMBER'."
            )
        return amounts.values + self.count
