"""Akaike's criterion: −2 loglik + 2k.

It aims at prediction, and keeps a needless node about one time in six.
"""

import attrs


@attrs.frozen
class Aic:
    """Akaike information criterion; aims at prediction."""

    name = "aic"
    in_words = "Akaike's information criterion"

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return 2 * n_params - 2 * loglik
