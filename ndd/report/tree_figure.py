"""The tree, with its alphas, Deltas and support."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ndd.model.distribution import NestedDirichlet
from ndd.report import style
from ndd.report.style import AS_TYPED, BLUE, GREY, INK, VERMILION
from ndd.results.ranking import SearchResult
from ndd.tree.nodes import Tree, fold

_ROOMY_PARTS, _ROOMY_DEPTH, _NAMED_PARTS = 24, 6, 300


def draw_tree(model: NestedDirichlet | Tree, search: SearchResult | None, ax: Axes | None) -> Axes:
    tree = model if isinstance(model, Tree) else model._layout.with_alphas(model._alpha)
    table = None if search is None else search.support
    support = (
        {}
        if table is None
        else dict(zip(map(frozenset, table["parts"]), table["support"], strict=True))
    )
    return _draw(tree, support, ax)


def _draw(tree: Tree, support: Mapping[frozenset[str], float], ax: Axes | None) -> Axes:
    """The root is on the left. A crowded tree keeps its colours and its parts' alphas only."""
    rows = {part: i for i, part in enumerate(tree.leaves)}
    places: dict[int, tuple[int, float]] = {}

    def place(node: Tree, below: list[tuple[int, float]]) -> tuple[int, float]:
        if below:
            places[id(node)] = min(x for x, _ in below) - 1, (below[0][1] + below[-1][1]) / 2
        return places.setdefault(id(node), (0, rows[node.leaves[0]]))

    depth = -fold(tree, place)[0]
    roomy = len(rows) <= _ROOMY_PARTS and depth <= _ROOMY_DEPTH
    width = max(4.8, 1.8 + 0.9 * depth) if roomy else style.WIDTH
    ax = style.axes_for(ax, width, 0.9 + (0.46 if roomy else 0.15) * min(len(rows), _NAMED_PARTS))
    lines = []
    for node in (node for node in tree.walk() if node.children):
        x, _ = places[id(node)]
        ends = [places[id(child)] for child in node.children]
        lines += [[(x, ends[0][1]), (x, ends[-1][1])], *([(x, y), (end, y)] for end, y in ends)]
        for child, end in zip(node.children, ends, strict=True):
            if child.children:
                _mark_node(ax, child, end, support.get(frozenset(child.leaves)), roomy)
            elif len(rows) <= _NAMED_PARTS:
                alpha = "" if child.alpha is None or roomy else f" (α = {child.alpha:.3g})"
                _write(
                    ax,
                    style.label(child.name) + alpha,
                    end,
                    (5, 0),
                    size=10 if roomy else 8,
                    va="center",
                )
            if roomy and child.alpha is not None:
                _write(ax, f"α = {child.alpha:.4g}", end, (-7, 3), ha="right", va="bottom")
    ax.add_collection(
        LineCollection(lines, colors=GREY, linewidths=1.2 if roomy else 0.8, zorder=1)
    )
    ax.set(xlim=(-depth * 1.02, depth * 0.02), ylim=(len(rows) - 0.5, -0.7))
    ax.set_axis_off()
    keys = []
    if tree.children[0].alpha is not None and depth > 1:
        keys += [
            (BLUE, BLUE, "Δ < 0: parts move together"),
            (VERMILION, VERMILION, "Δ > 0: parts trade off"),
        ]
    if support and depth > 1:
        keys.append((INK, "white", "support under 70%"))
    if keys:
        handles = [
            Line2D([], [], ls="", marker="o", color=edge, mfc=face) for edge, face, _ in keys
        ]
        style.legend(
            ax, handles, [text for _, _, text in keys], ncols=2, columnspacing=0.8, handletextpad=0
        )
    return ax


def _mark_node(
    ax: Axes, node: Tree, at: tuple[int, float], support: float | None, roomy: bool
) -> None:
    notes, colour = [], INK
    if node.alpha is not None:
        delta = node.alpha - sum(child.alpha or 0 for child in node.children)
        notes.append(f"Δ = {delta:+.3g}".replace("-", "−"))
        colour = BLUE if delta < 0 else VERMILION if delta > 0 else INK
    if support is not None:
        notes.append(f"support {support:.0%}")
    face = "white" if support is not None and support < 0.7 else colour
    ax.plot(*at, "o", color=colour, mfc=face, ms=7 if roomy else 4.5)
    if roomy:
        names = [] if node.name is None else [style.label(node.name, 14)]
        _write(ax, "\n".join(notes + names), at, (-7, -3), ha="right", va="top", color=colour)


def _write(
    ax: Axes,
    text: str,
    at: tuple[int, float],
    offset: tuple[int, int],
    size: float = 8.5,
    **look: Any,
) -> None:
    ax.annotate(text, at, offset, textcoords="offset points", fontsize=size, **AS_TYPED | look)
