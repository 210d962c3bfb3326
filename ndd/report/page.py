"""The HTML report."""

import base64
import platform
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.text import Text

from ndd.display import Block, Heading, Verbatim, as_html, shortened
from ndd.errors import printable, warn
from ndd.report import style
from ndd.report.effect_figure import draw_means, most_affected
from ndd.report.result_figures import draw_groups
from ndd.report.ternary import draw_ternary
from ndd.report.tree_figure import draw_tree, marks_of
from ndd.results.analysis import Analysis, alpha_blocks, findings
from ndd.results.anova import anova_blocks
from ndd.results.comparison import comparison_blocks, differing_nodes
from ndd.results.diagnosis import brief_blocks
from ndd.results.findings import data_in_words
from ndd.results.modelled import model_of
from ndd.results.regression import regression_blocks, terms_of
from ndd.results.search import search_blocks

_PACKAGES = ("nested-dirichlet", "numpy", "scipy", "pandas", "matplotlib")
_PIXELS_PER_INCH = 120


class _Section(NamedTuple):
    title: str
    content: Markup
    concern: bool = False


def render_page(analysis: Analysis) -> str:
    folder = files("ndd.report")
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    template = environment.from_string(folder.joinpath("page.jinja").read_text("utf-8"))
    places = model_of(analysis).sample.places
    return template.render(
        css=Markup(folder.joinpath("page.css").read_text("utf-8")),
        data=data_in_words(model_of(analysis)),
        sources=[] if places.files is None else list(places.files.unique()),
        findings=list(findings(analysis)),
        sections=list(_sections(analysis)),
    )


def _sections(analysis: Analysis) -> Iterator[_Section]:
    """The findings stand at the top of the page, and are not said again."""
    fit, found, model = analysis.fit, analysis.search, model_of(analysis)
    tree, marks = marks_of(model, found)
    if comparison := analysis.comparison:
        figure = _figure("Group means", lambda f: draw_groups(comparison, f.add_subplot()))
        yield _Section("Groups", figure + _html(comparison_blocks(comparison)))
        marks = marks._replace(differing=differing_nodes(comparison))
    if (regression := analysis.regression) and analysis.anova is not None:
        parts = most_affected(regression)
        figures = [
            _figure(f"Fitted means over {name}", partial(draw_means, regression, [name], parts))
            for name in terms_of(regression)[0].formula.columns
        ]
        blocks = [Heading("Coefficients"), *regression_blocks(regression)]
        yield _Section(
            "Terms", _html(anova_blocks(analysis.anova)) + Markup().join(figures) + _html(blocks)
        )
    figure = _figure("The tree", lambda f: draw_tree(tree, marks, f.add_subplot()))
    figure = figure if len(tree.clades) > 1 or marks.alpha else Markup()
    ranking = search_blocks(found, decimals=1, most=100) if found else ()
    text = [Verbatim(shortened(tree, 2000))]
    yield _Section("Tree", _html(text) + figure + _html([*alpha_blocks(analysis), *ranking]))
    ternary = Markup()
    if len(fit.parts) > 2:
        ternary = _figure("Ternary plot", lambda f: draw_ternary(model, None, f.add_subplot()))
    notes = [note for note in model.sample.notes if note not in analysis.warnings]
    yield _Section("Data", _html(notes) + ternary)
    for name, diagnosis in analysis.diagnoses.items():
        figure = _figure(name, diagnosis.draw) if diagnosis.draw else Markup()
        content = _html([diagnosis.finding]) + figure + _html(brief_blocks(diagnosis))
        yield _Section(f"Check: {name}", content, diagnosis.concern)
    settings = {
        "parts": shortened(",".join(fit.parts), 2000),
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
