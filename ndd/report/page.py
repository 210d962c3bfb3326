"""The HTML report."""

import base64
import platform
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.text import Text

from ndd.display import Block, as_html
from ndd.errors import printable, warn
from ndd.report import style
from ndd.report.result_figures import draw_groups
from ndd.report.ternary import draw_ternary
from ndd.report.tree_figure import draw_tree
from ndd.results.fit import Fit, composition_of

if TYPE_CHECKING:
    from ndd.results.analysis import Analysis

_PACKAGES = ("nested-dirichlet", "numpy", "scipy", "pandas", "matplotlib")
_PIXELS_PER_INCH = 120


class _Section(NamedTuple):
    title: str
    content: Markup
    concern: bool = False


def render_page(analysis: "Analysis") -> str:
    folder = files("ndd.report")
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    template = environment.from_string(folder.joinpath("page.jinja").read_text("utf-8"))
    places = composition_of(analysis.fit).places
    return template.render(
        css=Markup(folder.joinpath("page.css").read_text("utf-8")),
        fit=analysis.fit,
        sources=[] if places.files is None else list(places.files.unique()),
        findings=list(analysis._findings()),
        sections=list(_sections(analysis)),
    )


def _sections(analysis: "Analysis") -> Iterator[_Section]:
    fit, search, comparison = analysis.fit, analysis.search, analysis.comparison
    if comparison:
        figure = _figure("Group means", lambda f: draw_groups(comparison, f.add_subplot()))
        yield _Section(
            "Groups", _html([comparison.finding]) + figure + _html(comparison._detail_blocks())
        )
    _, text, *explanation = fit._tree_blocks()
    figure = _figure("The tree", lambda f: draw_tree(fit.distribution, search, f.add_subplot()))
    prose = [block for block in explanation if isinstance(block, str)]
    ranking = search._blocks() if search and search._has_alternatives else ()
    yield _Section(
        "Tree",
        _html([text])
        + figure
        + _html([*prose, *fit._estimate_blocks(comparison is not None), *ranking]),
    )
    fits: Mapping[Hashable, Fit] = comparison.fits if comparison else {"all": fit}
    ternary = Markup()
    if len(fit.parts) > 2:
        ternary = _figure("Ternary plot", lambda f: draw_ternary(fits, None, f.add_subplot()))
    notes = [note for note in fit.notes if note not in analysis.warnings]
    yield _Section("Data", _html(notes) + ternary)
    for name, diagnosis in analysis.diagnoses.items():
        figure = _figure(name, diagnosis.draw) if diagnosis.draw else Markup()
        content = _html([diagnosis.finding]) + figure + _html(diagnosis._brief_blocks())
        yield _Section(f"Check: {name}", content, diagnosis.concern)
    settings = {
        "parts": ",".join(fit.parts),
        **{key: value for key, value in analysis.settings.items() if value is not None},
        "Python": platform.python_version(),
        **{package: version(package) for package in _PACKAGES},
    }
    table = pd.DataFrame({"setting": list(settings), "value": list(map(str, settings.values()))})
    yield _Section(
        "Settings", _html(["The same data with these settings give the same results.", table])
    )


def _html(blocks: Iterable[Block]) -> Markup:
    return Markup(as_html(blocks))  # as_html escapes all text


def _figure(description: str, draw: Callable[[Figure], object]) -> Markup:
    """An SVG in an image, where it can run no script. A failure does not stop the page."""
    figure = style.blank_figure()
    try:
        draw(figure)
        for text in figure.findobj(Text):
            if "mathdefault" not in text.get_text() and "$" in text.get_text():
                text.set_parse_math(False)
        svg = style.render(figure, "svg")
    except Exception as error:
        message = (
            f"The figure for {description} could not be drawn: {type(error).__name__}: {error}"
        )
        warn(message)
        return _html([message])
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    image = Markup('<figure><img alt="{}" width="{}" src="data:image/svg+xml;base64,{}"></figure>')
    return image.format(printable(description), width, base64.b64encode(svg).decode())
