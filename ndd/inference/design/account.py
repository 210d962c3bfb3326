"""The one account of the design, which the overall test and the changed parts both follow."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from ndd.errors import listing
from ndd.inference.design.detection import censored_alike, common_depth, subsampled
from ndd.inference.design.intraclass_correlation import overall_correlation
from ndd.inference.design.question import Question
from ndd.numerics.arrays import Floats, Ints
from ndd.samples.sample import Sample, closed


@attrs.frozen(eq=False, slots=False)
class Account:
    """What is true of a sample's rows, for one question: its clusters, limits and depths."""

    sample: Sample
    question: Question

    @cached_property
    def units(self) -> Ints:
        return self.question.units(self.sample)

    @cached_property
    def within(self) -> bool:
        """Whether the term is compared within the units."""
        repeated = int(self.units.max()) + 1 < self.sample.n
        return repeated and self.question.varies_within(self.units)

    @cached_property
    def correlation(self) -> float:
        """How alike the rows of one unit are."""
        return overall_correlation(self.sample, self.question.wide, self.units)

    def unit_weights(self) -> Floats:
        """The weight of each of a unit's m rows, 1 / (1 + (m − 1) ρ), relative to the largest."""
        sizes = np.bincount(self.units)
        if self.within or sizes.min() == sizes.max():
            return np.ones(len(sizes))
        weights = 1 / (1 + (sizes - 1) * self.correlation)
        return np.asarray(weights / weights.max())

    @property
    def amounts(self) -> Floats:
        """The rows as they were given, under one limit of detection for each part."""
        if self._censored is not None:
            return self._censored
        return self.sample.values if self.sample.raw is None else self.sample.raw.values

    def comparable_shares(self, rng: np.random.Generator) -> Floats:
        """The observed shares with their zeros, after any common censoring or rarefaction."""
        if self._depth is not None:
            return closed(subsampled(self.amounts, self._depth, rng))
        plain = self._censored is None and self.sample.counts is None
        return self.sample.observed if plain else closed(self.amounts)

    def facts(self) -> list[str]:
        """Whatever sets these rows apart from independent ones that are measured alike."""
        sample, block, facts = self.sample, self.question.block, []
        if sample.clustered and not self.question.compares_subjects(sample):
            side = "within" if self.within else "between"
            facts.append(f"it is compared {side} the levels of {sample.subject}, the subjects")
        if block is not None:
            facts.append(f"{block.name} is a block")
        if self._censored is not None and (self._censored[sample.observed > 0] == 0).any():
            facts.append("the limits of detection differ, so all rows are censored at the highest")
        if self._depth is not None:
            facts.append("the rows' totals go with it, so the deeper rows are rarefied")
        return facts

    @cached_property
    def _censored(self) -> Floats | None:
        if (raw := self.sample.raw) is None:
            return None
        level = self.question.level[self.question.cell]
        if not level.any():  # a number's levels are its two halves
            tested = self.question.tested[self.question.cell].sum(axis=1)
            level = (tested > tested.mean()).astype(np.int64)
        return censored_alike(raw, level)

    @cached_property
    def _depth(self) -> int | None:
        if (counts := self.sample.counts) is None:
            return None
        return common_depth(counts, *self.question.by_row)


def design_in_words(accounts: Iterable[Account]) -> list[str]:
    """A sentence for the terms that share some facts, or none if there is nothing to say."""
    names: dict[str, list[str]] = {}
    for account in accounts:
        if facts := account.facts():
            names.setdefault("; ".join(facts), []).append(account.question.name)
    return [
        f"The design, for {'each of ' * (len(own) > 1)}{listing(own)}: {facts}."
        for facts, own in names.items()
    ]
