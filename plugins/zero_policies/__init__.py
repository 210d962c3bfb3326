"""Ways to treat zeros."""

from ndd.plugin import ZeroPolicy, hookimpl

from .censored import Censored
from .drop import Drop
from .multiplicative import Multiplicative
from .pseudocount import Pseudocount
from .refuse import Refuse
from .shrink import Shrink


@hookimpl
def ndd_zero_policies() -> list[type[ZeroPolicy]]:
    return [Refuse, Multiplicative, Pseudocount, Shrink, Drop, Censored]
