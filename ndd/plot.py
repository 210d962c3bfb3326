"""Figures for a paper. Each draws on the given axes or figure, or on a new one, and returns it."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndd import (
    Analysis,
    Comparison,
    Diagnosis,
    Effects,
    Fit,
    Model,
    NestedDirichlet,
    OptionError,
    Regression,
    SearchResult,
    Study,
    Tree,
    Validation,
    Workflow,
)
from ndd.report import effect_figures, fit_figures, means_figure, result_figures
from ndd.report.marginal_figure import draw_marginals
from ndd.report.overview_figures import draw_heat_map, draw_volcano
from ndd.report.share_figure import draw_shares
from ndd.report.study_figure import draw_size, draw_study
from ndd.report.style import COLUMN, MAX_PANELS, render
from ndd.report.ternary import Corner, draw_ternary
from ndd.report.tree_figure import draw_tree, marks_of
from ndd.toolkit import (
    DEFAULT,
    Approximator,
    Context,
    Parts,
    PathLike,
    as_path,
    as_tree,
    chosen_measures,
    documented,
    find_column,
    flat_tree,
    listing,
    number_between,
    require_complete,
    split_names,
    write_atomically,
)

__all__ = [
    "correlations",
    "effects",
    "errors",
    "groups",
    "marginals",
    "means",
    "outliers",
    "qq",
    "save",
    "size",
    "study",
    "ternary",
    "tree",
]

Modelled = Fit | Comparison | Regression | Analysis | Context
_Source = TypeVar("_Source")
_MADE_BY: dict[type, str] = {
    Comparison: "a Comparison, from ndd.compare_groups or as analysis.comparison",
    Diagnosis: "a Diagnosis, from ndd.diagnose",
    Effects: "Effects, from ndd.effects or as the .effects of another result",
    Regression: "a Regression, from ndd.regress or as analysis.regression",
    Study: "a Study, from ndd.study",
    Validation: "a Validation, from ndd.validate",
    pd.DataFrame: "a fit, or a table of residuals",
}
_OF_EFFECTS = {
    "forest": effect_figures.draw_forest,
    "shares": draw_shares,
    "volcano": draw_volcano,
    "heatmap": draw_heat_map,
}


@documented
def tree(
    source: Fit | Comparison | Regression | Effects | NestedDirichlet | SearchResult | Tree | str,
    *,
    support: SearchResult | None = None,
    ax: Axes | None = None,
    contrast: str | None = None,
) -> Axes:
    """Draw a tree with its alphas and Deltas, and how sure a search was of each clade.

    For a comparison, the nodes that differ between the groups are marked. For effects, the branches
    are coloured by their change.

    Parameters
    ----------
    source : result, NestedDirichlet, Tree or str
        A fit, search, comparison, regression, set of effects, distribution or tree.
    support : SearchResult, optional
        The search whose clade probabilities to show. By default, that behind `source`.
    contrast : str, optional
        For effects, the contrast to show. By default, that with the most changes.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(source, Effects):
        [rows] = effect_figures.chosen_contrasts(source.branches, source.fdr, contrast, 1)
        return effect_figures.draw_branches(source, rows, ax)
    if contrast is not None:
        raise OptionError("contrast goes with the result of ndd.effects.")
    if isinstance(source, SearchResult):
        return draw_tree(*marks_of(source.tree, support or source), ax)
    if isinstance(source, Fit):
        return draw_tree(*marks_of(source.model, support or source.found), ax)
    if isinstance(source, Comparison):
        shape, marks = marks_of(source.model, support or source.found)
        return draw_tree(shape, marks._replace(differing=source.differing), ax)
    if hasattr(source, "model"):
        return draw_tree(*marks_of(_model(source), support), ax)
    drawn = source if isinstance(source, NestedDirichlet) else require_complete(as_tree(source))
    return draw_tree(*marks_of(drawn, support), ax)


