"""Reading a saved fit, of any format."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.families.counts.boundaries import BOUNDARIES, finite_alphas
from ndd.families.dirichlet.shares import dirichlet_inverse_information
from ndd.families.family import Family
from ndd.families.general.packing import width
from ndd.inference.confidence import Confidence
from ndd.inference.intervals.alphas import Bounds, alpha_bounds
from ndd.model.design import Design
from ndd.model.distribution import NestedDirichlet, distribution_of, parameters
from ndd.model.fitted import Estimation, Model
from ndd.plumbing.caching import knowing
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.results.certainty import Certainty
from ndd.results.fit import Fit
from ndd.results.parameters import GENERAL_COLUMNS, general_table, parameter_table
from ndd.results.saved import family_from, field, items, zeros_from
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree
from ndd.tree.parser import parse_tree


def decode(document: Any, family_named: Callable[[str], Family]) -> Fit:
    """Keys that follow from others are checked against them, or ignored."""
    if document.get("kind") == "regression":
        raise ValueError("it holds a regression, which `ndd.load` opens in Python")
    tree, parts = parse_tree(field(document, "tree", str)), items(document, "parts", str)
    if document["format_version"] == 3:
        raise ValueError("format version 3 holds only regressions")
    if sorted(parts) != sorted(tree.leaves):
        raise ValueError("tree and parts disagree")
    if document["format_version"] == 1:
        family, read = family_named("shares"), _from_distribution
    else:
        family = family_from(document, family_named)
        read = _from_alphas if family.has_alphas else _from_vector
    loglik = float(field(document, "loglik", int | float))
    blank = Model(
        family, Layout.of(tree, parts), Design.single(0), None, np.empty((1, 0)), np.array([loglik])
    )
    model, table = read(document, blank)
    distribution = model.distribution()
    if tree != distribution.tree:
        raise ValueError("tree and distribution disagree")
    newest = document["format_version"] >= 4
    n = field(document, "n", int | float if newest else int)
    if not (2 <= n < 2**63 and math.isfinite(loglik)):
        raise ValueError("n or loglik is out of range")
    for key, penalty in (("aic", 2.0), ("bic", math.log(n))):
        expected = penalty * model.n_params - 2 * loglik
        if not math.isclose(field(document, key, int | float), expected, abs_tol=1e-6):
            raise ValueError(f"{key} does not follow from loglik and n")
    settings = field(document, "settings", dict)
    estimation = field(settings, "estimation", str) if newest else DEFAULT["estimation"]
    source = Estimation(estimation, bool(table["se"].notna().any()))
    fit = Fit(
        distribution=distribution,
        n=n,
        loglik=loglik,
        optimizer=field(settings, "optimizer", str),
        zeros=zeros_from(document),
        search=field(settings, "search", str | None),
        criterion=field(settings, "criterion", str | None),
        proven=field(document, "proven", bool),
        notes=items(document, "notes", str),
        family=describe(family),
        estimation=estimation,
        model=attrs.evolve(model, estimation=source),
    )
    return knowing(fit, _estimates=table, certainty=_certainty(document, tree))


def _from_distribution(document: Any, blank: Model) -> tuple[Model, pd.DataFrame]:
    """Format 1 is of independent shares, whose standard errors follow from the alphas and n."""
    distribution = NestedDirichlet(field(document, "distribution", str), blank.parts)
    (layout, alpha), n = parameters(distribution), float(field(document, "n", int))
    variance = dirichlet_inverse_information(layout, alpha, n).variances
    rows, confidence = np.full(len(alpha), n), Confidence(DEFAULT["level"])
    bounds = alpha_bounds(layout, alpha, variance, rows, confidence)
    model = attrs.evolve(blank, layout=layout, alpha=alpha[None])
    return model, parameter_table(distribution, bounds, [""] * len(alpha))


def _from_vector(document: Any, blank: Model) -> tuple[Model, pd.DataFrame]:
    """A family without alphas."""
    vector, rows = np.array(items(document, "vector", float)), items(document, "params", dict)
    if not len(vector) == len(rows) == width(blank.family, blank.layout):
        raise ValueError("tree and params disagree")
    if not (np.isfinite(vector).all() and vector[: len(blank.layout.heads)].min() > 0):
        raise ValueError("a parameter is out of range")
    columns = {
        key: np.array([field(row, key, int | float | None) for row in rows], dtype=float)
        for key in GENERAL_COLUMNS
    }
    columns["boundary"] = np.array([field(row, "boundary", str) for row in rows])
    return attrs.evolve(blank, alpha=vector[None]), general_table(blank, columns)


def _from_alphas(document: Any, blank: Model) -> tuple[Model, pd.DataFrame]:
    """From format 2, where the text of the distribution may hold alphas of 0 and infinity."""
    layout, edges = blank.layout, items(document, "params", dict)
    boundaries = [field(edge, "boundary", str) for edge in edges]
    if len(edges) != len(layout.heads) or not set(boundaries) <= BOUNDARIES:
        raise ValueError("tree and params disagree")
    alpha, mean, se, lower, upper = (
        np.array([field(edge, key, int | float | None) for edge in edges], dtype=float)
        for key in ("alpha", "branch_mean", "se", "lower", "upper")
    )
    alpha = finite_alphas(layout, alpha, mean, boundaries)
    if not ((alpha > 0) & (alpha < np.inf)).all():
        raise ValueError("an alpha is out of range")
    distribution = distribution_of(layout, alpha, blank.family.has_boundaries)
    if str(distribution) != field(document, "distribution", str):
        raise ValueError("params and distribution disagree")
    upper[np.isnan(upper) & ~np.isnan(lower)] = np.inf
    table = parameter_table(distribution, Bounds(se, lower, upper), boundaries)
    return attrs.evolve(blank, alpha=alpha[None]), table


def _certainty(document: Any, tree: Tree) -> Certainty | None:
    """Before format 5 it may be absent, and its clades were stated without a test of fit."""
    if document.get("certainty") is None:
        return None
    record = field(document, "certainty", dict)
    clades = {
        frozenset(items(clade, "parts", str)): float(field(clade, "probability", int | float))
        for clade in items(record, "clades", dict)
    }
    if not (clades.keys() <= tree.clades and all(0 <= p <= 1 for p in clades.values())):
        raise ValueError("tree and certainty disagree")
    fits = field(record, "model_fits", bool) if document["format_version"] >= 5 else True
    return Certainty(clades, field(record, "finding", str), fits)
