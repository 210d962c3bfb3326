"""Likelihood displacement: 2 [loglik(fit) − loglik(fit without row i)], on all the rows.

Groups of shares have a shortcut, in their family's folder. Any other model is refitted. Where that
is too costly, or where a row of counts would be impossible without itself, the one-step
approximation is used: gᵀ I⁻¹ g, for the row's gradient g and the information I.
"""

import numpy as np

from ndd.families.node_regression import derivatives
from ndd.families.shares.displacement import share_displacements
from ndd.families.shares.family import Shares
from ndd.families.statistics import by_node
from ndd.model.fitted import FittedModel
from ndd.numerics.arrays import Floats, Ints, chunks, sums_by
from ndd.progress import Advance

_REFITTED_CELLS = 1_000_000
"""How much of the data all the refits for one batch may hold together."""


def displacements(
    model: FittedModel, branches: Floats, alpha: Floats, advance: Advance, simulated: bool
) -> Floats:
    """By (data sets, rows), from branches like the model's and the alphas fitted to each set.

    In `simulated` data sets, only the two most influential rows need be right.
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
    count = 2 if simulated else max(3, _REFITTED_CELLS // branches.size)
    chosen = np.argsort(-by_nodes.sum(axis=-1), axis=1)[:, :count]
    sets, rows = np.arange(len(chosen)).repeat(chosen.shape[1]), chosen.ravel()
    for some in chunks(len(sets), branches[0].size, 250_000):
        exact = _refitted(model, branches[sets[some]], row_alpha[sets[some]], rows[some], simulated)
        stepped = by_nodes[sets[some], rows[some]]
        by_nodes[sets[some], rows[some]] = np.where(np.isnan(exact), stepped, exact)
        advance(len(exact))
    return np.asarray(by_nodes.sum(axis=-1))


def _one_step(model: FittedModel, branches: Floats, alpha: Floats) -> Floats:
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
    model: FittedModel, branches: Floats, alpha: Floats, rows: Ints, rough: bool
) -> Floats:
    """By (data sets, nodes), for one row of each data set; NaN where one step must serve."""
    layout, (sets, n, _) = model.layout, branches.shape
    kept = (np.arange(n) != rows[:, None]).astype(float)
    without = model.refit(branches, kept, rough).alpha[:, model.design.cell]
    result, statistics = np.empty((sets, len(layout.spans))), model.row_statistics(branches)
    for edges in layout.batches:
        own, other = by_node(branches, edges), by_node(without, edges)
        data = statistics.at_nodes(edges)
        loss = 2 * (data.loglik(by_node(alpha, edges)) - data.loglik(other)).clip(0)
        if data.has_boundaries:
            left = np.arange(len(own)), rows.repeat(len(edges))
            seen, precision = own[left] > 0, other[left].sum(axis=-1, keepdims=True)
            unseen = (seen & (other[left] < 1e-7 * precision)).any(axis=-1)
            loss[unseen | ((precision[:, 0] < 1e-6) & (seen.sum(axis=-1) > 1))] = np.nan
        else:
            loss[np.isnan(loss)] = np.inf
        result[:, layout.tails[edges[:, 0]]] = loss.reshape(sets, -1)
    return result
