"""The tree, with its alphas and Deltas, how sure each clade is, and where groups differ."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ndd import Model, NestedDirichlet, SearchResult, Tree
from ndd.report import style
from ndd.report.style import AS_TYPED, BLUE, GREEN, GREY, INK, VERMILION
from ndd.toolkit import (
    GIVEN_TREE,
    Certainty,
    Floats,
    Layout,
    deltas,
    fold,
    parameters,
    probability_in_words,
    typical_deltas,
)

_DIFFERS: dict[str, Any] = {"marker": "s", "mfc": "none", "mec": GREEN, "mew": 1.6, "ls": ""}
_ROOMY_PARTS, _ROOMY_DEPTH, _NAMED_PARTS = 24, 6, 300


class Marks(NamedTuple):
    """What is known of a tree's edges and clades. Each is by the set of parts below."""

    alpha: Mapping[frozenset[str], float] = {}
    delta: Mapping[frozenset[str], float] = {}
    """Without alphas, only its sign is shown."""
    support: Mapping[frozenset[str], float] = {}
    certainty: Certainty = GIVEN_TREE
    differing: Collection[frozenset[str]] = ()
    """The nodes whose shares differ between groups."""


def marks_of(
    source: NestedDirichlet | Tree | Model, found: SearchResult | None
) -> tuple[Tree, Marks]:
    """Under a design no one set of alphas holds, but the cells may agree on the sign of Delta."""
    if isinstance(source, Model) and len(source.alpha) == 1:
        only = source.distribution()
        source = only if isinstance(only, NestedDirichlet) else source
    if isinstance(source, Tree) and source.children[0].alpha is not None:
        source = NestedDirichlet(source)
    tree, alpha, delta = source if isinstance(source, Tree) else None, {}, {}
    if isinstance(source, NestedDirichlet):
        layout, shown = parameters(source)[0], np.asarray(source.alpha, np.float64)
        tree, alpha, delta = (
            layout.tree,
            _by_clade(layout, shown),
            _by_clade(layout, deltas(layout, shown)),
        )
    elif isinstance(source, Model):
        tree = source.layout.tree
        delta = _by_clade(source.layout, typical_deltas(source)) if source.family.has_alphas else {}
    table = None if found is None else found.support
    support = (
        {}
        if table is None
        else dict(zip(map(frozenset, table["parts"]), table["support"], strict=True))
    )
    assert tree is not None
    return tree, Marks(alpha, delta, support, found.certainty if found else GIVEN_TREE)


def _by_clade(layout: Layout, by_edge: Floats) -> dict[frozenset[str], float]:
    return dict(
        zip((frozenset(edge.leaves) for edge in layout.edges), by_edge.tolist(), strict=True)
    )


