"""Reading a saved fit, of any format."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ndd.families.counts.boundaries import BOUNDARIES, finite_alphas
from ndd.families.family import Family
from ndd.families.shares.family import dirichlet_inverse_information
from ndd.inference.confidence import Confidence
from ndd.inference.intervals.alphas import Bounds, alpha_bounds
from ndd.model.design import Design
from ndd.model.distribution import NestedDirichlet, distribution_of, parameters
from ndd.model.fitted import Estimation, Model
from ndd.plumbing.caching import knowing
from ndd.plumbing.options import DEFAULT
from ndd.results.fit import Fit
from ndd.results.parameters import parameter_table
from ndd.results.saved import field, items, zeros_from
from ndd.results.search import Certainty
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree
from ndd.tree.parser import parse_tree


def decode(document: Any, family_of: Callable[[bool], Family]) -> Fit:
    """Keys that follow from others are checked against them, or ignored."""
    if document.get("kind") == "regression":
        raise ValueError("it holds a regression, which `ndd.load` opens in Python")
    tree, family, table = parse_tree(field(document, "tree", str)), "shares", None
    if document["format_version"] == 3:
        raise ValueError("format version 3 holds only regressions")
    if document["format_version"] == 1:
        parts = items(document, "parts", str)
        distribution = NestedDirichlet(field(document, "distribution", str), parts)
    else:
        family = field(document, "family", str)
        distribution, table = _from_params(document, tree, family)
    if tree != distribution.tree:
        raise ValueError("tree and distribution disagree")
    newest = document["format_version"] >= 4
    n = field(document, "n", int | float if newest else int)
    loglik = float(field(document, "loglik", int | float))
    if not (2 <= n < 2**63 and math.isfinite(loglik)):
        raise ValueError("n or loglik is out of range")
    for key, penalty in (("aic", 2.0), ("bic", math.log(n))):
        expected = penalty * len(distribution.alpha) - 2 * loglik
        if not math.isclose(field(document, key, int | float), expected, abs_tol=1e-6):
            raise ValueError(f"{key} does not follow from loglik and n")
    settings = field(document, "settings", dict)
    estimation = field(settings, "estimation", str) if newest else DEFAULT["estimation"]
    layout, alpha = parameters(distribution)
    table = _plain_table(distribution, n) if table is None else table
    source = Estimation(estimation, bool(table["se"].notna().any()))
    fitted = alpha[None], np.array([loglik]), (), source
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
        family=family,
        estimation=estimation,
        model=Model(family_of(family == "counts"), layout, Design.single(0), None, *fitted),
    )
    return knowing(fit, _estimates=table, certainty=_certainty(document, tree))


def _plain_table(distribution: NestedDirichlet, n: float) -> pd.DataFrame:
    """Format 1 is of independent shares, whose standard errors follow from the alphas and n."""
    layout, alpha = parameters(distribution)
    variance = dirichlet_inverse_information(layout, alpha, n).variances
    rows, confidence = np.full(len(alpha), n), Confidence(DEFAULT["level"])
    bounds = alpha_bounds(layout, alpha, variance, rows, confidence)
    return parameter_table(distribution, bounds, [""] * len(alpha))


def _from_params(document: Any, tree: Tree, family: str) -> tuple[NestedDirichlet, pd.DataFrame]:
    """From format 2, where the text of the distribution may hold alphas of 0 and infinity."""
    parts, edges = items(document, "parts", str), items(document, "params", dict)
    if family not in ("shares", "counts") or sorted(parts) != sorted(tree.leaves):
        raise ValueError("the family is unknown, or tree and parts disagree")
    layout, boundaries = Layout.of(tree, parts), [field(edge, "boundary", str) for edge in edges]
    if len(edges) != len(layout.heads) or not set(boundaries) <= BOUNDARIES:
        raise ValueError("tree and params disagree")
    alpha, mean, se, lower, upper = (
        np.array([field(edge, key, int | float | None) for edge in edges], dtype=float)
        for key in ("alpha", "branch_mean", "se", "lower", "upper")
    )
    alpha = finite_alphas(layout, alpha, mean, boundaries)
    if not ((alpha > 0) & (alpha < np.inf)).all():
        raise ValueError("an alpha is out of range")
    distribution = distribution_of(layout, alpha, family == "counts")
    if str(distribution) != field(document, "distribution", str):
        raise ValueError("params and distribution disagree")
    upper[np.isnan(upper) & ~np.isnan(lower)] = np.inf
    return distribution, parameter_table(distribution, Bounds(se, lower, upper), boundaries)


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
