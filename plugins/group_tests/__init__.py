"""Ways to a p-value."""

from ndd.plugin import GroupTest, hookimpl

from .auto import Auto
from .bootstrap import Bootstrap
from .chi2 import Chi2
from .permutation import Permutation
from .robust import Robust


@hookimpl
def ndd_group_tests() -> list[type[GroupTest]]:
    return [Auto, Chi2, Bootstrap, Permutation, Robust]
