"""Standard errors and confidence intervals for the alphas of one sample, on the log scale."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndd.errors import held_warnings
from ndd.families.dirichlet.family import InverseInformation, dirichlet
from ndd.inference.confidence import Confidence, precision_correction
from ndd.inference.intervals.covariance import Imputation, jackknife, jackknife_error_and_bias
from ndd.model.fitted import MAXIMUM, Model
from ndd.numerics.arrays import Floats
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree

_TO_A_BOUNDARY = 20
"""A log alpha that moves this far without one subject is on a boundary, and has no interval."""


class Bounds(NamedTuple):
    se: Floats
    lower: Floats
    upper: Floats


def alpha_bounds(
    layout: Layout, alpha: Floats, variance: Floats, rows: Floats, confidence: Confidence
) -> Bounds:
    """From large-sample variances, corrected for the number of rows that bear on each edge."""
    freedom = np.bincount(layout.tails)[layout.tails] - 1.0
    bias, widening = precision_correction(rows.clip(1) * freedom, (rows - 1) * freedom)
    se = np.sqrt(np.where(variance > 0, variance, np.nan))
    return Bounds(se, *confidence.log_interval(alpha / np.exp(bias), widening * se / alpha, np.inf))


def fitted_alpha_bounds(model: Model, confidence: Confidence) -> Bounds:
    """A node that takes a replaced zero as observed has no intervals, as they would not cover."""
    se, lower, upper = _bounds(model, confidence)
    withheld = model.sample.replaced_nodes(model.layout)[model.layout.tails]
    return Bounds(se, np.where(withheld, np.nan, lower), np.where(withheld, np.nan, upper))


def spanning(bounds: Bounds, model: Model, trees: Iterable[Tree], confidence: Confidence) -> Bounds:
    """The intervals, widened to span those that the same rows give under other trees.

    An alpha is defined in a tree in which its parts are a clade, or a set of siblings. In the
    second case it is their sum. Nodes are independent, so only a tree with a new node is fitted.
    """
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    clades = np.concatenate(_nodes(model.layout))
    seen = {frozenset(node) for node in _nodes(model.layout)}
    for tree in trees:
        layout = Layout.of(tree, model.layout.parts)
        nodes = zip(_nodes(layout), layout.spans, strict=True)
        if not (new := [(node, span) for node, span in nodes if frozenset(node) not in seen]):
            continue
        with held_warnings():
            other = model.under(tree)
            _, *ends = fitted_alpha_bounds(other, confidence)
        # On a boundary there is no interval, and the alpha itself is 0 or infinite.
        least, most = np.where(np.isnan(ends), other.distribution().alpha.to_numpy(), ends)
        for node, span in new:
            seen.add(frozenset(node))
            inside = (clades[:, None] & node) == node
            defined = ((inside * node).sum(axis=1) == clades) & ~inside.all(axis=1)
            for edge in np.flatnonzero(defined):
                lower[edge] = min(lower[edge], least[span][inside[edge]].sum())
                upper[edge] = max(upper[edge], most[span][inside[edge]].sum())
    return Bounds(bounds.se, lower, upper)


def _nodes(layout: Layout) -> list[NDArray[np.object_]]:
    """The children of each node, each as an integer with a bit for every part that it holds."""
    bits = [1 << j for j in range(len(layout.parts))] + [0] * len(layout.spans)
    vertices = np.array(bits, dtype=object)
    for vertex, span in reversed(list(enumerate(layout.spans, len(layout.parts)))):
        vertices[vertex] = vertices[layout.heads[span]].sum()
    return [vertices[layout.heads[span]] for span in layout.spans]


def _bounds(model: Model, confidence: Confidence) -> Bounds:
    """By the jackknife if rows repeat within subjects, and else from the information.

    Another method has the information at its own estimates, if that is its variance. Its interval
    is that of the maximum, which already allows for the bias there.
    """
    layout, alpha, sample = model.layout, model.alpha[0], model.sample
    if model.estimation != MAXIMUM:
        if not model.estimation.has_standard_errors or sample.clustered:
            return Bounds(*np.full((3, len(alpha)), np.nan))
        maximum = _bounds(model.under(layout.tree), confidence)
        variance = _information(model).variances
        return maximum._replace(se=np.sqrt(np.where(variance > 0, variance, np.nan)))
    information = _information(model)
    variance, imputation = information.variances, None
    if sample.imputed:
        imputation = _imputation(model)
        variance = imputation.observed.diagonal()
    units = int(sample.units.max()) + 1
    if sample.clustered and units > 2:
        moves = np.log(jackknife(model).alpha[:, 0] / alpha)
        moves = imputation.rescaled(moves * alpha) / alpha if imputation else moves
        se, bias = jackknife_error_and_bias(np.where(np.abs(moves) < _TO_A_BOUNDARY, moves, np.nan))
        return Bounds(
            alpha * se, *confidence.log_interval(alpha / np.exp(bias), se, len(moves) - 1)
        )
    if units < sample.n:  # without one of two subjects, the other shows no spread between them
        return Bounds(*np.full((3, len(alpha)), np.nan))
    return alpha_bounds(layout, alpha, variance, sample.informative_rows(layout), confidence)


def alpha_covariance(model: Model) -> Floats:
    """Up to a factor for each alpha, the covariance that goes with `fitted_alpha_bounds`."""
    if model.sample.clustered:
        return np.cov(np.log(jackknife(model).alpha[:, 0]), rowvar=False)
    if model.sample.imputed:
        return _imputation(model).observed
    return _information(model).matrix(model.layout)


def _information(model: Model) -> InverseInformation:
    values, frequencies = model.sample.values, model.sample.frequencies
    family = dirichlet(model.family, "This interval")
    return family.inverse_information(model.layout, model.alpha[0], values, frequencies)


def _imputation(model: Model) -> Imputation:
    branches = model.family.branches(model.layout, model.sample.completed)
    return Imputation.of(_information(model).matrix(model.layout), branches)
