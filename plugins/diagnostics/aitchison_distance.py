"""Aitchison's distance from each row to its fitted mean: Euclidean, between centred log-ratios.

An outlier inflates the fit that it is measured by. So the threshold is a multiple of the rows'
median distance: the multiple that the largest of as many rows from the fit seldom passes. Counts
get a half added to each cell, as do their expected values.
"""

import attrs
import numpy as np
import pandas as pd

from ndd.plugin import Context, Diagnosis, Floats, chunks

from .flagging import SERVES, rows_beyond

_DRAWS, _FEWEST_DRAWS, _CELLS = 20_000, 2_000, 400_000
"""Over 20 parts there are fewer draws, and the threshold rises to allow for its own error."""
_TAIL = 0.005
"""Beyond this probability the simulated tail is continued as an exponential."""
_MOST_WIDENING = 1.25
"""So that other rows which are all far from the fit cannot excuse one another."""


@attrs.frozen
class AitchisonDistance:
    """How far each row is from the fitted mean, in log-ratios."""

    name = "aitchison-distance"
    in_words = "Aitchison distances"
    citation = (
        "Aitchison, J. (1982). The statistical analysis of compositional data. Journal of the "
        "Royal Statistical Society B 44, 139–177."
    )
    serves = SERVES

    def diagnose(self, context: Context) -> Diagnosis:
        counted, means = context.counts is not None, context.means
        values = _distances(
            context.data.to_numpy() if context.counts is None else context.counts, means, counted
        )
        draws = int(np.clip(_CELLS // means.shape[1], _FEWEST_DRAWS, _DRAWS))
        rows = np.linspace(0, len(values), draws, endpoint=False).astype(np.int64)
        simulated = np.empty(draws)
        for some in chunks(draws, means.shape[1], 2_000_000):
            drawn = np.maximum(context.draw(rows[some], some.start), 1e-300)
            simulated[some] = _distances(drawn, means[rows[some]], counted)
        chance = context.level / len(values)
        threshold = np.quantile(simulated, 1 - max(chance, _TAIL))
        steps = max(0, np.log(_TAIL / chance))
        steps += (1 + steps**2) / 2 * (1 / draws - 1 / _DRAWS) / max(chance, _TAIL)
        threshold += (simulated[simulated >= threshold] - threshold).mean() * steps
        # Fewer rows have no trustworthy median, and counts may have none above 0.
        if context.effective_rows >= 10 and np.median(simulated) > 0 and not counted:
            threshold *= min(np.median(values) / np.median(simulated), _MOST_WIDENING)
        table = pd.DataFrame({"distance": values}, context.data.index)
        return rows_beyond(
            context, table, values, threshold, "shares unusually far from the mean", "distance"
        )


def _distances(x: Floats, means: Floats, counted: bool) -> Floats:
    ratios = (x + 0.5) / (means * x.sum(axis=1, keepdims=True) + 0.5) if counted else x / means
    return np.asarray(np.log(ratios).std(axis=1) * np.sqrt(x.shape[1]))
