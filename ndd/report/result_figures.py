"""Figures of a comparison of groups, and of a validation."""

from numbers import Real

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ndd import Comparison, NotApplicableError, Validation
from ndd.report import style
from ndd.report.style import AS_TYPED, MAX_PANELS

_MAX_PARTS = 30


def draw_groups(comparison: Comparison, ax: Axes | None) -> Axes:
    """Of many parts, those that changed, and then those furthest apart in standard errors."""
    means = comparison.means
    parts = list(dict.fromkeys(means["part"]))
    note = ""
    if len(parts) > _MAX_PARTS:
        pairs = comparison.intervals
        apart = (pairs["difference"] / pairs["se"]).abs().fillna(0).groupby(pairs["part"]).max()
        note = f"\nThe {_MAX_PARTS} of {len(parts)} parts that differ most"
        parts = comparison.changed_first(list(apart.nlargest(_MAX_PARTS).index))[:_MAX_PARTS]
    groups = list(comparison.fits)
    ax = style.axes_for(
        ax, height=1.3 + len(parts) * (0.08 + 0.11 * min(len(groups), 6)) + 0.2 * (len(groups) // 3)
    )
    handles, rows = [], np.arange(len(parts))
    for i, (_, table) in enumerate(means.groupby("group", sort=False)):
        table = table.set_index("part").loc[parts]
        y = rows + 0.7 * ((i + 0.5) / len(groups) - 0.5)
        ax.hlines(y, table["lower"], table["upper"], style.series(i)["color"], lw=1.5)
        handles += ax.plot(table["mean"], y, ls="", ms=5, **style.series(i))
    if len(groups) == 1:
        pairs = comparison.intervals
        stated = means.set_index("part")["mean"] - pairs.set_index("part")["difference"]
        handles += ax.plot(stated[parts], rows, "|", color=style.INK, ms=12)
        groups = ["fitted", "stated"]
    shown = means[means["part"].isin(parts)]["mean"]
    if shown.max() > 50 * shown[shown > 0].min():
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
    ax.set_yticks(rows, [style.label(part) for part in parts], **AS_TYPED)
    ax.set_ylim(len(parts) - 0.5, -0.5)
    ax.set_xlabel(
        f"Mean share, with a {comparison.level * 100:g}% interval for each{note}", fontsize=9.5
    )
    style.legend(ax, handles, groups)
    return ax


def draw_errors(validation: Validation, fig: Figure | None) -> Figure:
    """The relative error in the smaller tail at each point, or its largest in each model."""
    points = validation.points
    if points.empty:
        reason = validation.table["note"].iloc[0]
        raise NotApplicableError(f"No approximator applied, so there is nothing to draw. {reason}")
    error = points["lower_tail_error"].where(points["score"] < 0, points["upper_tail_error"])
    points = points.assign(error=error.clip(1e-16, 10))
    if "model" in points:
        return _errors_by_model(points, validation.reference, fig)
    worst = points.groupby("part", sort=False)["error"].max()
    parts = list(worst.index if len(worst) <= MAX_PANELS else worst.nlargest(MAX_PANELS).index)
    names = list(dict.fromkeys(points["approximator"]))
    figure, axes = style.panels(fig, parts)
    handles, shown = {}, points.loc[points["part"].isin(parts), "error"].fillna(1)
    for ax, part in zip(axes, parts, strict=True):
        for i, name in enumerate(names):
            curve = points[(points["part"] == part) & (points["approximator"] == name)]
            [handles[name]] = ax.plot(
                curve["score"], curve["error"], ms=2.5, lw=1, **style.series(i)
            )
        ax.set(yscale="log", ylim=(shown.min() / 3, shown.max() * 3))
        ax.yaxis.set_major_locator(LogLocator(numticks=5))
    style.legend(figure, list(handles.values()), names, ncols=min(4, len(names)))
    note = f" (the {len(parts)} worst of {len(worst)} parts)" if len(worst) > len(parts) else ""
    reference = style.label(validation.reference)
    figure.supxlabel(f"Position, as a normal score by {reference}{note}", fontsize=9.5, **AS_TYPED)
    figure.supylabel("Relative error in the tail", fontsize=9.5)
    return figure


def _errors_by_model(points: pd.DataFrame, reference: str, fig: Figure | None) -> Figure:
    """Labels go along the axis. If they are pairs, the second of each chooses the panel."""
    labels, names = (list(dict.fromkeys(points[key])) for key in ("model", "approximator"))
    paired = all(isinstance(label, tuple) and len(label) == 2 for label in labels)
    pairs = {label: label if paired else (label, "") for label in labels}
    steps, titles = (list(dict.fromkeys(side)) for side in zip(*pairs.values(), strict=True))
    numeric = all(isinstance(step, Real) for step in steps)
    worst: dict[tuple[object, object], dict[float, float]] = {}
    for label, name, error in (
        points[["model", "approximator", "error"]].fillna({"error": 10}).to_numpy()
    ):
        step, title = pairs[label]
        curve, x = worst.setdefault((title, name), {}), step if numeric else steps.index(step)
        curve[x] = max(error, curve.get(x, 0))
    figure, axes = style.panels(fig, titles[:MAX_PANELS])
    errors, handles = [error for curve in worst.values() for error in curve.values()], {}
    for ax, title in zip(axes, titles, strict=False):
        for i, name in enumerate(names):
            x, y = np.reshape(sorted(worst.get((title, name), {}).items()), (-1, 2)).T
            [handles[name]] = ax.plot(x, y, ms=3.5, lw=1.0 * numeric, **style.series(i))
        ax.set(yscale="log", ylim=(min(errors) / 3, max(errors) * 3))
        if not numeric:
            shown = range(0, len(steps), -(-len(steps) // 20))
            ticks = [style.label(steps[i], 16) for i in shown]
            ax.set_xticks(shown, ticks, rotation=45, ha="right", rotation_mode="anchor", **AS_TYPED)
        elif 0 < 10 * min(steps) < max(steps):
            ax.set_xscale("log")
    style.legend(
        figure, list(handles.values()), names, ncols=min(len(names), 1 + (len(axes) > 1) * 2)
    )
    note = f" (the first {len(axes)} of {len(titles)} panels)" * (len(titles) > len(axes))
    figure.supxlabel(f"Model, against {style.label(reference)}{note}", fontsize=9.5, **AS_TYPED)
    figure.supylabel("Largest relative error in the tail", fontsize=9.5)
    return figure
