"""A figure as a PDF of a given width, with text that can be read in print.

Shrinking a figure to a column would halve its text. So a copy is laid out again on a narrower
sheet, where titles wrap, legends have fewer columns and crowded tick labels stand upright.
"""

import copy
import io
import math
import textwrap
import warnings
from collections.abc import Iterable
from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends import backend_mixed, backend_pdf
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.offsetbox import HPacker
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox

from ndd.toolkit import warn

_LEGIBLE, _SMALL_TEXT = 7.0, 8.5
"""In points: the least that text should have in print, and what our tick labels are drawn at."""
_GAP = 4
"""In points, between neighbours in a row."""
_NARROWEST_PANEL = 0.7
"""In inches."""
_SHORT_LINE, _TALLER = 14, 1.45
"""The characters in a line of a folded name, and how much the sheet grows to hold the lines."""


def as_pdf(figure: Figure, width: float, metadata: dict[str, str]) -> bytes:
    """`width` is in millimetres. A figure whose text stays legible is only scaled."""
    sheet, inches = _copied(figure), width / 25.4
    smallest = min((_points(text) for text in sheet.findobj(Text) if text.get_text()), default=99)
    if smallest * inches / sheet.get_figwidth() < _LEGIBLE:
        with warnings.catch_warnings(action="ignore"):  # an attempt may leave its axes no room
            sheet, points = _least_crowded(figure, inches)
        if points < _LEGIBLE:
            warn(
                f"This figure is too crowded for {width:g} mm, so its text has {points:.2g} "
                f"points. Show less, or have ndd.plot.save make it "
                f"{math.ceil(width * _LEGIBLE / points)} mm wide."
            )
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        return _written(sheet, inches / sheet.get_figwidth(), metadata)


def _least_crowded(figure: Figure, inches: float) -> tuple[Figure, float]:
    """A sheet and the points of its text, which are fewer than 7 only if that spares collisions."""
    shrunk = min(_LEGIBLE, _SMALL_TEXT * inches / figure.get_figwidth())
    attempts = []
    for points, folded in product([*np.arange(_LEGIBLE, shrunk, -0.5), shrunk], (False, True)):
        sheet = _laid_out(figure, inches, points, folded)
        attempts.append((crowding := _crowding(sheet), sheet, points))
        if not crowding:
            break
    return min(attempts, key=lambda attempt: attempt[0])[1:]


def _laid_out(figure: Figure, inches: float, points: float, folded: bool) -> Figure:
    """A copy whose text has at least `points`, once it is scaled to a width of `inches`."""
    sheet, shrinking = _copied(figure), inches / figure.get_figwidth()
    scale = max(shrinking, points / _SMALL_TEXT)
    sheet.set_figwidth(inches / scale)
    if folded:
        _fold_names(sheet)
    for text in sheet.findobj(Text):
        text.set_fontsize(max(points, shrinking * _points(text)) / scale)
    legends = [legend for legend in sheet.findobj(Legend) if legend.get_in_layout()]
    for legend in legends:
        legend.set_in_layout(legend.axes is None)  # or a wide one would squeeze its axes
    sheet.draw_without_rendering()
    before = _margins(sheet)
    for legend in legends:
        _restack(legend, sheet.bbox.width - legend.get_window_extent().x0 * bool(legend.axes))
        legend.set_in_layout(True)
    _fit_labels(sheet)
    sheet.set_figheight(sheet.get_figheight() + _margins(sheet) - before)
    sheet.draw_without_rendering()
    sheet.set_layout_engine("none")  # so that what is written is what was checked
    return sheet


def _points(text: Text) -> float:
    return text.get_fontproperties().get_size_in_points()


def _copied(figure: Figure) -> Figure:
    manager, figure.canvas.manager = figure.canvas.manager, None  # or pyplot would open the copy
    try:
        sheet = copy.deepcopy(figure)
    finally:
        figure.canvas.manager = manager
    FigureCanvasAgg(sheet)
    sheet.set_dpi(288)  # fine enough that hinting does not change a text's width
    return sheet


def _fold_names(sheet: Figure) -> None:
    """Put the names in and beside the panels on short lines."""
    sheet.set_figheight(_TALLER * sheet.get_figheight())
    for ax in sheet.axes:
        for text in ax.texts:
            text.set_text(_wrapped(text.get_text(), _SHORT_LINE))
        if isinstance(ax.yaxis.get_major_locator(), FixedLocator) and ax.get_yticklabels():
            ax.set_yticklabels([_wrapped(x.get_text(), _SHORT_LINE) for x in ax.get_yticklabels()])


def _margins(sheet: Figure) -> float:
    """In inches, about what the legends, titles and labels take from the height of the panels."""
    total = sum(x.get_window_extent().height for x in [*sheet.findobj(Legend), *_captions(sheet)])
    by_row: dict[float, float] = {}
    for ax in sheet.axes:
        stacked = _titles(ax), [ax.xaxis.label], _tick_labels(ax.xaxis)
        own = sum(max((x.get_window_extent().height for x in row), default=0) for row in stacked)
        by_row[ax.bbox.y0] = max(by_row.get(ax.bbox.y0, 0), own)
    return (total + sum(by_row.values())) / sheet.dpi


