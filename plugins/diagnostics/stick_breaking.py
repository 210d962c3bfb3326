"""A row as p − 1 independent normal scores.

At each node, a child's share of what its earlier siblings left is a beta, independent of all the
rest. Children go in the alphabetical order of their first parts, so the order in which a tree was
written does not matter.
"""

import numpy as np
from scipy import special

from ndd.plugin import Context, Floats


def break_order(context: Context) -> list[list[int]]:
    """Each node's edges, in the order in which they are broken off."""
    return [
        sorted(
            range(span.start, span.stop), key=lambda e: min(node.children[e - span.start].leaves)
        )
        for node, span in context.nodes
    ]


def normal_scores(order: list[list[int]], log_branches: Floats, alpha: Floats) -> Floats:
    """From (..., rows, edges) and alphas of shape (..., edges), to (..., rows, p − 1)."""
    columns = []
    for edges in order:
        logs, a = log_branches[..., edges], alpha[..., None, edges]
        later = np.logaddexp.accumulate(logs[..., :0:-1], axis=-1)[..., ::-1]
        b = np.cumsum(a[..., :0:-1], axis=-1)[..., ::-1]
        logit, a = logs[..., :-1] - later, a[..., :-1]
        # The tail on the point's own side of the mean is direct, by the beta's symmetry.
        side = np.where(logit < np.log(a / b), 1, -1)
        first, second = np.where(side > 0, a, b), np.where(side > 0, b, a)
        tail = special.betainc(first, second, special.expit(np.minimum(side * logit, 36)))
        columns.append(side * special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16)))
    return np.concatenate(columns, axis=-1)
