"""The default: `exact` while it is quick, and `local` beyond."""

import attrs

import ndd
from ndd.plugin import Criterion, NodeScorer, Ranking

from .exact import Exact
from .limits import is_costly
from .local import Local


@attrs.frozen
class Auto:
    """exact to 10 parts, local beyond."""

    name = "auto"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        chosen = _choose(scorer)
        return attrs.evolve(chosen.search(scorer, criterion, top), search=chosen.name)

    def weigh(
        self, scorer: NodeScorer, price: float, best: ndd.Tree
    ) -> tuple[dict[int, float], float, bool]:
        return _choose(scorer).weigh(scorer, price, best)


def _choose(scorer: NodeScorer) -> Exact | Local:
    return Exact() if len(scorer.parts) <= (6 if is_costly(scorer) else 10) else Local()
