"""Running a search, and ranking what it finds."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import (
    LOG,
    FitError,
    OptionError,
    TreeError,
    held_warnings,
    listing,
    warn,
    whole_number,
)
from ndd.families.scorer import Scorer
from ndd.hooks import kinds
from ndd.hooks.extras import extras
from ndd.model.design import Design
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.progress import Advance
from ndd.plumbing.settings import describe
from ndd.results.ranking import Ranking
from ndd.results.search import SearchResult
from ndd.samples.sample import Sample
from ndd.samples.zeros import ZeroTreatment
from ndd.searching.clade_probabilities import CladePosterior
from ndd.searching.scorer import cached, sums_of
from ndd.searching.scorer_choice import as_searched, scorers
from ndd.searching.user_scorer import user_scorer
from ndd.tree.clade_masks import nodes_of, parts_of
from ndd.tree.editing import opened
from ndd.tree.marked import marked
from ndd.tree.nodes import Tree, is_partial
from ndd.tree.parser import as_tree
from ndd.workflow.methods import Methods

_TOLERANCE, _MOST_ERROR = 0.01, 0.5
"""How far a scorer may be from the best tree's log-likelihood before a finer one is tried, and
before the user is warned."""
_WINDOW, _MOST_PLAUSIBLE = 20, 100
"""A tree is plausible if the best is at most 20 times as probable, and it is among the best 100."""


class _Scored(NamedTuple):
    tree: Tree
    loglik: float
    n_params: int
    criterion: float


def search(
    methods: Methods, sample: Sample, design: Design, top: int, start: Tree | None = None
) -> SearchResult:
    whole_number("top", top)
    sample.require_variation()
    rows, design = as_searched(sample, design, methods.tree_search.by_rows)
    if rows.n < sample.n:
        LOG.info(f"The search, a regression for each node, uses {rows.n:,} evenly spaced rows.")
    family = methods.family(sample.counted)
    candidates = partial(scorers, family, rows, design, n_jobs=methods.runner.n_jobs)
    scorer, ranking, error = _exact_enough(methods, candidates, top, start)
    if error > _MOST_ERROR:
        warn(f"At these totals the scores are off by {error:.2g}, so the search may miss a tree.")
    scores = list(_scored(methods, scorer, list(dict.fromkeys(ranking.trees))))
    if not (ranked := _best(scores, top)):
        raise _no_tree(methods, scorer, rows, design, any(math.isfinite(s.loglik) for s in scores))
    if node := _smallest_passed_over(scorer):
        warn(
            f"The search passed over nodes such as {node}: the shares of their children never "
            "vary, so they have no finite maximum."
        )
    if fell_short := family.fell_short:
        warn(
            f"The optimizer {family.optimizer} stopped short of some nodes' maxima, so the search "
            "may miss the best tree, and proves nothing."
        )
    return attrs.evolve(
        _result(methods, scorer, ranking, ranked),
        proven=ranking.proven and rows.n == sample.n and error <= _MOST_ERROR and not fell_short,
        n=rows.size,
        n_groups=max(1, len(design.labels)),
        zeros=sample.zeros,
    )


def plausible_trees(methods: Methods, sample: Sample, design: Design, best: Tree) -> list[Tree]:
    """Occam's window (Madigan and Raftery, 1994), by the trees' probabilities.

    Those are by the default criterion, unless the chosen one scores the nodes itself. A search that
    cannot weigh trees cannot rank them either, and the default one takes its place.
    """
    resolve = methods.registry.resolve
    if not extras(methods.criterion).score_node:
        methods = attrs.evolve(methods, criterion=resolve(kinds.CRITERION, DEFAULT["criterion"]))
    if not extras(methods.search).weigh:
        methods = attrs.evolve(methods, search=resolve(kinds.SEARCH, DEFAULT["search"]))
    with held_warnings():  # the first search has given them
        found = search(methods, sample, design, _MOST_PLAUSIBLE, best)
    return list(found.trees[: (found.gaps <= 2 * math.log(_WINDOW)).sum()])


def search_scorer(methods: Methods, own: object, tree: Tree | str | None, top: int) -> SearchResult:
    """The search on a user's `NodeScorer`."""
    whole_number("top", top)
    scorer = methods.tree_search.scorer_for(user_scorer(own))
    if tree is not None:
        tree = opened(as_tree(tree)) if methods.settings.refine else as_tree(tree)
        if odd := set(tree.leaves) ^ set(scorer.parts):
            raise TreeError(f"The tree and the scorer do not both have {listing(sorted(odd))}.")
    methods = searching_within(methods, tree)
    ranking = methods.tree_search.ranking(scorer, top)
    if not (ranked := _best(_scored(methods, scorer, list(dict.fromkeys(ranking.trees))), top)):
        raise FitError("With this scorer, the criterion is not finite for any tree that was found.")
    return _result(methods, scorer, ranking, ranked)


def searching_within(methods: Methods, tree: Tree | None) -> Methods:
    """The methods, with a search that keeps this partial tree if there is one."""
    if tree is not None and not is_partial(tree):
        raise OptionError(
            "The tree is complete, so there is nothing to search for. Put the clades to search in "
            "square brackets, or open them all with refine=True."
        )
    return methods.within(tree)


