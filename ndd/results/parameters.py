"""A fit's table of estimates, and its boundaries in words."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ndd.errors import counted, listing
from ndd.families.counts.boundaries import ALL_OR_NOTHING, MULTINOMIAL, UNDETERMINED, UNSEEN
from ndd.inference.intervals.alphas import Bounds
from ndd.inference.intervals.coefficients import WaldTests
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.model.fitted import Model
from ndd.tree.drawing import deltas
from ndd.tree.nodes import clade_name

UNBOUNDED = "unbounded"
GENERAL_COLUMNS = ("estimate", "se", "lower", "upper")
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


def coefficient_names(model: Model, mean: Sequence[str], precision: Sequence[str]) -> pd.DataFrame:
    """The columns that name each coefficient, from the terms of the two formulas."""
    rows = []
    for node, name in zip(model.layout.nodes, model.layout.node_names, strict=True):
        first, *others = map(clade_name, node.children)
        spread = ["precision", *model.family.names(len(node.children))]
        rows += [(name, "mean", child, first, term) for child in others for term in mean]
        rows += [(name, own, "", "", term) for own in spread for term in precision]
    return pd.DataFrame(rows, columns=["node", "model", "child", "versus", "term"])


def general_columns(found: WaldTests) -> dict[str, ArrayLike]:
    """An estimate that runs to a boundary is missing, and the last column says which way it ran."""
    columns = {
        name: np.where(found.unbounded, np.nan, getattr(found, name)) for name in GENERAL_COLUMNS
    }
    ways = found.estimate == np.inf, found.estimate == -np.inf, found.unbounded
    boundary = np.select(ways, [f"{UNBOUNDED} above", f"{UNBOUNDED} below", UNBOUNDED], "")
    return {**columns, "boundary": boundary}


def general_table(model: Model, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The table of a family without alphas: a row for each parameter of each node."""
    names = coefficient_names(model, [""], [""])
    labels = [
        f"location of {child} / {versus}" if child else kind.replace("precision", "log precision")
        for kind, child, versus in names[["model", "child", "versus"]].to_numpy()
    ]
    index = pd.MultiIndex.from_arrays([names["node"], labels], names=["node", "parameter"])
    return pd.DataFrame(dict(columns), index)


def boundaries_in_words(params: pd.DataFrame) -> str:
    if "alpha" not in params:
        unbounded = params.index[params["boundary"] != ""]
        names = [f"{parameter} at {node}" for node, parameter in unbounded]
        return f"The rows set no bound to {listing(names, 3)}." if names else ""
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
