"""Leave out the rows with a zero. The rest is a biased sample, unless zeros are rare accidents."""

import attrs
import numpy as np

from ndd.plugin import Floats, RawAmounts


@attrs.frozen
class Drop:
    """Leaves out each row that has a zero."""

    name = "drop"
    in_words = "leaving out the rows that had any"

    def treat(self, amounts: RawAmounts) -> Floats:
        return np.where(amounts.values.all(axis=1, keepdims=True), amounts.values, np.nan)
