"""Running a search, ranking what it finds, and bootstrap support for the clades."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, PluginError, listing, warn, whole_number
from ndd.families.scorer import DirichletScorer, NodeScorer
from ndd.hooks.registry import describe
from ndd.model.groups import Groups
from ndd.numerics.arrays import Floats
from ndd.parallel import seed_from
from ndd.results.ranking import Ranking, SearchResult
from ndd.samples.sample import Sample
from ndd.tree.nodes import Tree, fold
from ndd.workflow.methods import Methods


def search(
    methods: Methods, composition: Sample, groups: Groups, top: int, support: int = 0
) -> SearchResult:
    whole_number("top", top)
    whole_number("support", support, least=0)
    composition.require_variation()
    values = [member.values for member in groups.members]
    with methods.runner.meter("Searching; nodes fitted") as advance:
        scorer = DirichletScorer(values, composition.parts, methods.estimator, advance)
        ranking = _ranking(methods, scorer, top)
    scores = [(*_score(methods, scorer, tree), tree) for tree in dict.fromkeys(ranking.trees)]
    ranked = sorted((row for row in scores if row[0] < math.inf), key=lambda row: row[0])[:top]
    if not ranked:
        raise _no_tree(methods, scorer, groups, any(math.isfinite(row[1]) for row in scores))
    if scorer.passed_over:
        warn(
            f"The search passed over nodes such as {_smallest_passed_over(scorer)}: the shares of "
            "their children never vary, so they have no finite maximum."
        )
    criterion, loglik, n_params, trees = zip(*ranked, strict=True)
    gap = np.array(criterion) - criterion[0]
    columns = {"tree": list(map(str, trees)), "loglik": loglik, "n_params": n_params}
    table = pd.DataFrame(
        {
            **columns,
            "criterion": criterion,
            "gap": gap,
            "weight": np.exp(-gap / 2) / np.exp(-gap / 2).sum(),
        },
        pd.RangeIndex(1, len(trees) + 1, name="rank"),
    )
    name = ranking.search or describe(methods.search)
    result = SearchResult(
        trees,
        table,
        name,
        describe(methods.criterion),
        ranking.proven,
        composition.n,
        len(values),
        composition.zeros,
    )
    return _with_support(methods, result, values, composition.parts, support) if support else result


def best_tree(methods: Methods, scorer: NodeScorer) -> Tree:
    """The search alone, for replicates."""
    ranking = _ranking(methods, scorer, 1)
    if not ranking.trees:
        raise FitError("No tree has a finite maximum.")
    return ranking.trees[0]


def _ranking(methods: Methods, scorer: NodeScorer, top: int) -> Ranking:
    ranking = methods.search.search(scorer, methods.criterion_for(scorer), top)
    parts = set(scorer.parts)
    if not isinstance(ranking, Ranking) or any(set(t.leaves) != parts for t in ranking.trees):
        raise PluginError(
            f"The search {describe(methods.search)} must return a Ranking of trees on all parts."
        )
    return ranking


def _score(methods: Methods, scorer: NodeScorer, tree: Tree) -> tuple[float, float, int]:
    """A tree's criterion, log-likelihood and number of parameters."""
    bits = {part: 1 << j for j, part in enumerate(scorer.parts)}
    by_size = defaultdict(list)

    def clade(node: Tree, children: list[int]) -> int:
        if children:
            by_size[len(children)].append(children)
        return sum(children) or bits[node.leaves[0]]

    loglik = scorer.constant(fold(tree, clade))
    loglik += sum(float(scorer.score(nodes).sum()) for nodes in by_size.values())
    n_params = scorer.per_edge * sum(size * len(nodes) for size, nodes in by_size.items())
    return methods.criterion_for(scorer).score(loglik, n_params, scorer.n), loglik, n_params


def _smallest_passed_over(scorer: DirichletScorer) -> str:
    def name(clade: int) -> str:
        return listing((p for j, p in enumerate(scorer.parts) if clade >> j & 1), 4, "+")

    node = min(scorer.passed_over, key=lambda node: sum(node).bit_count())
    return f"({listing(map(name, sorted(node)), 6, ',')})"


def _no_tree(methods: Methods, scorer: DirichletScorer, groups: Groups, fits: bool) -> FitError:
    if fits or not scorer.passed_over:
        return FitError(
            f"The criterion {describe(methods.criterion)} is not finite for any tree on "
            f"{scorer.n} rows and {len(scorer.parts)} parts. Choose another --criterion."
        )
    still = [i for i, m in enumerate(groups.members) if np.allclose(m.values, m.values[0], 1e-6, 0)]
    return FitError(
        f"No tree has a finite maximum: the shares in {_smallest_passed_over(scorer)} do not "
        f"vary{groups.where(still[0]) if still else ''}."
    )


def _with_support(
    methods: Methods,
    result: SearchResult,
    values: Sequence[Floats],
    parts: tuple[str, ...],
    replicates: int,
) -> SearchResult:
    seed = seed_from(methods.random_state)
    work = partial(_resampled_tree, attrs.evolve(methods, random_state=seed), values, parts, seed)
    trees = [
        t for t in methods.runner.map(work, range(replicates), "Clade support") if t is not None
    ]
    if not trees:
        raise FitError("No resample of the rows could be fitted.")
    if failed := replicates - len(trees):
        warn(f"{failed} of {replicates} resamples could not be fitted, and are left out.")
    best = result.tree.clades
    counts = Counter(dict.fromkeys(best, 0))
    counts.update(clade for tree in trees for clade in tree.clades)
    del counts[frozenset(parts)]
    rows = [
        (tuple(part for part in parts if part in clade), count / len(trees), clade in best)
        for clade, count in counts.items()
    ]
    rows.sort(key=lambda row: (-row[1], row[0]))
    names = pd.Index(["+".join(row[0]) for row in rows], name="clade")
    table = pd.DataFrame(rows, names, ["parts", "support", "in_best_tree"])
    table = table[["support", "in_best_tree", "parts"]]
    return attrs.evolve(result, support=table, replicates=replicates, failed=failed, seed=seed)


def _resampled_tree(
    methods: Methods, values: Sequence[Floats], parts: tuple[str, ...], seed: int, replicate: int
) -> Tree | None:
    rng = np.random.default_rng([seed, replicate])
    groups = [np.asfortranarray(x[rng.integers(len(x), size=len(x))]) for x in values]
    scorer = DirichletScorer(groups, parts, methods.estimator)
    try:
        tree = best_tree(methods, scorer)
    except FitError:
        return None
    return tree if not scorer.passed_over or _score(methods, scorer, tree)[0] < math.inf else None
