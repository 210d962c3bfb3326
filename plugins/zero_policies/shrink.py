"""Smithson and Verkuilen's transformation, (x (n − 1) + 1/p) / n, as DirichletReg uses it.

It moves every row towards the centre, by an amount that depends on the number of rows.
"""

import attrs
import numpy as np

from ndd.plugin import Floats, RawAmounts


@attrs.frozen
class Shrink:
    """Moves every row a little towards the centre (Smithson and Verkuilen)."""

    name = "shrink"
    in_words = "shrinking every row towards the centre"
    citation = (
        "Smithson, M. and Verkuilen, J. (2006). A better lemon squeezer? Maximum-likelihood "
        "regression with beta-distributed dependent variables. Psychological Methods 11, 54–71."
    )

    def treat(self, amounts: RawAmounts) -> Floats:
        n, p = amounts.weights.sum(), len(amounts.parts)
        shares = amounts.values / np.maximum(amounts.values.sum(axis=1, keepdims=True), 5e-324)
        return np.asarray((shares * (n - 1) + 1 / p) / n)
