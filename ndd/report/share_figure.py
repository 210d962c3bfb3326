"""The rows behind a change: each changed part's shares, by group or against a covariate."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ndd import Effects
from ndd.report import style
from ndd.report.effect_figures import MOST_PANELS, chosen_contrasts
from ndd.report.style import AS_TYPED, INK, PALE
from ndd.toolkit import Factor, Floats, discoveries

_MOST_CELLS, _MOST_ROWS = 12, 600
_GOLDEN = 0.618034
"""Its multiples spread evenly, and so keep points apart without a random number."""


def draw_shares(effects: Effects, contrast: str | None, fig: Figure | None) -> Figure:
    """For the term of the contrast with most changes: its changed parts, or the nearest three."""
    [rows] = chosen_contrasts(effects.table, effects.fdr, contrast, 1)
    term, label = rows[["term", "contrast"]].iloc[0]
    tests = next(own for own in effects.tests.terms if own.term.name == term)
    sample, factors = tests.account.sample, [*tests.term.within, *tests.term.factors]
    own = rows if contrast == label else effects.table[effects.table["term"] == term]
    changed = list(discoveries(own, effects.fdr)["part"].unique())
    parts = changed[:MOST_PANELS] or list(own.sort_values("pvalue")["part"].unique()[:3])
    number = next((factor for factor in factors if not factor.levels), None)
    points = _cells([factor for factor in factors if factor.levels], sample.n)
    points["unit"] = tests.account.units if tests.account.within else np.arange(sample.n)
    coefficient = next(own for own in tests.coefficients if own.label == label)
    if points["cell"].nunique() > _MOST_CELLS:
        points = points[np.any(coefficient.sides, 0)]
    all_cells = points["cell"]
    points = points[points["unit"] * _GOLDEN % 1 <= _MOST_ROWS / len(points)]
    cells, reference = points.groupby("cell")["name"].first(), effects.tests.reference
    amounts, logs = tests.amounts(coefficient, reference)
    unit = 100 if reference is None else 1
    figure, axes = _panels(fig, parts, [] if number else list(cells))
    if number is not None:
        points["x"] = _values(number, sample.covariates)[points.index]
    for ax, part in zip(axes, parts, strict=True):
        column = sample.parts.index(part)
        points["share"] = unit * amounts[points.index, column]
        means = pd.Series(logs[all_cells.index, column], all_cells.index).groupby(all_cells).mean()
        points["average"] = unit * np.exp(points["cell"].map(means))
        if number is None:
            _by_group(ax, points)
        else:
            for i, (_, own) in enumerate(points.groupby("cell")):
                ax.plot(own["x"], own["share"], ls="", ms=3, alpha=0.6, **style.series(i))
            ax.locator_params(axis="x", nbins=4)
        _scale_shares(ax, points["share"].to_numpy())
    if number is not None and len(cells) > 1:
        style.legend(figure, axes[0].lines, list(cells))
    notes = [
        f"\nThe {len(parts)} clearest of {len(changed):,} changed parts."
        * (len(changed) > len(parts)),
        "\nNo part clearly changed. These come nearest." * (not changed),
        "\nBars are geometric means." * (number is None),
        " Lines join the same subject." * (number is None and tests.account.within),
        f"\n{len(points):,} of the {sample.n:,} rows are drawn." * (len(points) < sample.n),
    ]
    title = style.label(number.name if number else " × ".join(f.name for f in factors), 60)
    figure.supxlabel(title + "".join(notes), fontsize=9.5, **AS_TYPED)
    figure.supylabel(
        "Share of the row, %" if reference is None else "Absolute amount", fontsize=9.5
    )
    return figure


def _panels(fig: Figure | None, parts: list[str], names: list[str]) -> tuple[Figure, list[Axes]]:
    """Each is wide enough for the groups, whose names are slanted if they would collide."""
    names = [style.label(name, 24) for name in names]
    columns = min(len(parts), 2 if len(parts) == 4 or len(names) > 4 else 3)
    width = max(6.8 / columns if columns > 1 else 4.4, 0.3 * len(names))
    length = 0.075 * max(map(len, names), default=0)
    slanted, lines = length * len(names) > width - 0.7, math.ceil(len(parts) / columns)
    figure = style.figure_for(fig, width * columns, 0.9 + lines * (2.1 + 0.6 * length * slanted))
    axes = [style.tidy(figure.add_subplot(lines, columns, i + 1)) for i in range(len(parts))]
    for ax, part in zip(axes, parts, strict=True):
        ax.set_title(textwrap.fill(style.label(part, 44), 22), fontsize=9, **AS_TYPED)
        if names:
            look: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
            ax.set_xticks(range(len(names)), names, rotation_mode="anchor", **look, **AS_TYPED)
    return figure, axes


def _cells(factors: list[Factor], n: int) -> pd.DataFrame:
    """By row: the number and the name of its combination of levels."""
    codes = [factor.basis.argmax(axis=1) for factor in factors]
    levels = (np.array(f.levels, object)[own] for f, own in zip(factors, codes, strict=True))
    cell = np.ravel_multi_index(codes, [len(f.levels) for f in factors]) if factors else np.zeros(n)
    names = [", ".join(own) for own in zip(*levels, strict=True)] or ""
    return pd.DataFrame({"cell": np.unique(cell, return_inverse=True)[1], "name": names})


def _values(factor: Factor, covariates: pd.DataFrame) -> Floats:
    """A spline is drawn over the column that it is made of."""
    named = [name for name in covariates.select_dtypes("number").columns if name in factor.name]
    if factor.is_curve and named:
        return covariates[max(named, key=len)].to_numpy(float)
    return factor.basis[:, 1]


def _by_group(ax: Axes, points: pd.DataFrame) -> None:
    place = np.unique(points["cell"], return_inverse=True)[1]
    points = points.assign(place=place, x=place + 0.5 * (points["unit"] * 0.414214 % 1 - 0.5))
    means = points.groupby(["unit", "place"])[["x", "share"]].mean()
    lines = [own.to_numpy() for _, own in means.groupby("unit") if len(own) > 1]
    ax.add_collection(LineCollection(lines, colors=PALE, linewidths=0.7, zorder=1))
    for i, (_, own) in enumerate(points.groupby("place")):
        ax.plot(own["x"], own["share"], "o", ms=3, mew=0, alpha=0.6, color=style.series(i)["color"])
        ax.plot([i - 0.35, i + 0.35], [own["average"].iloc[0]] * 2, color=INK, lw=1.3)


def _scale_shares(ax: Axes, shares: Floats) -> None:
    """Shares of very different sizes get a log scale, which keeps a place for 0."""
    positive = shares[shares > 0]
    if len(positive) and positive.max() > 100 * positive.min():
        least = 10 ** np.floor(np.log10(max(positive.min(), 1e-6 * positive.max())))
        ax.set_yscale("symlog", linthresh=least, linscale=0.7)
        ax.set_ylim(-0.4 * least, 2 * positive.max())
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.minorticks_off()
