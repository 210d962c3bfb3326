"""Ways to score a tree."""

from ndd.plugin import Criterion, NodeCriterion, hookimpl

from .aic import Aic
from .aicc import Aicc
from .bic import Bic
from .ebic import Ebic
from .laplace import Laplace
from .loglik import Loglik
from .loo import Loo


@hookimpl
def ndd_criteria() -> list[type[Criterion | NodeCriterion]]:
    return [Bic, Aic, Aicc, Loglik, Ebic, Laplace, Loo]
