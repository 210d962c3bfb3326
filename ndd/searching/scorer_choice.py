"""Which scorer serves a family and a design.

There are four, because each is many times faster than the more general one beside it. The
benchmark `twins` measures that.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ndd.families.counts.scorer import CountScorer
from ndd.families.family import Family
from ndd.families.node import Rows
from ndd.families.scorer import Scorer
from ndd.families.shares.estimation import DirichletEstimator
from ndd.families.shares.family import Shares
from ndd.families.shares.scorer import DirichletScorer
from ndd.families.shares.tabulated_scorer import (
    MAX_TABULATED_PARTS,
    TabulatedScorer,
    tabulated_scorers,
)
from ndd.model.design import Design
from ndd.numerics.arrays import Floats, Ints
from ndd.numerics.splits import Splits
from ndd.plumbing.progress import Advance, unwatched
from ndd.samples.sample import Sample
from ndd.searching.regression_scorer import regression_scorer

_GRID_STEPS = (0.2, 0.08, 0.04)
"""The tables for counts: a coarse one, and finer ones for data that need them."""
_FEW_PARTS = 6
"""With so few nodes, the coarsest table saves no time, and each can take a regression."""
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
    if not design.free:
        return [regression_scorer(family, design, sample, advance)]
    tables, parts = sample.completed, sample.parts
    groups = [np.asfortranarray(own.reshape(-1, len(parts))) for own in design.split(tables)]
    if isinstance(family, Shares):
        return [
            _of_shares(
                groups, parts, family.estimator, advance, n_jobs, len(tables), sample.weights
            )
        ]
    steps = _GRID_STEPS[len(parts) <= _FEW_PARTS :]
    return (_of_counts(groups, parts, step, advance, n_jobs, sample.weights) for step in steps)


def replicate_scorers(
    family: Family, tables: Floats, sizes: Ints, parts: tuple[str, ...]
) -> Iterable[Scorer]:
    """A scorer for each of (data sets, rows, parts), whose rows run through groups of `sizes`."""
    groups = np.split(tables, np.cumsum(sizes)[:-1], axis=1)
    if not isinstance(family, Shares):
        return (_of_counts(one, parts, _GRID_STEPS[0]) for one in zip(*groups, strict=True))
    if len(parts) <= MAX_TABULATED_PARTS:
        each = zip(tabulated_scorers(groups, family.estimator), *groups, strict=True)
        return (_of_table(kernel, one, parts, family.estimator) for kernel, *one in each)
    return (_of_shares(one, parts, family.estimator) for one in zip(*groups, strict=True))


def _of_shares(
    groups: Sequence[Floats],
    parts: tuple[str, ...],
    estimator: DirichletEstimator,
    advance: Advance = unwatched,
    n_jobs: int = 1,
    imputations: int = 1,
    weights: Floats | None = None,
    table: Floats | None = None,
) -> Scorer:
    kernel = DirichletScorer(groups, parts, estimator, advance, table, imputations, weights)
    kept = kernel.kept_table
    return Scorer(
        parts=parts,
        n=kernel.n,
        per_edge=len(groups),
        score=kernel.score,
        exact=kernel.score,
        constant=kernel.constant,
        sample=kernel.sample,
        recipe=lambda advance: _of_shares(
            groups, parts, estimator, advance, n_jobs, imputations, weights, kept
        ),
        rows=partial(_rows, groups, estimator, weights, imputations),
        dual=partial(kernel.dual, Splits(n_jobs, advance)) if len(groups) == 1 else None,
        advance=advance,
        passed_over=kernel.passed_over,
    )


def _of_counts(
    groups: Sequence[Floats],
    parts: tuple[str, ...],
    step: float,
    advance: Advance = unwatched,
    n_jobs: int = 1,
    weights: Floats | None = None,
) -> Scorer:
    kernel = CountScorer(groups, parts, step, advance, weights)
    return Scorer(
        parts=parts,
        n=kernel.n,
        per_edge=len(groups),
        score=kernel.score,
        exact=kernel.exact,
        constant=lambda _clade: 0.0,
        sample=kernel.sample,
        recipe=partial(_of_counts, groups, parts, step, n_jobs=n_jobs, weights=weights),
        rows=partial(_rows, groups, None, weights),
        dual=partial(kernel.dual, Splits(n_jobs, advance)) if len(groups) == 1 else None,
        advance=advance,
        approximates=True,
    )


def _of_table(
    kernel: TabulatedScorer,
    groups: list[Floats],
    parts: tuple[str, ...],
    estimator: DirichletEstimator,
) -> Scorer:
    return Scorer(
        parts=parts,
        n=sum(map(len, groups)),
        per_edge=len(groups),
        score=kernel.score,
        exact=kernel.score,
        constant=kernel.constant,
        sample=lambda _rows: groups,
        recipe=lambda _advance: _of_table(kernel, groups, parts, estimator),
        rows=partial(_rows, groups, estimator, None),
    )


def _rows(
    groups: Sequence[Floats],
    estimator: DirichletEstimator | None,
    weights: Floats | None,
    imputations: int = 1,
) -> list[Rows]:
    if weights is not None:
        return [Rows(groups[0], weights, estimator)]
    return [Rows(own, np.full(len(own), 1 / imputations), estimator) for own in groups]
