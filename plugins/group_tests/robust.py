"""The robust score test: a test of means that does not assume the model, and respects subjects.

Whatever the distribution, the score residual x_A − μ_A x_S has mean zero at each edge under the
null. Each edge's effect is divided by its cluster-robust variance, and the results are added up. A
sum over many parts can hide a change in the main ones, or in a single one. So it is also weighted
by the edges' sizes, and the largest statistic of a single part is tested too. The smaller p-value
is calibrated on the same replicates (Tippett's combination).

The replicates are those of the wild cluster bootstrap. Skewed shares can mislead that, and unequal
spreads can mislead permutation, so for counts and for unequal groups both are run. Against a stated
mean, or where spreads differ, the score bootstrap is run as well. The largest p-value is reported.
With three subjects in a group, or under six in all, none of them can reach 5%, and the parametric
bootstrap is used in their place.
"""

import attrs
import numpy as np

from ndd.plugin import Floats, Hypothesis, PValue

from ..options import whole

_MANY_PARTS = 7
"""From here, a bootstrap that searches again in each replicate takes minutes."""
_SINGLE_PART = 0.3
"""The weight of the largest single part, beside the sum."""


@attrs.frozen
class Robust:
    """A score test by the wild cluster bootstrap, which does not assume the model."""

    name = "robust"
    in_words = "a robust score test with the wild cluster bootstrap"
    citation = (
        "Kline, P. and Santos, A. (2012). A score based approach to wild bootstrap inference. "
        "Journal of Econometric Methods 1, 23–41."
    )
    serves = ("subjects", "misspecification")
    replicates: int = whole(999)

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        if hypothesis.scores.enough:
            sums = hypothesis.scores.overall(self.replicates)
            if largest := hypothesis.largest(self.replicates):
                sums = [_combined(*both) for both in zip(sums, largest, strict=True)]
            return max((PValue.from_replicates(t[0], t[1:]) for t in sums), key=lambda p: p.value)
        few = hypothesis.averaged()
        search = 0 < few.searched_parts < _MANY_PARTS and not few.doubt
        null = few.bootstrap(self.replicates, search, exact=False)
        outcome = PValue.from_replicates(few.statistic, null)
        note = "The groups are too small for the robust test, so the bootstrap is used"
        note += ", on each subject's average" * (few is not hypothesis)
        note += ". It holds only if the model does"
        note += ", and takes the tree as known." if few.searched_parts and not search else "."
        return attrs.evolve(outcome, test="bootstrap", note=note)


def _combined(sums: Floats, largest: Floats) -> Floats:
    """For the data and each replicate, minus the smaller of its two weighted p-values."""
    return -np.minimum(_ranks(sums) / (1 - _SINGLE_PART), _ranks(largest) / _SINGLE_PART)


def _ranks(statistics: Floats) -> Floats:
    """How many of the statistics are at least as large as each."""
    smaller = np.searchsorted(np.sort(statistics), statistics - 1e-8 * (1 + np.abs(statistics)))
    return np.asarray(len(statistics) - smaller, dtype=float)
