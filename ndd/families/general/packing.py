"""A whole tree's parameters in one vector.

It begins with one number for each edge: the node's centre times its precision. For a Dirichlet
those are the alphas. The family's own parameters follow, node by node.
"""

import numpy as np

from ndd.errors import PluginError
from ndd.families.node_distribution import NodeDistribution, Parameters
from ndd.families.node_regression import ModelMatrices
from ndd.numerics.arrays import Floats, Ints
from ndd.tree.layout import Layout


def own_sizes(law: NodeDistribution, layout: Layout) -> Ints:
    """How many parameters each node has beyond its locations and its precision."""
    sizes = np.array([law.n_params(k) - k for k in np.bincount(layout.tails).tolist()])
    if sizes.min() < 0:
        raise PluginError(
            f"The family {law.name} must give a node of k children at least k parameters: k − 1 "
            "locations and a log precision. Correct its n_params."
        )
    return sizes


def width(law: NodeDistribution, layout: Layout) -> int:
    """The number of parameters of one distribution."""
    return len(layout.heads) + int(own_sizes(law, layout).sum())


def columns(law: NodeDistribution, layout: Layout) -> list[Ints]:
    """`layout.batches`, with the places of each node's own parameters after its edges."""
    sizes = own_sizes(law, layout)
    starts = len(layout.heads) + sizes.cumsum() - sizes
    nodes = (layout.tails[edges[:, 0]] for edges in layout.batches)
    return [
        np.hstack([edges, starts[own, None] + np.arange(sizes[own[0]])])
        for edges, own in zip(layout.batches, nodes, strict=True)
    ]


def unpacked(vector: Floats, k: int, total: Floats | float = 1.0) -> Parameters:
    """From the columns of a node of k children."""
    logs = np.log(vector[..., :k])
    log_precision = np.log(vector[..., :k].sum(axis=-1))
    return Parameters(
        logs[..., 1:] - logs[..., :1], log_precision, vector[..., k:], np.asarray(total, np.int64)
    )


def alphas_of(theta: Parameters) -> Floats:
    return np.asarray(theta.centre * np.exp(theta.log_precision)[..., None])


def packed(theta: Parameters) -> Floats:
    """The inverse of `unpacked`, for parameters whose leading axes are alike."""
    return np.concatenate([alphas_of(theta), theta.own], -1)


def packed_at(cells: ModelMatrices, coefficients: Floats, offset: Floats) -> Floats:
    """By (data sets, cells, columns). The precision's matrix moves the own parameters too."""
    r = cells.precision.shape[1]
    usual = (offset.shape[-1] - 1) * cells.mean.shape[1] + r
    own = coefficients[:, usual:].reshape(len(coefficients), -1, r) @ cells.precision.T
    return np.concatenate([cells.alpha(coefficients[:, :usual], offset), own.mT], axis=-1)
