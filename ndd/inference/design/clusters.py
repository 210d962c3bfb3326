"""Rows that belong together, as a subject's or a block's do, and terms that vary within them."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ndd.model.design import orthonormal, unit_means
from ndd.model.terms import Terms
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.samples.sample import numbered

_WITHIN = 0.25
"""A column is within units if they hold this share of its variation. A visit has half or more, as
long as every subject has the first one. An age, which differs mostly between subjects, has less."""


def directions(narrow: Floats, tested: Floats, units: Ints) -> tuple[Floats, Flags]:
    """What the narrow columns leave of the tested ones, rotated so that each is within units or
    between them; and whether each is within."""
    narrow = orthonormal(narrow)
    tested = orthonormal(tested - narrow @ (narrow.T @ tested))
    deviations = tested - unit_means(units, tested)
    shares, rotation = np.linalg.eigh(deviations.T @ deviations)
    return tested @ rotation, shares >= _WITHIN


def varies_within(narrow: Floats, tested: Floats, units: Ints) -> bool:
    """Whether the tested columns are within units, as a visit is, or have a part that is."""
    return bool(units.max() + 1 < len(units) and directions(narrow, tested, units)[1].any())


class BlockFactor(NamedTuple):
    """A factor in a formula that has many small levels, as a column of patients has."""

    name: str
    labels: Ints

    @classmethod
    def beside(cls, mean: Terms, tested: Collection[str]) -> "BlockFactor | None":
        """The first untested factor with at most three rows a level, or half as many as levels."""
        alone = [mean.factors_of(term) for term in mean.formula.terms if term.degree == 1]
        for name in (names[0] for names in alone if names and names[0] not in tested):
            levels = len(mean.levels[name])
            if len(mean.covariates) / levels <= max(3, levels / 2):
                return cls(name, numbered(mean.covariates[name]))
        return None
