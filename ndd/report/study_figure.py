"""The figures of a simulation study: each measure against n, and actual against nominal size."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ndd.report import style
from ndd.report.style import AS_TYPED, GREY, MAX_PANELS
from ndd.toolkit import Floats, method_columns

_DODGE = 0.06
"""The share of the axis over which the points at one n are spread, to keep their bars apart."""
_TITLE_WIDTH = 20
"""The characters that fit above one of three panels in a row."""


def draw_study(table: pd.DataFrame, fig: Figure | None) -> Figure:
    """A panel for each model, measure and level, and in it a line for each method."""
    sizes = np.unique(table["n"])
    logarithmic = sizes[-1] >= 8 * sizes[0]
    names = table["measure"].where(table["term"] == "", table["measure"] + ": " + table["term"])
    if "level" in table and table["level"].nunique() > 1:
        names += table["level"].map(lambda level: "" if pd.isna(level) else f", level {level:g}")
    table = table.assign(x=table["n"], subtitle=names)
    figure, axes = _draw(table, fig, partial(_dodged, sizes, logarithmic), "Sample size n")
    ticks = sizes[:: -(-len(sizes) // 6)]
    for ax in axes:
        ax.set_xscale("log" if logarithmic else "linear")
        ax.set_xticks(ticks, [*map(str, ticks)])
        ax.set_xticks([], minor=True)
        if len(sizes) == 1:
            ax.set_xlim(sizes[0] - 0.1, sizes[0] + 0.1)
    figure.supylabel("Estimate ± 2 Monte Carlo errors", fontsize=9.5)
    return figure


def draw_size(table: pd.DataFrame, fig: Figure | None) -> Figure:
    """A panel for each model, term and n. A test above the diagonal rejects too often.

    The points are not spread apart, which would move them against that diagonal.
    """
    table = table.assign(x=1 - table["level"])
    several_terms = table["term"].nunique() > 1
    sizes = "n = " + table["n"].astype(str)
    table = table.assign(subtitle=table["term"] + ", " + sizes if several_terms else sizes)
    figure, axes = _draw(table, fig, lambda x, _shift: x, "Nominal size")
    right = 1.1 * table["x"].max()
    top = max(right, 1.03 * (table["estimate"] + 2 * table["mc_error"]).max())
    for ax in axes:
        ax.axline((0, 0), slope=1, color=GREY, lw=0.8, ls="--", zorder=0)
        ax.set(xlim=(0, right), ylim=(0, top))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    figure.supylabel("Actual ± 2 Monte Carlo errors", fontsize=9.5)
    return figure


def _draw(
    table: pd.DataFrame, fig: Figure | None, dodged: Callable[[Floats, float], Floats], label: str
) -> tuple[Figure, list[Axes]]:
    """Estimates against the column `x`, in a panel for each model and `subtitle`."""
    varied = method_columns(table)
    table = table.assign(line=[_line_name(row, varied) for _, row in table.iterrows()])
    lines = list(dict.fromkeys(table["line"]))
    panels = list(table.groupby(["model", "subtitle"], sort=False))
    figure, axes = style.panels(fig, [""] * min(len(panels), MAX_PANELS))
    handles = {}
    for ax, (names, rows) in zip(axes, panels, strict=False):
        for name, line in rows.sort_values("x").groupby("line"):
            i = lines.index(name)
            x = dodged(line["x"].to_numpy(), _DODGE * ((i + 0.5) / len(lines) - 0.5))
            handles[i] = ax.errorbar(
                x, line["estimate"], 2 * line["mc_error"], ms=3.5, lw=1, **style.series(i)
            )
        title = [textwrap.fill(style.label(x, 40), _TITLE_WIDTH) for x in names]
        ax.set_title("\n".join(title), fontsize=9.5, **AS_TYPED)
    if varied:
        shown = sorted(handles)
        columns = min(len(shown), max(1, 64 // (6 + max(map(len, lines)))))
        style.legend(figure, [handles[i] for i in shown], [lines[i] for i in shown], ncols=columns)
    if len(panels) > MAX_PANELS:
        label += f" (the first {MAX_PANELS} of {len(panels)} panels)"
    figure.supxlabel(label, fontsize=9.5)
    return figure, axes


def _line_name(row: "pd.Series[Any]", keys: list[str]) -> str:
    """True and False say nothing without their keyword."""
    return ", ".join(
        str(value) if isinstance(value, str) else f"{key} {value}"
        for key, value in row[keys].dropna().items()
    )


def _dodged(places: Floats, logarithmic: bool, x: Floats, shift: float) -> Floats:
    if logarithmic:
        return np.asarray(x * (places[-1] / places[0]) ** shift)
    return np.asarray(x + shift * (np.ptp(places) or 1))
