"""Metropolis-Hastings chains over trees, which step together so that nodes are scored in batches.

A sweep cuts each tree into patches, cutting at each clade with a fixed probability. The cuts are
auxiliary variables: given them, the patches are independent, and an uncut clade's weight is
multiplied by the probability of not being cut. So every patch of every chain can step at once.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from random import Random
from typing import NamedTuple

from ndd.plugin import NodeScorer

from .nodes import Node, Patch, score_all
from .proposals import Proposal, regraft, regroup, toggle

_CUT_PROBABILITY = 0.2
_STEPS = 8
"""The most steps of one patch in a sweep. A patch with fewer tips takes one step for each."""
_TOGGLE = _REGROUP = 0.15
"""The probabilities of these two proposals. The rest prune and regraft a subtree."""


class _PatchPlan(NamedTuple):
    """One patch during one sweep."""

    patch: Patch
    steps: int
    likely: list[int]
    """The favoured clades that its tips can make."""


class Chains:
    def __init__(self, scorer: NodeScorer, penalty: float, rng: Random) -> None:
        self.scores: dict[Node, float] = {}
        """The log-likelihood of every node so far, including those of rejected proposals."""
        self._scorer, self._rng = scorer, rng
        self._penalty = penalty - math.log(1 - _CUT_PROBABILITY)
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
        plans = [self._plan(patch) for patches in cut for patch in patches]
        for step in range(_STEPS):
            offers = [
                (plan.patch, proposal)
                for plan in plans
                if step < plan.steps and (proposal := self._propose(plan))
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
                if is_cut := self._rng.random() < _CUT_PROBABILITY:
                    patches.append({})
                pending.append((child, patches[-1] if is_cut else patch))
        return patches

    def _plan(self, patch: Patch) -> _PatchPlan:
        """The plan depends on the tips alone, which no step changes, so steps are reversible."""
        top = max(patch)
        tips = [child for node in patch.values() for child in node if child not in patch]
        wide = [tip for tip in tips if tip & tip - 1]
        likely = [
            clade
            for last in tips
            for clade in self._by_last_part[last.bit_length()]
            if last < clade < top
            and clade & top == clade
            and sum([tip for tip in wide if tip & clade]) | clade == clade
        ]
        return _PatchPlan(patch, len(tips) if len(tips) > 2 else 0, likely)

    def _propose(self, plan: _PatchPlan) -> Proposal | None:
        kind = self._rng.random()
        if kind < _TOGGLE and plan.likely:
            return toggle(plan.patch, plan.likely, self._rng)
        if kind > 1 - _REGROUP:
            return regroup(plan.patch, self._rng)
        return regraft(plan.patch, self._favoured, self._rng)

    def _score(self, patches: Iterable[Patch]) -> None:
        new = (node for patch in patches for node in patch.values() if node not in self.scores)
        self.scores |= score_all(self._scorer, new)

    def _log_weight(self, patch: Patch) -> float:
        return sum(map(self.scores.__getitem__, patch.values())) - self._penalty * len(patch)
