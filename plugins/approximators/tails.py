"""Both tails from the one that was worked out directly."""

import numpy as np
from numpy.typing import NDArray

from ndd.plugin import Floats


def both_tails(log_tail: Floats, is_upper: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    log_tail = np.minimum(log_tail, 0)
    with np.errstate(divide="ignore"):
        other = np.where(log_tail < -0.7, np.log1p(-np.exp(log_tail)), np.log(-np.expm1(log_tail)))
    return np.where(is_upper, other, log_tail), np.where(is_upper, log_tail, other)
