"""The best of all trees, with proof, by dynamic programming over subsets.

For one sample, under a criterion that charges a fixed price for a node, that is the `trellis`,
which fits only a few hundred nodes. Otherwise it is `subsets`, which fits all Bell(p + 1): 678,570
for the 282,137,824 trees on 10 parts. There, if the criterion does not charge for parameters, the
best tree is binary and 3^p / 2 beta fits are enough; that is used from 12 parts, where the
runners-up are then binary too.
"""

from functools import partial

import attrs

import ndd
from ndd.plugin import Criterion, NodeScorer, Ranking, build_tree, node_price

from .inside_outside import sum_over_likely_trees, sum_over_trees
from .limits import require_at_most
from .local import Local
from .nodes import score_all
from .subsets import SubsetSearch, all_partitions, bipartitions
from .trellis import best_trees, most_parts

_MOST_PARTS = 11


@attrs.frozen
class Exact:
    """The provably best tree: to 20 parts for one sample, and to 11 for groups."""

    name = "exact"
    in_words = "an exact search over all trees"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        p, price = len(scorer.parts), node_price(scorer, criterion.score)
        if (dual := getattr(scorer, "dual", None)) and price is not None:
            if p > _MOST_PARTS:
                advice = "More would not fit in a gigabyte of memory. Use search='local'."
                require_at_most(most_parts(dual([1, 2], [])), scorer, self.name, advice)
            every = dual([1 << j for j in range(p)], [])
            found = best_trees(every, p, partial(score_all, scorer), price, top)
            return Ranking(
                [build_tree(scorer.parts, one.tree) for one in found.trees], found.proven
            )
        nested = getattr(scorer, "nested", True) and not getattr(scorer, "penalised", False)
        binary = p > _MOST_PARTS and price == 0 and nested
        require_at_most(16 if binary else _MOST_PARTS, scorer, self.name, "Use search='local'.")
        table = SubsetSearch(scorer, bipartitions if binary else all_partitions)
        trees = table.top_trees(criterion, top)
        # A wider node may stand where a binary one was passed over.
        return Ranking(trees, proven=not (binary and table.passed_over))

    def weigh(
        self, scorer: NodeScorer, price: float, best: ndd.Tree
    ) -> tuple[dict[int, float], float, bool]:
        """Each clade's probability, the log of all trees' total weight, and if these are exact."""
        if summed := sum_over_likely_trees(scorer, price, best):
            return *summed, True
        if len(scorer.parts) > _MOST_PARTS:
            return Local().weigh(scorer, price, best)
        return *sum_over_trees(scorer, price), True
