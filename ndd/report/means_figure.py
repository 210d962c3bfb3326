"""A regression's fitted means, over each factor and covariate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ndd import Regression
from ndd.report import style
from ndd.report.style import AS_TYPED

_MOST_PARTS = 6
_MOST_SERIES, _MOST_LEVELS, _MOST_POINTS = 4, 12, 600


def draw_means(
    regression: Regression, variables: Sequence[str], parts: Sequence[str], fig: Figure | None
) -> Figure:
    """A block of panels for each variable, a panel for each part, and a colour for each level of
    one other factor. The remaining variables are held at a typical value.
    """
    covariates = regression.terms[0].covariates
    columns = 2 if len(parts) == 4 else min(3, len(parts))
    rows = math.ceil(len(parts) / columns)
    figure = style.figure_for(fig, style.WIDTH, len(variables) * (1.75 * rows + 0.85))
    shares = pd.DataFrame(regression.model.sample.observed, columns=list(regression.parts))
    blocks = figure.subfigures(len(variables), 1, squeeze=False)[:, 0]
    for block, name in zip(blocks, variables, strict=True):
        others = covariates.drop(columns=name)
        colour = next(
            (c for c in others.select_dtypes("category") if others[c].nunique() <= _MOST_SERIES),
            None,
        )
        held = {other: _typical(column) for other, column in others.items() if other != colour}
        levels = [None] if colour is None else list(covariates[colour].cat.categories)
        axes = [style.tidy(block.add_subplot(rows, columns, i + 1)) for i in range(len(parts))]
        handles = []
        for i, level in enumerate(levels):
            own = covariates if colour is None else covariates[covariates[colour] == level]
            grid = pd.DataFrame({name: _grid(own[name])}).assign(
                **{str(k): v for k, v in held.items()}
            )
            table = regression.predict_intervals(
                grid if colour is None else grid.assign(**{str(colour): level})
            )
            shift = 0.5 * ((i + 0.5) / len(levels) - 0.5)
            for ax, part in zip(axes, parts, strict=True):
                handle = _series(
                    ax, grid[name], table[table["part"] == part], own[name], shares[part], i, shift
                )
                ax.set_title(style.label(part, 18), fontsize=9.5, **AS_TYPED)
            handles.append(handle)
        if colour is not None:
            style.legend(
                block,
                handles,
                [f"{colour}: {level}" for level in levels],
                ncols=min(len(levels), 2),
            )
        at = ", ".join(
            f"{k} = {v:.3g}" if isinstance(v, float) else f"{k} = {v}" for k, v in held.items()
        )
        block.supxlabel(style.label(name + f" (at {at})" * bool(at), 70), fontsize=9.5, **AS_TYPED)
        block.supylabel(
            "Mean share, with a 95% interval" if rows > 1 else "Mean share", fontsize=9.5
        )
    return figure


def most_affected(regression: Regression) -> list[str]:
    """The parts that changed, or whose fitted means range the most, in the data's order."""
    model = regression.model
    ranges = np.ptp(model.means(), axis=0)
    ranked = regression.changed_first([regression.parts[j] for j in np.argsort(-ranges)])
    return sorted(ranked[:_MOST_PARTS], key=regression.parts.index)


def _is_factor(column: "pd.Series[Any]") -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _typical(column: "pd.Series[Any]") -> Any:
    """A value that some row has, since a formula may read a number as a label too."""
    return column.mode().iloc[0] if _is_factor(column) else float(column.quantile(0.5, "lower"))


def _grid(column: "pd.Series[Any]") -> "pd.Series[Any]":
    distinct = column.drop_duplicates().sort_values(ignore_index=True)
    if _is_factor(column):
        return distinct.iloc[:_MOST_LEVELS]
    return (
        distinct
        if len(distinct) <= _MOST_LEVELS
        else pd.Series(np.linspace(column.min(), column.max(), 60))
    )


def _series(
    ax: Axes,
    grid: "pd.Series[Any]",
    fitted: pd.DataFrame,
    seen: "pd.Series[Any]",
    shares: "pd.Series[float]",
    i: int,
    shift: float,
) -> Any:
    """One colour's fitted means, over its rows."""
    look, seen = style.series(i), seen.iloc[:: len(seen) // _MOST_POINTS + 1]
    if _is_factor(grid):
        seen = seen[seen.isin(grid)]
        x, at = (
            grid.cat.codes + shift,
            seen.cat.codes + shift + 0.06 * np.sin(np.arange(len(seen)) * 2.4),
        )
        names = [
            style.label(level, 12) for level in grid.cat.categories[: grid.cat.codes.max() + 1]
        ]
        tilt: dict[str, Any] = {"rotation": 35, "ha": "right"} if len("".join(names)) > 20 else {}
        ax.set_xticks(range(len(names)), names, **AS_TYPED | tilt)
        ax.set_xlim(-0.5, len(names) - 0.5)
        ax.vlines(x, fitted["lower"], fitted["upper"], style.INK, lw=1.4, zorder=3)
        [line] = ax.plot(x, fitted["mean"], ls="", ms=6, mec=style.INK, mew=0.8, zorder=4, **look)
    else:
        at = seen
        ax.fill_between(
            grid, fitted["lower"], fitted["upper"], color=look["color"], alpha=0.2, lw=0
        )
        [line] = ax.plot(grid, fitted["mean"], color=look["color"], lw=1.6, zorder=3)
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.plot(
        at, shares[seen.index], ls="", ms=2.4, mew=0, alpha=0.4 if len(seen) < 100 else 0.18, **look
    )
    return line
