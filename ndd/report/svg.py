"""SVG that keeps text as text, and is the same on every run.

matplotlib offers both only through settings of the whole process, which other threads share.
"""

# matplotlib's backends have no type annotations.
# mypy: allow-untyped-calls

import hashlib
import io
from typing import Any

from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.font_manager import FontProperties, findfont, get_font

_POINTS_PER_INCH = 72


class TextCanvas(FigureCanvasSVG):
    def print_svg(self, filename: io.BytesIO, **options: Any) -> None:
        figure, text = self.figure, io.StringIO()
        dpi, figure.dpi = figure.dpi, _POINTS_PER_INCH
        width, height = figure.get_size_inches()
        svg = _Renderer(
            width * _POINTS_PER_INCH,
            height * _POINTS_PER_INCH,
            text,
            image_dpi=dpi,
            metadata={"Date": None, **options["metadata"]},
        )
        renderer: Any = MixedModeRenderer(figure, width, height, dpi, svg)
        self.get_renderer = lambda: renderer  # for the layout, which would make one of its own
        figure.draw(renderer)
        renderer.finalize()
        filename.write(text.getvalue().encode())


class _Renderer(RendererSVG):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        """The viewer's fonts draw a character that ours lacks. Leave it a wide letter's room."""
        if not ismath:
            font = get_font(findfont(prop))
            s = "".join(letter if font.get_char_index(ord(letter)) else "W" for letter in s)
        return super().get_text_width_height_descent(s, prop, ismath)

    def _draw_text_as_path(self, *arguments: Any, **options: Any) -> None:
        self._draw_text_as_text(*arguments, **options)

    def _make_id(self, type: str, content: object) -> str:
        return type + hashlib.sha256(f"ndd{content}".encode()).hexdigest()[:10]
