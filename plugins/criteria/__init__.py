"""Ways to score a tree."""

from ndd.plugin import Criterion, hookimpl

from .aic import Aic
from .aicc import Aicc
from .bic import Bic
from .ebic import Ebic
from .loglik import Loglik


@hookimpl
def ndd_criteria() -> list[type[Criterion]]:
    return [Bic, Aic, Aicc, Loglik, Ebic]