def _restack(legend: Legend, room: float) -> None:
    """Give it fewer columns until it fits. `set_ncols` does nothing to a legend that exists."""
    for row in legend.findobj(HPacker)[-1:]:
        columns = row.get_children()
        entries = np.array([entry for column in columns for entry in column.get_children()])
        while len(columns) > 1 and legend.get_window_extent().width > 0.98 * room:
            columns.pop()
            for column, own in zip(columns, np.array_split(entries, len(columns)), strict=True):
                column.get_children()[:] = own


def _fit_labels(sheet: Figure) -> None:
    """A panel's labels may reach half way to its neighbours."""
    gap = _GAP * sheet.dpi / 72
    for text in _captions(sheet):
        _wrap(text, gap / 2, sheet.bbox.width - gap / 2)
    for ax in sheet.axes:
        centre = ax.bbox.intervalx.mean()
        beside = [x.bbox.intervalx.mean() for x in sheet.axes if x.bbox.y0 == ax.bbox.y0]
        left = max([0, *((x + centre) / 2 for x in beside if x < centre)])
        right = min([sheet.bbox.width, *((x + centre) / 2 for x in beside if x > centre)])
        for text in [ax.xaxis.label, *_titles(ax)]:
            _wrap(text, left + gap / 2, right - gap / 2)
        boxes = [label.get_window_extent().padded(gap / 4) for label in _tick_labels(ax.xaxis)]
        if any(first.overlaps(second) for first, second in pairwise(boxes)):
            for label in ax.get_xticklabels():
                label.set(rotation=90, rotation_mode="default", ha="center")


def _wrap(text: Text, left: float, right: float) -> None:
    """Shorten its lines until it lies between the bounds. A formula is left whole."""
    whole = text.get_text()
    if text.get_rotation() or (text.get_parse_math() and "$" in whole):
        return
    for most in range(max(map(len, whole.split("\n"))), 5, -1):
        box = text.get_window_extent()
        if left <= box.x0 <= box.x1 <= right:
            return
        text.set_text(_wrapped(whole, most))


def _wrapped(text: str, most: int) -> str:
    """Each line is broken as evenly as may be, between words or where a name was shortened."""
    lines: list[str] = []
    for line in text.replace("…", "… ").split("\n"):
        tried = [textwrap.wrap(line, i + 1, break_long_words=False) for i in range(most)]
        fewest = min(tried, key=len)
        lines += fewest
    return "\n".join(lines).replace("… ", "…")


def _captions(sheet: Figure) -> list[Text]:
    return [text for block in (sheet, *sheet.subfigs) for text in block.texts]


def _titles(ax: Axes) -> list[Text]:
    notes = set(ax.texts)
    return [x for x in ax.get_children() if isinstance(x, Text) and x not in notes]


def _tick_labels(axis: Axis) -> list[Text]:
    """Those that are drawn."""
    low, high = sorted(axis.get_view_interval())
    ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()] if axis.axes.axison else []
    labels = (x for t in ticks if low <= t.get_loc() <= high for x in (t.label1, t.label2))
    return [label for label in labels if label.get_visible() and label.get_text()]


def _crowding(sheet: Figure) -> float:
    """One for each collision, and for each tenth of an inch by which a panel is too narrow."""

    def boxes_of(texts: Iterable[Text]) -> list[Bbox]:
        """They leave out an annotation's arrow, and may touch."""
        return [Text.get_window_extent(x).padded(-sheet.dpi / 144) for x in texts if x.get_text()]

    boxes = boxes_of(_captions(sheet)) + [x.get_window_extent() for x in sheet.findobj(Legend)]
    total = 0.0
    for ax in sheet.axes:
        notes = boxes_of(ax.texts)
        boxes += notes + boxes_of(_titles(ax))
        for axis in (ax.xaxis, ax.yaxis):
            boxes += boxes_of([axis.label, *_tick_labels(axis)])
        if not ax.axison:  # the branches of a tree
            paths = (path for own in ax.findobj(LineCollection) for path in own.get_paths())
            total += sum(x.get_extents(ax.transData).count_overlaps(notes) for x in paths)
        if ax.get_label() != "<colorbar>":
            total += 10 * max(0, _NARROWEST_PANEL - ax.bbox.width / sheet.dpi)
    total += sum(box.count_overlaps(boxes[:i]) for i, box in enumerate(boxes))
    return total + sum(sheet.bbox.count_contains(box.corners()) < 4 for box in boxes)


def _written(sheet: Figure, scale: float, metadata: dict[str, str]) -> bytes:
    """The whole drawing is scaled, which `savefig` cannot do."""
    pdf: Any = backend_pdf
    mixed: Any = backend_mixed
    (width, height), buffer = sheet.get_size_inches(), io.BytesIO()
    file = pdf.PdfFile(buffer, metadata | {"CreationDate": None})
    file.newPage(scale * width, scale * height)
    file.width, file.height = width, height  # lines are cut to these, before they are scaled
    file.output(scale, 0, 0, scale, 0, 0, pdf.Op.concat_matrix)
    sheet.dpi = 72  # a PDF's unit is the point
    try:
        vectors = pdf.RendererPdf(file, 300, height, width)
        sheet.draw(mixed.MixedModeRenderer(sheet, width, height, 300, vectors))
        vectors.finalize()
        file.finalize()
    finally:
        file.close()
    return buffer.getvalue()
