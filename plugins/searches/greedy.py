"""The top-down search of Turner, McGee and Luedeker.

For a set of three or more parts, compare the flat Dirichlet with all 2^(k−1) − 1 splits into two
flat sides, by the criterion on that subcomposition alone. Take the best, and go on with each side.
It cannot reach a tree such as A,(B,C),D and never undoes a split: use it to reproduce the paper.
"""

import attrs
import numpy as np

from ndd.plugin import Criterion, Floats, NodeScorer, Ranking, build_tree, chunks

from .limits import require_at_most


@attrs.frozen
class Greedy:
    """The paper's top-down binary splitting, to 20 parts."""

    name = "greedy"
    in_words = "greedy binary splitting"
    citation = (
        "Turner, J., McGee, M. and Luedeker, B. Tree estimation and saddlepoint-based diagnostics "
        "for the nested Dirichlet distribution: application to compositional behavioral data. "
        "arXiv:2601.09941."
    )

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        require_at_most(20, scorer, self.name, "Use search='local'.")
        flat = _flat_scores(scorer)
        clades = [len(flat) - 1]
        for clade in clades:
            if clade.bit_count() > 2:
                clades += _best_split(scorer, criterion, clade, flat)
        return Ranking([build_tree(scorer.parts, clades)], proven=len(scorer.parts) == 2)


def _flat_scores(scorer: NodeScorer) -> Floats:
    """The score of the flat node on each subset; 0 for a single part."""
    p = len(scorer.parts)
    flat, sizes = np.zeros(2**p), np.bitwise_count(np.arange(2**p))
    for size in range(2, p + 1):
        subsets = np.flatnonzero(sizes == size)
        for some in chunks(len(subsets), p, 1_000_000):
            bits = subsets[some, None] & 1 << np.arange(p)
            flat[subsets[some]] = scorer.score(bits[bits > 0].reshape(-1, size))
    return flat


def _best_split(scorer: NodeScorer, criterion: Criterion, clade: int, flat: Floats) -> list[int]:
    """The two sides, or nothing if the flat node is as good."""
    first, *others = (1 << j for j in range(clade.bit_length()) if clade >> j & 1)
    left = np.array([first])
    for bit in others:
        left = np.concatenate([left, left | bit])
    splits = np.column_stack([left[:-1], clade ^ left[:-1]])
    scores = scorer.score(splits) + flat[splits].sum(axis=1)
    new_nodes = (np.bitwise_count(splits) > 1).sum(axis=1)
    constant = scorer.constant(clade)

    def value(score: float, nodes: int) -> float:
        n_params = scorer.per_edge * (clade.bit_count() + nodes)
        return criterion.score(score + constant, n_params, scorer.n)

    options: list[tuple[float, list[int]]] = [(value(flat[clade], 0), [])]
    for count in np.unique(new_nodes).tolist():  # among equals in size, the likeliest is best
        best = int(np.where(new_nodes == count, scores, -np.inf).argmax())
        if new_nodes[best] == count:
            options.append((value(scores[best], count), splits[best].tolist()))
    return min(options, key=lambda option: option[0])[1]
