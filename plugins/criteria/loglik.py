"""The likelihood alone: −2 loglik.

A further node never lowers the likelihood, so the best tree is binary.
"""

import attrs


@attrs.frozen
class Loglik:
    """The likelihood alone; always prefers a binary tree."""

    name = "loglik"
    in_words = "the likelihood as the criterion"

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return -2 * loglik
