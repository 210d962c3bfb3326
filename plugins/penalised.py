"""The maximum of a node's log-likelihood plus a penalty, by Newton's method in the log alphas.

Every Hessian here is a constant less a diagonal, so a step takes time in proportion to the number
of children. Arrays may have axes in front for a batch of nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import ndd
from ndd.plugin import Floats, Node

_MOST_STEPS = 500
_LONGEST_STEP = 2.0


class Objective(NamedTuple):
    """A function of the alphas, with its derivatives in the form of `Node.derivatives`."""

    value: Floats
    gradient: Floats
    diagonal: Floats | float = 0.0
    common: Floats | float = 0.0


Penalty = Callable[[Floats], Objective]


def penalised(node: Node, penalty: Penalty, alpha: Floats) -> Objective:
    own = node.loglik(alpha), *node.derivatives(alpha)
    return Objective(*(a + b for a, b in zip(own, penalty(alpha), strict=True)))


def newton_step(alpha: Floats, gradient: Floats, diagonal: Floats, common: Floats) -> Floats:
    """The step as a fraction of each alpha. It goes uphill even where the function is convex."""
    inverse = 1 / np.maximum(diagonal, 1e-12 / alpha**2)
    spare = np.abs(1 - common * inverse.sum(axis=-1, keepdims=True)).clip(1e-15)
    shift = common * (gradient * inverse).sum(axis=-1, keepdims=True) / spare
    return np.asarray(inverse * (gradient + shift) / alpha)


def maximize(node: Node, penalty: Penalty, start: Floats, tolerance: float = 1e-9) -> Floats:
    alpha, here = start, penalised(node, penalty, start)
    reads = (node.weights @ node.branches).sum(axis=-1)
    for _ in range(_MOST_STEPS):
        # On the log scale, a falling gradient adds to the curvature.
        diagonal = here.diagonal + np.maximum(-here.gradient, 0) / alpha
        step = newton_step(alpha, here.gradient, diagonal, np.asarray(here.common))
        size = np.abs(step).max(axis=-1)
        if (size < tolerance + 1e-13 * (alpha.sum(axis=-1) + reads)).all():  # or only rounding
            return np.asarray(alpha * np.exp(step))
        step /= np.maximum(size / _LONGEST_STEP, 1)[..., None]
        least = here.value - 1e-9 * (1 + np.abs(here.value))
        for _ in range(40):
            here = penalised(node, penalty, trial := alpha * np.exp(step))
            if (better := here.value >= least).all():
                break
            step = np.where(better[..., None], step, step / 2)
        alpha = trial
    raise ndd.FitError("The penalised likelihood did not reach a maximum.")


def rough_means(node: Node) -> Floats:
    """The mean of the rows' branch proportions, with a little added so that none is 0."""
    shares = node.branches / np.maximum(node.branches.sum(axis=-1, keepdims=True), 1)
    sums = node.weights @ shares + 1e-3
    return np.asarray(sums / sums.sum(axis=-1, keepdims=True))
