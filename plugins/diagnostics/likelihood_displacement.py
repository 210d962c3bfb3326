"""Likelihood displacement, 2 [loglik(α̂) − loglik(α̂ without row i)], on all the rows.

Leaving out a row turns the mean logs s into s + (s − log b_i) / (n − 1), so all n refits are one
batch that starts from the full fit. The displacement is 2n times the divergence from the full fit
to the refit, which subtracts no large likelihoods. A row is flagged if leaving it out moves the
fit beyond the 50% confidence region, as with Cook's distance.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

import ndd
from ndd.plugin import Context, Diagnosis, chunks, divergence

from .flagging import rows_beyond


@attrs.frozen
class LikelihoodDisplacement:
    """How far leaving out each row moves the fit."""

    name = "likelihood-displacement"

    def diagnose(self, context: Context) -> Diagnosis:
        logs = context.log_branches
        n, n_params = logs.shape
        if n < 3:
            raise ndd.NotApplicableError("Leaving out a row needs three or more rows.")
        mean_log = logs.mean(axis=0)
        alpha = context.estimate(mean_log)
        if np.isnan(alpha).any():
            context.refit()  # raises, and names the node
        values = np.empty(n)
        with context.meter("Leaving out each row", n) as advance:
            for rows in chunks(n, n_params, 4096 * n_params):
                refits = context.estimate(mean_log + (mean_log - logs[rows]) / (n - 1), start=alpha)
                values[rows] = (
                    2 * n * sum(divergence(alpha[s], refits[:, s]) for _, s in context.nodes)
                )
                advance(len(refits))
        values[np.isnan(values)] = np.inf  # without that row, some node has no maximum
        table = pd.Series(values, context.data.index).to_frame("displacement")
        threshold = float(special.chdtri(n_params, 0.5))
        return rows_beyond(
            context, table, values, threshold, "undue influence on the fit", "displacement"
        )