@documented
def effects(
    found: Effects, *, contrast: str | None = None, fig: Figure | None = None, kind: str = "forest"
) -> Figure:
    """Draw the changed parts. Of many parts or contrasts it shows the clearest, and says so.

    Parameters
    ----------
    found : Effects
        The result of `ndd.effects`.
    contrast : str, optional
        One contrast or term to show. By default, those with the most changes.
    kind : str, default 'forest'
        `forest` has the fold changes with their intervals, and `shares` each changed part's rows.
        `volcano` suits many parts, and `heatmap` many contrasts.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(kind, str) or kind not in _OF_EFFECTS:
        raise OptionError(f"kind is one of {', '.join(_OF_EFFECTS)}, and not {kind!r}.")
    return _OF_EFFECTS[kind](_expected(Effects, found), contrast, fig)


@documented
def marginals(
    fit: Modelled,
    *,
    parts: Parts = None,
    approximator: str | Approximator = DEFAULT["approximator"],
    fig: Figure | None = None,
) -> Figure:
    """Draw each part's histogram under its fitted marginal density and a plain Dirichlet's.

    Parameters
    ----------
    fit : Fit, Comparison or Regression
        The fitted model.
    parts : list of str, or str, optional
        The parts to show. By default, up to 12 that changed or are largest.

    Returns
    -------
    matplotlib.figure.Figure
    """
    model, methods = _model(fit), Workflow(approximator=approximator).methods
    names = model.layout.parts
    changed = []
    if isinstance(fit, Comparison | Regression) and len(names) > MAX_PANELS:
        changed = fit.changed_first([])[:MAX_PANELS]
    mean = np.average(model.sample.shares, axis=0, weights=model.sample.weights)
    priority = mean + np.isin(names, changed)
    shown = _chosen(parts, pd.Series(priority, list(names)))
    plain = model.under(flat_tree(names), methods.family(model.sample.counted))
    figure = draw_marginals(model, plain, shown, methods.approximator.marginal, fig)
    if parts is None and len(shown) < len(names):
        which = "changed or largest" if changed else "largest"
        figure.suptitle(f"The {len(shown)} {which} of {len(names)} parts", fontsize=10)
    return figure


@documented
def means(
    regression: Regression, over: Parts = None, *, parts: Parts = None, fig: Figure | None = None
) -> Figure:
    """Draw the fitted mean shares, with confidence intervals, over each factor and covariate.

    Parameters
    ----------
    regression : Regression
        The result of `ndd.regress`.
    over : list of str, or str, optional
        The factors and covariates for the horizontal axis. By default, all.
    parts : list of str, or str, optional
        The parts to show. By default, the 6 that are most affected.

    Returns
    -------
    matplotlib.figure.Figure
    """
    known = _expected(Regression, regression).terms[0].formula.columns
    names = known if over is None else split_names(over, known)
    if not (variables := [find_column(name, known, "over= names", OptionError) for name in names]):
        raise OptionError("The mean's formula has no factor or covariate to draw it over.")
    shown = (
        means_figure.most_affected(regression)
        if parts is None
        else _chosen(parts, pd.Series(0.0, list(regression.parts)))
    )
    return means_figure.draw_means(regression, variables, shown, fig)


@documented
def qq(
    residuals: Fit | Comparison | Regression | Diagnosis | pd.DataFrame,
    *,
    parts: Parts = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw normal quantile-quantile plots of the pseudo-residuals.

    Parameters
    ----------
    residuals : Fit, Comparison, Regression, Diagnosis or DataFrame
        The model, or its pseudo-residuals.
    parts : list of str, or str, optional
        The parts to show. By default, the 12 with the most extreme residuals.

    Returns
    -------
    matplotlib.figure.Figure
    """
    source = (
        Workflow().diagnose(residuals)
        if isinstance(residuals, Fit | Comparison | Regression)
        else residuals
    )
    table = source.table if isinstance(source, Diagnosis) else _expected(pd.DataFrame, source)
    table = table.rename(columns=str)
    if text := [str(name) for name, dtype in table.dtypes.items() if dtype.kind not in "iuf"]:
        raise OptionError(
            f"This figure is of residuals, and {listing(text)} holds no numbers. For a table of "
            "data, give it ndd.fit(data)."
        )
    shown = _chosen(parts, table.abs().max())
    figure = fit_figures.draw_qq(table[shown], fig)
    if parts is None and len(shown) < table.shape[1]:
        figure.suptitle(
            f"The {len(shown)} of {table.shape[1]} parts with the largest residuals", fontsize=10
        )
    return figure


