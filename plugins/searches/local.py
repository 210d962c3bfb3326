"""Hill climbing, for many parts.

It starts from the binary tree of `agglomeration`, and dissolves each node whose removal improves
the criterion. It then climbs with the changes in `moves`, trying subtree pruning and regrafting
last. Clade probabilities are estimated by `mcmc`.
"""

import attrs

import ndd
from ndd.plugin import Criterion, NodeScorer, Ranking, build_tree

from .agglomeration import agglomerate
from .hill_climbing import HillClimb, Stage
from .limits import is_costly, require_at_most
from .mcmc import sample_trees
from .nodes import Patch, nodes_of

_START_ROWS = 2_000


@attrs.frozen
class Local:
    """Hill climbing from a good start, to 1,000 parts."""

    name = "local"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        require_at_most(1000, scorer, self.name, "Merge rare parts, or give a tree=.")
        climb = HillClimb(scorer, criterion, _start(scorer), top)
        for stage in list(Stage)[: -1 if getattr(scorer, "rough", False) else None]:
            neighbours = climb.run(stage)
        trees = [set(climb.nodes)] + [
            climb.nodes.keys() - move.old | set(move.new) for move in neighbours[: 3 * top - 1]
        ]
        distinct = list(dict.fromkeys(frozenset(map(sum, nodes)) for nodes in trees))
        return Ranking(
            [build_tree(scorer.parts, clades) for clades in distinct[:top]],
            proven=len(scorer.parts) == 2,
        )

    def weigh(
        self, scorer: NodeScorer, price: float, best: ndd.Tree
    ) -> tuple[dict[int, float], float, bool]:
        """Estimates of each clade's probability, and of the log of all trees' total weight."""
        given = nodes_of(best, scorer.parts)
        mode = _likely_mode(scorer, price, given)
        # Half the chains start without the weaker clades, so that the starts are dispersed.
        starts = [mode, _tree(_dissolved(scorer, 2 * price, mode))]
        return *sample_trees(scorer, price, starts, given), False


@attrs.frozen
class _NegativeLogPosterior:
    """A criterion: −2 times a tree's log posterior probability, up to a constant."""

    per_parameter: float

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return 2 * (self.per_parameter * n_params - loglik)


def _start(scorer: NodeScorer) -> Patch:
    # Scoring a node moves the scorer's meter, which is the only way to show progress.
    return agglomerate(scorer.sample(_START_ROWS), lambda pair: scorer.score([pair]))


def _likely_mode(scorer: NodeScorer, price: float, given: Patch) -> Patch:
    """Where the chains start: the better of the given tree and a fresh start, after climbing."""
    kept, fresh = (_dissolved(scorer, price, start) for start in (given, _start(scorer)))
    climb = max(kept, fresh, key=lambda c: sum(c.nodes.values()) - price * len(c.nodes))
    climb.run(Stage.REARRANGE)
    if climb is fresh and not is_costly(scorer):
        climb.run(Stage.REGRAFT)
    return _tree(climb)


def _dissolved(scorer: NodeScorer, price: float, start: Patch) -> HillClimb:
    climb = HillClimb(scorer, _NegativeLogPosterior(price / scorer.per_edge), start, 1)
    climb.run(Stage.DISSOLVE)
    return climb


def _tree(climb: HillClimb) -> Patch:
    return {sum(node): node for node in climb.nodes}
