"""Large neighbourhood search, for many parts: solve one small region after another exactly.

It starts from the binary tree of `agglomeration`, and `climbing` improves that. Where the model
holds, the start is nearly right, and one descent is enough. Where the start has misled, as on most
real tables, there are many local optima, so it climbs from several. The runners-up are the best
trees that all the scored nodes can make. Clade probabilities are estimated by `mcmc`.
"""

from collections.abc import Callable

import attrs
import numpy as np

import ndd
from ndd.plugin import Criterion, Floats, NodeScorer, Ranking, build_tree

from .agglomeration import agglomerate
from .climbing import Climb
from .limits import require_at_most
from .mcmc import sample_trees
from .nodes import nodes_of

_START_ROWS = 2_000
_NEW_CLADES, _GAIN = 0.25, 1.25
"""The start has misled if the descent finds so many new clades, and gains so much, for each part.
Simulated trees stay under the first, and the noise in flat rows under the second."""
_MOST_RESTARTS = 6
_FEW_PARTS = 20
"""Up to here other starts take about a second, and are tried whether the first misled or not."""


@attrs.frozen
class Local:
    """Solves regions of the tree exactly, to 1,000 parts."""

    name = "local"
    in_words = "a local search"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        require_at_most(1000, scorer, self.name, "Merge rare parts, or give a tree=.")
        groups, show = scorer.sample(_START_ROWS), getattr(scorer, "advance", lambda _amount: None)
        known = getattr(scorer, "start", None)
        start = nodes_of(known, scorer.parts) if known else agglomerate(groups, show)
        climb = Climb(scorer, criterion, start, groups)
        climb.prune()
        first, p = climb.worth, len(scorer.parts)
        climb.restart(start)
        climb.settle()
        if not getattr(scorer, "rough", False):
            climb.descend()
            new, gain = len(climb.tree.keys() - start), climb.worth - first
            misled = new > _NEW_CLADES * p and gain > _GAIN * p
            cheap = p <= _FEW_PARTS and climb.effort.restarted_parts > 0
            if p > climb.effort.more_tips and (misled or cheap):
                _try_other_starts(climb, groups, show)
        trees = [build_tree(scorer.parts, tree) for tree in climb.top_trees(top)]
        return Ranking(trees, proven=len(scorer.parts) == 2)

    def weigh(
        self, scorer: NodeScorer, price: float, best: ndd.Tree
    ) -> tuple[dict[int, float], float, bool]:
        """Estimates of each clade's probability, and of the log of all trees' total weight."""
        given = nodes_of(best, scorer.parts)
        posterior = _NegativeLogPosterior(price / scorer.per_edge)
        climb = Climb(scorer, posterior, given, scorer.sample(_START_ROWS))
        climb.settle()
        # Half the chains start without the weaker clades, so that the starts are dispersed.
        starts = [climb.tree, climb.without(2 * price)]
        return *sample_trees(scorer, price, starts, given), False


@attrs.frozen
class _NegativeLogPosterior:
    """A criterion: −2 times a tree's log posterior probability, up to a constant."""

    per_parameter: float

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return 2 * (self.per_parameter * n_params - loglik)


def _try_other_starts(climb: Climb, groups: list[Floats], show: Callable[[int], None]) -> None:
    """Climb thoroughly, from here and from the starts of resampled rows, and then from the best."""
    rng, p = np.random.default_rng(0), groups[0].shape[1]
    restarts = min(_MOST_RESTARTS, climb.effort.restarted_parts // p)
    patience = max(1, min(restarts, p // _FEW_PARTS))  # a larger tree has more regions to draw
    climb.persist(patience)
    for _ in range(restarts):
        climb.restart(agglomerate([_resampled(rows, rng) for rows in groups], show))
        climb.settle()
        climb.persist(patience)
    climb.recombine()
    climb.persist(restarts)


def _resampled(rows: Floats, rng: np.random.Generator) -> Floats:
    """A bootstrap sample that ignores the order of the rows and of the parts."""
    order = np.argsort(np.log(rows).sum(axis=1).round(9), kind="stable")
    return np.asarray(rows[order[rng.integers(len(rows), size=len(rows))]])
