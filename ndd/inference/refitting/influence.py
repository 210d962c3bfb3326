"""Likelihood displacement: 2 [loglik(fit) − loglik(fit without row i)], on all the rows.

Groups of shares have a shortcut, in their family's folder. In any other model it is a sum over
nodes, each of which starts as the one-step approximation gᵀ I⁻¹ g, for the row's gradient g and the
information I. That is far too small where a row has much of a node to itself, so the largest terms
are replaced by refits: all of them, on a small table. The one step stays where a row of counts
would be impossible without itself.
"""

import numpy as np

from ndd.families.node_regression import derivatives
from ndd.families.shares.displacement import share_displacements
from ndd.families.shares.family import Shares
from ndd.families.statistics import by_node
from ndd.model.design import Design
from ndd.model.estimating_equations import flat_layout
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
    if isinstance(model.family, Shares) and model.design.free:
        result = np.empty(branches.shape[:2])
        for cell, rows in enumerate(model.design.members):
            own = branches if len(model.alpha) == 1 else branches[:, rows]
            result[:, rows] = share_displacements(
                model.layout, model.family, own, alpha[:, cell], advance
            )
        return result
    row_alpha = alpha[:, model.design.cell]
    by_nodes = _one_step(model, branches, row_alpha)
    chosen = _to_refit(model, branches, by_nodes, simulated)
    for i, edges in enumerate(model.layout.batches):
        nodes = model.layout.tails[edges[:, 0]]
        where = np.argwhere(chosen[..., nodes])
        for some in chunks(len(where), model.sample.n * edges.shape[1], 250_000):
            sets, rows, which = where[some].T
            node = sets[:, None, None], np.arange(model.sample.n)[:, None], edges[which, None]
            start = tuple(x[:, which].swapaxes(0, 1) for x in model.coefficients[i : i + 1])
            exact = _refitted(model, branches[node], row_alpha[node], rows, start, simulated)
            place = sets, rows, nodes[which]
            by_nodes[place] = np.where(np.isnan(exact), by_nodes[place], exact)
            advance(len(exact))
    return np.asarray(by_nodes.sum(axis=-1))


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
    for edges in layout.batches:
        data = statistics.at_nodes(edges)
        own = np.nan_to_num(by_node(alpha, edges), nan=1)
        slopes = data.derivatives(own)
        if design.free:  # the inverse information is diagonal plus rank one
            mean = own / own.sum(axis=-1, keepdims=True)
            q, base = (
                sums_by(design.cell, x, 1)[:, design.cell]
                for x in (slopes.base * mean + slopes.excess, slopes.base + slopes.total_excess)
            )
            give = 1 / np.where(q > 1e-9, q, np.inf)
            room = 1 / base[..., 0].clip(1e-9) - (give * mean**2).sum(axis=-1)
            along = (give * mean * slopes.gradient).sum(axis=-1) ** 2
            values = (give * slopes.gradient**2).sum(axis=-1)
            values += along / np.where(room * base[..., 0] > 1e-9, room, np.inf)
        else:
            cells = design.cells.take(design.cell)
            sizes, directions = np.linalg.eigh(derivatives(cells, own, data)[1])
            scaled = directions / np.sqrt(np.where(sizes > 1e-4, sizes, np.inf))[:, None]
            values = ((cells.gradients(own, slopes.gradient) @ scaled) ** 2).sum(axis=-1)
        result[..., layout.tails[edges[:, 0]]] = values.reshape(sets, len(edges), n).mT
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
    layout = flat_layout(tuple(map(str, range(k))))
    if design.free:  # only the row's own group is moved, and rows of no counts are as none
        branches = branches * (design.cell == design.cell[rows, None])[..., None]
        design = Design.single(n)
    kept = (np.arange(n) != rows[:, None]).astype(float)
    statistics = model.family.branch_statistics(layout, branches, design.cell, kept)
    other = maximize(statistics, design, start=start, rough=rough).alpha[:, design.cell]
    data = model.family.branch_statistics(layout, branches, np.arange(n)).at_nodes(
        layout.batches[0]
    )
    loss = 2 * (data.loglik(alpha) - data.loglik(other)).clip(0)
    if not data.has_boundaries:
        return np.where(np.isnan(loss), np.inf, loss)
    left = np.arange(sets), rows
    seen, precision = branches[left] > 0, other[left].sum(axis=-1, keepdims=True)
    unseen = (seen & (other[left] < 1e-7 * precision)).any(axis=-1)
    return np.where(unseen | ((precision[:, 0] < 1e-6) & (seen.sum(axis=-1) > 1)), np.nan, loss)
