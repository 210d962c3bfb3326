"""A fit's table of estimates, and its boundaries in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ndd.errors import counted, listing
from ndd.families.counts.boundaries import ALL_OR_NOTHING, MULTINOMIAL, UNDETERMINED, UNSEEN
from ndd.inference.intervals.alphas import Bounds
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.tree.drawing import deltas

_MEANINGS = {
    MULTINOMIAL: "no variation beyond sampling, so the precision is infinite",
    ALL_OR_NOTHING: "no row with two of the children, so the precision is 0",
    UNDETERMINED: "too few counts to say anything of the precision",
}


def parameter_table(
    distribution: NestedDirichlet, bounds: Bounds, boundaries: Sequence[str]
) -> pd.DataFrame:
    """At a boundary an alpha is 0 or infinite, or else missing, and has no standard error."""
    layout, finite_alphas = parameters(distribution)
    boundary, shown = np.array(boundaries, dtype=object), distribution.alpha
    alpha = np.where(boundary == UNDETERMINED, np.nan, np.where(boundary == UNSEEN, 0, shown))
    mean = finite_alphas / layout.node_sums(finite_alphas)[layout.tails]
    empty = (layout.node_sums((boundary != UNSEEN).astype(float)) == 0)[layout.tails]
    columns = {
        "parent": [layout.node_names[node] for node in layout.tails],
        "alpha": alpha,
        **{name: np.where(boundary == "", x, np.nan) for name, x in bounds._asdict().items()},
        "branch_mean": np.where(empty, np.nan, np.where(boundary == UNSEEN, 0, mean)),
        "precision": np.where(empty, np.nan, layout.node_sums(alpha)[layout.tails]),
        "delta": deltas(layout, alpha),
        "boundary": list(boundaries),
    }
    return pd.DataFrame(columns, shown.index)


def boundaries_in_words(params: pd.DataFrame) -> str:
    sentences = []
    for name, meaning in _MEANINGS.items():
        if len(nodes := params.loc[params["boundary"] == name, "parent"].unique()):
            verb = "has" if len(nodes) == 1 else "have"
            sentences.append(
                f"{counted(len(nodes), 'node')} ({listing(nodes, 2)}) {verb} {meaning}."
            )
    if len(unseen := params.index[params["boundary"] == UNSEEN]):
        sentences.append(f"Never seen, and so with an alpha of 0: {listing(unseen, 3)}.")
    return " ".join(sentences)
