"""Multiplicative replacement, for amounts that were too small to measure.

A zero becomes `fraction` of its limit of detection, and the rest of the row shrinks in proportion,
so ratios between the other parts are kept.
"""

import attrs

from ndd.plugin import Floats, RawAmounts

from ..options import positive
from .detection import filled, share_limits


@attrs.frozen
class Multiplicative:
    """Replaces a zero by a fraction of its detection limit; for measurements."""

    name = "multiplicative"
    in_words = "multiplicative replacement"
    citation = (
        "Martín-Fernández, J. A., Barceló-Vidal, C. and Pawlowsky-Glahn, V. (2003). Dealing with "
        "zeros and missing values in compositional data sets using nonparametric imputation. "
        "Mathematical Geology 35, 253–278."
    )
    serves = ("noise",)
    fraction: float = positive(0.65, below=1.000001)
    limit: float | None = positive(None)
    """A limit in the data's units, for cells that state none."""
    noise: float | None = positive(None)
    """Negative amounts down to minus this count as under the limit."""

    def treat(self, amounts: RawAmounts) -> Floats:
        limits = share_limits(amounts, self.limit, amounts.values.sum(axis=1, keepdims=True))
        return filled(amounts, self.fraction * limits, self.name)
