"""Which parts changed: a forest plot of fold changes, and the tree coloured by effect."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from ndd import Effects, OptionError
from ndd.report import style
from ndd.report.style import AS_TYPED, BLUE, GREY, INK, PALE, VERMILION
from ndd.toolkit import contrast_title, counted, discoveries, listing, move_in_words

MOST_PARTS, MOST_PANELS, _ALL_PARTS = 25, 6, 16
_WHOLE_TREE, _MOST_EDGES = 30, 30


def chosen_contrasts(
    table: pd.DataFrame, fdr: float, contrast: str | None, most: int
) -> list[pd.DataFrame]:
    """Each contrast's rows: of the named contrast or term, or else of those with most changes."""
    each = [rows for _, rows in _named(table, contrast).groupby(["term", "contrast"], sort=False)]
    ranked = sorted(each, key=lambda rows: -(rows["qvalue"] <= fdr).sum())[:most]
    return sorted(ranked, key=lambda rows: rows.index[0])


def _named(table: pd.DataFrame, contrast: str | None) -> pd.DataFrame:
    if contrast is None:
        return table
    if not (named := (table["contrast"] == contrast) | (table["term"] == contrast)).any():
        known = listing(dict.fromkeys([*table["term"], *table["contrast"]]), separator="; ")
        raise OptionError(f"There is no term or contrast {contrast}. Choose from {known}.")
    return table[named]


def clearest_parts(table: pd.DataFrame, fdr: float) -> list[str]:
    """All of a few parts. Of many, those that changed, or that come nearest to it."""
    parts = list(table.sort_values("pvalue", kind="stable")["part"].unique())
    changed = discoveries(table, fdr)["part"].nunique()
    return parts[: np.clip(changed, 8, MOST_PARTS)] if len(parts) > _ALL_PARTS else parts


def caption(effects: Effects, contrast: str | None, parts: int, contrasts: int, more: str) -> str:
    """What the fold changes are, and what a figure of so many parts and contrasts leaves out."""
    table = _named(effects.table, contrast)
    whole = table["part"].nunique(), len(table[["term", "contrast"]].drop_duplicates())
    cuts = [
        f"{shown} of {total:,} {noun}"
        for shown, total, noun in zip(
            (parts, contrasts), whole, ("parts", "contrasts"), strict=True
        )
        if shown < total
    ]
    meaning = textwrap.fill(style.label(f"Fold change {effects.scope}", 120) + more, 68)
    return meaning + f"\nThe {' and '.join(cuts)} with the clearest changes" * bool(cuts)


