"""A tree of the parts that vary together, for when none is given. It needs no fit.

It is the average-linkage tree of the correlations between the parts' centred log ratios, after the
whole design has been regressed out. Since it sees only residuals, it cannot flatter any effect.
"""

import numpy as np

from ndd import Tree
from ndd.toolkit import Floats, flat_tree, whitening

_LEAST_DF = 10
_LEAST_SEEN = 0.2
"""A part that is seen in a smaller fraction of the rows hangs from the root."""


def residual_tree(counts: Floats, parts: tuple[str, ...], design: Floats) -> Tree:
    """A clade is kept if it is more correlated than its parent by more than chance would give."""
    from scipy.cluster import hierarchy  # which is slow to load
    from scipy.spatial.distance import squareform

    basis = design @ whitening(design)
    df, common = len(counts) - basis.shape[1], (counts > 0).mean(axis=0) >= _LEAST_SEEN
    if df < _LEAST_DF or (size := int(common.sum())) < 3:
        return flat_tree(parts)
    totals = counts.sum(axis=1, keepdims=True)
    logs = np.log1p(counts[:, common] / totals * np.median(totals))
    logs -= logs.mean(axis=1, keepdims=True)
    logs -= basis @ (basis.T @ logs)
    logs /= np.sqrt((logs**2).sum(axis=0) + 1e-300)
    merges = hierarchy.linkage(squareform((1 - logs.T @ logs).clip(0), checks=False), "average")
    strengths = np.arctanh(np.clip(1 - merges[:, 2], 0, 0.999))
    # The largest of a part's chance correlations is about this, on Fisher's scale.
    chance = np.sqrt(2 * np.log(size) / df)

    kept, above = np.zeros(size - 1, bool), np.zeros(2 * size - 1)
    above[-1] = strengths[-1]
    for i in reversed(range(size - 1)):
        kept[i] = strengths[i] >= above[size + i] + chance
        above[merges[i, :2].astype(int)] = strengths[i] if kept[i] else above[size + i]
    subtrees = [[Tree(name=parts[j])] for j in np.flatnonzero(common)]
    for keep, (left, right) in zip(kept, merges[:, :2].astype(int), strict=True):
        children = subtrees[left] + subtrees[right]
        subtrees.append([Tree(children)] if keep else children)
        subtrees[left] = subtrees[right] = []
    return Tree([*subtrees[-1], *(Tree(name=parts[j]) for j in np.flatnonzero(~common))])
