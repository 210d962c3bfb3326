"""Each clade's exact posterior probability, by the inside-outside algorithm.

The inside pass is the recursion of `subsets`, with a sum in place of the maximum: total(S) is the
sum, over the partitions of S, of the node's weight times total(A) for each child A. In the outside
pass, a node on S has the probability of S times its own share of total(S), and passes that on to
each of its children.

With ample rows, few nodes are in any tree that weighs enough to matter, and the `trellis` lists
them. The sums then go on past the parts at which every node could be fitted.
"""

import math
from functools import partial

import numpy as np

import ndd
from ndd.plugin import NodeScorer

from .limits import most_parts_quickly
from .nodes import nodes_of, score_all
from .scored_nodes import ScoredNodes
from .subsets import all_partitions, node_batches
from .trellis import best_trees

_FEW_PARTS, _MOST_PARTS = 8, 16
"""On fewer it is as quick to fit every node. On more, a try that fails would waste seconds."""
_MOST_LEFT_OUT, _MOST_NODES = 1e-6, 1_000


def sum_over_likely_trees(
    scorer: NodeScorer, penalty: float, best: ndd.Tree
) -> tuple[dict[int, float], float] | None:
    """As `sum_over_trees`, without trees that together weigh under a millionth of the likeliest.

    It is None if the others have too many nodes. The clades of `best` are always listed.
    """
    p, dual = len(scorer.parts), getattr(scorer, "dual", None)
    if not (dual and _FEW_PARTS < p <= min(_MOST_PARTS, most_parts_quickly(scorer))):
        return None
    trees = math.prod(range(2 * p - 3, 0, -2)) * 2 ** (p - 2)  # a binary tree, less some clades
    reach, root = math.log(trees / _MOST_LEFT_OUT), 2**p - 1
    every, score = dual([1 << j for j in range(p)], []), partial(score_all, scorer)
    found = best_trees(every, p, score, penalty, 1, reach=reach, most_nodes=_MOST_NODES)
    if not (found.trees and found.every_node):
        return None
    likely = ScoredNodes(found.every_node, penalty)
    given = dict.fromkeys(nodes_of(best, scorer.parts).keys() - {root}, 0.0)
    return given | likely.probabilities(root), likely.log_totals[root]


def sum_over_trees(scorer: NodeScorer, penalty: float) -> tuple[dict[int, float], float]:
    """Every clade's probability, and the log of the total weight of all trees."""
    p = len(scorer.parts)
    sizes = np.bitwise_count(np.arange(2**p))
    log_total = np.where(sizes == 1, 0.0, -np.inf)
    batches = []
    for size in range(2, p + 1):
        alike = np.flatnonzero(sizes == size)
        for subsets, children, scores in node_batches(scorer, all_partitions, alike, size):
            logs = scores + log_total[children].sum(axis=0) - (penalty if size < p else 0)
            log_total[subsets] = np.logaddexp(log_total[subsets], np.logaddexp.reduce(logs, axis=1))
            batches.append((subsets, children.astype(np.int16), logs))

    probability = np.zeros(2**p)
    probability[-1] = 1
    divisor = np.where(log_total > -np.inf, log_total, 0)
    for subsets, children, logs in reversed(batches):
        nodes = probability[subsets, None] * np.exp(logs - divisor[subsets, None])
        for child in children:
            probability += np.bincount(child.ravel(), nodes.ravel(), 2**p)
    clades = np.flatnonzero((sizes > 1) & (sizes < p))
    shares = np.minimum(probability[clades], 1)
    return dict(zip(clades.tolist(), shares.tolist(), strict=True)), float(log_total[-1])
