"""The best generalized Dirichlet: the best order in which to split off one part at a time.

Dynamic programming over subsets takes p 2^(p−1) beta fits in place of p! / 2 orders.
"""

import attrs

from ndd.plugin import Criterion, NodeScorer, Ranking

from .limits import require_at_most
from .subsets import SubsetSearch, one_against_rest


@attrs.frozen
class Cascade:
    """The best generalized Dirichlet order, to 20 parts."""

    name = "cascade"
    in_words = "a search among generalized Dirichlet distributions"
    citation = (
        "Connor, R. J. and Mosimann, J. E. (1969). Concepts of independence for proportions with a "
        "generalization of the Dirichlet distribution. Journal of the American Statistical "
        "Association 64, 194–206."
    )

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        require_at_most(20, scorer, self.name, "Use search='local', which is not held to cascades.")
        trees = SubsetSearch(scorer, one_against_rest).top_trees(criterion, top)
        return Ranking(trees, proven=len(scorer.parts) == 2)
