"""The extended BIC: −2 loglik + k log n + 2 m log p, for p parts and m nodes below the root.

BIC ignores how many trees it chooses among, and so finds clades in noise as the parts grow. The
last term is the price of that choice.
"""

import math

import attrs

import ndd
from ndd.plugin import Criterion

from .bic import Bic


@attrs.frozen
class Ebic:
    """Extended BIC; allows for the number of trees, and so finds fewer false clades."""

    name = "ebic"
    in_words = "the extended Bayesian information criterion"
    citation = (
        "Chen, J. and Chen, Z. (2008). Extended Bayesian information criteria for model selection "
        "with large model spaces. Biometrika 95, 759–771."
    )

    def given(self, n_parts: int, n_groups: int) -> Criterion:
        return _SizedEbic(n_parts, n_groups)

    def score(self, loglik: float, n_params: int, n: float) -> float:
        raise ndd.NotApplicableError(
            "The criterion ebic depends on the number of parts and groups. "
            "Use given(n_parts, n_groups).score."
        )


@attrs.frozen
class _SizedEbic:
    name = "ebic"
    n_parts: int
    n_groups: int

    def score(self, loglik: float, n_params: int, n: float) -> float:
        # An edge leads to a part or to a node. `greedy` also scores trees on fewer parts, where
        # this count is off by a constant that it never compares across.
        nodes = n_params / self.n_groups - self.n_parts
        return Bic().score(loglik, n_params, n) + 2 * nodes * math.log(self.n_parts)
