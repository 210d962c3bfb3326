"""What a family's scorer may offer, so that a search need not fit every node."""

from collections.abc import Callable, Mapping, Sequence, Sized
from typing import TypeAlias

import attrs
import numpy as np

from ndd.numerics.arrays import Floats, Ints
from ndd.numerics.splits import Splits


@attrs.frozen(eq=False, kw_only=True)
class Dual:
    """Upper bounds on nodes' scores, as sums of one row for each clade.

    A node's score is the peak, over one number t, of Σ W_t(child) − W_t(node). A *cell* is an
    interval of t, and each clade has an entry for it. If a node's peak is in a cell, its children's
    entries less its own are at least its score. They come nearer to it as the cell narrows.

    A scorer's optional `dual(blocks, nodes)` makes one for the unions of some disjoint clades, the
    `blocks`. A union is an integer whose bit j stands for block j.

    Attributes
    ----------
    cells : ndarray
        The two ends of each. Together they hold the peak of every node on the unions.
    rows : callable
        From an array of unions, and any cells that lie within `cells`, to a row for each union.
    curves : callable
        From such cells, to the children's rows less the node's own, for each of `nodes`.
    complete : bool
        False if some peak may lie outside the cells after all, so that nothing can be proven.
    barred : mapping
        For a union, one side of each split whose node has no maximum.
    tolerance : float
        The error of the scorer itself, within which two trees tie.
    splits : object
        The loops over splits, with the job's threads and its display of progress.
    """

    cells: Floats
    rows: Callable[[Ints, Floats], Floats]
    curves: Callable[[Floats], Floats]
    complete: bool = True
    barred: Mapping[int, Ints] = attrs.Factory(dict)
    tolerance: float
    splits: Splits


DualOf: TypeAlias = Callable[[Sequence[int], Sequence[Sequence[int]]], Dual]


def curves_of(rows: Floats, nodes: Sequence[Sized]) -> Floats:
    """`rows` has each node's children and then the node itself, for one node after another."""
    curves, start = np.empty((len(nodes), rows.shape[1])), 0
    for curve, node in zip(curves, nodes, strict=True):
        own, start = rows[start : start + len(node) + 1], start + len(node) + 1
        curve[:] = own[:-1].sum(axis=0) - own[-1]
    return curves
