"""The approximate posterior probability of each clade.

Every tree has the weight exp(−ebic / 2), where ebic is the extended BIC. A clade's probability is
the share of the total weight that belongs to trees which have it, and a search adds those up.
A score that has already paid for its parameters is a tree's log weight as it stands.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import attrs

from ndd.families.scorer import Recipe, Scorer
from ndd.plumbing.parallel import Runner
from ndd.plumbing.portable import Portable
from ndd.plumbing.progress import Advance
from ndd.searching.partial_trees import weigh_within
from ndd.searching.scorer import Weigh, charged, sums_of, tempered
from ndd.tree.clade_masks import nodes_of, parts_of
from ndd.tree.nodes import Tree, flat_tree

SURE = 0.9
"""The probability from which a clade is stated as fact, if the model fits."""


class Probabilities(NamedTuple):
    clades: dict[tuple[str, ...], float]
    trees: list[float]
    smallest: float
    """The probability of the tree without a searched clade. Unless some were given, it is flat."""
    exact: bool


@attrs.frozen(eq=False, slots=False)
class CladePosterior(Portable):
    """The posterior over trees. It is computed on first use, from a rebuilt scorer."""

    recipe: Recipe
    design_effect: float
    """How many of the rows are worth one independent row."""
    weigh: Weigh
    trees: tuple[Tree, ...]
    runner: Runner
    penalised: bool
    within: Tree | None = None
    """A partial tree. Only the trees that keep it then have any weight."""

    @cached_property
    def probabilities(self) -> Probabilities:
        with self.runner.meter("Weighing the clades; nodes fitted") as advance:
            scorer = self._scorer(advance)
            penalty, weigh = _node_penalty(scorer), self.weigh
            if self.within:
                weigh = partial(weigh_within, self.within, weigh)
            clades, log_total, exact = weigh(scorer, penalty, self.trees[0])
            shown = (*self.trees, self.within or flat_tree(scorer.parts))
            listed = [nodes_of(tree, scorer.parts) for tree in shown]
            sums = sums_of(scorer.score, listed)
        logs = [own - penalty * (len(nodes) - 1) for own, nodes in zip(sums, listed, strict=True)]
        *trees, smallest = [math.exp(min(0, log - log_total)) for log in logs]
        named = {
            parts_of(clade, scorer.parts): min(1.0, chance) for clade, chance in clades.items()
        }
        trees = [chance / max(1, sum(trees)) for chance in trees]
        return Probabilities(named, trees, smallest, exact)

    def _scorer(self, advance: Advance) -> Scorer:
        scorer = tempered(self.recipe(advance), self.design_effect)
        return charged(scorer, math.log(scorer.n) / 2)


def _node_penalty(scorer: Scorer) -> float:
    """What each node takes off a tree's log weight: half of its penalty in ebic."""
    if scorer.penalised:
        return 0.0
    return scorer.per_edge * math.log(scorer.n) / 2 + math.log(len(scorer.parts))
