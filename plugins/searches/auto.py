"""The default: `exact` while it is quick, and `local` beyond."""

import attrs

from ndd.plugin import Criterion, NodeScorer, Ranking

from .exact import Exact
from .local import Local


@attrs.frozen
class Auto:
    """exact to 10 parts, local beyond."""

    name = "auto"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        chosen: Exact | Local = Exact() if len(scorer.parts) <= 10 else Local()
        return attrs.evolve(chosen.search(scorer, criterion, top), search=chosen.name)
