"""Which scorer serves a family and a design.

There are four, because each is many times faster than the more general one beside it. The
benchmark `twins` measures that.
"""

from collections.abc import Iterable

import numpy as np

from ndd.families.family import Family
from ndd.families.shares.family import Shares
from ndd.model.design import Design
from ndd.numerics.arrays import Floats, Ints
from ndd.plumbing.progress import Advance, unwatched
from ndd.samples.sample import Sample
from ndd.searching.count_scorer import CountScorer
from ndd.searching.dirichlet_scorer import DirichletScorer
from ndd.searching.regression_scorer import RegressionScorer
from ndd.searching.scorer import Scorer
from ndd.searching.tabulated_scorer import MAX_TABULATED_PARTS, tabulated_scorers

_GRID_STEPS = (0.2, 0.08, 0.04)
"""The tables for counts: a coarse one, and finer ones for data that need them."""
_FEW_PARTS = 6
"""With so few nodes, the coarsest table saves no time."""
_FEWEST_IN_A_CELL = 4
_MOST_REGRESSED_ROWS = 5_000


def as_searched(sample: Sample, design: Design) -> tuple[Sample, Design]:
    """The rows and the design that a search uses.

    Where the cells of a regression have rows enough, each gets alphas of its own. Otherwise each
    node takes a regression, which is slow, so a large sample is thinned.
    """
    if design.free:
        return sample, design
    if design.sizes.min() >= _FEWEST_IN_A_CELL:
        return sample, Design(design.cell, tuple(range(1, len(design.sizes) + 1)))
    if sample.n <= _MOST_REGRESSED_ROWS:
        return sample, design
    rows = np.linspace(0, sample.n - 1, _MOST_REGRESSED_ROWS).astype(int)
    return sample.take(rows), design.take(rows)


def scorers(
    family: Family, sample: Sample, design: Design, advance: Advance = unwatched
) -> Iterable[Scorer]:
    """The scorers to try in turn. Any after the first is slower and more exact."""
    if not design.free:
        return [RegressionScorer(family, design, sample, advance)]
    tables, parts = sample.completed, sample.parts
    groups = [np.asfortranarray(own.reshape(-1, len(parts))) for own in design.split(tables)]
    if isinstance(family, Shares):
        return [
            DirichletScorer(
                groups, parts, family.estimator, advance, None, len(tables), sample.weights
            )
        ]
    steps = _GRID_STEPS[len(parts) <= _FEW_PARTS :]
    return (CountScorer(groups, parts, step, advance, sample.weights) for step in steps)


def replicate_scorers(
    family: Family, tables: Floats, sizes: Ints, parts: tuple[str, ...]
) -> Iterable[Scorer]:
    """A scorer for each of (data sets, rows, parts), whose rows run through groups of `sizes`."""
    groups = np.split(tables, np.cumsum(sizes)[:-1], axis=1)
    if not isinstance(family, Shares):
        return (CountScorer(one, parts, _GRID_STEPS[0]) for one in zip(*groups, strict=True))
    if len(parts) <= MAX_TABULATED_PARTS:
        return tabulated_scorers(groups, parts, family.estimator)
    return (DirichletScorer(one, parts, family.estimator) for one in zip(*groups, strict=True))
