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
from ndd.plugin import Approximator, Context, Diagnosis, Floats, listing

from .flagging import LEVEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class MarginalFit:
    """How closely each part follows its fitted marginal."""

    name = "marginal-fit"
    max_cells = 1_000_000

    def diagnose(self, context: Context) -> Diagnosis:
        parts, x = context.fit.parts, context.data.to_numpy()
        alpha = context.refit(
            ndd.Tree(ndd.Tree(name=p) for p in parts)
        ).distribution.alpha.to_numpy()
        distance = _kolmogorov(special.ndtr(context.residuals.to_numpy()))
        root = np.sqrt(len(x))
        columns = {
            "distance": distance,
            "pvalue": special.kolmogorov((root + 0.12 + 0.11 / root) * distance),  # Stephens
            "dirichlet_distance": _kolmogorov(
                np.asarray(special.betainc(alpha, alpha.sum() - alpha, x))
            ),
        }
        table = pd.DataFrame(columns, pd.Index(parts, name="part"))
        ranked = table.sort_values("distance", ascending=False)
        poor = list(ranked.index[ranked["pvalue"] < LEVEL / len(parts)])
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
        draw = partial(_draw, context.fit, shown, context.approximator)
        return Diagnosis(table, finding, concern=bool(poor), draw=draw)


def _kolmogorov(probabilities: Floats) -> Floats:
    n = len(probabilities)
    centred = np.sort(probabilities, axis=0) - (np.arange(n)[:, None] + 0.5) / n
    return np.asarray(np.abs(centred).max(axis=0) + 0.5 / n)


def _draw(
    fit: ndd.Fit, parts: list[str] | None, approximator: Approximator, figure: "Figure"
) -> None:
    ndd.plot.marginals(fit, parts=parts, approximator=approximator, fig=figure)
    if parts:
        figure.suptitle(f"The {len(parts)} worst-fitting of {len(fit.parts)} parts", fontsize=10)
