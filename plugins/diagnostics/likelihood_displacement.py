"""Likelihood displacement, 2 [loglik(fit) − loglik(fit without row i)], on all the rows.

A row is flagged if leaving it out moves the fit beyond the 50% confidence region, as with Cook's
distance. In small samples clean rows often do, so there the threshold rises to what the largest
displacement seldom passes in data drawn from the fit.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

import ndd
from ndd.plugin import Context, Diagnosis, Floats, Refits

from .flagging import SERVES, rows_beyond

_REPLICATES = 199
_SMALL = 200
"""With more rows than this for each mean, no clean row comes near Cook's threshold."""
_MOST_CELLS = 1_000_000


@attrs.frozen
class LikelihoodDisplacement:
    """How far leaving out each row moves the fit."""

    name = "likelihood-displacement"
    in_words = "likelihood displacement"
    citation = (
        "Cook, R. D. (1986). Assessment of local influence. Journal of the Royal Statistical "
        "Society B 48, 133–169."
    )
    serves = SERVES

    def diagnose(self, context: Context) -> Diagnosis:
        smallest = min(map(len, context.groups))
        if smallest < 3:
            raise ndd.NotApplicableError(
                "Leaving out a row needs three or more rows in each group."
            )
        values = context.observed.displacements[0]
        if np.isinf(values).all():
            context.under()  # if the rows have no maximum at all, this raises and names the node
        threshold = float(special.chdtri(context.likelihood[1], 0.5))
        if values.max() > threshold and context.data.size <= _MOST_CELLS:
            each = smallest if len(context.groups) > 1 else smallest / context.design.shape[1]
            if each < _SMALL or context.counts is not None:
                largest = np.sort(
                    np.nan_to_num(context.simulate(_largest, _REPLICATES), posinf=1e300)
                )
                threshold = max(threshold, largest[-max(1, int(context.level * (_REPLICATES + 1)))])
        table = pd.Series(values, context.data.index).to_frame("displacement")
        return rows_beyond(
            context, table, values, threshold, "undue influence on the fit", "displacement"
        )


def _largest(refits: Refits) -> Floats:
    return np.asarray(refits.displacements.max(axis=1))
