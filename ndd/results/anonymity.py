"""A regression as it may be shared: with no sample's label, and no row's values.

What is kept by row or by subject is reduced to sums over them. A formula that would itself give a
subject or a row away is refused.
"""

import re

import attrs
import numpy as np

from ndd.errors import DataError
from ndd.inference.intervals.sandwich import SandwichMeans
from ndd.inference.predictions import Predictions
from ndd.model.design import orthonormal
from ndd.model.fitted import Model
from ndd.model.terms import Terms
from ndd.numerics.arrays import Floats
from ndd.samples.sample import Sample

_IDENTIFYING = re.compile(
    r"(?<![a-z])(id|name|sample|subject|participant|patient|person|donor|individual|animal|mouse"
    r"|rat)s?(id)?(?![a-z])",
    re.IGNORECASE,
)
"""Words in the name of a column of individuals. Such a word describes `sample_type` too, so it
counts only with `_MANY_LEVELS`."""
_MANY_LEVELS = 5


def require_anonymous(model: Model, formulas: tuple[Terms, Terms], n: int) -> None:
    if model.has_rows:
        for terms in formulas:
            _refuse_subjects(terms, model.sample)
        _refuse_lone_rows(formulas[0], model.sample)
    for terms in formulas:
        _refuse_identifiers(terms, n)


def _refuse_subjects(terms: Terms, sample: Sample) -> None:
    coded = {
        name: np.asarray(terms.formula.factors[name].on(terms.covariates, terms.learnt))
        for name in terms.categories
    }
    for name, labels in (coded | {name: terms.covariates[name] for name in terms.levels}).items():
        if sample.has_as_subjects(labels):
            raise DataError(
                f"This regression cannot be saved: {name} has a level for each subject, so the "
                f"file would name them. Leave it out of the formula; subject={sample.subject!r} "
                "allows for them."
            )


def _refuse_lone_rows(mean: Terms, sample: Sample) -> None:
    leverage = (orthonormal(mean.matrix) ** 2).sum(axis=1)
    if len(lone := np.flatnonzero(leverage > 1 - 1e-8)):
        raise DataError(
            f"This regression cannot be saved: the mean {mean.formula.text!r} fits "
            f"{sample.places.names(lone.tolist())} exactly, as with a level that no other row "
            "has, so the file would hold those shares. Merge such levels, or leave their rows out."
        )


def _refuse_identifiers(terms: Terms, n: int) -> None:
    """Levels are surely no one's names if they have an order, or the formula itself lists them."""
    factors = terms.formula.factors
    declared = {
        key
        for name, own in factors.items()
        if own.listed_levels
        for key in (name, own.coded_column)
    }
    for name, levels in (terms.categories | terms.levels).items():
        column = factors[name].coded_column or name if name in factors else name
        is_ordered = column in terms.levels and terms.covariates[column].cat.ordered
        if name in declared or is_ordered or len(levels) < _MANY_LEVELS:
            continue
        is_block = n / len(levels) <= max(3, len(levels) / 2)
        if is_block or _IDENTIFYING.search(column):
            raise DataError(
                f"This regression cannot be saved: the {len(levels)} levels of {column} may be "
                "the names of samples or subjects. If they are, give that column as subject=, and "
                f"not in the formula. If not, list them there, as C({column}, levels=[…])."
            )


def without_influences(predictions: Predictions, fitted: Floats) -> Predictions:
    """The same means and intervals. One that was loaded from format 3 is calibrated only now."""
    if not isinstance(surface := predictions.surface, SandwichMeans):
        return predictions
    surface = surface.calibrated(fitted) if surface.df_scale is None else surface
    factor = condensed(surface.influence.reshape(len(surface.influence), -1))
    influence = factor.reshape(-1, *surface.coefficients.shape)
    return predictions._replace(surface=attrs.evolve(surface, influence=influence))


def condensed(factor: Floats) -> Floats:
    """A matrix with the same FᵀF, which depends on F through that alone: its principal axes."""
    scale = np.linalg.norm(factor, axis=0)
    _, sizes, axes = np.linalg.svd(factor / np.where(scale > 0, scale, 1), full_matrices=False)
    signs = np.where(axes @ np.arange(1, len(scale) + 1) < 0, -1, 1)
    return np.asarray((signs * sizes)[:, None] * axes * scale)
