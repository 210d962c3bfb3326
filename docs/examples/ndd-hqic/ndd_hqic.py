import math
from dataclasses import dataclass

from ndd.plugin import hookimpl


@dataclass(frozen=True)
class HannanQuinn:
    """Hannan and Quinn's criterion, between AIC and BIC."""

    name = "hqic"
    weight: float = 1.0

    def score(self, loglik, n_params, n):
        return -2 * loglik + 2 * self.weight * n_params * math.log(math.log(n))


@hookimpl
def ndd_criteria():
    return [HannanQuinn]
