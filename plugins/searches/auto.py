"""The default: `exact` while it is quick, and `local` beyond."""

import attrs

import ndd
from ndd.plugin import Criterion, NodeScorer, Ranking, node_price

from .exact import Exact
from .inside_outside import sum_over_likely_trees
from .limits import is_costly, most_parts_quickly
from .local import Local


@attrs.frozen
class Auto:
    """exact while it is quick, which is to 18 parts for one sample; local beyond."""

    name = "auto"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        p, chosen = len(scorer.parts), _by_fitting_every_node(scorer)
        if p <= most_parts_quickly(scorer) and node_price(scorer, criterion.score) is not None:
            chosen = Exact()
        return attrs.evolve(chosen.search(scorer, criterion, top), search=chosen.name)

    def weigh(
        self, scorer: NodeScorer, price: float, best: ndd.Tree
    ) -> tuple[dict[int, float], float, bool]:
        chosen = _by_fitting_every_node(scorer)
        if isinstance(chosen, Local) and (summed := sum_over_likely_trees(scorer, price, best)):
            return *summed, True
        return chosen.weigh(scorer, price, best)


def _by_fitting_every_node(scorer: NodeScorer) -> Exact | Local:
    return Exact() if len(scorer.parts) <= (6 if is_costly(scorer) else 10) else Local()