def draw_tree(tree: Tree, marks: Marks, ax: Axes | None) -> Axes:
    """The root is on the left. A crowded tree keeps its colours and its parts' alphas only."""
    rows = {part: i for i, part in enumerate(tree.leaves)}
    places: dict[int, tuple[int, float]] = {}

    def place(node: Tree, below: list[tuple[int, float]]) -> tuple[int, float]:
        if below:
            places[id(node)] = min(x for x, _ in below) - 1, (below[0][1] + below[-1][1]) / 2
        return places.setdefault(id(node), (0, rows[node.leaves[0]]))

    depth = -fold(tree, place)[0]
    roomy = len(rows) <= _ROOMY_PARTS and depth <= _ROOMY_DEPTH
    width = (
        max(4.8, 1.8 + (1.15 if marks.certainty.clades else 0.9) * depth) if roomy else style.WIDTH
    )
    height = 0.52 * len(rows) if roomy else 0.15 * len(rows) if len(rows) <= _NAMED_PARTS else 9
    ax = style.axes_for(ax, width, 1.1 + height)
    lines: dict[bool, list[list[tuple[float, float]]]] = {True: [], False: []}
    size, dots = 7 if roomy else 4.5 if len(rows) <= _NAMED_PARTS else 2.5, []
    for node in (node for node in tree.walk() if node.children):
        x, _ = places[id(node)]
        ends = [places[id(child)] for child in node.children]
        lines[True].append([(x, ends[0][1]), (x, ends[-1][1])])
        for child, end in zip(node.children, ends, strict=True):
            clade = frozenset(child.leaves)
            alpha, sure = marks.alpha.get(clade), marks.certainty.is_fact(clade)
            lines[sure].append([(x, end[1]), end])
            if child.children:
                colour = _colour(marks.delta.get(clade, 0)) if sure else GREY
                dots.append(
                    (
                        *end,
                        colour,
                        colour if sure and marks.support.get(clade, 1) >= 0.7 else "white",
                    )
                )
                if roomy:
                    _write(
                        ax,
                        "\n".join(_notes(child, marks)),
                        end,
                        (-7, -3),
                        ha="right",
                        va="top",
                        color=colour,
                    )
            elif len(rows) <= _NAMED_PARTS:
                name = style.label(child.name) + (
                    "" if alpha is None or roomy else f" (α = {alpha:.3g})"
                )
                _write(ax, name, end, (5, 0), size=10 if roomy else 8, va="center")
            if roomy and alpha is not None:
                _write(ax, f"α = {alpha:.3g}", end, (-7, 3), ha="right", va="bottom")
        if frozenset(node.leaves) in marks.differing:
            ax.plot(*places[id(node)], ms=size + 6, zorder=2, **_DIFFERS)
    thickness = 1.2 if roomy else 0.8 if len(rows) <= _NAMED_PARTS else 0.3
    for sure, own in lines.items():
        ax.add_collection(
            LineCollection(
                own, colors=GREY, linewidths=thickness, linestyles="-" if sure else ":", zorder=1
            )
        )
    if dots:
        x_at, y_at, edges, faces = zip(*dots, strict=True)
        ax.scatter(
            x_at, y_at, size**2, list(faces), edgecolors=list(edges), linewidths=size / 7, zorder=3
        )
    ax.set(xlim=(-depth * 1.04, depth * 0.02), ylim=(len(rows) - 0.5, -0.7))
    ax.set_axis_off()
    if keys := _keys(marks) if depth > 1 or marks.differing else {}:
        dot: dict[str, Any] = {"ls": "", "marker": "o"}
        handles = [Line2D([], [], **dot | look) for look in keys.values()]
        style.legend(ax, handles, list(keys), ncols=2, columnspacing=0.8, handletextpad=0)
    return ax


def _colour(delta: float) -> str:
    return BLUE if delta < 0 else VERMILION if delta > 0 else INK


def _notes(node: Tree, marks: Marks) -> Iterator[str]:
    clade = frozenset(node.leaves)
    if marks.alpha and math.isfinite(delta := marks.delta[clade]):
        yield f"Δ = {delta:+.3g}".replace("-", "−")
    if clade in marks.certainty.clades:
        yield f"probability {probability_in_words(marks.certainty.clades[clade])}"
    if clade in marks.support:
        yield f"support {marks.support[clade]:.0%}"
    if node.name is not None:
        yield style.label(node.name, 14)


def _keys(marks: Marks) -> dict[str, dict[str, Any]]:
    keys: dict[str, dict[str, Any]] = {}
    if marks.delta:
        keys["Δ < 0: parts move together"] = {"color": BLUE}
        keys["Δ > 0: parts trade off"] = {"color": VERMILION}
    if not all(map(marks.certainty.is_fact, marks.certainty.clades)):
        keys["not established"] = {"color": GREY, "mfc": "white"}
    if marks.support:
        keys["support under 70%"] = {"color": INK, "mfc": "white"}
    if marks.differing:
        keys["shares differ between groups"] = _DIFFERS | {"ms": 9}
    return keys


def _write(
    ax: Axes,
    text: str,
    at: tuple[int, float],
    offset: tuple[int, int],
    size: float = 8.5,
    **look: Any,
) -> None:
    ax.annotate(text, at, offset, textcoords="offset points", fontsize=size, **AS_TYPED | look)
