"""Each part's histogram, under its fitted marginal and a plain Dirichlet's."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ndd import Model
from ndd.report import style
from ndd.report.style import BLUE, GREY, PALE, VERMILION
from ndd.toolkit import Approximate, BetaMarginal, Floats, closed

_MIXED = 24
_DRAWS = 20_000


def draw_marginals(
    model: Model, plain: Model, parts: Sequence[str], approximate: Approximate, fig: Figure | None
) -> Figure:
    """Under a design, each curve is the rows' own distributions mixed. Counts have no density, so
    theirs are histograms of draws at the rows' totals.
    """
    sample = model.sample
    figure, axes = style.panels(fig, parts)
    shares, simulated = sample.shares, [_draws(each) for each in (model, plain) if sample.counted]
    weights, n = sample.frequencies, sample.size
    ends = [0.0005, 0.9995] if n > 2000 else [0, 1]
    for ax, j in zip(axes, map(sample.parts.index, parts), strict=True):
        column = shares[:, j]
        low, high = np.quantile(column, ends, weights=sample.weights, method="inverted_cdf")
        margin = (high - low) * (0.3 if n < 100 else 0.05) + 1e-9
        low, high = max(0, low - margin), min(1, high + margin)
        edges = np.linspace(low, high, int(np.clip(2 * n**0.4 + 2, 8, 50)) + 1)
        heights = _heights(column, edges, n, weights)
        marks: dict[str, Artist] = {"sample": ax.stairs(heights, edges, fill=True, color=PALE)}
        if simulated:
            x = np.repeat(edges, 2)[1:-1]
            fitted, flat = (np.repeat(_heights(d[:, j], edges, len(d)), 2) for d in simulated)
            top = max(heights.max(), fitted.max(), flat.max())
        else:
            x = np.linspace(low, high, 202)[1:-1]
            fitted, flat = _density(model, j, approximate, x), _density(plain, j, BetaMarginal, x)
            top = max(heights.max(), fitted[8:-8].max(), min(flat[8:-8].max(), 2 * heights.max()))
        [marks["fitted marginal"]] = ax.plot(x, fitted, color=BLUE, lw=1.8)
        [marks["plain Dirichlet"]] = ax.plot(x, flat, "--", color=VERMILION, lw=1.3)
        if sample.drawn is not None:
            unseen = _heights(column[sample.drawn[:, j]], edges, n)
            marks["drawn, not observed"] = ax.stairs(
                unseen, edges, fill=True, fc="white", ec=GREY, hatch="////", lw=0
            )
        ax.set(xlim=(low, high), ylim=(0, 1.1 * top))
        ax.xaxis.set_major_locator(MaxNLocator(3))
    style.legend(
        figure,
        list(marks.values()),
        list(marks),
        loc="outside lower center",
        ncols=2 if len(marks) > 3 else 3,
    )
    figure.supylabel("Density of the part's share", fontsize=9.5)
    return figure


def _heights(values: Floats, edges: Floats, n: float, weights: Floats | None = None) -> Floats:
    return np.asarray(np.histogram(values, edges, weights=weights)[0] / n / np.diff(edges))


def _density(model: Model, part: int, approximate: Approximate, x: Floats) -> Floats:
    cells, weights = zip(*model.mixture(_MIXED), strict=True)
    marginals = model.family.marginals(model.layout, model.alpha[list(cells)], part, approximate)
    return np.asarray(weights @ np.array([marginal.pdf(x) for marginal in marginals]))


def _draws(model: Model) -> Floats:
    count = min(_DRAWS, max(2_000, 400_000 // len(model.layout.heads)))
    places = np.linspace(0, model.sample.size, count, endpoint=False)
    rows = np.searchsorted(model.sample.frequencies.cumsum(), places, side="right")
    return closed(
        model.family.values(model.layout, model.draw(1, np.random.default_rng(0), rows))[0]
    )
