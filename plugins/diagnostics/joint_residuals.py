"""Joint residuals: p − 1 independent standard normals a row, and their sum of squares, χ².

They catch a row whose shares are each ordinary but do not go together. A score is capped at ±37.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd.plugin import Context, Diagnosis

from .flagging import LEVEL, rows_beyond
from .stick_breaking import break_order, normal_scores


@attrs.frozen
class JointResiduals:
    """Independent normal scores for each row, and a χ² outlier score."""

    name = "joint-residuals"
    max_cells = 10_000_000

    def diagnose(self, context: Context) -> Diagnosis:
        alpha, order = context.fit.distribution.alpha, break_order(context)
        scores = normal_scores(order, context.log_branches, np.asarray(alpha))
        n, df = scores.shape
        chi2 = (scores**2).sum(axis=1)
        names = [f"z({alpha.index[edge]})" for edges in order for edge in edges[:-1]]
        table = pd.DataFrame(scores, context.data.index, names)
        table.insert(0, "chi2", chi2)
        table.insert(1, "pvalue", special.chdtrc(df, chi2))
        threshold = special.chdtri(df, LEVEL / n)
        return rows_beyond(context, table, chi2, threshold, "an unlikely mix of shares", "χ² score")
