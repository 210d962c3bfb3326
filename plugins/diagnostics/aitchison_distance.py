"""Aitchison's distance from each row to the fitted mean: Euclidean, between centred log-ratios.

An outlier inflates the fit that it is measured by. So the threshold is a multiple of the rows'
median distance: the multiple that the largest of as many rows from the fit passes 5% of the time.
"""

import attrs
import numpy as np
import pandas as pd

from ndd.plugin import Context, Diagnosis, Floats

from .flagging import LEVEL, rows_beyond

_DRAWS = 20_000
_TAIL = 0.005
"""Beyond this probability the simulated tail is continued as an exponential."""
_MOST_WIDENING = 1.25
"""So that other rows which are all far from the fit cannot excuse one another."""


@attrs.frozen
class AitchisonDistance:
    """How far each row is from the fitted mean, in log-ratios."""

    name = "aitchison-distance"

    def diagnose(self, context: Context) -> Diagnosis:
        distribution = context.fit.distribution
        values = _distances(context.data.to_numpy(), distribution.mean())
        draws = np.maximum(distribution.rvs(_DRAWS, random_state=0), 1e-300)
        simulated = _distances(draws, distribution.mean())
        chance = LEVEL / len(values)
        threshold = np.quantile(simulated, 1 - max(chance, _TAIL))
        threshold += (simulated[simulated >= threshold] - threshold).mean() * max(
            0, np.log(_TAIL / chance)
        )
        if len(values) >= 10:  # fewer rows have no trustworthy median
            threshold *= min(np.median(values) / np.median(simulated), _MOST_WIDENING)
        table = pd.DataFrame({"distance": values}, context.data.index)
        return rows_beyond(
            context, table, values, threshold, "shares unusually far from the mean", "distance"
        )


def _distances(x: Floats, mean: Floats) -> Floats:
    return np.asarray(np.log(x / mean).std(axis=1) * np.sqrt(len(mean)))
