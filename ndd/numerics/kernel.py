"""The compiled twins of some inner loops, if a compiler was there to build them.

The last digits of an observed fit decide the random draws, and a seed must give the same p-value
with the kernel and without. So the special functions agree with their twins in every digit, and the
Newton fits serve only what nothing is drawn from: replicates, and the nodes of a search.
"""

import importlib
import os
from functools import cache
from typing import Any

from ndd.numerics.arrays import Floats

_LARGEST_COUNT = 1e6
"""Beyond this, the kernel's log-likelihood loses digits that NumPy's keeps."""


@cache
def _built() -> Any:
    try:
        return importlib.import_module("ndd.numerics.compiled")
    except ImportError:
        return None


def kernel() -> Any:
    """The compiled module, or None. The environment variable NDD_KERNEL=numpy turns it off."""
    return None if os.environ.get("NDD_KERNEL") == "numpy" else _built()


def kernel_name() -> str:
    """Which inner loops are in use: `compiled` or `numpy`."""
    return "compiled" if kernel() else "numpy"


def kernel_for(counts: Floats) -> Any:
    """The compiled module, if it is in use and serves these counts; or else None."""
    return kernel() if counts.max(initial=0) <= _LARGEST_COUNT else None
