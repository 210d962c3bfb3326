"""AIC with the small-sample correction: −2 loglik + 2k + 2k (k + 1) / (n − k − 1).

A tree with n − 1 or more parameters is ruled out.
"""

import math

import attrs


@attrs.frozen
class Aicc:
    """AIC corrected for small samples."""

    name = "aicc"
    in_words = "Akaike's information criterion, corrected for small samples"

    def score(self, loglik: float, n_params: int, n: float) -> float:
        spare = n - n_params - 1
        return 2 * n_params * n / spare - 2 * loglik if spare > 0 else math.inf
