"""Which scorer serves a family and a design.

Fitting each node apart serves all of them. A family's own scorers are many times faster, as the
benchmark `twins` shows.
"""

from collections.abc import Iterable

import attrs
import numpy as np

from ndd.families.family import Family, Searched
from ndd.families.scorer import Scorer
from ndd.model.design import Design
from ndd.model.fitted import Model
from ndd.numerics.arrays import Floats, Ints
from ndd.plumbing.progress import Advance, unwatched
from ndd.samples.sample import Sample
from ndd.searching.regression_scorer import regression_scorer

_FEW_PARTS = 6
"""With so few nodes, each can take a regression."""
_FEWEST_IN_A_CELL = 4
_MOST_REGRESSED_ROWS = 5_000


def as_searched(sample: Sample, design: Design, by_rows: bool) -> tuple[Sample, Design]:
    """The rows and the design that a search uses. `by_rows` says that its criterion scores rows.

    Each node takes a regression of its own where that is quick. Elsewhere cells with rows enough
    get alphas of their own, which costs more parameters for a clade, and so finds fewer.
    """
    if design.free:
        return sample, design
    quick = len(sample.parts) <= _FEW_PARTS and sample.n <= _MOST_REGRESSED_ROWS and not by_rows
    if not quick and design.sizes.min() >= _FEWEST_IN_A_CELL:
        return sample, Design(design.cell, tuple(range(1, len(design.sizes) + 1)))
    if sample.n <= _MOST_REGRESSED_ROWS:
        return sample, design
    rows = np.linspace(0, sample.n - 1, _MOST_REGRESSED_ROWS).astype(int)
    return sample.take(rows), design.take(rows)


def scorers(
    family: Family, sample: Sample, design: Design, advance: Advance = unwatched, n_jobs: int = 1
) -> Iterable[Scorer]:
    """The scorers to try in turn. Any after the first is slower and more exact."""
    if design.free:
        tables, parts = sample.completed, sample.parts
        groups = [np.asfortranarray(own.reshape(-1, len(parts))) for own in design.split(tables)]
        rows = Searched(groups, parts, advance, n_jobs, len(tables), sample.weights)
        if (quick := family.quick_scorers(rows)) is not None:
            return quick
    return [regression_scorer(family, design, sample, advance)]


def replicate_scorers(model: Model, tables: Floats, sizes: Ints) -> Iterable[Scorer]:
    """A scorer for each of (data sets, rows, parts), whose rows run through groups of `sizes`."""
    family, groups = model.family, np.split(tables, np.cumsum(sizes)[:-1], axis=1)
    if (quick := family.replicate_scorers(groups, model.parts)) is not None:
        return quick
    design = Design(np.repeat(np.arange(len(sizes)), sizes), tuple(range(len(sizes))))
    samples = (attrs.evolve(model.sample.take(np.arange(len(x))), values=x) for x in tables)
    return (regression_scorer(family, design, sample, unwatched) for sample in samples)
