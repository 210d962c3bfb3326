"""The default: the bootstrap where groups are too small for χ².

A search in each replicate grows costly with the parts. From 9 there are 199 replicates, and past
20 the replicates keep the tree that was found, with a warning.
"""

import attrs

from ndd.plugin import Hypothesis, PValue, warn

from .chi2 import Chi2, rows_needed


@attrs.frozen
class Auto:
    """bootstrap for small groups, chi2 for large ones."""

    name = "auto"

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        rows = hypothesis.smallest_group
        if rows >= rows_needed(hypothesis):
            note = f"The smallest group has {rows:,} rows, so auto took χ²."
            return attrs.evolve(Chi2().pvalue(hypothesis), test="chi2", note=note)
        note = f"The smallest group has only {rows} rows, so auto took the bootstrap."
        search = hypothesis.searched_parts <= 20
        if not search:
            warn(
                "With over 20 parts, the bootstrap keeps the tree that was found, so its p-value "
                "ignores the search. With --test bootstrap, each replicate searches again."
            )
        elif hypothesis.searched_parts:
            note += " Each replicate searched for its own tree."
        replicates = hypothesis.bootstrap(
            199 if 9 <= hypothesis.searched_parts <= 20 else 999, search
        )
        outcome = PValue.from_replicates(hypothesis.statistic, replicates)
        return attrs.evolve(outcome, test="bootstrap", note=note)
