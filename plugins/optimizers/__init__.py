"""Ways to find Dirichlet MLEs."""

from ndd.plugin import Optimizer, hookimpl

from .fixed_point import FixedPoint
from .lbfgs import Lbfgs
from .newton import Newton


@hookimpl
def ndd_optimizers() -> list[type[Optimizer]]:
    return [Newton, FixedPoint, Lbfgs]
