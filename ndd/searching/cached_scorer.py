"""A scorer that remembers its batches, so that the clade probabilities reuse the exact search's.

Both go through every possible node, in the same batches. On 10 parts the scores take 5 MB.
"""

from functools import partial
from hashlib import blake2b

import numpy as np

from ndd.numerics.arrays import Floats
from ndd.plumbing.progress import Advance
from ndd.searching.scorer import Nodes, Recipe, Scorer

_MOST_PARTS = 10


def with_cache(scorer: Scorer) -> Scorer:
    """The scorer, behind a cache if it has so few parts that all their nodes fit in one."""
    return scorer if len(scorer.parts) > _MOST_PARTS or scorer.costly else _Cached(scorer, {})


class _Cached(Scorer):
    def __init__(self, inner: Scorer, batches: dict[tuple[int, bytes], Floats]) -> None:
        self._inner, self._batches = inner, batches
        self.parts, self.n, self.per_edge = inner.parts, inner.n, inner.per_edge
        self.approximates, self.shared = inner.approximates, inner.shared
        self.passed_over, self.penalised = inner.passed_over, inner.penalised

    def score(self, nodes: Nodes) -> Floats:
        if not isinstance(nodes, np.ndarray):
            return self._inner.score(nodes)
        key = len(nodes), blake2b(nodes.astype(np.int16).tobytes()).digest()
        if key not in self._batches:
            self._batches[key] = self._inner.score(nodes)
        return self._batches[key].copy()

    def exact(self, nodes: Nodes) -> Floats:
        return self._inner.exact(nodes)

    def constant(self, clade: int) -> float:
        return self._inner.constant(clade)

    def sample(self, rows: int) -> list[Floats]:
        return self._inner.sample(rows)

    def recipe(self) -> Recipe:
        return partial(_rebuilt, self._inner.recipe(), self._batches)


def _rebuilt(recipe: Recipe, batches: dict[tuple[int, bytes], Floats], advance: Advance) -> Scorer:
    return _Cached(recipe(advance), batches)
