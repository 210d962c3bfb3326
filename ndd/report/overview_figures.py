"""Changed parts at a glance: a volcano plot of many parts, and a heat map of many contrasts."""

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from ndd import Effects
from ndd.report import style
from ndd.report.effect_figures import (
    as_fold_axis,
    caption,
    change_legend,
    chosen_contrasts,
    clearest_parts,
    colour_of,
    title_of,
)
from ndd.report.style import AS_TYPED, BLUE, GREY, INK, PALE, VERMILION
from ndd.toolkit import contrast_title, discoveries

_NAMED, _MOST_COLUMNS = 6, 30


def draw_volcano(effects: Effects, contrast: str | None, fig: Figure | None) -> Figure:
    """One contrast. The clearest changes are named in the margins, where no two names collide."""
    [rows] = chosen_contrasts(effects.table, effects.fdr, contrast, 1)
    rows = effects.for_reading(rows)
    rows["height"] = -np.log10(rows["pvalue"].clip(1e-300))
    figure = style.figure_for(fig, 7.2, 4.2)
    ax, tested = style.tidy(figure.add_subplot()), rows.dropna(subset="pvalue")
    ax.axvline(0, color=INK, lw=0.7, zorder=1)
    colours = pd.Series([colour_of(row, effects.fdr) for _, row in tested.iterrows()], tested.index)
    for colour, own in tested.groupby(colours):
        face = "none" if colour == GREY else colour
        ax.plot(own["log2_fold_change"], own["height"], "o", ms=4, color=colour, mfc=face, mew=0.6)
    found = discoveries(tested, effects.fdr)
    for rose, own in found.groupby(found["log2_fold_change"] > 0):
        margin = offset_copy(ax.transAxes, figure, 8 if rose else -34, units="points")
        for i, (_, row) in enumerate(own.head(_NAMED).iterrows()):
            ax.annotate(
                style.label(row["part"], 28),
                (row["log2_fold_change"], row["height"]),
                (float(bool(rose)), 0.95 - 0.085 * i),
                textcoords=margin,
                arrowprops={"arrowstyle": "-", "color": PALE, "relpos": (1 - bool(rose), 0.5)},
                **{"ha": "left" if rose else "right", "va": "center", "fontsize": 8.5, **AS_TYPED},
            ).set_zorder(0)
    as_fold_axis(ax.xaxis)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("−log₁₀ p", fontsize=9.5, loc="bottom")
    ax.set_title(title_of(rows, 50), fontsize=9.5, **AS_TYPED)
    untested = f". Too rare to test: {len(rows) - len(tested):,}" * (len(tested) < len(rows))
    ax.set_xlabel(caption(effects, contrast, len(rows), 1, untested), fontsize=9.5, **AS_TYPED)
    change_legend(figure, effects.fdr, marker="o", ms=5, ls="")
    return figure


def draw_heat_map(effects: Effects, contrast: str | None, fig: Figure | None) -> Figure:
    """A row for each part, and a column for each contrast."""
    each = chosen_contrasts(effects.table, effects.fdr, contrast, _MOST_COLUMNS)
    parts = clearest_parts(pd.concat(each), effects.fdr)
    each = [effects.for_reading(rows).set_index("part").loc[parts] for rows in each]
    sizes, qvalues = (np.array([r[key] for r in each]).T for key in ("log2_fold_change", "qvalue"))
    terms, contrasts = zip(*(rows[["term", "contrast"]].iloc[0] for rows in each), strict=True)
    titles = contrasts if len(set(terms)) == 1 else map(contrast_title, terms, contrasts)
    across, down = [style.label(t, 44) for t in titles], [style.label(p, 34) for p in parts]
    width = 2 + 0.07 * max(map(len, down)) + 0.24 * len(across)
    height = 1.2 + 0.065 * max(map(len, across)) + 0.22 * len(down)
    figure = style.figure_for(fig, max(width, style.WIDTH), height)
    ax = figure.add_subplot(facecolor=PALE)
    scale = LinearSegmentedColormap.from_list("change", [BLUE, "white", VERMILION])
    norm = CenteredNorm(halfrange=np.abs(sizes[np.isfinite(sizes)]).max(initial=0) or 1)
    mesh = ax.pcolormesh(np.ma.masked_invalid(sizes), cmap=scale, norm=norm)
    ax.plot(*(np.argwhere(qvalues <= effects.fdr)[:, ::-1].T + 0.5), "o", ms=3, color=INK)
    ax.set_xticks(np.arange(len(across)) + 0.5, across, rotation=90, fontsize=8.5, **AS_TYPED)
    ax.set_yticks(np.arange(len(down)) + 0.5, down, fontsize=8.5, **AS_TYPED)
    ax.invert_yaxis()
    ax.tick_params(length=0)
    bar = figure.colorbar(mesh, ax=ax).ax
    as_fold_axis(bar.yaxis)
    bar.tick_params(labelsize=8.5)
    key = f". A dot marks q ≤ {effects.fdr:g}" + ", and grey no test" * bool(np.isnan(sizes).any())
    text = caption(effects, contrast, len(parts), len(each), key)
    figure.supxlabel(text, fontsize=9.5, **AS_TYPED)
    return figure
