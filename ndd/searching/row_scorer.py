"""Node scores from a criterion that sees the rows, such as a marginal likelihood."""

from collections.abc import Callable

import attrs
import numpy as np

from ndd.errors import NotApplicableError, PluginError
from ndd.families.node import Node
from ndd.families.scorer import Scorer
from ndd.numerics.arrays import Floats, chunks
from ndd.plumbing.progress import Advance, unwatched
from ndd.tree.clade_masks import Nodes, members

_CELLS = 60_000
"""So many branches at a time stay in the processor's cache."""


def by_rows(
    likelihood: Scorer,
    name: str,
    score_node: Callable[[Node], Floats],
    in_batches: bool,
    advance: Advance = unwatched,
) -> Scorer:
    """`score` is the criterion's, added over the groups, and `exact` is still the likelihood's."""
    if likelihood.rows is None:
        raise NotApplicableError(
            f"The criterion {name} scores the alphas of each Dirichlet node, so it serves one "
            "sample or groups, but not another family, a scorer of your own, or a regression with "
            "under four rows in some cell. Choose another criterion=."
        )
    groups, p, recipe = likelihood.rows(), len(likelihood.parts), likelihood.recipe
    counted = groups[0].estimator is None

    def score(nodes: Nodes) -> Floats:
        result = np.zeros(len(nodes))
        if not len(nodes):
            return result
        if not counted:  # a node of shares that has no maximum could not be fitted afterwards
            result[likelihood.score(nodes) == -np.inf] = -np.inf
        usable, k = np.flatnonzero(result == 0), len(nodes[0])
        for rows in groups:
            for some in chunks(len(usable), k * len(rows.values), _CELLS):
                clades = [int(clade) for i in usable[some] for clade in nodes[i]]
                among = members(clades, p).reshape(-1, k, p)
                if in_batches:
                    scores = score_node(rows.node(among))
                else:
                    scores = np.array([score_node(rows.node(one)) for one in among])
                result[usable[some]] += _checked(scores, len(among), name)
                advance(0)
        return result

    return attrs.evolve(
        likelihood,
        score=score,
        recipe=lambda advance: by_rows(recipe(advance), name, score_node, in_batches, advance),
        dual=None,
        approximates=False,
        costly=counted,
        penalised=True,
    )


def _checked(given: object, count: int, name: str) -> Floats:
    scores = np.asarray(given)
    if scores.shape != (count,) or scores.dtype.kind not in "fi" or not (scores < np.inf).all():
        raise PluginError(
            f"The criterion {name} must give each node one number, which is not NaN or "
            "+inf. To rule a node out, give -inf."
        )
    return scores