def provisional_tree(methods: Methods, sample: Sample, design: Design) -> Tree:
    """The best tree alone, for rows whose imputed cells will change."""
    return methods.tree_search.best(
        next(
            iter(
                scorers(
                    methods.family(sample.counted),
                    *as_searched(sample, design, methods.tree_search.by_rows),
                )
            )
        )
    )


def resampled_tree(methods: Methods, sample: Sample, design: Design) -> Tree | None:
    """The best tree for resampled rows, or None if no tree has a finite maximum there."""
    scorer = next(iter(scorers(methods.family(sample.counted), sample, design)))
    try:
        tree = methods.tree_search.best(scorer)
    except FitError:
        return None
    doubtful, scorer = scorer.passed_over or scorer.costly, methods.tree_search.scorer_for(scorer)
    return (
        None if doubtful and next(_scored(methods, scorer, [tree])).criterion == math.inf else tree
    )


def _exact_enough(
    methods: Methods,
    candidates: Callable[[Advance], Iterable[Scorer]],
    top: int,
    start: Tree | None,
) -> tuple[Scorer, Ranking, float]:
    """Search with each scorer in turn, until one's error at its own best tree is small."""
    with methods.runner.meter("Searching; nodes tried") as advance:
        for likelihood in candidates(advance):
            likelihood = attrs.evolve(likelihood, start=start)
            scorer = cached(methods.tree_search.scorer_for(likelihood, advance))
            ranking = methods.tree_search.ranking(scorer, top)
            if (error := _error(scorer, ranking)) < _TOLERANCE:
                break
    return scorer, ranking, error


def _error(scorer: Scorer, ranking: Ranking) -> float:
    if not (scorer.approximates and ranking.trees):
        return 0.0
    best = [nodes_of(ranking.trees[0], scorer.parts)]
    return abs(sums_of(scorer.score, best)[0] - sums_of(scorer.exact, best)[0])


def _scored(methods: Methods, scorer: Scorer, trees: Sequence[Tree]) -> Iterator[_Scored]:
    listed = [nodes_of(tree, scorer.parts) for tree in trees]
    constant, criterion = (
        scorer.constant(2 ** len(scorer.parts) - 1),
        methods.tree_search.criterion_for(scorer),
    )
    totals = sums_of(scorer.exact, listed)
    scores = sums_of(scorer.score, listed) if scorer.penalised or scorer.own_params else totals
    for tree, nodes, total, score in zip(trees, listed, totals, scores, strict=True):
        loglik, n_params = constant + total, scorer.per_edge * sum(map(len, nodes))
        value = criterion.score(constant + score, n_params, scorer.n)
        own = sum(map(scorer.own_params, map(len, nodes))) if scorer.own_params else 0
        yield _Scored(tree, loglik, n_params + own + scorer.shared, value)


def _table(ranked: list[_Scored]) -> pd.DataFrame:
    rows = [(str(tree), *scores) for tree, *scores in ranked]
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"), list(_Scored._fields))
    gap = table["criterion"].to_numpy() - ranked[0].criterion
    return table.assign(gap=gap, weight=np.exp(-gap / 2) / np.exp(-gap / 2).sum())


def _best(scores: Iterable[_Scored], top: int) -> list[_Scored]:
    return sorted((s for s in scores if s.criterion < math.inf), key=lambda s: s.criterion)[:top]


def _result(
    methods: Methods, scorer: Scorer, ranking: Ranking, ranked: list[_Scored]
) -> SearchResult:
    trees = tuple(marked(scored.tree, order=scorer.parts) for scored in ranked)
    if (weigh := extras(methods.search).weigh) is None:
        weigh = methods.registry.resolve(kinds.SEARCH, DEFAULT["search"]).weigh
    return SearchResult(
        trees,
        _table(ranked),
        CladePosterior(
            scorer.recipe,
            methods.design_effect,
            weigh,
            trees,
            methods.runner,
            scorer.penalised,
            methods.partial_tree,
        ),
        ranking.search or describe(methods.search),
        methods.tree_search.criterion_name(scorer),
        ranking.proven,
        scorer.n,
        1,
        ZeroTreatment("none"),
    )


def _smallest_passed_over(scorer: Scorer) -> str:
    if not scorer.passed_over:
        return ""
    node = min(scorer.passed_over, key=lambda node: sum(node).bit_count())
    names = (listing(parts_of(clade, scorer.parts), 4, "+") for clade in sorted(node))
    return f"({listing(names, 6, ',')})"


def _no_tree(
    methods: Methods, scorer: Scorer, sample: Sample, design: Design, fits: bool
) -> FitError:
    if not fits and scorer.rows is None:
        cause = "too few, or too alike" if design.free else "too few for these formulas"
        return FitError(f"No tree has a finite maximum: the rows are {cause}.")
    if fits or not (node := _smallest_passed_over(scorer)):
        return FitError(
            f"The criterion {describe(methods.criterion)} is not finite for any tree on "
            f"{scorer.n} rows and {len(scorer.parts)} parts. Choose another criterion=."
        )
    still = [i for i, x in enumerate(design.split(sample.values)) if np.allclose(x, x[0], 1e-6, 0)]
    return FitError(
        f"No tree has a finite maximum: the shares in {node} do not "
        f"vary{design.where(still[0]) if still else ''}."
    )
