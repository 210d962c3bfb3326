"""The HTML report."""

import base64
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.text import Text

from ndd import Analysis, Effects
from ndd.report import style
from ndd.report.effect_figures import (
    MOST_PANELS,
    MOST_PARTS,
    chosen_contrasts,
    draw_branches,
    draw_forest,
)
from ndd.report.means_figure import draw_means, most_affected
from ndd.report.overview_figures import draw_heat_map, draw_volcano
from ndd.report.result_figures import draw_groups
from ndd.report.share_figure import draw_shares
from ndd.report.ternary import draw_ternary
from ndd.report.tree_figure import draw_tree, marks_of
from ndd.toolkit import (
    CHANGED_PARTS,
    Block,
    Finding,
    Heading,
    Sample,
    Verbatim,
    anova_blocks,
    as_html,
    data_in_words,
    discoveries,
    printable,
    shortened,
    warn,
)

_PACKAGES = ("nested-dirichlet", "numpy", "scipy", "pandas", "matplotlib")
_PIXELS_PER_INCH = 120


class _Section(NamedTuple):
    title: str
    content: Markup
    concern: bool = False


def render_page(analysis: Analysis) -> str:
    """It leads with the changed parts, if there are groups or terms."""
    model, effects, found = analysis.model, analysis.effects, analysis.findings
    lead = None
    if effects:
        [changed] = [finding for finding in found if finding.topic == CHANGED_PARTS]
        lead = _changed_parts(effects, changed.text)
        found.remove(changed)
    sections = [*(_effect_sections(effects) if effects else ()), *_sections(analysis)]
    return _page(model.sample, data_in_words(model), lead, found, sections)


def render_effects(effects: Effects, settings: Mapping[str, object]) -> str:
    sample = effects.tests.sample
    remarks = [*sample.notes, *effects.design_in_words]
    notes = [_Section("Data", _html(remarks))] if remarks else []
    sections = [*_effect_sections(effects), *notes, _settings(sample.parts, settings)]
    data = f"{sample.n:,} rows of {len(sample.parts):,} parts"
    warnings = [Finding("Warning", text, True) for text in effects.warnings]
    return _page(sample, data, _changed_parts(effects, effects.finding), warnings, sections)


def _page(
    sample: Sample, data: str, lead: _Section | None, found: list[Finding], sections: list[_Section]
) -> str:
    folder = files("ndd.report")
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    template = environment.from_string(folder.joinpath("page.jinja").read_text("utf-8"))
    return template.render(
        css=Markup(folder.joinpath("page.css").read_text("utf-8")),
        data=data,
        sources=[] if sample.places.files is None else list(sample.places.files.unique()),
        lead=lead,
        warnings=[own for own in found if lead and own.topic == "Warning"],
        findings=[own for own in found if not (lead and own.topic == "Warning")],
        sections=sections,
    )


def _changed_parts(effects: Effects, finding: str) -> _Section:
    """The answer and its figure come first, so that they fit one screen."""
    answer = effects.paragraphs[0]
    remarks = filter(None, [finding.removeprefix(answer).strip()])
    first, *others = _suited_figures(effects)
    rest = _html(remarks) + Markup().join(others) + _html(effects.details(20))
    return _Section(CHANGED_PARTS, _html([answer]) + first + rest)


def _suited_figures(effects: Effects) -> Iterator[Markup]:
    """The fold changes; the rows of each term that has changes; and of many parts, all of them."""
    if len(effects.tests.reported) > MOST_PANELS:
        yield _figure("A heat map of fold changes", partial(draw_heat_map, effects, None))
    else:
        yield _figure("Fold changes", partial(draw_forest, effects, None))
    for term in discoveries(effects.table, effects.fdr)["term"].unique()[:2]:
        yield _figure(f"The changed parts' shares by {term}", partial(draw_shares, effects, term))
    if effects.table.dropna(subset="pvalue")["part"].nunique() > MOST_PARTS:
        yield _figure("A volcano plot", partial(draw_volcano, effects, None))


def _effect_sections(effects: Effects) -> Iterator[_Section]:
    """A tree for each of a few contrasts in which a branch changed; and then the whole table."""
    if blocks := list(effects.branch_details(30))[1:]:
        each = chosen_contrasts(effects.branches, effects.fdr, None, 3)
        figures = (
            _figure(
                "The tree, coloured by effect",
                lambda f, rows=rows: draw_branches(effects, rows, f.add_subplot()),  # type: ignore[misc]
            )
            for rows in each
            if (rows["qvalue"] <= effects.fdr).any()
        )
        yield _Section("Changed branches", Markup().join(figures) + _html(blocks))
    yield _Section("Every part", _html([effects.table.sort_values("pvalue", kind="stable")]))


def _sections(analysis: Analysis) -> Iterator[_Section]:
    """The findings stand at the top of the page, and are not said again."""
    fit, found, model = analysis.fit, analysis.search, analysis.model
    tree, marks = marks_of(model, found)
    if comparison := analysis.comparison:
        figure = _figure("Group means", lambda f: draw_groups(comparison, f.add_subplot()))
        yield _Section("Groups", figure + _html(comparison.details()))
        marks = marks._replace(differing=comparison.differing)
    if (regression := analysis.regression) and analysis.anova is not None:
        parts = most_affected(regression)
        figures = [
            _figure(f"Fitted means over {name}", partial(draw_means, regression, [name], parts))
            for name in regression.terms[0].formula.columns
        ]
        blocks = [
            *regression.design_in_words,
            Heading("Coefficients"),
            *regression.details(),
        ]
        yield _Section(
            "Terms", _html(anova_blocks(analysis.anova)) + Markup().join(figures) + _html(blocks)
        )
    figure = _figure("The tree", lambda f: draw_tree(tree, marks, f.add_subplot()))
    figure = figure if len(tree.clades) > 1 or marks.alpha else Markup()
    ranking = found.blocks(decimals=1, most=100) if found else ()
    text = [Verbatim(shortened(tree, 2000))]
    yield _Section("Tree", _html(text) + figure + _html([*analysis.estimates(), *ranking]))
    ternary = Markup()
    if len(fit.parts) > 2:
        ternary = _figure("Ternary plot", lambda f: draw_ternary(model, None, f.add_subplot()))
    notes = [note for note in model.sample.notes if note not in analysis.warnings]
    yield _Section("Data", _html(notes) + ternary)
    for name, diagnosis in analysis.diagnoses.items():
        figure = _figure(name, diagnosis.draw) if diagnosis.draw else Markup()
        content = _html([diagnosis.finding]) + figure + _html(diagnosis.details())
        yield _Section(f"Check: {name}", content, diagnosis.concern)
    yield _settings(fit.parts, analysis.settings)


def _settings(parts: Iterable[str], chosen: Mapping[str, object]) -> _Section:
    settings = {
        "parts": shortened(",".join(parts), 2000),
        **{key: value for key, value in chosen.items() if value is not None},
        "Python": platform.python_version(),
        **{package: version(package) for package in _PACKAGES},
    }
    values = ["; ".join(x) if isinstance(x, list) else str(x) for x in settings.values()]
    table = pd.DataFrame({"setting": list(settings), "value": values})
    return _Section(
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
