"""Each part's sample distribution against its fitted marginal, and against a plain Dirichlet's.

The measure is Kolmogorov's distance, the largest gap between the CDFs. Its p-value ignores that
the parameters were fitted, so it errs on the side of passing.
"""

from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from scipy import special

import ndd
from ndd.plugin import Context, Diagnosis, Floats, listing

from .flagging import SERVES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class MarginalFit:
    """How closely each part follows its fitted marginal."""

    name = "marginal-fit"
    in_words = "the fitted marginals"
    serves = SERVES
    max_cells = 1_000_000
    max_marginals = 2_000

    def diagnose(self, context: Context) -> Diagnosis:
        parts = list(context.data.columns)
        plain = context.rival()
        distance, plain_distance = (_kolmogorov(c.residuals.to_numpy()) for c in (context, plain))
        root = np.sqrt(context.effective_rows)
        columns = {
            "distance": distance,
            "pvalue": special.kolmogorov((root + 0.12 + 0.11 / root) * distance),  # Stephens
            "dirichlet_distance": plain_distance,
        }
        table = pd.DataFrame(columns, pd.Index(parts, name="part"))
        ranked = table.sort_values("distance", ascending=False)
        poor = list(ranked.index[ranked["pvalue"] < context.level / len(parts)])
        verdict = (
            f"The fitted marginals miss {listing(poor)}"
            if poor
            else "Each part follows its fitted marginal"
        )
        finding = (
            f"{verdict}. The largest gap between sample and fitted CDF is {distance.max():.3f}, in "
            f"{ranked.index[0]}; a plain Dirichlet's is {table['dirichlet_distance'].max():.3f}."
        )
        shown = None if len(parts) <= 12 else list(ranked.index[:12])
        draw = partial(_draw, context, shown)
        return Diagnosis(table, finding, concern=bool(poor), draw=draw)


def _kolmogorov(residuals: Floats) -> Floats:
    probabilities = special.ndtr(residuals)
    n = len(probabilities)
    centred = np.sort(probabilities, axis=0) - (np.arange(n)[:, None] + 0.5) / n
    return np.asarray(np.abs(centred).max(axis=0) + 0.5 / n)


def _draw(context: Context, parts: list[str] | None, figure: "Figure") -> None:
    ndd.plot.marginals(context, parts=parts, approximator=context.approximator, fig=figure)
    if parts:
        title = f"The {len(parts)} worst-fitting of {context.data.shape[1]} parts"
        figure.suptitle(title, fontsize=10)
