"""Joint residuals: p − 1 independent standard normals a row, and their sum of squares, χ².

They catch a row whose shares are each ordinary but do not go together. At each node, a child's
share of what its earlier siblings left is a beta, and its count a beta-binomial, independent of the
rest. Children go in the alphabetical order of their first parts. A score is capped at ±37; a
count's, which is randomised, at ±8.
"""

import attrs
from scipy import special

import ndd
from ndd.plugin import Context, Diagnosis

from .flagging import SERVES, rows_beyond


@attrs.frozen
class JointResiduals:
    """Independent normal scores for each row, and a χ² outlier score."""

    name = "joint-residuals"
    in_words = "joint residuals"
    serves = SERVES
    max_cells = 10_000_000

    def diagnose(self, context: Context) -> Diagnosis:
        if not (family := context.model.family).has_exact_scores:
            raise ndd.NotApplicableError(
                f"It needs Rosenblatt's transform, which the family {family.name} does not give."
            )
        table = context.scores.rename(columns="z({})".format)
        table.index = context.data.index
        n, df = table.shape
        chi2 = (table.to_numpy() ** 2).sum(axis=1)
        table.insert(0, "chi2", chi2)
        table.insert(1, "pvalue", special.chdtrc(df, chi2))
        threshold = float(special.chdtri(df, context.level / n))
        return rows_beyond(context, table, chi2, threshold, "an unlikely mix of shares", "χ² score")