@documented
def outliers(
    diagnosis: Diagnosis, *, threshold: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each row's influence or distance, and name the flagged rows.

    Parameters
    ----------
    diagnosis : Diagnosis
        A check with a value for each row, such as `likelihood-displacement`.
    threshold : float, optional
        A value at which to draw a line.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return fit_figures.draw_outliers(_expected(Diagnosis, diagnosis), threshold, ax)


@documented
def correlations(fit: Modelled, *, ax: Axes | None = None) -> Axes:
    """Draw the sample correlations against the fitted ones, of each row about its own mean.

    Parameters
    ----------
    fit : Fit, Comparison or Regression
        The fitted model.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return fit_figures.draw_correlations(_model(fit), ax)


@documented
def ternary(
    source: Modelled, corners: Sequence[Corner] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the rows in a ternary diagram.

    Parameters
    ----------
    source : Fit, Comparison or Regression
        The fitted model, with its rows.
    corners : sequence of three, optional
        Each is a part, a clade or a list of parts. By default they come from the tree's top.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return draw_ternary(_model(source), corners, ax)


@documented
def groups(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw each group's mean share of each part, with its confidence interval.

    Parameters
    ----------
    comparison : Comparison
        The result of `ndd.compare_groups`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return result_figures.draw_groups(_expected(Comparison, comparison), ax)


@documented
def errors(validation: Validation, *, fig: Figure | None = None) -> Figure:
    """Draw each approximator's relative error across each part's distribution.

    Of many models, it draws the largest error in each against its label. If the labels are pairs,
    such as (alpha, depth), the second of each chooses the panel.

    Parameters
    ----------
    validation : Validation
        The result of `ndd.validate`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return result_figures.draw_errors(_expected(Validation, validation), fig)


@documented
def study(study: Study, measures: Parts = None, *, fig: Figure | None = None) -> Figure:
    """Draw each measure against n, with two Monte Carlo standard errors on either side.

    Parameters
    ----------
    study : Study
        The result of `ndd.study`.
    measures : list of str, or str, optional
        The measures to show, such as `power` or `size:a:b`. By default, all.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_study(chosen_measures(_expected(Study, study).table, measures), fig)


@documented
def size(study: Study, *, fig: Figure | None = None) -> Figure:
    """Draw each test's actual size against its nominal one, at each of the study's levels.

    Parameters
    ----------
    study : Study
        The result of `ndd.study`, with the measure `size`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table = chosen_measures(_expected(Study, study).table, "size")
    if "level" not in table or table["level"].isna().any():
        raise OptionError("This size has no level. Let the measure return an ndd.plugin.PValue.")
    return draw_size(table, fig)


def save(figure: Figure | Axes, path: PathLike, *, width: float = COLUMN) -> None:
    """Write any figure as a PDF at a journal's column width, with TrueType fonts.

    Parameters
    ----------
    figure : matplotlib.figure.Figure or matplotlib.axes.Axes
        What a function of `ndd.plot` returned.
    path : str or path
        A name that ends in `.pdf`.
    width : float, default 89
        In millimetres. Two columns are about 183.
    """
    whole = figure.get_figure(root=True) if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise OptionError(f"save takes a figure or its axes, not a {type(figure).__name__}.")
    if as_path(path).suffix.lower() != ".pdf":
        raise OptionError(f"save writes a PDF, and {path} does not end in .pdf. Use savefig.")
    write_atomically(path, render(whole, "pdf", number_between("width", width, 10, 1000)))


def _model(source: object) -> Model:
    if not isinstance(model := getattr(source, "model", None), Model):
        raise OptionError(
            f"This needs a Fit, a Comparison or a Regression, not {type(source).__name__}. "
            "For a table of data, give it ndd.fit(data)."
        )
    return model


def _expected(kind: type[_Source], source: object) -> _Source:
    if not isinstance(source, kind):
        raise OptionError(
            f"This figure needs {_MADE_BY[kind]}, and was given {type(source).__name__}."
        )
    return source


def _chosen(parts: Parts, priority: "pd.Series[float]") -> list[str]:
    """The named parts, or those of highest priority, in the data's order."""
    names = list(priority.index)
    if parts is None:
        return [names[j] for j in np.sort(np.argsort(-priority.to_numpy())[:MAX_PANELS])]
    if not (wanted := split_names(parts, names)):
        raise OptionError("Name at least one part.")
    return [find_column(part, names, "parts= names", OptionError) for part in wanted]
