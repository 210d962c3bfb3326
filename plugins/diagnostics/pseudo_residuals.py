"""Pseudo-residuals, Φ⁻¹(F_j(x_ij)): standard normal in each part, if the model holds.

A row is flagged if one of its residuals is beyond the Bonferroni bound for all the cells. A
count's residual is drawn between those of y − 1 and y. A cell under a limit has none.
"""

from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from scipy import special

import ndd
from ndd.plugin import Context, Diagnosis

from .flagging import SERVES, rows_beyond

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class PseudoResiduals:
    """Each cell as a normal score under its part's fitted marginal."""

    name = "pseudo-residuals"
    in_words = "pseudo-residuals"
    citation = (
        "Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. Journal of "
        "Computational and Graphical Statistics 5, 236–244."
    )
    serves = SERVES
    max_cells = 1_000_000
    max_marginals = 2_000

    def diagnose(self, context: Context) -> Diagnosis:
        table = context.residuals
        if context.drawn is not None:
            table = pd.DataFrame(np.where(context.drawn, np.nan, table), table.index, table.columns)
        largest = np.nanmax(np.abs(table.to_numpy()), axis=1)
        bound = -special.ndtri(context.level / (2 * table.size))
        part = table.abs().max().idxmax()
        result = rows_beyond(
            context,
            table,
            largest,
            bound,
            "an extreme share of some part",
            f"residual, in {part},",
        )
        return attrs.evolve(result, draw=partial(_draw, table))


def _draw(table: pd.DataFrame, figure: "Figure") -> None:
    ndd.plot.qq(table, fig=figure)
