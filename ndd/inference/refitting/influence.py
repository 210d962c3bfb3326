"""Likelihood displacement: 2 [loglik(fit) − loglik(fit without row i)], on all the rows.

A family may have a shortcut for groups. In any other model it is a sum over
nodes, each of which starts as the one-step approximation gᵀ I⁻¹ g, for the row's gradient g and the
information I. That is far too small where a row has much of a node to itself, so the largest terms
are replaced by refits: all of them, on a small table. The one step stays where a row of counts
would be impossible without itself.
"""

import numpy as np

from ndd.families.general.packing import columns
from ndd.families.statistics import by_node
from ndd.model.design import Design
from ndd.model.estimating_equations import node_layout
from ndd.model.fitted import Model
from ndd.model.maximizing import maximize
from ndd.numerics.arrays import Flags, Floats, Ints, chunks, sums_by
from ndd.plumbing.progress import Advance

_REFITTED_CELLS = 600_000
"""How many positive branches all the refits of one data set may hold together."""
_SIMULATED_ROWS, _SLIGHT = 4, 0.05
"""In a simulated data set, only so many rows are refitted, at nodes where one step is over this."""


def displacements(
    model: Model, branches: Floats, alpha: Floats, advance: Advance, simulated: bool
) -> Floats:
    """By (data sets, rows), from branches like the model's and the alphas fitted to each set.

    In `simulated` data sets, only the most influential rows need be right.
    """
    if model.design.free and (quick := _by_shortcut(model, branches, alpha, advance)) is not None:
        return quick
    row_alpha = alpha[:, model.design.cell]
    by_nodes = _one_step(model, branches, row_alpha)
    chosen = _to_refit(model, branches, by_nodes, simulated)
    for i, (edges, own) in enumerate(
        zip(model.layout.batches, columns(model.family, model.layout), strict=True)
    ):
        nodes = model.layout.tails[edges[:, 0]]
        where = np.argwhere(chosen[..., nodes])
        for some in chunks(len(where), model.sample.n * edges.shape[1], 250_000):
            sets, rows, which = where[some].T
            every = sets[:, None, None], np.arange(model.sample.n)[:, None]
            node = branches[*every, edges[which, None]], row_alpha[*every, own[which, None]]
            start = tuple(x[:, which].swapaxes(0, 1) for x in model.coefficients[i : i + 1])
            exact = _refitted(model, *node, rows, start, simulated)
            place = sets, rows, nodes[which]
            by_nodes[place] = np.where(np.isnan(exact), by_nodes[place], exact)
            advance(len(exact))
    return np.asarray(by_nodes.sum(axis=-1))


def _by_shortcut(model: Model, branches: Floats, alpha: Floats, advance: Advance) -> Floats | None:
    result = np.empty(branches.shape[:2])
    for cell, rows in enumerate(model.design.members):
        own = branches if len(model.alpha) == 1 else branches[:, rows]
        if (
            found := model.family.displacements(model.layout, own, alpha[:, cell], advance)
        ) is None:
            return None
        result[:, rows] = found
    return result


def _to_refit(model: Model, branches: Floats, one_step: Floats, simulated: bool) -> Flags:
    """By (data sets, rows, nodes). A row without counts at a node has no influence there."""
    present = model.layout.node_sums(1.0 * (branches != 0))
    if simulated:
        ranks = np.argsort(np.argsort(-one_step.sum(axis=-1), axis=1), axis=1)
        return np.asarray((ranks < _SIMULATED_ROWS)[..., None] & (one_step > _SLIGHT))
    [present], [values], cell = present, one_step, model.design.cell
    costs = sums_by(cell, present)[cell] if model.design.free else present.sum(axis=0)
    order = np.argsort(-values, axis=None)
    affordable = (costs * (present > 0)).ravel()[order].cumsum() <= _REFITTED_CELLS
    affordable[: 3 * values.shape[1]] = True
    return np.asarray(affordable[order.argsort()].reshape(one_step.shape) & (present > 0))


def _one_step(model: Model, branches: Floats, alpha: Floats) -> Floats:
    """By (data sets, rows, nodes)."""
    layout, design, (sets, n, _) = model.layout, model.design, branches.shape
    result, statistics = np.empty((sets, n, len(layout.spans))), model.row_statistics(branches)
    cells = design.cell if design.free else design.cells.take(design.cell)
    for batch, own in enumerate(statistics.columns):
        values = statistics.one_step(batch, cells, np.nan_to_num(by_node(alpha, own), nan=1))
        result[..., layout.tails[own[:, 0]]] = values.reshape(sets, len(own), n).mT
    return result


def _refitted(
    model: Model,
    branches: Floats,
    alpha: Floats,
    rows: Ints,
    start: tuple[Floats, ...],
    rough: bool,
) -> Floats:
    """Each data set is one node, and loses one row. It is NaN where one step must serve."""
    design, (sets, n, k) = model.design, branches.shape
    layout = node_layout(k)
    alike = np.ones((sets, n))
    if design.free:  # only the row's own group is moved
        alike, design = 1.0 * (design.cell == design.cell[rows, None]), Design.single(n)
    kept = alike * (np.arange(n) != rows[:, None])
    statistics = model.family.branch_statistics(layout, branches, design.cell, kept)
    other = maximize(statistics, design, start=start, rough=rough).alpha[:, design.cell]
    data = model.family.branch_statistics(layout, branches, np.arange(n), alike)
    loss = 2 * (data.loglik(0, alpha) - data.loglik(0, other)).clip(0)
    if not model.family.has_boundaries:
        return np.where(np.isnan(loss), np.inf, loss)
    left = np.arange(sets), rows
    seen, precision = branches[left] > 0, other[left].sum(axis=-1, keepdims=True)
    unseen = (seen & (other[left] < 1e-7 * precision)).any(axis=-1)
    return np.where(unseen | ((precision[:, 0] < 1e-6) & (seen.sum(axis=-1) > 1)), np.nan, loss)
