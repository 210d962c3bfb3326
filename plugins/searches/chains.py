"""Metropolis-Hastings chains over trees, which step together so that scores come in batches.

A sweep pins each clade of a tree with a fixed chance. Given the pins, the patches between them are
independent, and an unpinned clade weighs less by the chance of its not being pinned. So every patch
of every chain can take its steps at once.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from random import Random
from typing import NamedTuple

from ndd.plugin import NodeScorer

from .nodes import Node, Patch, score_all
from .proposals import Proposal, regraft, regroup, toggle

_PINNED = 0.2
_STEPS = 8
"""The most that a patch takes in a sweep. It takes no more than it has tips."""
_TOGGLE = _REGROUP = 0.15
"""The shares of those proposals. The rest are regrafts."""


class _Walk(NamedTuple):
    """One patch during one sweep."""

    patch: Patch
    steps: int
    likely: list[int]
    """The favoured clades that its tips can make."""


class Chains:
    def __init__(self, scorer: NodeScorer, price: float, rng: Random) -> None:
        self.scores: dict[Node, float] = {}
        """Every node met, in a refused proposal too."""
        self._scorer, self._rng = scorer, rng
        self._price = price - math.log(1 - _PINNED)
        self._favoured: set[int] = set()
        self._by_last_part: dict[int, list[int]] = defaultdict(list)

    def favour(self, trees: list[Patch]) -> None:
        """From now on, proposals aim for these trees' clades more often than for others."""
        self._score(trees)
        for clade in sorted(set().union(*trees) - self._favoured):
            self._favoured.add(clade)
            self._by_last_part[clade.bit_length()].append(clade)

    def sweep(self, trees: list[Patch]) -> list[Patch]:
        """Each chain's next tree."""
        cut = [self._patches(tree) for tree in trees]
        walks = [self._walk(patch) for patches in cut for patch in patches]
        for step in range(_STEPS):
            offers = [
                (walk.patch, proposal)
                for walk in walks
                if step < walk.steps and (proposal := self._propose(walk))
            ]
            self._score(proposal.patch for _, proposal in offers)
            for patch, proposal in offers:
                gain = self._log_weight(proposal.patch) - self._log_weight(patch)
                if gain + proposal.log_ratio > -self._rng.expovariate(1):
                    patch.clear()
                    patch.update(proposal.patch)
        return [{c: node for patch in patches for c, node in patch.items()} for patches in cut]

    def _patches(self, tree: Patch) -> list[Patch]:
        patches: list[Patch] = [{}]
        pending = [(max(tree), patches[0])]
        for clade, patch in pending:
            patch[clade] = tree[clade]
            for child in filter(tree.__contains__, tree[clade]):
                if pinned := self._rng.random() < _PINNED:
                    patches.append({})
                pending.append((child, patches[-1] if pinned else patch))
        return patches

    def _walk(self, patch: Patch) -> _Walk:
        """The plan rests on the tips alone, which no step changes, so the steps stay reversible."""
        top = max(patch)
        tips = [child for node in patch.values() for child in node if child not in patch]
        likely = [
            clade
            for last in tips
            for clade in self._by_last_part[last.bit_length()]
            if last < clade < top
            and clade & top == clade
            and sum([tip for tip in tips if tip & clade]) == clade
        ]
        return _Walk(patch, len(tips) if len(tips) > 2 else 0, likely)

    def _propose(self, walk: _Walk) -> Proposal | None:
        kind = self._rng.random()
        if kind < _TOGGLE and walk.likely:
            return toggle(walk.patch, walk.likely, self._rng)
        if kind > 1 - _REGROUP:
            return regroup(walk.patch, self._rng)
        return regraft(walk.patch, self._favoured, self._rng)

    def _score(self, patches: Iterable[Patch]) -> None:
        new = (node for patch in patches for node in patch.values() if node not in self.scores)
        self.scores |= score_all(self._scorer, new)

    def _log_weight(self, patch: Patch) -> float:
        return sum(map(self.scores.__getitem__, patch.values())) - self._price * len(patch)
