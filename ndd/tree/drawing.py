"""A tree drawn in text."""

from collections.abc import Mapping

import numpy as np

from ndd.numerics.arrays import Floats
from ndd.tree.layout import Layout

_MAX_INDENT = 96


def deltas(layout: Layout, alpha: Floats) -> Floats:
    """Each edge's alpha less its children's; NaN for a part, and between two infinite alphas."""
    below = np.concatenate([np.full(len(layout.parts), np.nan), layout.node_sums(alpha)])
    with np.errstate(invalid="ignore"):
        return np.asarray(alpha - below[layout.heads])


def draw(
    layout: Layout, alpha: Floats, remarks: Mapping[frozenset[str], str] = {}, digits: int = 5
) -> str:
    """A line for each vertex, with the alpha and Delta of the edge above it, and any remark."""
    numbers = dict(
        zip(map(id, layout.edges), zip(alpha, deltas(layout, alpha), strict=True), strict=True)
    )
    lines = []
    pending = [(layout.tree, "", "")]
    while pending:
        node, lead, indent = pending.pop()
        text = node.name or ("┐" if lead else "root")
        own, delta = numbers.get(id(node), (np.nan, np.nan))
        text += "" if np.isnan(own) else f"  α = {own:.{digits}g}"
        text += f", Δ = {delta:+.{digits - 1}g}" if np.isfinite(delta) else ""
        if remark := remarks.get(frozenset(node.leaves)):
            text += f"  ({remark})"
        lines.append(lead + text)
        if len(indent) > _MAX_INDENT:
            indent = "…" + indent[-_MAX_INDENT // 2 :]
        for position, child in enumerate(reversed(node.children)):
            corner, rail = ("├─", "│  ") if position else ("└─", "   ")
            pending.append((child, indent + corner + (" " if child.name else "─"), indent + rail))
    return "\n".join(lines)
