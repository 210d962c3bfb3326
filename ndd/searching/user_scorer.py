"""A user's `NodeScorer`, checked, so that another likelihood can use every search."""

import math
from copy import deepcopy
from typing import Any

import attrs
import numpy as np

from ndd.errors import NotApplicableError, PluginError, whole_number
from ndd.families.scorer import Scorer
from ndd.numerics.arrays import Floats
from ndd.tree.clade_masks import Nodes


def is_scorer(value: object) -> bool:
    """A table may have a column called score, but that cannot be called."""
    return callable(getattr(value, "score", None))


def user_scorer(own: Any) -> Scorer:
    """It needs `parts`, `n` and `score`. `per_edge` defaults to 1 and `constant` to 0."""
    if isinstance(own, type):
        raise PluginError(f"Give an instance of the scorer {own.__name__}, not its class.")
    name, given = f"The scorer {type(own).__name__}", getattr(own, "parts", ())
    parts = () if isinstance(given, str) else tuple(given)
    named = all(isinstance(part, str) and part for part in parts)
    if not named or not 2 <= len(parts) == len(set(parts)):
        raise PluginError(f"{name} needs parts: two or more distinct names, as text.")
    checked = _Checked(own, name, len(parts))
    return Scorer(
        parts=parts,
        n=whole_number(f"{name}'s n", getattr(own, "n", None)),
        per_edge=whole_number(f"{name}'s per_edge", getattr(own, "per_edge", 1)),
        score=checked.score,
        exact=checked.score,
        constant=checked.constant,
        sample=checked.sample,
        recipe=lambda _advance: user_scorer(own),
        costly=bool(getattr(own, "costly", False)),
        penalised=bool(getattr(own, "penalised", False)),
    )


@attrs.frozen(eq=False)
class _Checked:
    _inner: Any
    _name: str
    _n_parts: int

    def score(self, nodes: Nodes) -> Floats:
        if not len(nodes):
            return np.empty(0)
        # The search keeps both arrays, and a scorer may sort the one or reuse the other.
        scores = np.array(self._inner.score(deepcopy(nodes)), dtype=float)
        if scores.shape != (len(nodes),):
            raise PluginError(
                f"{self._name} must return one number for each node. For {len(nodes):,} it "
                f"returned an array of shape {scores.shape}."
            )
        if not (scores < np.inf).all():
            raise PluginError(
                f"{self._name} gave NaN or +inf. A node without a finite maximum scores -inf."
            )
        return scores

    def constant(self, clade: int) -> float:
        value = float(self._inner.constant(clade)) if hasattr(self._inner, "constant") else 0.0
        if not math.isfinite(value):
            raise PluginError(f"{self._name} gave the constant {value}, which must be finite.")
        return value

    def sample(self, rows: int) -> list[Floats]:
        if not hasattr(self._inner, "sample"):
            raise NotApplicableError(
                f"{self._name} needs a method sample(rows) for this search, which starts from "
                "rows of shares."
            )
        groups = [np.asarray(group, dtype=float) for group in self._inner.sample(rows)]
        if not groups or not all(
            group.shape[1:] == (self._n_parts,) and (group > 0).all() for group in groups
        ):
            raise PluginError(
                f"{self._name}'s sample must return a list of positive arrays, each with a column "
                "for each part."
            )
        return groups
