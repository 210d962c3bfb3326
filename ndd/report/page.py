"""The HTML report: the findings, the figure that shows them, the checks, the methods, the rest."""

import base64
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import NamedTuple, TypeAlias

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
from ndd.report.tables import table_html
from ndd.report.ternary import draw_ternary
from ndd.report.tree_figure import draw_tree, marks_of
from ndd.toolkit import (
    CHANGED_PARTS,
    HTML_ROWS,
    POOR_FIT,
    Block,
    Finding,
    Heading,
    Sample,
    Verbatim,
    WrittenMethods,
    anova_blocks,
    as_html,
    data_in_words,
    discoveries,
    in_prose,
    printable,
    shortened,
    warn,
)

_PACKAGES = ("nested-dirichlet", "numpy", "scipy", "pandas", "matplotlib")
_PIXELS_PER_INCH = 120
_MOST_CHARACTERS = 600
_MOST_CHECKED = 5000
"""A check's longer table, such as every pair of 350 parts, would add megabytes to the page."""
_CHECKS = "Checks"
"""The topic of the finding that counts them."""


class _Figure(NamedTuple):
    caption: str
    draw: Callable[[Figure], object]


class _Excerpt(NamedTuple):
    """A table for reading, and the whole one that is saved in its place."""

    shown: pd.DataFrame
    whole: pd.DataFrame


_Piece: TypeAlias = Block | _Figure | _Excerpt


class _Section(NamedTuple):
    title: str
    pieces: list[_Piece]


class _Check(NamedTuple):
    finding: Finding
    evidence: list[_Piece]


def render_page(analysis: Analysis) -> str:
    model, effects = analysis.model, analysis.effects
    sections = [
        *(_effect_sections(effects) if effects else ()),
        *_model_sections(analysis),
        _settings(model.parts, analysis.settings),
    ]
    checks, findings = list(_checks(analysis)), _findings(analysis)
    return _page(model.sample, data_in_words(model), findings, checks, analysis.methods, sections)


def render_effects(
    effects: Effects, settings: Mapping[str, object], methods: WrittenMethods
) -> str:
    """The report on the changed parts alone, as a whole page."""
    sample = effects.tests.sample
    remarks: list[_Piece] = [*sample.notes, *effects.design_in_words]
    sections = [
        *_effect_sections(effects),
        _Section("Data", remarks),
        _settings(sample.parts, settings),
    ]
    findings = [
        Finding(CHANGED_PARTS, effects.finding),
        *(Finding("Warning", text, True) for text in effects.warnings),
    ]
    data = f"{sample.n:,} rows of {len(sample.parts):,} parts"
    return _page(sample, data, findings, [], methods, sections)


def _page(
    sample: Sample,
    data: str,
    findings: list[Finding],
    checks: list[_Check],
    methods: WrittenMethods,
    sections: list[_Section],
) -> str:
    """The sections come in order of interest, so their first figure is moved up to the findings."""
    lead: list[_Piece] = []
    for section in sections:
        if figures := [i for i, piece in enumerate(section.pieces) if isinstance(piece, _Figure)]:
            lead = [section.pieces.pop(figures[0])]
            break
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
        html=_html,
        data=data,
        sources=[] if sample.places.files is None else list(sample.places.files.unique()),
        findings=findings,
        lead=lead,
        checks=checks,
        methods=methods,
        sections=[section for section in sections if section.pieces],
    )


def _findings(analysis: Analysis) -> list[Finding]:
    """What each check found stands below the figure, so here the checks are only counted."""
    checks = {*analysis.diagnoses, *analysis.skipped}
    others = [own for own in analysis.findings if own.topic not in checks]
    if not (failed := [name for name, own in analysis.diagnoses.items() if own.concern]):
        return others
    names = in_prose(_title(name).lower() for name in failed)
    text = f"{len(failed)} of {len(analysis.diagnoses)} found something amiss: {names}."
    advice = [own.text for own in others if own.topic == POOR_FIT]
    others = [own for own in others if own.topic not in (_CHECKS, POOR_FIT)]
    return [*others, Finding(_CHECKS, " ".join([text, *advice]), True)]


def _checks(analysis: Analysis) -> Iterator[_Check]:
    """Those that speak against the fit come first."""
    for name, own in sorted(analysis.diagnoses.items(), key=lambda item: not item[1].concern):
        evidence: list[_Piece] = [_Figure(own.finding, own.draw)] if own.draw else []
        evidence += own.details(_MOST_CHECKED)
        yield _Check(Finding(_title(name), own.finding, own.concern), evidence)
    for name, reason in analysis.skipped.items():
        yield _Check(Finding(_title(name), f"Left out. {reason}"), [])


def _title(name: str) -> str:
    return name[:1].upper() + name[1:].replace("-", " ")


def _effect_sections(effects: Effects) -> Iterator[_Section]:
    """Every part, the clearest first; and a tree for a few contrasts in which a branch changed."""
    every = effects.table.sort_values("pvalue", kind="stable")
    pieces: list[_Piece] = [*_suited_figures(effects)]
    if len(tested := every.dropna(subset="pvalue").head(HTML_ROWS)):
        note = "Each part, the clearest first. The CSV adds p-values and mean shares:"
        pieces += [note, _Excerpt(effects.readable(tested), every)]
    *_, remarks = effects.details(len(every))
    yield _Section(CHANGED_PARTS, [*pieces, remarks])
    if len(effects.tree.clades) == 1:
        return
    pieces = [
        _Figure("The tree, coloured by effect.", _on_axes(draw_branches, effects, rows))
        for rows in chosen_contrasts(effects.branches, effects.fdr, None, 3)
        if (rows["qvalue"] <= effects.fdr).any()
    ]
    changed = discoveries(effects.branches, effects.fdr)
    for block in list(effects.branch_details(HTML_ROWS))[1:]:
        pieces.append(_Excerpt(block, changed) if isinstance(block, pd.DataFrame) else block)
    yield _Section("Changed branches", pieces)


