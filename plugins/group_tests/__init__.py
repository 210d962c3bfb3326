"""Ways to turn a likelihood ratio into a p-value."""

from ndd.plugin import GroupTest, hookimpl

from .auto import Auto
from .bootstrap import Bootstrap
from .chi2 import Chi2
from .permutation import Permutation


@hookimpl
def ndd_group_tests() -> list[type[GroupTest]]:
    return [Auto, Chi2, Bootstrap, Permutation]
