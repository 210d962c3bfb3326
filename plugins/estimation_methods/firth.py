"""Firth's bias reduction: maximise the log-likelihood plus ½ log det I(α).

The alphas are a Dirichlet's canonical parameters, so this removes their bias of order 1 / n. With
t = ψ′(α) and T = ψ′(φ), one row's information has the determinant Π t (1 − T Σ 1 / t). Counts have
no such closed form, and are not served.

Use it for small samples of shares, when the alphas themselves matter.

Firth (1993), Biometrika 80, 27–38.
"""

import attrs
import numpy as np
from scipy import special

import ndd
from ndd.plugin import Curvature, Floats, Node

from ..penalised import Objective, maximize


@attrs.frozen
class Firth:
    """Firth's penalised likelihood; nearly unbiased in small samples of shares."""

    name = "firth"
    in_words = "Firth's penalised likelihood"
    citation = (
        "Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38."
    )
    serves = ("standard errors",)

    def estimate(self, node: Node) -> Floats:
        children = node.branches.shape[1]
        if node.weights.sum() <= (least := (children + 1) / (children - 1)):
            raise ndd.FitError(f"With {children} children it needs more than {least:.3g} rows.")
        return maximize(node, _half_log_determinant, node.mle)


def _half_log_determinant(alpha: Floats) -> Objective:
    """Its curvature is left out, which makes the steps those of Fisher's scoring."""
    both, spare = np.append(alpha, alpha.sum()), Curvature.at(alpha).denominator[0]
    trigamma, slopes = special.polygamma(1, both), special.polygamma(2, both)
    relative, of_inverse = slopes / trigamma, slopes / trigamma**2
    gradient = relative[:-1] + relative[-1] + (of_inverse[:-1] - of_inverse[-1]) / spare
    return Objective((np.log(trigamma).sum() + np.log(spare)) / 2, gradient / 2)
