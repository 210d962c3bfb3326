"""Running a search, and ranking what it finds."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from ndd.errors import LOG, FitError, PluginError, listing, warn, whole_number
from ndd.families.clade_masks import nodes_of, parts_of
from ndd.families.family import Advance, Family
from ndd.families.scorer import DirichletScorer, NodeScorer
from ndd.families.tempered import Tempered
from ndd.hooks import specs
from ndd.hooks.registry import describe
from ndd.inference.clades import Certainty, scores_of
from ndd.inference.subjects import inflation
from ndd.model.design import Design
from ndd.model.design_scorer import DesignScorer
from ndd.numerics.arrays import Floats
from ndd.options import DEFAULT
from ndd.results.search import Ranking, SearchResult
from ndd.samples.sample import Sample
from ndd.tree.nodes import Tree
from ndd.workflow.methods import Methods

_FEWEST_IN_A_CELL = 4
_MOST_REGRESSED_ROWS = 5_000
_TOLERANCE = 0.05
"""How far a scorer that approximates may be from the best tree's log-likelihood."""


def search(methods: Methods, sample: Sample, design: Design, top: int) -> SearchResult:
    whole_number("top", top)
    sample.require_variation()
    rows, design = as_searched(sample, design)
    if rows.n < sample.n:
        LOG.info(f"The search, a regression for each node, uses {rows.n:,} evenly spaced rows.")
    with methods.runner.meter("Searching; nodes fitted") as advance:
        for grade, scorer in enumerate(_scorers(methods.family, rows, design, advance)):  # noqa: B007
            ranking = _ranking(methods, scorer, top)
            if (
                error := max(map(partial(_error, scorer), ranking.trees[:1]), default=0)
            ) < _TOLERANCE:
                break
    if error > 10 * _TOLERANCE:
        warn(f"At these totals the scores are off by {error:.2g}, so the search may miss a tree.")
    scores = [(*_score(methods, scorer, tree), tree) for tree in dict.fromkeys(ranking.trees)]
    ranked = sorted((row for row in scores if row[0] < math.inf), key=lambda row: row[0])[:top]
    if not ranked:
        raise _no_tree(methods, scorer, rows, design, any(math.isfinite(row[1]) for row in scores))
    if node := _smallest_passed_over(scorer):
        warn(
            f"The search passed over nodes such as {node}: the shares of their children never "
            "vary, so they have no finite maximum."
        )
    criterion, loglik, n_params, trees = zip(*ranked, strict=True)
    gap = np.array(criterion) - criterion[0]
    columns = {"tree": list(map(str, trees)), "loglik": loglik, "n_params": n_params}
    weight = np.exp(-gap / 2) / np.exp(-gap / 2).sum()
    table = pd.DataFrame(
        {**columns, "criterion": criterion, "gap": gap, "weight": weight},
        pd.RangeIndex(1, len(trees) + 1, name="rank"),
    )
    weigher = methods.search
    if not hasattr(weigher, "weigh"):
        weigher = methods.registry.resolve(specs.SEARCH, DEFAULT["search"])
    means = scorer.table if isinstance(scorer, DirichletScorer) else None
    weighed = partial(_scorer_for_weighing, methods.family, rows, design, grade, means)
    return SearchResult(
        trees,
        table,
        Certainty(weighed, weigher.weigh, trees, methods.runner),
        ranking.search or describe(methods.search),
        describe(methods.criterion),
        ranking.proven and rows.n == sample.n and error <= 10 * _TOLERANCE,
        rows.n,
        max(1, len(design.labels)),
        sample.zeros,
    )


def provisional_tree(methods: Methods, sample: Sample, design: Design) -> Tree:
    """The search alone, on rows that will change."""
    return best_tree(methods, next(iter(_scorers(methods.family, *as_searched(sample, design)))))


def best_tree(methods: Methods, scorer: NodeScorer) -> Tree:
    """The search alone, for replicates."""
    ranking = _ranking(methods, scorer, 1)
    if not ranking.trees:
        raise FitError("No tree has a finite maximum.")
    return ranking.trees[0]


