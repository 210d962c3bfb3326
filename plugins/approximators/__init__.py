"""Ways to work out a product of betas."""

from ndd.plugin import Approximator, hookimpl

from .contour import Contour
from .exact_integer import ExactInteger
from .monte_carlo import MonteCarlo
from .multiprecision import Mpmath
from .saddlepoint import Saddlepoint


@hookimpl
def ndd_approximators() -> list[type[Approximator]]:
    return [Contour, Saddlepoint, MonteCarlo, ExactInteger, Mpmath]
