"""A node's leave-one-out log density: each row under the fit to all the others.

Shares are fitted by maximum likelihood, and a node is ruled out if it has no maximum without some
row. Counts are fitted by the posterior mode of `laplace`, since their maximum can call the row left
out impossible. Each fit starts as one Newton step from the fit to all the rows. Its error is about
the square of that step, so wherever the step is not short, the node is really refitted.

AIC is this as the rows grow, if the model is true. Use it to choose a tree for prediction.

Stone (1977), Journal of the Royal Statistical Society B 39, 44–47.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from ndd.plugin import Floats, Node

from ..penalised import maximize, newton_step
from .laplace import Laplace

_SHORT_STEP = 0.05
"""The most that one step may move an alpha, as a fraction of it."""


@attrs.frozen
class Loo:
    """The leave-one-out log density; chooses a tree for prediction."""

    name = "loo"
    in_words = "the leave-one-out log density"
    citation = (
        "Stone, M. (1977). An asymptotic equivalence of choice of model by cross-validation and "
        "Akaike's criterion. Journal of the Royal Statistical Society B 39, 44–47."
    )
    serves = ("batches",)

    def score_node(self, node: Node) -> Floats:
        rows, whole = node.each_row(), Laplace().mode(node) if node.counted else node.mle
        left_out = np.minimum(node.weights, 1).reshape(-1, *[1] * whole.ndim)
        both = zip(node.derivatives(whole), rows.derivatives(whole), strict=True)
        others = [total - left_out * own for total, own in both]
        if node.counted:
            others = [a + b for a, b in zip(others, Laplace().prior(whole)[1:], strict=True)]
        step = newton_step(whole, *others)
        # The step is taken in 1 / α, in which the likelihood is nearly quadratic.
        alpha = whole / (1 - step.clip(-1, 0.5))
        if (far := np.abs(step).max(axis=-1) > _SHORT_STEP).any():
            alpha[far] = _modes(node, far, alpha) if node.counted else _maxima(node, far)
        scores = np.moveaxis(rows.loglik(alpha), 0, -1) @ node.weights
        return np.where(np.isnan(scores), -np.inf, scores)


def _maxima(node: Node, far: NDArray[np.bool_]) -> Floats:
    """For the marked (row, node) pairs. The other rows have the maximum of their geometric mean."""
    logs, n = np.log(node.branches), node.weights.sum()
    left_out = np.minimum(node.weights, 1)[:, None]
    others = ((node.weights @ logs)[..., None, :] - left_out * logs) / (n - left_out).clip(1e-300)
    means = np.exp(np.moveaxis(others, -2, 0)[far])
    return attrs.evolve(node, branches=means[:, None], weights=np.ones(1)).mle


def _modes(node: Node, far: NDArray[np.bool_], start: Floats) -> Floats:
    """For the marked (row, node) pairs, a row at a time."""
    modes = []
    for row in np.unique(np.nonzero(far)[0]):
        weights = node.weights.copy()
        weights[row] -= min(weights[row], 1)
        others = attrs.evolve(node, branches=node.branches[far[row]], weights=weights)
        modes.append(maximize(others, Laplace().prior, start[row][far[row]], 1e-5))
    return np.concatenate(modes)
