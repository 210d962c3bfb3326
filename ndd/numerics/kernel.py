"""The compiled twins of the two Newton fits to counts, if a compiler was there to build them.

They serve only data sets from which nothing is drawn, such as replicates. The last digits of an
observed fit decide the random draws, so a seed gives the same p-value with the kernel and without.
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
        return importlib.import_module("ndd.numerics.newton")
    except ImportError:
        return None


def kernel_name() -> str:
    """Which is in use. The environment variable NDD_KERNEL=numpy turns the compiled one off."""
    return "compiled" if os.environ.get("NDD_KERNEL") != "numpy" and _built() else "numpy"


def kernel_for(counts: Floats) -> Any:
    """The compiled module, if it is in use and serves these counts; or else None."""
    usable = kernel_name() == "compiled" and counts.max(initial=0) <= _LARGEST_COUNT
    return _built() if usable else None