def _suited_figures(effects: Effects) -> Iterator[_Figure]:
    """The fold changes; the rows of each term that has changes; and of many parts, all of them."""
    if len(effects.tests.reported) > MOST_PANELS:
        yield _Figure("A heat map of fold changes.", partial(draw_heat_map, effects, None))
    else:
        caption = "Fold changes. An interval is for one part, and a q-value allows for them all."
        yield _Figure(caption, partial(draw_forest, effects, None))
    for term in discoveries(effects.table, effects.fdr)["term"].unique()[:2]:
        yield _Figure(f"The changed parts' shares by {term}.", partial(draw_shares, effects, term))
    if effects.table.dropna(subset="pvalue")["part"].nunique() > MOST_PARTS:
        yield _Figure("A volcano plot of all the parts.", partial(draw_volcano, effects, None))


def _model_sections(analysis: Analysis) -> Iterator[_Section]:
    """The findings stand at the top of the page, and are not said again."""
    found, model = analysis.search, analysis.model
    tree, marks = marks_of(model, found)
    if comparison := analysis.comparison:
        figure = _Figure("Each group's mean shares.", _on_axes(draw_groups, comparison))
        yield _Section("Groups", [figure, *comparison.details()])
        marks = marks._replace(differing=comparison.differing)
    if (regression := analysis.regression) and analysis.anova is not None:
        parts = most_affected(regression)
        figures = [
            _Figure(f"Fitted means over {name}.", partial(draw_means, regression, [name], parts))
            for name in regression.terms[0].formula.columns
        ]
        tests = [*anova_blocks(analysis.anova), *regression.design_in_words]
        yield _Section("Terms", [*tests, *figures, Heading("Coefficients"), *regression.details()])
    pieces: list[_Piece] = [Verbatim(shortened(tree, _MOST_CHARACTERS))]
    if len(tree.clades) > 1 or marks.alpha:
        caption = f"The tree, from its root on the left to its {len(model.parts):,} parts."
        pieces.append(_Figure(caption, _on_axes(draw_tree, tree, marks)))
    ranking = found.blocks(decimals=1, most=HTML_ROWS) if found else ()
    yield _Section("Tree", [*pieces, *analysis.estimates(), *ranking])
    pieces = [note for note in model.sample.notes if note not in analysis.warnings]
    if len(model.parts) > 2:
        pieces.append(_Figure("The rows, in a ternary plot.", _on_axes(draw_ternary, model, None)))
    yield _Section("Data", pieces)


def _settings(parts: Iterable[str], chosen: Mapping[str, object]) -> _Section:
    settings = {
        "parts": ",".join(parts),
        **{key: value for key, value in chosen.items() if value is not None},
        "Python": platform.python_version(),
        **{package: version(package) for package in _PACKAGES},
    }
    values = ["; ".join(x) if isinstance(x, list) else str(x) for x in settings.values()]
    table = pd.DataFrame({"setting": list(settings), "value": values})
    shown = table.assign(value=[shortened(value, _MOST_CHARACTERS) for value in values])
    note = "The same data with these settings give the same results."
    return _Section("Settings", [note, _Excerpt(shown, table)])


def _on_axes(draw: Callable[..., object], *arguments: object) -> Callable[[Figure], object]:
    return lambda figure: draw(*arguments, figure.add_subplot())


def _html(title: str, pieces: Iterable[_Piece]) -> Markup:
    """A table's file is named for its section, and numbered within it."""
    stem, tables, shown = re.sub(r"\W+", "-", title.lower()), 0, []
    for piece in pieces:
        if isinstance(piece, _Figure):
            shown.append(_figure(*piece))
        elif isinstance(piece, _Excerpt | pd.DataFrame):
            tables += 1
            table, whole = piece if isinstance(piece, _Excerpt) else (piece, piece)
            shown.append(table_html(table, whole, f"{stem}-{tables}.csv"))
        else:
            shown.append(Markup(as_html([piece])))  # as_html escapes all text
    return Markup("\n").join(shown)


def _figure(caption: str, draw: Callable[[Figure], object]) -> Markup:
    """An SVG in an image, where it can run no script. A failure does not stop the page."""
    figure = style.blank_figure()
    try:
        draw(figure)
        for text in figure.findobj(Text):
            if "mathdefault" not in text.get_text() and "$" in text.get_text():
                text.set_parse_math(False)
        svg = style.render(figure, "svg")
    except Exception as error:
        message = f"A figure could not be drawn ({type(error).__name__}: {error}). {caption}"
        warn(message)
        return Markup(as_html([message]))
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return Markup(
        '<figure><img alt="{0}" width="{1}" src="data:image/svg+xml;base64,{2}">'
        "<figcaption>{0}</figcaption></figure>"
    ).format(printable(caption), width, base64.b64encode(svg).decode())
