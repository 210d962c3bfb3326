"""The scorers of shares, as a search takes them."""

from collections.abc import Iterable, Sequence
from functools import partial

from ndd.families.node import rows_by_group
from ndd.families.scorer import Scorer
from ndd.families.shares.estimation import DirichletEstimator
from ndd.families.shares.scorer import DirichletScorer
from ndd.families.shares.tabulated_scorer import (
    MAX_TABULATED_PARTS,
    TabulatedScorer,
    tabulated_scorers,
)
from ndd.numerics.arrays import Floats
from ndd.numerics.splits import Splits
from ndd.plumbing.progress import Advance, unwatched


def scorer_of_shares(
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
        recipe=lambda advance: scorer_of_shares(
            groups, parts, estimator, advance, n_jobs, imputations, weights, kept
        ),
        rows=partial(rows_by_group, groups, estimator, weights, imputations),
        dual=partial(kernel.dual, Splits(n_jobs, advance)) if len(groups) == 1 else None,
        advance=advance,
        passed_over=kernel.passed_over,
    )


def scorers_of_replicates(
    groups: Sequence[Floats], parts: tuple[str, ...], estimator: DirichletEstimator
) -> Iterable[Scorer]:
    """On few parts, all the nodes of all the data sets are fitted at once."""
    if len(parts) > MAX_TABULATED_PARTS:
        return (scorer_of_shares(one, parts, estimator) for one in zip(*groups, strict=True))
    each = zip(tabulated_scorers(groups, estimator), *groups, strict=True)
    return (_of_table(kernel, one, parts, estimator) for kernel, *one in each)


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
        rows=partial(rows_by_group, groups, estimator, None),
    )
