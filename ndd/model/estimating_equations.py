"""Mean shares by the multinomial-logit estimating equations, Σ z (x_A − μ_A x_S) = 0.

Here z is a row of the model matrix, x_S the row's share of a node, and μ_A the branch mean of its
child A. The equations hold whatever the rows' distribution, so they estimate the mean of the rows'
shares. They are also the likelihood equations of the multinomial (McCullagh and Nelder, 1989).
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ndd.errors import FitError
from ndd.model.design import Design, whitening
from ndd.numerics.arrays import Floats, Ints, distinct, log_softmax, sums_by
from ndd.tree.layout import Layout
from ndd.tree.nodes import flat_tree

_MOST_STEPS = 500


def branch_means(layout: Layout, masses: Floats, cell: Ints, matrix: Floats) -> Floats:
    """For each row of masses by edge. The model matrix has a row for each cell."""
    first, kind = distinct(np.zeros(len(matrix)), *matrix.T[::-1])  # it may have no column
    sums, basis = sums_by(kind[cell], masses), matrix[first] @ whitening(matrix[first])
    if basis.shape[1] == len(first):
        means = sums / layout.node_sums(sums).clip(1e-300)[:, layout.tails]
    else:
        means = means_from_logits(layout, basis @ solve_logits(layout, sums, basis))
    return np.asarray(means[kind[cell]])


def solve_logits(layout: Layout, masses: Floats, x: Floats) -> Floats:
    """The coefficients by (columns of x, edges). Those of a node may all be shifted alike.

    A multinomial logit is a Poisson regression for each child, with a free total for each row. So
    each step is one of Newton's for every child apart, after which the totals are restored. That
    takes time in proportion to the number of edges, where a joint step would take its cube.
    """
    totals = layout.node_sums(masses)[:, layout.tails]
    constant = np.linalg.lstsq(x, np.ones(len(x)))[0]
    coefficients = np.outer(constant, np.log(masses.sum(axis=0) + 1e-12))
    for _ in range(_MOST_STEPS):
        fitted = totals * means_from_logits(layout, x @ coefficients)
        gradient = x.T @ (masses - fitted)
        step = (poisson_covariances(fitted, x) @ gradient.T[..., None])[..., 0].T
        coefficients += step / np.abs(x @ step).max(axis=0).clip(1)
        misfit = (gradient * step).sum(axis=0) / (totals.sum(axis=0) + 1e-300)
        if misfit.max() < 1e-16:
            break
    # Where a child is absent at some values of x, coefficients grow without end, but slowly.
    if not misfit.max() < 1e-5:
        raise FitError("The estimating equations of the means could not be solved.")
    return np.asarray(coefficients)


def means_from_logits(layout: Layout, logits: Floats) -> Floats:
    means = np.empty(logits.shape)
    for edges in layout.batches:
        means[..., edges] = np.exp(log_softmax(logits[..., edges]))
    return means


def poisson_covariances(fitted: Floats, x: Floats) -> Floats:
    """For each edge, the inverse of Xᵀ diag(fitted) X, with a tiny ridge for absent children."""
    information = np.stack([(fitted * column[:, None]).T @ x for column in x.T], axis=1)
    ridge = 1e-11 * np.trace(information, axis1=1, axis2=2) + 1e-100
    return np.asarray(np.linalg.inv(information + ridge[:, None, None] * np.eye(x.shape[1])))


def multinomial_loglik(counts: Floats, design: Design) -> tuple[float, int]:
    """The maximum for counts that vary by sampling alone, and the number of parameters."""
    layout = flat_layout([str(j) for j in range(counts.shape[1])])
    mean = branch_means(layout, counts, design.cell, design.cells.mean)
    ways = special.gammaln(counts.sum(axis=1) + 1).sum() - special.gammaln(counts + 1).sum()
    loglik = float(ways + special.xlogy(counts, mean).sum())
    return loglik, design.cells.mean.shape[1] * (counts.shape[1] - 1)


def flat_layout(parts: Sequence[str]) -> Layout:
    """The flat tree, on which the logits are the log ratios of the parts themselves."""
    return Layout.of(flat_tree(parts), parts)


def node_layout(children: int) -> Layout:
    """One node on its own, as which the nodes of many trees can be fitted in a batch."""
    return flat_layout(tuple(map(str, range(children))))
