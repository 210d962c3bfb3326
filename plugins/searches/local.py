"""Hill climbing, for many parts.

It starts from the tree of `agglomeration`, dissolves the nodes that do not pay their way, and then
climbs by the criterion with the changes in `moves`, regrafts last.
"""

import attrs

from ndd.plugin import Criterion, NodeScorer, Ranking, build_tree

from .agglomeration import agglomerate
from .climbing import Climb, Stage
from .limits import require_at_most
from .nodes import Patch

_START_ROWS = 2_000


@attrs.frozen
class Local:
    """Hill climbing from a good start, to 1,000 parts."""

    name = "local"

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        require_at_most(1000, scorer, self.name, "Merge rare parts, or give a --tree.")
        climb = Climb(scorer, criterion, _start(scorer), top)
        for stage in Stage:
            neighbours = climb.run(stage)
        trees = [set(climb.nodes)] + [
            climb.nodes.keys() - move.old | set(move.new) for move in neighbours[: 3 * top - 1]
        ]
        distinct = list(dict.fromkeys(frozenset(map(sum, nodes)) for nodes in trees))
        return Ranking(
            [build_tree(scorer.parts, clades) for clades in distinct[:top]],
            proven=len(scorer.parts) == 2,
        )


def _start(scorer: NodeScorer) -> Patch:
    # Scoring a node moves the scorer's meter, which is the only way to show progress.
    return agglomerate(scorer.sample(_START_ROWS), lambda pair: scorer.score([pair]))
