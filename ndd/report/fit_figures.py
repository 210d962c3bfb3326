"""Figures that hold a fit against its rows."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from ndd import Diagnosis, Model
from ndd.report import style
from ndd.report.style import AS_TYPED, BLUE, GREY, PALE, VERMILION

_MAX_POINTS = 2_000


def draw_qq(residuals: pd.DataFrame, fig: Figure | None) -> Figure:
    """Long columns show every rank in the tails, and fewer towards the middle.

    A cell under a limit has no residual. It keeps its place at the bottom, and is not drawn.
    """
    n = len(residuals)
    outer = np.geomspace(1, n / 2 + 1, 150).astype(int) if n > 300 else np.arange(1, n + 1)
    ranks = np.union1d(outer, n + 1 - outer)
    expected = special.ndtri((ranks - 0.375) / (n + 0.25))
    band = [special.ndtri(special.betaincinv(ranks, n + 1 - ranks, q)) for q in (0.025, 0.975)]
    figure, axes = style.panels(fig, list(residuals.columns))
    for ax, (_, column) in zip(axes, residuals.items(), strict=True):
        ax.fill_between(expected, band[0], band[1], color=PALE, lw=0)
        ax.axline((0, 0), slope=1, color=GREY, lw=0.9)
        ax.plot(
            expected,
            np.roll(np.sort(column.to_numpy()), column.isna().sum())[ranks - 1].clip(-40, 40),
            "o",
            color=BLUE,
            ms=3.5 if n < 100 else 2,
        )
    figure.supxlabel(
        "Normal quantile, with the 45° line and a pointwise 95% envelope", fontsize=9.5
    )
    figure.supylabel("Pseudo-residual", fontsize=9.5)
    return figure


def draw_outliers(diagnosis: Diagnosis, threshold: float | None, ax: Axes | None) -> Axes:
    """The table's first column by row. Of many rows, each stretch shows its range."""
    ax = style.axes_for(ax, height=3)
    table = diagnosis.table
    values = table.iloc[:, 0].to_numpy(float)
    finite = values[np.isfinite(values)]
    ceiling = 1.1 * max(finite.max(initial=0), threshold or 0)
    n, shown = len(values), np.minimum(values, ceiling)
    if n <= _MAX_POINTS:
        ax.plot(np.arange(1, n + 1), shown, "o", color=BLUE, ms=4.5 if n < 100 else 2)
    else:
        starts = np.linspace(0, n, 500, endpoint=False).astype(int)
        ax.vlines(
            starts + 1,
            np.minimum.reduceat(shown, starts),
            np.maximum.reduceat(shown, starts),
            BLUE,
            lw=0.8,
        )
    flagged = np.argsort(-values, kind="stable")[: min(len(diagnosis.flagged), 300)]
    ax.plot(flagged + 1, shown[flagged], "D", color=VERMILION, ms=4.5)
    level = np.inf
    for row in flagged[:5].tolist():  # each name goes below the last, so that none overlap
        level = max(min(shown[row], level - 0.075 * ceiling), 0)
        name = diagnosis.row_names(row) if diagnosis.row_names else table.index[row]
        left = row > n / 2
        ax.annotate(
            style.label(name, 40) + " (infinite)" * bool(np.isinf(values[row])),
            (row + 1, shown[row]),
            (row + 1 + n * (-0.03 if left else 0.03), level),
            ha="right" if left else "left",
            va="center",
            fontsize=8.5,
            arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.6, "relpos": (int(left), 0.5)},
            bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1},
            **AS_TYPED,
        )
    if threshold is not None and threshold < 20 * shown.max():
        style.legend(ax, [ax.axhline(threshold, color=GREY, ls="--", lw=1)], ["threshold"])
    elif threshold is not None:
        ax.set_title(
            f"The threshold, {threshold:.3g}, is far above every row", loc="left", fontsize=8.5
        )
    ax.set_ylim(bottom=min(0, finite.min(initial=0)))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlabel("Rows, in order", fontsize=9.5)
    ax.set_ylabel(style.label(table.columns[0]), fontsize=9.5, **AS_TYPED)
    return ax


def draw_correlations(source: Model, ax: Axes | None) -> Axes:
    """A few pairs are listed by name; many are scattered about the line of agreement."""
    parts, covariance = source.layout.parts, source.covariance()
    i, j = np.triu_indices(len(parts), 1)
    deviations = source.sample.shares - source.means()
    with np.errstate(invalid="ignore", divide="ignore"):
        observed = np.cov(deviations.T, ddof=0, aweights=source.sample.weights)
        sample, model = (c[i, j] / np.sqrt(c[i, i] * c[j, j]) for c in (observed, covariance))
    name = "correlation" + " about each row's own mean" * (len(source.alpha) > 1)
    name += ", with the drawn cells" * source.sample.imputed
    if len(i) <= 21:
        ax = style.axes_for(ax, height=1.2 + 0.26 * len(i))
        order, rows = np.argsort(sample), np.arange(len(i))
        ax.axvline(0, color=PALE, zorder=0)
        ax.hlines(rows, sample[order], model[order], GREY, lw=1)
        marks = ax.plot(sample[order], rows, "o", color=style.INK, mfc="white") + ax.plot(
            model[order], rows, "s", color=BLUE, ms=5
        )
        names = [f"{style.label(parts[i[k]], 18)}, {style.label(parts[j[k]], 18)}" for k in order]
        ax.set_yticks(rows, names, **AS_TYPED)
        ax.set(xlim=(-1.03, 1.03), ylim=(-0.6, len(i) - 0.4))
        ax.set_xlabel(name.capitalize(), fontsize=9.5)
        style.legend(ax, marks, ["sample", "fitted"])
        return ax
    ax = style.axes_for(ax, height=4.2)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.9)
    ax.plot(model, sample, "o", color=BLUE, ms=3, alpha=0.5, mew=0, rasterized=len(i) > _MAX_POINTS)
    worst = int(np.nan_to_num(np.abs(sample - model)).argmax())
    mark = ax.plot(model[worst], sample[worst], "D", color=VERMILION, ms=5)
    style.legend(ax, mark, [f"largest gap: {parts[i[worst]]}, {parts[j[worst]]}"])
    ax.set_xlabel("Fitted correlation", fontsize=9.5)
    ax.set_ylabel(f"Sample {name}", fontsize=9.5)
    return ax
