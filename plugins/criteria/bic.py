"""Schwarz's criterion: −2 loglik + k log n.

It finds the true tree as the rows grow, but with many parts it keeps needless clades.
"""

import math

import attrs


@attrs.frozen
class Bic:
    """Bayesian information criterion; finds the true tree as rows grow."""

    name = "bic"
    in_words = "the Bayesian information criterion"
    citation = (
        "Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics 6, 461–464."
    )

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return n_params * math.log(n) - 2 * loglik
