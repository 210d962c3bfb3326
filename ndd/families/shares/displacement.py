"""Likelihood displacement for one sample of shares, without a pass over the other rows.

Leaving out row i turns the mean log branches s into s + (s − log b_i) / (n − 1). The displacement
is then 2n times the Kullback-Leibler divergence from the fit to the refit, which subtracts no large
likelihoods from one another.
"""

import numpy as np

from ndd.families.shares.density import node_logliks
from ndd.families.shares.dirichlet import divergence
from ndd.families.shares.estimation import DirichletEstimator
from ndd.numerics.arrays import Floats, chunks
from ndd.plumbing.progress import Advance
from ndd.tree.layout import Layout


def share_displacements(
    layout: Layout, estimator: DirichletEstimator, branches: Floats, alpha: Floats, advance: Advance
) -> Floats:
    """By (data sets, rows). It is infinite where a node has no maximum without that row."""
    if len(branches) == 1:
        result = _of_one_set(layout, estimator, branches[0], alpha[0], advance)[None]
    else:
        result = _of_many_sets(layout, estimator, branches, alpha)
    return np.where(np.isnan(result), np.inf, result)


def _of_one_set(
    layout: Layout, estimator: DirichletEstimator, logs: Floats, alpha: Floats, advance: Advance
) -> Floats:
    (n, edges), mean_log = logs.shape, logs.mean(axis=0)
    values = np.empty(n)
    for rows in chunks(n, edges, 4096 * edges):
        rest = mean_log + (mean_log - logs[rows]) / (n - 1)
        refits = estimator.edges(layout, rest, np.nan_to_num(alpha, nan=1))
        values[rows] = 2 * n * sum(divergence(alpha[s], refits[:, s]) for s in layout.spans)
        advance(len(refits))
    return values


def _of_many_sets(
    layout: Layout, estimator: DirichletEstimator, logs: Floats, alpha: Floats
) -> Floats:
    """Simulated data sets are small, so a plain difference of likelihoods has digits enough."""
    n, mean_log = logs.shape[1], logs.mean(axis=1, keepdims=True)
    refits = estimator.edges(layout, mean_log + (mean_log - logs) / (n - 1))
    whole = node_logliks(layout, alpha[:, None], mean_log)
    without = node_logliks(layout, refits, np.broadcast_to(mean_log, logs.shape))
    return np.asarray(2 * n * (whole - without).sum(axis=-1))
