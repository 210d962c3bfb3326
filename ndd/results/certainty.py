"""Which clades of a searched tree may be stated as facts."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ndd.searching.clade_probabilities import SURE

TEST_OF_FIT = "goodness-of-fit"
"""The check that must pass before a clade is stated as a fact."""


class Certainty(NamedTuple):
    """How sure a search is of its best tree."""

    clades: Mapping[frozenset[str], float]
    """The probability of each of the tree's clades, except any that were given."""
    finding: str
    model_fits: bool
    """Whether the test of fit passed. The probabilities assume the model."""

    def is_fact(self, clade: frozenset[str]) -> bool:
        return clade not in self.clades or (self.model_fits and self.clades[clade] >= SURE)

    def remarks(self) -> dict[frozenset[str], str]:
        """The words beside each clade in a drawing of the tree."""
        words = {c: f"probability {probability_in_words(p)}" for c, p in self.clades.items()}
        return {c: own if self.is_fact(c) else f"uncertain: {own}" for c, own in words.items()}


GIVEN_TREE = Certainty({}, "", False)
"""A tree that was given has nothing to be unsure of."""


def probability_in_words(chance: float) -> str:
    """Rounded down, so that 0.897 does not read as sure, nor 0.998 as certain."""
    return f"{min(math.floor(100 * chance), 99) / 100:.2f}" + "+" * (chance >= 0.995)
