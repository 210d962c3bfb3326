"""Figures for a paper. Each draws on the given axes or figure, or on a new one, and returns it."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndd.errors import OptionError
from ndd.hooks.protocols import Approximator
from ndd.model.distribution import NestedDirichlet
from ndd.report import fit_figures, result_figures
from ndd.report.style import MAX_PANELS
from ndd.report.ternary import Corner, draw_ternary
from ndd.report.tree_figure import draw_tree
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Diagnosis
from ndd.results.fit import Fit, composition_of
from ndd.results.ranking import SearchResult
from ndd.results.validation import Validation
from ndd.tables.names import find_column, split_names
from ndd.tree.nodes import Tree, flat_tree
from ndd.tree.parser import as_tree
from ndd.workflow.methods import Parts
from ndd.workflow.orchestrator import Workflow

__all__ = ["correlations", "errors", "groups", "marginals", "outliers", "qq", "ternary", "tree"]

_Source = TypeVar("_Source")


def tree(
    source: Fit | NestedDirichlet | SearchResult | Tree | str,
    *,
    support: SearchResult | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The tree with its alphas and Deltas, and the clades' support from a search that has it."""
    if isinstance(source, SearchResult):
        return draw_tree(source.tree, support or source, ax)
    model = source.distribution if isinstance(source, Fit) else source
    return draw_tree(model if isinstance(model, NestedDirichlet) else as_tree(model), support, ax)


def marginals(
    fit: Fit,
    *,
    parts: Parts = None,
    approximator: str | Approximator = "contour",
    fig: Figure | None = None,
) -> Figure:
    """Histograms, with the fitted marginal and a plain Dirichlet's; by default, 12 at most."""
    workflow, data = Workflow(approximator=approximator), _expected(Fit, fit).data
    shown = _chosen(parts, data.mean())
    dirichlet = workflow.fit(data, flat_tree(fit.parts)).distribution.alpha
    figure = fit_figures.draw_marginals(
        data[shown], lambda part: workflow.marginal(fit, part), dirichlet, fig
    )
    if parts is None and len(shown) < len(fit.parts):
        figure.suptitle(f"The {len(shown)} largest of {len(fit.parts)} parts", fontsize=10)
    return figure


def qq(
    residuals: Fit | Diagnosis | pd.DataFrame, *, parts: Parts = None, fig: Figure | None = None
) -> Figure:
    """Pseudo-residuals on the 45° line. By default, the 12 parts with the most extreme ones."""
    source = Workflow().diagnose(residuals) if isinstance(residuals, Fit) else residuals
    table = source.table if isinstance(source, Diagnosis) else _expected(pd.DataFrame, source)
    table = table.rename(columns=str)
    shown = _chosen(parts, table.abs().max())
    figure = fit_figures.draw_qq(table[shown], fig)
    if parts is None and len(shown) < table.shape[1]:
        figure.suptitle(
            f"The {len(shown)} of {table.shape[1]} parts with the largest residuals", fontsize=10
        )
    return figure


def outliers(
    diagnosis: Diagnosis, *, threshold: float | None = None, ax: Axes | None = None
) -> Axes:
    """A diagnosis by row, such as displacement or distance, with the flagged rows named."""
    return fit_figures.draw_outliers(_expected(Diagnosis, diagnosis), threshold, ax)


def correlations(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Sample against fitted correlations."""
    return fit_figures.draw_correlations(
        composition_of(_expected(Fit, fit)).values, fit.distribution.corr(), fit.parts, ax
    )


def ternary(
    source: Fit | Comparison, corners: Sequence[Corner] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The rows on three corners: parts, clades or lists of parts. By default, the tree's top."""
    return draw_ternary(
        source.fits if isinstance(source, Comparison) else {"all": _expected(Fit, source)},
        corners,
        ax,
    )


def groups(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Each group's mean of each part, with its interval."""
    return result_figures.draw_groups(_expected(Comparison, comparison), ax)


def errors(validation: Validation, *, fig: Figure | None = None) -> Figure:
    """Each approximator's relative error across each part's distribution."""
    return result_figures.draw_errors(_expected(Validation, validation), fig)


def _expected(kind: type[_Source], source: object) -> _Source:
    if not isinstance(source, kind):
        raise OptionError(f"This figure is of a {kind.__name__}, not of a {type(source).__name__}.")
    return source


def _chosen(parts: Parts, priority: "pd.Series[float]") -> list[str]:
    """The named parts, or those of highest priority, in the data's order."""
    names = list(priority.index)
    if parts is None:
        return [names[j] for j in np.sort(np.argsort(-priority.to_numpy())[:MAX_PANELS])]
    if not (wanted := split_names(parts, names)):
        raise OptionError("Name at least one part.")
    return [find_column(part, names, "parts names", OptionError) for part in wanted]
