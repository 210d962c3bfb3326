"""The default. The model needs positive parts, and every treatment of zeros is a judgement."""

import attrs
import numpy as np

import ndd
from ndd.plugin import Floats, RawAmounts


@attrs.frozen
class Refuse:
    """Stops at a zero, and says where it is."""

    name = "refuse"

    def treat(self, amounts: RawAmounts) -> Floats:
        zero = amounts.values == 0
        if np.isfinite(amounts.limits).any():
            likely = "These are under a limit of detection: use zeros='censored'."
        else:
            likely = (
                "If the part was there but too small to measure, use zeros='censored'. If it is "
                "truly absent, use zeros='drop', or merge=."
            )
        raise ndd.DataError(
            f"{amounts.describe(zero)}, and the model needs positive parts. {likely} The other "
            "choices for zeros= are multiplicative, pseudocount and shrink."
        )
