"""The default: the likelihood ratio test where the model can be trusted, and else `robust`.

With subjects, counts or replaced zeros, the likelihood ratio test rejects far too often, and from 7
searched parts its bootstrap takes minutes. Otherwise its p-value comes from the parametric
bootstrap in small groups, and from χ² in large ones. Both suffer from a model that is only roughly
true, so `robust` is run too, and the larger p-value is reported. That is valid at every level at
which either test is.
"""

import attrs

from ndd.plugin import Hypothesis, PValue

from ..options import whole
from .bootstrap import Bootstrap
from .chi2 import Chi2, rows_needed
from .robust import MANY_PARTS, Robust


@attrs.frozen
class Auto:
    """robust with subjects, counts, zeros or many parts; else the larger p of it and the LRT."""

    name = "auto"
    serves = ("subjects",)
    replicates: int = whole(999)

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        many = hypothesis.searched_parts >= MANY_PARTS
        if (
            reason := hypothesis.doubt
            or f"The tree was searched on {hypothesis.searched_parts} parts" * many
        ):
            return _robust(hypothesis, self.replicates, f"{reason}, so auto took the robust test.")
        outcome = _by_model(hypothesis, self.replicates)
        if not hypothesis.scores.enough:
            return outcome
        note = "The robust test gave the larger p-value, which is the one reported."
        robust = _robust(hypothesis, self.replicates, f"{outcome.note} {note}")
        if robust.value <= outcome.value:
            return outcome
        return attrs.evolve(robust, likelihood_ratio=outcome.value)


def _robust(hypothesis: Hypothesis, replicates: int, note: str) -> PValue:
    outcome = Robust(replicates).pvalue(hypothesis)
    return attrs.evolve(outcome, test=outcome.test or Robust.name, note=outcome.note or note)


def _by_model(hypothesis: Hypothesis, replicates: int) -> PValue:
    rows = hypothesis.smallest_group
    size = (
        f"With {rows:,} row{'s' * (rows != 1)} for each fitted mean"
        if hypothesis.in_regression
        else f"The smallest group has {rows:,} rows"
    )
    if rows >= rows_needed(hypothesis):
        return attrs.evolve(
            Chi2().pvalue(hypothesis),
            test=Chi2.name,
            note=f"{size}, so auto took χ².",
        )
    note = f"{size}, so auto took the bootstrap."
    note += " Each replicate searched for its own tree." * bool(hypothesis.searched_parts)
    return attrs.evolve(Bootstrap(replicates).pvalue(hypothesis), test=Bootstrap.name, note=note)
