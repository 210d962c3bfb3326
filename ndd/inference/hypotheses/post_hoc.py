"""Post hoc comparisons: which nodes, pairs of groups and parts differ, and by how much."""

import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from ndd.errors import NotApplicableError
from ndd.inference.confidence import Confidence
from ndd.inference.design.question import level_pairs
from ndd.inference.hypotheses.group_test import PValue
from ndd.inference.hypotheses.hypothesis import Hypothesis
from ndd.inference.intervals.means import (
    MeanEstimate,
    contrast_columns,
    contrast_error,
    observed_means,
    paired_means,
)
from ndd.inference.multiplicity import holm, westfall_young, wilson_hilferty
from ndd.numerics.arrays import Floats, Ints

_MOST_STATISTICS = 20_000
"""With more parts in all the pairs than this, Holm's rule on t statistics replaces resampling."""
_MOST_PAIRS = 20_000
"""So many take a minute, and their replicates half a gigabyte."""


@attrs.frozen(eq=False, slots=False)
class PostHoc:
    """What follows the answer to a question about groups. Each table is made on first use.

    No adjusted p-value is below the overall test's. Skewed shares in a small group, and a searched
    tree's nodes, would otherwise be picked out too often.
    """

    hypothesis: Hypothesis
    outcome: PValue
    confidence: Confidence
    versus: int | None = None
    """The group that each other one is compared with, or None for every pair."""

    @cached_property
    def estimates(self) -> list[MeanEstimate]:
        """Each group's mean, and then any stated mean."""
        model, stated = self.hypothesis.model, self.hypothesis.question.narrow.stated
        estimates = observed_means(model.sample, model.design.members)
        if stated is None:
            return estimates
        return [
            *estimates,
            MeanEstimate(stated, 0 * stated, 0 * stated, np.inf * stated, 0 * stated),
        ]

    @cached_property
    def nodes(self) -> pd.DataFrame:
        hypothesis, layout = self.hypothesis, self.hypothesis.model.layout
        statistics = hypothesis.likelihood_ratio.by_node
        df = hypothesis.question.tested.shape[1] * (np.bincount(layout.tails) - 1)
        if hypothesis.residuals.enough:
            schemes = hypothesis.residuals.of_tree(layout).resample(self.outcome.further_replicates)
        else:
            few = hypothesis.averaged()
            drawn = few.bootstrap_by_node(self.outcome.further_replicates, exact=False)
            schemes = [np.vstack([few.likelihood_ratio.by_node, drawn])]
        resampled = np.max(
            [(t >= t[0] - 1e-8).sum(axis=0) / (~np.isnan(t)).sum(axis=0) for t in schemes], axis=0
        )
        adjusted = westfall_young(wilson_hilferty(t, df.astype(float)) for t in schemes)
        columns = {
            "statistic": statistics,
            "df": df,
            "pvalue": resampled,
            "adjusted": self._at_least_overall(np.maximum(adjusted, resampled)),
        }
        return pd.DataFrame(columns, pd.Index(layout.node_names, name="node"))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        pvalues = adjusted = np.array([self.outcome.value])
        if len(self.estimates) > 2 and self.hypothesis.residuals.enough:
            layout, replicates = self.hypothesis.blind_layout, self.outcome.further_replicates
            totals = [
                [t[:, None] for t in pair.residuals.of_tree(layout).overall(replicates)]
                for pair in self._pair_hypotheses()
            ]
            pvalues = np.concatenate([westfall_young(own) for own in totals])
            adjusted = _jointly(totals)
        elif len(self.estimates) > 2:
            pvalues, adjusted = self._bootstrapped_pairs()
        adjusted = self._at_least_overall(np.maximum(adjusted, pvalues))
        return pd.DataFrame({**self._names(1), "pvalue": pvalues, "adjusted": adjusted})

    def _bootstrapped_pairs(self) -> tuple[Floats, Floats]:
        """Own and adjusted p-values, for groups that are too small for the robust test.

        With so many pairs that Holm's rule could not reach 5%, Westfall and Young's is used. It
        steps down, so it too asks only which replicates reach an observed statistic.
        """
        many = len(self._pairs) > 0.05 * (self.outcome.further_replicates + 1)
        few = (pair.averaged() for pair in self._pair_hypotheses())
        drawn = [
            np.append(h.statistic, h.bootstrap(self.outcome.further_replicates, False, exact=False))
            for h in few
        ]
        pvalues = np.array([PValue.from_replicates(t[0], t[1:]).value for t in drawn])
        if not many:
            return pvalues, holm(pvalues)
        return pvalues, westfall_young([np.column_stack(drawn)])

    @cached_property
    def means(self) -> pd.DataFrame:
        design, parts = self.hypothesis.model.design, self.hypothesis.model.layout.parts
        tables = [
            pd.DataFrame(
                {
                    "group": [label] * len(parts),
                    "part": parts,
                    "n": n,
                    **own.columns(self.confidence),
                }
            )
            for label, n, own in zip(design.labels, design.sizes, self.estimates, strict=False)
        ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Group minus versus, and group over versus. The family is every part in every pair."""
        parts = self.hypothesis.model.layout.parts
        confidence = attrs.evolve(self.confidence, family=len(self._pairs) * len(parts))
        each = [contrast_columns(first, second, confidence) for first, second in self._sides]
        columns = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
        return pd.DataFrame(
            {**self._names(len(parts)), "part": parts * len(self._pairs), **columns}
        )

    @cached_property
    def within_subjects(self) -> list[bool]:
        """For each pair, whether it is compared within subjects who are not alike in their rows."""
        sample, members = self.hypothesis.model.sample, self.hypothesis.model.design.members
        if len(members) < 2 or not self.hypothesis.question.varies_within(sample.units):
            return [False] * len(self._pairs)
        rows = [np.bincount(sample.units[own], minlength=sample.units.max() + 1) for own in members]
        return [
            not np.array_equal(rows[i] * rows[j].sum(), rows[j] * rows[i].sum())
            and int(np.count_nonzero(rows[i] * rows[j])) > 1
            and pair.question.varies_within(pair.model.sample.units)
            for (i, j), pair in zip(self._pairs, self._pair_hypotheses(), strict=True)
        ]

    @cached_property
    def _sides(self) -> list[list[MeanEstimate]]:
        """The two means that each pair compares; or, of independent rows, all pairs as one."""
        sample, members = self.hypothesis.model.sample, self.hypothesis.model.design.members
        if not sample.clustered:
            return [[_joined(self.estimates, side) for side in np.transpose(self._pairs)]]
        return [
            paired_means(sample, members[i], members[j])
            if within
            else [self.estimates[i], self.estimates[j]]
            for (i, j), within in zip(self._pairs, self.within_subjects, strict=True)
        ]

    @cached_property
    def intervals(self) -> pd.DataFrame:
        return self.differences.assign(adjusted=self._at_least_overall(self._part_pvalues()))

    def _part_pvalues(self) -> Floats:
        if self.hypothesis.residuals.enough and len(self.differences) <= _MOST_STATISTICS:
            pairs = self._pair_hypotheses()
            return _jointly(
                [pair.residuals.part_statistics(self.outcome.further_replicates) for pair in pairs]
            )
        errors = [contrast_error(first, second, log=False) for first, second in self._sides]
        se, df = map(np.concatenate, zip(*errors, strict=True))
        pvalues = self.confidence.pvalue(self.differences["difference"].to_numpy(), se, df)
        return holm(np.nan_to_num(pvalues, nan=1))

    def _at_least_overall(self, pvalues: Floats) -> Floats:
        return pvalues.clip(self.outcome.value)

    @cached_property
    def _pairs(self) -> list[tuple[int, int]]:
        if self.versus is None and math.comb(len(self.estimates), 2) > _MOST_PAIRS:
            raise NotApplicableError(
                f"At most {_MOST_PAIRS:,} pairs are compared, and {len(self.estimates):,} groups "
                "have more. Name the group to compare the others with, in versus=."
            )
        return level_pairs(len(self.estimates), self.versus)

    def _names(self, times: int) -> dict[str, list[object]]:
        """The columns that name each pair, with so many rows for each."""
        labels = (*self.hypothesis.model.design.labels, "stated")
        return {
            name: [labels[pair[side]] for pair in self._pairs for _ in range(times)]
            for side, name in enumerate(("group", "versus"))
        }

    def _pair_hypotheses(self) -> Iterator[Hypothesis]:
        """Each pair is resampled on its own, which makes the adjustment a little conservative."""
        if len(self.estimates) == 2:
            yield self.hypothesis
            return
        with self.hypothesis.resampler.runner.meter("Pairs of groups", len(self._pairs)) as advance:
            for pair in self._pairs:
                seed = np.random.SeedSequence([self.hypothesis.resampler.seed, *sorted(pair)])
                yield self.hypothesis.between(*pair, int(seed.generate_state(1)[0]))
                advance(1)


def _joined(estimates: list[MeanEstimate], chosen: Ints) -> MeanEstimate:
    """The parts of the chosen means, end to end."""
    fields = np.array([np.broadcast_arrays(*own[:5], own.shared_df) for own in estimates])
    mean, se, variance, df, unseen, shared_df = np.hstack(list(fields[chosen]))
    return MeanEstimate(mean, se, variance, df, unseen, None, shared_df)


def _jointly(by_pair: list[list[Floats]]) -> Floats:
    """Adjust over all pairs at once. One with fewer resampling schemes repeats its last."""
    schemes = range(max(map(len, by_pair)))
    return westfall_young(
        np.hstack([own[min(i, len(own) - 1)] for own in by_pair]) for i in schemes
    )
