"""The one style of every figure. It leaves matplotlib's global settings as they were."""

import io
import math
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, FixedLocator, MaxNLocator

from ndd import __version__
from ndd.toolkit import printable

# Okabe and Ito's palette, which holds up under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK, GREY, PALE = "#222222", "#767676", "#DDDDDD"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
MARKERS = "osD^vP"
WIDTH, HEIGHT = 5.6, 3.4
MAX_PANELS = 12
COLUMN = 89.0
"""The width of one of a journal's two columns, in millimetres."""

AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For all text that holds a user's names, so that a `$` starts no formula."""

_RENDERING = threading.Lock()
"""The settings of SVG and PDF are the whole process's, so threads take turns."""


def label(name: object, width: int = 32) -> str:
    """A long name loses its middle, since taxa and genes often differ only at their ends."""
    text, head = printable(str(name)).replace("\n", " "), width // 3
    return text if len(text) <= width else f"{text[:head]}…{text[head + 1 - width :]}"


def series(i: int) -> dict[str, Any]:
    return {"color": SERIES[i % len(SERIES)], "marker": MARKERS[i % len(MARKERS)]}


def blank_figure() -> Figure:
    """A figure that pyplot does not track. Whatever draws on it may choose its size."""
    figure = Figure((WIDTH, HEIGHT), layout="constrained")
    figure.set_gid("ndd")
    return figure


def figure_for(fig: Figure | None, width: float, height: float) -> Figure:
    """The caller's figure, whose size is kept, or a new one of this size."""
    if fig is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=(width, height), layout="constrained")
    if fig.get_gid() == "ndd":
        fig.set_size_inches(width, height)
    return fig


def axes_for(ax: Axes | None, width: float = WIDTH, height: float = HEIGHT) -> Axes:
    figure = figure_for(None if ax is None else ax.get_figure(root=True), width, height)
    return tidy(ax or figure.add_subplot())


def panels(fig: Figure | None, titles: Sequence[object]) -> tuple[Figure, list[Axes]]:
    columns = 2 if len(titles) == 4 else min(3, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = figure_for(fig, WIDTH if columns > 1 else 4, 1.9 * rows + 0.9)
    axes = [tidy(figure.add_subplot(rows, columns, i + 1)) for i in range(len(titles))]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(label(title, 24 if columns < 3 else 18), fontsize=9.5, y=1, **AS_TYPED)
    return figure, axes


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=8.5, color=GREY)
    return ax


def legend(
    owner: Axes | Figure, handles: Sequence[Any], names: Sequence[object], **where: Any
) -> None:
    """By default, a row above the plot. Names are set afterwards: matplotlib hides `_name`."""
    above: dict[str, Any] = (
        {"loc": "lower left", "bbox_to_anchor": (0, 1)}
        if isinstance(owner, Axes)
        else {"loc": "outside upper center"}
    )
    options = {**above, "ncols": min(len(handles), 3), "frameon": False, "fontsize": 8.5} | where
    box = owner.legend(handles, ["name"] * len(handles), **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=label(name, 40), **AS_TYPED)


def render(figure: Figure, kind: str, width: float = COLUMN) -> bytes:
    """The figure as a file. SVG keeps text as text, so that the viewer's fonts show any script.

    A PDF is `width` millimetres wide.
    """
    for text in figure.findobj(Text):
        text.set_usetex(False)  # LaTeX may be missing, and cannot set our Greek letters as typed
    buffer = io.BytesIO()
    # By this a command knows its earlier figure.
    metadata = {"Software" if kind == "png" else "Creator": f"nested-dirichlet {__version__}"}
    if kind == "pdf":
        with _RENDERING, rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            _write_pdf(figure, buffer, width / 25.4 / figure.get_figwidth(), metadata)
        return buffer.getvalue()
    for ax in figure.axes:
        _settle(ax)
    if kind != "svg":
        figure.savefig(buffer, format=kind, dpi=200, metadata=metadata)
        return buffer.getvalue()
    # Without a date, and with a fixed salt for its ids, it is the same on every run.
    with (
        _RENDERING,
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "ndd"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.dpi = 200
        canvas: Any = FigureCanvasSVG(figure)  # `savefig` would draw it twice
        canvas.print_svg(buffer, metadata=metadata | {"Date": None})
    return buffer.getvalue()


def _write_pdf(figure: Figure, buffer: io.BytesIO, scale: float, metadata: dict[str, str]) -> None:
    """The whole drawing is scaled, which `savefig` cannot do, so no label comes to hit another."""
    from matplotlib.backends import backend_mixed, backend_pdf

    pdf: Any = backend_pdf
    mixed: Any = backend_mixed
    (width, height), dpi = figure.get_size_inches(), figure.dpi
    file = pdf.PdfFile(buffer, metadata | {"CreationDate": None})
    file.newPage(scale * width, scale * height)
    file.width, file.height = width, height  # lines are cut to these, before they are scaled
    file.output(scale, 0, 0, scale, 0, 0, pdf.Op.concat_matrix)
    figure.dpi = 72  # a PDF's unit is the point
    try:
        vectors = pdf.RendererPdf(file, 300, height, width)
        figure.draw(mixed.MixedModeRenderer(figure, width, height, 300, vectors))
        vectors.finalize()
        file.finalize()
    finally:
        figure.dpi = dpi
        file.close()


def _settle(ax: Axes) -> None:
    """Fix what each pass of the layout would work out again, which is most of its time."""
    for axis in (ax.xaxis, ax.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)
        if type(axis.get_major_locator()) in (AutoLocator, MaxNLocator):
            axis.set_major_locator(FixedLocator(list(axis.get_majorticklocs())))