def resampled_tree(methods: Methods, sample: Sample, design: Design) -> Tree | None:
    """The search alone, on rows that may leave no tree a finite maximum."""
    scorer = next(iter(_scorers(methods.family, sample, design)))
    try:
        tree = best_tree(methods, scorer)
    except FitError:
        return None
    doubtful = _smallest_passed_over(scorer) or not design.free
    return None if doubtful and _score(methods, scorer, tree)[0] == math.inf else tree


def as_searched(sample: Sample, design: Design) -> tuple[Sample, Design]:
    """Where the cells of a regression have the rows for it, each gets alphas of its own."""
    if design.free:
        return sample, design
    if design.sizes.min() >= _FEWEST_IN_A_CELL:
        return sample, Design(design.cell, tuple(range(1, len(design.sizes) + 1)))
    if sample.n <= _MOST_REGRESSED_ROWS:
        return sample, design
    rows = np.linspace(0, sample.n - 1, _MOST_REGRESSED_ROWS).astype(int)
    return sample.take(rows), design.take(rows)


def _scorers(
    family: Family, sample: Sample, design: Design, advance: Advance = lambda _amount: None
) -> Iterable[NodeScorer]:
    if design.free:
        return family.scorers(design.split(sample.completed), sample.parts, advance)
    return [DesignScorer(family, design, sample, advance)]


def _scorer_for_weighing(
    family: Family,
    sample: Sample,
    design: Design,
    grade: int,
    means: Floats | None,
    advance: Advance,
) -> NodeScorer:
    """Rows of one subject count for what they are worth, or the clades would look too sure."""
    scorer = next(islice(_scorers(family, sample, design, advance), grade, None))
    if isinstance(scorer, DirichletScorer):
        scorer.table = means  # on many rows, they are most of a search's time
    return scorer if sample.subjects is None else Tempered(scorer, inflation(sample, design))


def _ranking(methods: Methods, scorer: NodeScorer, top: int) -> Ranking:
    ranking = methods.search.search(scorer, methods.criterion_for(scorer), top)
    parts = set(scorer.parts)
    if not isinstance(ranking, Ranking) or any(set(t.leaves) != parts for t in ranking.trees):
        raise PluginError(
            f"The search {describe(methods.search)} must return a Ranking of trees on all parts."
        )
    return ranking


def _error(scorer: NodeScorer, tree: Tree) -> float:
    if (exact := getattr(scorer, "exact", None)) is None:
        return 0.0
    nodes = nodes_of(tree, scorer.parts)
    return abs(sum(scores_of(scorer, nodes)) - sum(scores_of(scorer, nodes, exact)))


def _score(methods: Methods, scorer: NodeScorer, tree: Tree) -> tuple[float, float, int]:
    """A tree's criterion, log-likelihood and number of parameters."""
    nodes = nodes_of(tree, scorer.parts)
    scores = scores_of(scorer, nodes, getattr(scorer, "exact", None))
    loglik = scorer.constant(sum(nodes[-1])) + sum(scores)
    n_params = scorer.per_edge * sum(map(len, nodes))
    value = methods.criterion_for(scorer).score(loglik, n_params, scorer.n)
    return value, loglik, n_params + getattr(scorer, "shared", 0)


def _smallest_passed_over(scorer: NodeScorer) -> str:
    if not (nodes := getattr(scorer, "passed_over", None)):
        return ""
    node = min(nodes, key=lambda node: sum(node).bit_count())
    names = (listing(parts_of(clade, scorer.parts), 4, "+") for clade in sorted(node))
    return f"({listing(names, 6, ',')})"


def _no_tree(
    methods: Methods, scorer: NodeScorer, sample: Sample, design: Design, fits: bool
) -> FitError:
    if not (fits or design.free):
        return FitError("No tree has a finite maximum: the rows are too few for these formulas.")
    if fits or not (node := _smallest_passed_over(scorer)):
        return FitError(
            f"The criterion {describe(methods.criterion)} is not finite for any tree on "
            f"{scorer.n} rows and {len(scorer.parts)} parts. Choose another --criterion."
        )
    still = [i for i, x in enumerate(design.split(sample.values)) if np.allclose(x, x[0], 1e-6, 0)]
    return FitError(
        f"No tree has a finite maximum: the shares in {node} do not "
        f"vary{design.where(still[0]) if still else ''}."
    )
