"""Ways to find trees."""

from ndd.plugin import Search, hookimpl

from .auto import Auto
from .cascade import Cascade
from .exact import Exact
from .exhaustive import Exhaustive
from .greedy import Greedy
from .local import Local


@hookimpl
def ndd_searches() -> list[type[Search]]:
    return [Auto, Greedy, Exact, Local, Exhaustive, Cascade]
