"""The figure of a simulation study: each measure against the sample size."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ndd.report import style
from ndd.report.style import AS_TYPED, MAX_PANELS
from ndd.toolkit import Ints, grid_columns

_DODGE = 0.06
"""The share of the axis over which the points at one n are spread, to keep their bars apart."""
_TITLE_WIDTH = 20
"""The characters that fit above one of three panels in a row."""


def draw_study(table: pd.DataFrame, fig: Figure | None) -> Figure:
    """A panel for each model and measure, and in it a line for each combination of methods."""
    varied = [key for key in grid_columns(table) if table[key].nunique() > 1]
    table = table.assign(line=[_line_name(row, varied) for _, row in table.iterrows()])
    lines = list(dict.fromkeys(table["line"]))
    panels = list(table.groupby(["model", "measure", "term"], sort=False))
    figure, axes = style.panels(fig, [""] * min(len(panels), MAX_PANELS))
    sizes = np.unique(table["n"])
    logarithmic = sizes[-1] >= 8 * sizes[0]
    handles = {}
    for ax, ((model, measure, term), rows) in zip(axes, panels, strict=False):
        for name, line in rows.sort_values("n").groupby("line"):
            i, n = lines.index(name), line["n"].to_numpy()
            shift = _DODGE * ((i + 0.5) / len(lines) - 0.5)
            x = n * (sizes[-1] / sizes[0]) ** shift if logarithmic else n + shift * _span(sizes)
            handles[i] = ax.errorbar(
                x, line["estimate"], 2 * line["mc_error"], ms=3.5, lw=1, **style.series(i)
            )
        names = model, f"{measure}: {term}" if term else measure
        title = [textwrap.fill(style.label(name, 40), _TITLE_WIDTH) for name in names]
        ax.set_title("\n".join(title), fontsize=9.5, **AS_TYPED)
        ax.set_xscale("log" if logarithmic else "linear")
        ax.set_xticks(sizes[:: -(-len(sizes) // 6)], [*map(str, sizes[:: -(-len(sizes) // 6)])])
        ax.set_xticks([], minor=True)
        if len(sizes) == 1:
            ax.set_xlim(sizes[0] - 0.1, sizes[0] + 0.1)
    if varied:
        shown = sorted(handles)
        columns = min(len(shown), max(1, 64 // (6 + max(map(len, lines)))))
        style.legend(figure, [handles[i] for i in shown], [lines[i] for i in shown], ncols=columns)
    note = f" (the first {MAX_PANELS} of {len(panels)} panels)" * (len(panels) > MAX_PANELS)
    figure.supxlabel(f"Sample size n{note}", fontsize=9.5)
    figure.supylabel("Mean ± 2 Monte Carlo errors", fontsize=9.5)
    return figure


def _line_name(row: "pd.Series[Any]", keys: list[str]) -> str:
    """True and False say nothing without their keyword."""
    return ", ".join(
        str(value) if isinstance(value, str) else f"{key} {value}"
        for key, value in row[keys].dropna().items()
    )


def _span(sizes: Ints) -> int:
    return max(1, int(sizes[-1] - sizes[0]))
