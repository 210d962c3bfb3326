"""Figures that hold a fit against its rows."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from ndd.numerics.arrays import Floats
from ndd.numerics.marginal import Marginal
from ndd.report import style
from ndd.report.style import AS_TYPED, BLUE, GREY, PALE, VERMILION
from ndd.results.diagnosis import Diagnosis

_MAX_POINTS = 2_000


def draw_marginals(
    data: pd.DataFrame,
    marginal: Callable[[str], Marginal],
    dirichlet: "pd.Series[float]",
    fig: Figure | None,
) -> Figure:
    figure, axes = style.panels(fig, list(data.columns))
    for ax, (part, column) in zip(axes, data.items(), strict=True):
        low, high = np.quantile(column, [0.0005, 0.9995] if len(column) > 2000 else [0, 1])
        margin = (high - low) * (0.3 if len(column) < 100 else 0.05) + 1e-9
        low, high = max(0, low - margin), min(1, high + margin)
        edges = np.linspace(low, high, int(np.clip(2 * len(column) ** 0.4 + 2, 8, 50)) + 1)
        heights = np.histogram(column, edges)[0] / len(column) / np.diff(edges)
        bars = ax.stairs(heights, edges, fill=True, color=PALE)
        x = np.linspace(low, high, 202)[1:-1]
        a, b = dirichlet[str(part)], dirichlet.drop(part).sum()
        plain = np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))
        fitted = marginal(str(part)).pdf(x)
        lines = ax.plot(x, fitted, color=BLUE, lw=1.8) + ax.plot(
            x, plain, "--", color=VERMILION, lw=1.3
        )
        top = max(heights.max(), fitted[8:-8].max(), min(plain[8:-8].max(), 2 * heights.max()))
        ax.set(xlim=(low, high), ylim=(0, 1.1 * top))
        ax.xaxis.set_major_locator(MaxNLocator(3))
    style.legend(
        figure,
        [bars, *lines],
        ["sample", "fitted marginal", "plain Dirichlet"],
        loc="outside lower center",
    )
    figure.supylabel("Density of the part's share", fontsize=9.5)
    return figure


def draw_qq(residuals: pd.DataFrame, fig: Figure | None) -> Figure:
    """Long columns show every rank in the tails, and fewer towards the middle."""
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
            np.sort(column.to_numpy())[ranks - 1].clip(-40, 40),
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


def draw_correlations(x: Floats, fitted: Floats, parts: Sequence[str], ax: Axes | None) -> Axes:
    """A few pairs are listed by name; many are scattered about the line of agreement."""
    i, j = np.triu_indices(len(parts), 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        sample, model = np.asarray(np.corrcoef(x.T))[i, j], fitted[i, j]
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
        ax.set_xlabel("Correlation", fontsize=9.5)
        style.legend(ax, marks, ["sample", "fitted"])
        return ax
    ax = style.axes_for(ax, height=4.2)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.9)
    ax.plot(model, sample, "o", color=BLUE, ms=3, alpha=0.5, mew=0, rasterized=len(i) > _MAX_POINTS)
    worst = int(np.nanargmax(np.abs(sample - model)))
    mark = ax.plot(model[worst], sample[worst], "D", color=VERMILION, ms=5)
    style.legend(ax, mark, [f"largest gap: {parts[i[worst]]}, {parts[j[worst]]}"])
    ax.set_xlabel("Fitted correlation", fontsize=9.5)
    ax.set_ylabel("Sample correlation", fontsize=9.5)
    return ax
