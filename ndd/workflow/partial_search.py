"""A search within a partial tree: one search at each open node, and the best ways to join them.

Where the criterion is linear in the log-likelihood and the number of parameters, as AIC and BIC
are, the best subtrees of the open nodes together make the best tree. Under any other, such as AICc,
what one node spends changes the price for the next. The proof then needs each node's best subtree
of every size.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs

from ndd.families.scorer import Scorer
from ndd.hooks.protocols import Criterion
from ndd.results.ranking import Ranking
from ndd.searching.partial_trees import Decomposition
from ndd.searching.scorer import node_price, sums_of
from ndd.tree.clade_masks import nodes_of
from ndd.tree.nodes import Tree

RunSearch = Callable[[Scorer, Criterion, int], Ranking]


class _Piece(NamedTuple):
    """Some of a tree's nodes."""

    loglik: float
    n_params: int
    subtrees: tuple[Tree, ...] = ()

    def join(self, other: "_Piece") -> "_Piece":
        return _Piece(
            self.loglik + other.loglik,
            self.n_params + other.n_params,
            self.subtrees + other.subtrees,
        )


@attrs.frozen
class _InWholeTree:
    """The criterion of a whole tree, as a function of one piece while the rest is held fixed."""

    criterion: Criterion
    rest: _Piece

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return self.criterion.score(loglik + self.rest.loglik, n_params + self.rest.n_params, n)


@attrs.frozen
class _OfOneSize:
    """Under this criterion, the best tree is the likeliest of those with so many parameters."""

    n_params: int

    def score(self, loglik: float, n_params: int, n: float) -> float:
        return -2 * loglik if n_params == self.n_params else math.inf


def search_within(
    partial: Tree, run: RunSearch, scorer: Scorer, criterion: Criterion, top: int
) -> Ranking:
    split = Decomposition.of(partial, scorer)
    fixed = _Piece(
        split.fixed_loglik + scorer.constant(2 ** len(scorer.parts) - 1),
        scorer.per_edge * sum(map(len, split.fixed)),
    )
    if fixed.loglik == -math.inf:
        return Ranking([])
    problems = [problem.scorer for problem in split.problems]
    # Until its turn comes, an open node counts as flat.
    flat = [_flat(problem) for problem in problems]
    best, rankings = [fixed], []
    for i, problem in enumerate(problems):
        later = _Piece(sum(p.loglik for p in flat[i + 1 :]), sum(p.n_params for p in flat[i + 1 :]))
        rankings.append(run(problem, _InWholeTree(criterion, best[0].join(later)), top))
        joined = [old.join(new) for new in _pieces(problem, rankings[-1].trees) for old in best]
        if not (best := _best(joined, _InWholeTree(criterion, later), scorer.n, top)):
            return Ranking([])
    proven = all(ranking.proven for ranking in rankings)
    if proven and len(flat) > 1 and node_price(scorer, criterion.score) is None:
        pieces, proven = _best_of_each_size(problems, run, fixed, top)
        best = _best([*best, *pieces], criterion, scorer.n, top)
    names = sorted({ranking.search for ranking in rankings if ranking.search})
    trees = [split.complete(piece.subtrees) for piece in best]
    return Ranking(trees, proven, " and ".join(names) or None)


def _best_of_each_size(
    problems: list[Scorer], run: RunSearch, fixed: _Piece, top: int
) -> tuple[list[_Piece], bool]:
    """The `top` likeliest trees of each size, by dynamic programming, and if they are proven."""
    best, proven = [fixed], True
    for problem in problems:
        edges = range(len(problem.parts), 2 * len(problem.parts) - 1)
        rankings = [run(problem, _OfOneSize(problem.per_edge * k), top) for k in edges]
        proven &= all(ranking.proven for ranking in rankings)
        by_size = defaultdict(list)
        for new in _pieces(problem, (tree for ranking in rankings for tree in ranking.trees)):
            for old in best:
                by_size[old.n_params + new.n_params].append(old.join(new))
        best = [
            piece
            for alike in by_size.values()
            for piece in sorted(alike, key=lambda piece: -piece.loglik)[:top]
        ]
    return best, proven


def _flat(problem: Scorer) -> _Piece:
    [loglik] = problem.score([[1 << j for j in range(len(problem.parts))]]).tolist()
    return _Piece(loglik if math.isfinite(loglik) else 0.0, problem.per_edge * len(problem.parts))


def _pieces(problem: Scorer, trees: Iterable[Tree]) -> list[_Piece]:
    distinct = list(dict.fromkeys(trees))
    listed = [nodes_of(tree, problem.parts) for tree in distinct]
    return [
        _Piece(loglik, problem.per_edge * sum(map(len, nodes)), (tree,))
        for tree, nodes, loglik in zip(
            distinct, listed, sums_of(problem.score, listed), strict=True
        )
        if loglik > -math.inf
    ]


def _best(pieces: Iterable[_Piece], criterion: Criterion, n: float, top: int) -> list[_Piece]:
    distinct = {piece.subtrees: piece for piece in pieces}.values()
    return sorted(distinct, key=lambda p: criterion.score(p.loglik, p.n_params, n))[:top]
