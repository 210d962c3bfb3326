"""The best of all trees, with proof, by dynamic programming over subsets.

It takes Bell(p + 1) node fits: 678,570 for the 282,137,824 trees on 10 parts. Where the criterion
does not charge for parameters, the best tree is binary and 3^p / 2 beta fits are enough; that is
used from 12 parts, where the runners-up are then binary too.
"""

import attrs

import ndd
from ndd.plugin import Criterion, NodeScorer, Ranking

from .inside_outside import sum_over_trees
from .limits import require_at_most
from .local import Local
from .subsets import SubsetSearch, all_partitions, bipartitions

_MOST_PARTS = 11


@attrs.frozen
class Exact:
    """The provably best tree, to 11 parts (16 with the criterion loglik)."""

    name = "exact"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        binary = len(scorer.parts) > _MOST_PARTS and _ignores_size(scorer, criterion)
        require_at_most(16 if binary else _MOST_PARTS, scorer, self.name, "Use search='local'.")
        table = SubsetSearch(scorer, bipartitions if binary else all_partitions)
        trees = table.top_trees(criterion, top)
        # A wider node may stand where a binary one was passed over.
        return Ranking(trees, proven=not (binary and table.passed_over))

    def weigh(
        self, scorer: NodeScorer, price: float, best: ndd.Tree
    ) -> tuple[dict[int, float], float, bool]:
        """Each clade's probability, the log of all trees' total weight, and if these are exact."""
        if len(scorer.parts) > _MOST_PARTS:
            return Local().weigh(scorer, price, best)
        return *sum_over_trees(scorer, price), True


def _ignores_size(scorer: NodeScorer, criterion: Criterion) -> bool:
    """Whether more nodes can never score worse, so that some best tree is binary."""
    if getattr(scorer, "penalised", False):
        return False
    p = len(scorer.parts)
    sizes = [scorer.per_edge * edges for edges in range(p, 2 * p - 1)]
    scores = ({criterion.score(loglik, k, scorer.n) for k in sizes} for loglik in (-1e3, 1e3))
    return all(len(values) == 1 and max(values) < float("inf") for values in scores)
