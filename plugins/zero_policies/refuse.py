"""The default. The model needs positive parts, and every treatment of zeros is a judgement."""

import attrs

import ndd
from ndd.plugin import Floats, RawAmounts


@attrs.frozen
class Refuse:
    """Stops at a zero, and says where it is."""

    name = "refuse"

    def treat(self, amounts: RawAmounts) -> Floats:
        raise ndd.DataError(
            f"{amounts.describe(amounts.values == 0)}, and the model needs positive parts. Choose "
            "a treatment with --zeros: multiplicative, pseudocount, shrink or drop."
        )
