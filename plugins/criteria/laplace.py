"""A node's marginal likelihood, by Laplace's method.

Each log alpha has an independent normal prior. By default its mean is 1 and its standard deviation
2.5, which puts 95% of alphas between 0.02 and 365. With θ the posterior mode of the k log alphas,
and H the curvature there, the score is

    log L(θ) + log prior(θ) + (k / 2) log 2π − ½ log det H.

BIC is this as the rows grow. Use it on few rows, or when clade probabilities should be a true
posterior. All trees are equally likely beforehand.

Tierney and Kadane (1986), Journal of the American Statistical Association 81, 82–86.
"""

import attrs
import numpy as np

from ndd.plugin import Floats, Node

from ..options import finite, positive
from ..penalised import Objective, maximize, penalised, rough_means


@attrs.frozen
class Laplace:
    """The marginal likelihood by Laplace's method, under a normal prior on the log alphas."""

    name = "laplace"
    in_words = "Laplace's approximation to the marginal likelihood"
    citation = (
        "Tierney, L. and Kadane, J. B. (1986). Accurate approximations for posterior moments and "
        "marginal densities. Journal of the American Statistical Association 81, 82–86."
    )
    serves = ("batches",)
    mean: float = finite(1.0)
    sd: float = positive(2.5)

    def score_node(self, node: Node) -> Floats:
        alpha = self.mode(node)
        value, _, diagonal, common = penalised(node, self.prior, alpha)
        spare = 1 - (common / np.asarray(diagonal)).sum(axis=-1)
        log_determinant = np.log(alpha**2 * diagonal).sum(axis=-1) + np.log(spare)
        return np.asarray(value - log_determinant / 2 - alpha.shape[-1] * np.log(self.sd))

    def mode(self, node: Node) -> Floats:
        """The alphas at the posterior mode of their logs."""
        start = 10 * rough_means(node) if node.counted else node.mle
        return maximize(node, self.prior, start, tolerance=1e-5)

    def prior(self, alpha: Floats) -> Objective:
        """The log density of the log alphas, without its constant."""
        gap, variance = np.log(alpha) - self.mean, self.sd**2
        value = -(gap**2).sum(axis=-1) / (2 * variance)
        return Objective(value, -gap / (variance * alpha), (1 - gap) / (variance * alpha**2))
