"""A node's leave-one-out log density: each row under the fit to all the others.

Each of those fits is reached by Newton's method from the fit to all the rows. One step is accurate
with many rows, and several are taken with few. Shares are fitted by maximum likelihood. Counts are
fitted by the posterior mode of `laplace`, since their maximum can call the row left out impossible.

AIC is this as the rows grow, if the model is true. Use it to choose a tree for prediction.

Stone (1977), Journal of the Royal Statistical Society B 39, 44–47.
"""

import attrs
import numpy as np

from ndd.plugin import Floats, Node

from ..penalised import newton_step
from .laplace import Laplace

_FEW_ROWS, _STEPS = 40, 4
"""With up to so many rows, leaving one out moves the fit far enough to need so many steps."""


@attrs.frozen
class Loo:
    """The leave-one-out log density; chooses a tree for prediction."""

    name = "loo"
    serves = ("batches",)

    def score_node(self, node: Node) -> Floats:
        rows, alpha = node.each_row(), Laplace().mode(node) if node.counted else node.mle
        left_out = np.minimum(node.weights, 1).reshape(-1, *[1] * alpha.ndim)
        for _ in range(_STEPS if node.weights.sum() <= _FEW_ROWS else 1):
            both = zip(node.derivatives(alpha), rows.derivatives(alpha), strict=True)
            others = [whole - left_out * own for whole, own in both]
            if node.counted:
                others = [a + b for a, b in zip(others, Laplace().prior(alpha)[1:], strict=True)]
            # The step is taken in 1 / α, in which the likelihood is nearly quadratic.
            alpha = alpha / (1 - newton_step(alpha, *others).clip(-9, 0.8))
        return np.asarray(np.moveaxis(rows.loglik(alpha), 0, -1) @ node.weights)
