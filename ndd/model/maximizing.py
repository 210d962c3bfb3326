"""Maximum likelihood on a whole tree under a design, for a batch of data sets."""

from typing import NamedTuple

import numpy as np

from ndd.families.statistics import Hints, SufficientStatistics
from ndd.model.design import Design
from ndd.numerics.arrays import Floats


class Maxima(NamedTuple):
    """The fits to a batch of data sets. They are NaN where a node has no maximum."""

    alpha: Floats
    """By (data sets, cells, columns)."""
    logliks: Floats
    """By (data sets, nodes), without the family's constant."""
    coefficients: tuple[Floats, ...] = ()
    """For each of `layout.batches`, by (data sets, nodes, coefficients); none for free alphas."""


def maximize(
    statistics: SufficientStatistics,
    design: Design,
    *,
    start: tuple[Floats, ...] = (),
    ceilings: Floats | None = None,
    enough: Floats | None = None,
    rough: bool = False,
) -> Maxima:
    """The nodes are independent, so each is fitted apart, under the same design.

    `start` holds coefficients to start from. `ceilings` holds the log-likelihoods of a wider
    design, which let `fit_node` stop looking for a second maximum. It also explains `enough`, which
    is given by (data sets, nodes), and `rough`.
    """
    if design.free:
        alpha, logliks = statistics.maximize()
        return Maxima(alpha, logliks.sum(axis=1))
    layout, sets = statistics.layout, len(statistics.values)
    first = np.unique(statistics.cell, return_index=True)[1]
    offsets = (
        np.zeros(len(layout.heads)) if design.stated is None else layout.log_branches(design.stated)
    )
    alpha = np.empty((sets, len(first), sum(own.size for own in statistics.columns)))
    logliks, coefficients = np.empty((sets, len(layout.spans))), []
    for i, (edges, own) in enumerate(zip(layout.batches, statistics.columns, strict=True)):
        nodes = layout.tails[edges[:, 0]]
        hints = Hints(
            None if ceilings is None else ceilings[:, nodes].ravel(),
            np.broadcast_to(start[i], (sets, *start[i].shape[1:])).reshape(sets * len(nodes), -1)
            if start
            else None,
            None if enough is None else enough[:, nodes].ravel(),
            rough,
        )
        offset = np.tile(offsets[edges], (sets, 1))
        fit = statistics.regress(i, design.cells.take(statistics.cell), offset, hints)
        alpha[..., own] = fit.alpha[:, first].reshape(sets, len(own), len(first), -1).swapaxes(1, 2)
        logliks[:, nodes] = fit.loglik.reshape(sets, -1)
        coefficients.append(fit.coefficients.reshape(sets, len(nodes), -1))
    return Maxima(alpha, logliks, tuple(coefficients))
