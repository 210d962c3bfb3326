"""Ways to estimate a node's alphas."""

from ndd.plugin import EstimationMethod, hookimpl

from .firth import Firth
from .mle import Mle
from .moments import Moments
from .shrinkage import Shrinkage


@hookimpl
def ndd_estimation_methods() -> list[type[EstimationMethod]]:
    return [Mle, Firth, Moments, Shrinkage]
