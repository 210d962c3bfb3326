"""Means and covariances of the shares, from alphas by edge."""

import numpy as np

from ndd.families.shares.density import log_branch_means
from ndd.numerics.arrays import Floats
from ndd.tree.layout import Layout


def mean(layout: Layout, alpha: Floats) -> Floats:
    return np.exp(layout.log_parts(log_branch_means(layout, alpha)))


def log_moment_ratios(layout: Layout, alpha: Floats) -> Floats:
    """log(E[m²] / E[m]²) for the mass m below each vertex."""
    others = layout.sibling_sums(alpha)
    return layout.path_sums(np.log1p(others / alpha / (alpha + others + 1)).clip(None, 300))


def relative_cov(layout: Layout, alpha: Floats) -> Floats:
    """cov / (mean × mean), which for two parts depends only on the node where they separate."""
    p, ratios = len(layout.parts), log_moment_ratios(layout, alpha).clip(None, 600)
    separating = np.expm1(ratios[p:] - np.log1p(1 / layout.node_sums(alpha)))
    order = {part: i for i, part in enumerate(layout.tree.leaves)}
    upper = np.zeros((p, p))
    for node, value in zip(layout.nodes, separating, strict=True):
        end = order[node.leaves[-1]] + 1
        for child in node.children:
            start, stop = order[child.leaves[0]], order[child.leaves[-1]] + 1
            upper[start:stop, stop:end] = value
    positions = [order[part] for part in layout.parts]
    between: Floats = (upper + upper.T)[np.ix_(positions, positions)]
    np.fill_diagonal(between, np.expm1(ratios[:p]))
    return between