def draw_forest(effects: Effects, contrast: str | None, fig: Figure | None) -> Figure:
    """A panel for each contrast. Of many parts, those that changed, or that come nearest to it."""
    contrasts = chosen_contrasts(effects.table, effects.fdr, contrast, MOST_PANELS)
    contrasts = [effects.for_reading(rows) for rows in contrasts]
    parts = clearest_parts(pd.concat(contrasts), effects.fdr)
    shown = [rows.set_index("part").loc[parts] for rows in contrasts]
    lead = max(shown, key=lambda rows: (rows["qvalue"] <= effects.fdr).sum())
    order = lead["log2_fold_change"].sort_values(ascending=False).index
    columns = 2 if len(shown) == 4 else min(3, len(shown))
    lines = math.ceil(len(shown) / columns)
    names = [style.label(part, 34) for part in order]
    width = 3.3 + 1.15 * columns + 0.06 * max(12, *map(len, names))
    figure = style.figure_for(fig, width, 0.75 + lines * (0.5 + 0.2 * len(parts)))
    for i, rows in enumerate(shown):
        ax = style.tidy(figure.add_subplot(lines, columns, i + 1))
        alike = (own for own in shown if own["term"].iloc[0] == rows["term"].iloc[0])
        _forest_panel(ax, rows.loc[order], effects.fdr, pd.concat(alike))
        ax.set_title(title_of(rows, 60 // columns), fontsize=9.5, **AS_TYPED)
        ax.set_yticks(range(len(names)), names if i % columns == 0 else [], **AS_TYPED)
    text = caption(effects, contrast, len(parts), len(shown), ", with a 95% interval")
    figure.supxlabel(text, fontsize=9.5, **AS_TYPED)
    change_legend(figure, effects.fdr, marker="o", ms=5, ls="")
    return figure


def _forest_panel(ax: Axes, rows: pd.DataFrame, fdr: float, same_term: pd.DataFrame) -> None:
    """A part that is absent from one side has an arrow from its bound, and no point."""
    ends = same_term[["lower", "upper"]].to_numpy().ravel()
    ends = np.append(ends[np.isfinite(ends)], 0)
    room = np.ptp(ends) or 1.0
    left = ends.min() - room * (0.22 if np.isinf(same_term["lower"]).any() else 0.06)
    right = ends.max() + room * (0.22 if np.isinf(same_term["upper"]).any() else 0.06)
    ax.axvline(0, color=INK, lw=0.7, zorder=1)
    for y, (_, row) in enumerate(rows.iterrows()):
        colour, (lower, upper) = colour_of(row, fdr), np.clip(row[["lower", "upper"]], left, right)
        ax.axhline(y, color=PALE, lw=0.4, zorder=0)
        if np.isnan(row["pvalue"]):
            note = row["note"].removesuffix(" to test")
            _write(ax, note, (0, y), (4, 0), va="center", color=GREY)
            continue
        ax.plot([lower, upper], [y, y], color=colour, lw=1.5, solid_capstyle="butt")
        x, marker = row["log2_fold_change"], "o"
        if np.isinf(row["lower"]) or np.isinf(row["upper"]):
            x, marker = (left, "<") if np.isinf(row["lower"]) else (right, ">")
        face = "white" if colour == GREY else colour
        ax.plot(x, y, marker, ms=5, color=colour, mfc=face, clip_on=False)
    ax.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
    as_fold_axis(ax.xaxis)
    ax.tick_params(axis="y", length=0, pad=6)
    ax.spines["left"].set_visible(False)


def as_fold_axis(axis: Axis) -> None:
    """Label an axis of log2 fold changes with round fold changes."""
    axis.set_major_locator(ticks := _FoldTicks())
    axis.set_major_formatter(FuncFormatter(lambda x, _: ticks.label(x)))


class _FoldTicks(Locator):
    """Powers of 2, or over a short range, decimals. It keeps those that have room when drawn."""

    axis: Any

    def __call__(self) -> list[float]:
        left, right = sorted(self.axis.get_view_interval())
        ticks = MaxNLocator(5, integer=True).tick_values(left, right)
        if right - left < 2:
            folds = np.array(MaxNLocator(8, steps=[1, 2, 5]).tick_values(2**left, 2**right))
            ticks = np.log2(folds[folds > 0]).tolist()
        pixels = self.axis.axes.bbox.size[int(self.axis.axis_name == "y")]
        per_character = 0.68 * 8.5 * self.axis.figure.dpi / 72 * (right - left) / pixels
        kept: list[float] = []
        for x in sorted((float(x) for x in ticks if left <= x <= right), key=abs):
            rooms = (len(self.label(x) + self.label(y)) / 2 + 1 for y in kept)
            if all(abs(x - y) > room * per_character for y, room in zip(kept, rooms, strict=True)):
                kept.append(x)
        return sorted(kept)

    def label(self, x: float) -> str:
        if np.ptp(self.axis.get_view_interval()) <= 3:
            return f"{2**x:.10g}"
        return "1/" * (x < 0) + (f"{2 ** abs(x):.0f}" if abs(x) < 20 else f"2^{abs(x):g}")


def title_of(rows: pd.DataFrame, width: int) -> str:
    text = style.label(contrast_title(*rows[["term", "contrast"]].iloc[0]), 3 * width)
    pieces = text.replace(" (", "\n(").split("\n") if len(text) > width else [text]
    return "\n".join(textwrap.fill(piece, width) for piece in pieces)


def _write(ax: Axes, text: str, at: tuple[float, float], by: tuple[int, int], **look: Any) -> None:
    ax.annotate(text, at, by, textcoords="offset points", fontsize=8.5, **AS_TYPED | look)


class _Twig(NamedTuple):
    """One line of the drawn tree."""

    depth: int
    parent: int
    name: str
    edge: int | None
    """Its row among the branches. The line that stands for unchanged siblings has none."""


def draw_branches(effects: Effects, rows: pd.DataFrame, ax: Axes | None) -> Axes:
    """One contrast's rows of `branches`. In a large tree, what did not change is folded away."""
    rows = effects.for_reading(rows.reset_index(drop=True))
    twigs = _twigs(effects, rows)
    children: dict[int, list[int]] = {}
    for i, twig in enumerate(twigs):
        children.setdefault(twig.parent, []).append(i)
    tips = [i for i in range(len(twigs)) if i not in children]
    y = {i: float(place) for place, i in enumerate(tips)}
    for i in sorted(children, reverse=True):
        y[i] = (y[children[i][0]] + y[children[i][-1]]) / 2
    depth = max(twig.depth for twig in twigs)
    ax = style.axes_for(ax, min(3.6 + 1.3 * depth, 7.6), 1.3 + 0.27 * len(tips))
    for own in children.values():
        x = twigs[own[0]].depth - 1
        ax.plot([x, x], [y[own[0]], y[own[-1]]], color=GREY, lw=0.8)
    for i, twig in enumerate(twigs):
        row = None if twig.edge is None else rows.iloc[twig.edge]
        colour = GREY if row is None else colour_of(row, effects.fdr)
        move = "" if row is None or colour == GREY else move_in_words(row)
        end = twig.depth if i in children else depth
        line: dict[str, Any] = {
            "color": colour,
            "lw": 2.6 if move else 0.8,
            "solid_capstyle": "butt",
        }
        ax.plot([twig.depth - 1, end], [y[i], y[i]], zorder=2 + bool(move), **line)
        if i in children:
            for text, lift, side in ((twig.name, 2, "bottom"), (move, -3, "top")):
                look = {"ha": "right", "va": side, "color": colour if move else INK}
                _write(ax, text, (end, y[i]), (-3, lift), **look)
        else:
            look = {"va": "center", "color": GREY if row is None else colour if move else INK}
            _write(ax, twig.name + f", {move}" * bool(move), (end, y[i]), (4, 0), **look)
    ax.set(xlim=(-0.03 * depth, depth), ylim=(len(tips) - 0.4, -0.7))
    ax.set_axis_off()
    title = f"{title_of(rows, 55)}\nThe change in each branch's share of its parent"
    ax.set_title(title, fontsize=9.5, loc="left", **AS_TYPED)
    change_legend(ax, effects.fdr, lw=2.6)
    return ax


def _twigs(effects: Effects, rows: pd.DataFrame) -> list[_Twig]:
    """The lines to draw, parents first."""
    layout, parts = effects.tests.layout, len(effects.tests.layout.parts)
    kept = set(range(len(rows)))
    if parts > _WHOLE_TREE:
        changed = discoveries(rows, effects.fdr).index[:_MOST_EDGES]
        kept = {above for edge in changed for above in layout.path(layout.heads[edge])}
    twigs: list[_Twig] = []
    pending: list[_Twig] = []

    def open_node(node: int, depth: int, parent: int) -> None:
        edges = range(len(rows))[layout.spans[node]]
        if folded := sum(len(layout.edges[edge].leaves) for edge in edges if edge not in kept):
            pending.append(
                _Twig(depth, parent, counted(folded, "more part" if kept else "part"), None)
            )
        pending.extend(_Twig(depth, parent, "", edge) for edge in reversed(edges) if edge in kept)

    open_node(0, 1, -1)
    while pending:
        twig = pending.pop()
        if twig.edge is not None:
            node, name = layout.heads[twig.edge] - parts, style.label(rows["clade"][twig.edge], 36)
            if node >= 0 and not kept.isdisjoint(range(len(rows))[layout.spans[node]]):
                open_node(node, twig.depth + 1, len(twigs))
                name = style.label(layout.edges[twig.edge].name or "", 18)
            twig = twig._replace(name=name)
        twigs.append(twig)
    return twigs


def colour_of(row: "pd.Series[Any]", fdr: float) -> str:
    if not row["qvalue"] <= fdr:
        return GREY
    return VERMILION if row["log2_fold_change"] > 0 else BLUE


def change_legend(owner: Axes | Figure, fdr: float, **look: Any) -> None:
    handles = [Line2D([], [], color=colour, **look) for colour in (VERMILION, BLUE)]
    look["lw"] = 0.8
    handles.append(Line2D([], [], color=GREY, mfc="white", **look))
    names = [f"up (q ≤ {fdr:g})", f"down (q ≤ {fdr:g})", "no clear change"]
    below = {"loc": "upper left", "bbox_to_anchor": (0, 0)} if isinstance(owner, Axes) else {}
    style.legend(owner, handles, names, handletextpad=0.4, **below)
