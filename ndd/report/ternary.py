"""Ternary plots of three parts or clades."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ndd import Model, NotApplicableError, OptionError, Tree
from ndd.report import style
from ndd.report.style import AS_TYPED, GREY, PALE
from ndd.toolkit import Floats, as_repeated, clade_name, listing

Corner = str | Sequence[str]

_VERTICES = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
_MAX_POINTS = 3_000
_NEARLY_ALL = 0.9


def draw_ternary(model: Model, corners: Sequence[Corner] | None, ax: Axes | None) -> Axes:
    """Each group's rows and its fitted mean, closed over the three corners."""
    first, design, sample = model.layout, model.design, model.sample
    chosen = (
        _default_corners(_bulk(model))
        if corners is None
        else [_corner(first.tree, c) for c in corners]
    )
    members = np.array(
        [[part in leaves for _, leaves in chosen] for part in first.parts], dtype=float
    )
    if len(chosen) != 3 or members.sum(axis=1).max() > 1:
        raise OptionError(
            "A ternary plot needs three corners that share no part, as in ['A', 'B', 'C+D']."
        )
    ax = style.axes_for(ax, 5.2, 4.6)
    for share in (0.2, 0.4, 0.6, 0.8):
        for turn in range(3):
            ends = np.roll([[share, 1 - share, 0], [share, 0, 1 - share]], turn, axis=1) @ _VERTICES
            ax.plot(*ends.T, color=PALE, lw=0.6, zorder=0)
    ax.fill(*_VERTICES.T, fill=False, ec=GREY)
    groups = design.members if design.free else [np.arange(sample.n)]
    x, centres = sample.shares @ members, model.means() @ members
    drawn = np.zeros(sample.n, bool) if sample.drawn is None else sample.drawn.sum(axis=1) > 0
    handles, thinned = [], False
    for i, own in enumerate(groups):
        rows = as_repeated(own, sample.weights)
        step = -(-len(rows) * len(groups) // _MAX_POINTS)
        thinned |= step > 1
        look: dict[str, Any] = (
            {"ms": 4.5, "alpha": 0.75}
            if len(rows) < 200
            else {"ms": 2.2, "alpha": 0.4, "rasterized": True}
        )
        rows = rows[::step][x[rows[::step]].sum(axis=1) > 0]
        look |= style.series(i)
        ax.plot(*_position(x[rows[~drawn[rows]]]).T, ls="", mew=0, **look)
        if drawn.any():
            ax.plot(*_position(x[rows[drawn[rows]]]).T, ls="", mew=0.7, mfc="none", **look)
        means = np.unique(centres[rows], axis=0)
        size = 9 if len(means) <= 12 else 4
        colour = style.series(i if design.free else 1)
        handles += ax.plot(
            *_position(means).T, ls="", ms=size, mec="black", mew=size / 9, zorder=3, **colour
        )
    for (name, _), vertex, side in zip(chosen, _VERTICES, ("left", "right", "center"), strict=True):
        offset, va = ((0, 4), "bottom") if vertex[1] else ((0, -5), "top")
        ax.annotate(
            style.label(name, 30),
            vertex,
            offset,
            textcoords="offset points",
            ha=side,
            va=va,
            fontsize=9.5,
            **AS_TYPED,
        )
    names = list(design.labels) if len(groups) > 1 else ["fitted mean"]
    style.legend(ax, handles, names, loc="upper left", bbox_to_anchor=(-0.04, 1), ncols=1)
    notes = ["Grid lines every 20%."]
    if len(groups) > 1:
        notes.append("Large marks: fitted means.")
    if drawn.any():
        notes.append("Hollow: a cell was drawn.")
    if thinned:
        notes.append("A sample of the rows.")
    ax.text(1.02, 0.88, "\n".join(notes), ha="right", va="top", fontsize=7.5, color=GREY)
    ax.set(aspect="equal", xlim=(-0.02, 1.02), ylim=(-0.07, 0.93))
    ax.set_axis_off()
    return ax


def _position(shares: Floats) -> Floats:
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True) @ _VERTICES)


def _corner(tree: Tree, corner: Corner) -> tuple[str, tuple[str, ...]]:
    """A part, a clade as tables name it, or any list of parts."""
    named = {clade_name(node): node.leaves for node in tree.walk()}
    names = [corner] if isinstance(corner, str) else list(corner)
    if not names or (set(names) - set(named)):
        raise OptionError(f"{listing(set(names) - set(named))} is no part or clade of the tree.")
    return "+".join(names), tuple(part for name in names for part in named[name])


def _bulk(model: Model) -> Tree:
    """The smallest clade that holds nearly everything: a phylogeny may start with rare tips."""
    shares = np.average(model.sample.shares, axis=0, weights=model.sample.weights)
    mean = dict(zip(model.layout.parts, shares, strict=True))
    tree = model.layout.tree
    while heavy := [
        child
        for child in tree.children
        if len(child.leaves) > 2 and sum(mean[part] for part in child.leaves) > _NEARLY_ALL
    ]:
        tree = heavy[0]
    return tree


def _default_corners(tree: Tree) -> list[tuple[str, tuple[str, ...]]]:
    """The top of the tree: its two largest branches, and all the rest."""
    if len(tree.leaves) < 3:
        raise NotApplicableError("A ternary plot needs three or more parts.")
    tops = sorted(tree.children, key=lambda node: -len(node.leaves))
    if len(tops) == 2:
        tops = sorted([*tops[0].children, tops[1]], key=lambda node: -len(node.leaves))
    rest = tops[2] if len(tops) == 3 else Tree(tops[2:])
    return [(clade_name(node), node.leaves) for node in (tops[0], tops[1], rest)]
