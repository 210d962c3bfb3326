"""Node scores from a fit of each node, which serve any family and any design."""

from functools import partial

import attrs
import numpy as np

from ndd.families.family import Family
from ndd.families.scorer import Scorer
from ndd.families.statistics import SufficientStatistics
from ndd.model.design import Design
from ndd.model.maximizing import maximize
from ndd.numerics.arrays import Floats, chunks
from ndd.plumbing.progress import Advance
from ndd.samples.sample import Sample, closed
from ndd.tree.clade_masks import Nodes, members
from ndd.tree.layout import Layout
from ndd.tree.nodes import flat_tree


def regression_scorer(
    family: Family,
    design: Design,
    sample: Sample,
    advance: Advance,
    known: dict[tuple[int, ...], float] | None = None,
) -> Scorer:
    """Each node is a regression of its own.

    A tree has q (p − 1) + r × nodes parameters, for q columns in the mean and r in the precision.
    That is r for each edge, and (q − r)(p − 1) that all trees share, which are `shared`.
    """
    known, per_edge = {} if known is None else known, design.cells.precision.shape[1]
    has_own = any(family.n_params(k) > k for k in range(2, len(sample.parts) + 1))
    kernel = _Regressions(family, design, sample, advance, known)
    return Scorer(
        parts=sample.parts,
        n=sample.size,
        per_edge=per_edge,
        score=kernel.score,
        exact=kernel.score,
        constant=kernel.constant,
        sample=kernel.sample,
        recipe=partial(regression_scorer, family, design, sample, known=known),
        advance=advance,
        costly=True,
        own_params=(lambda k: per_edge * (family.n_params(k) - k)) if has_own else None,
        nested=family.has_alphas,
        shared=(design.cells.mean.shape[1] - per_edge) * (len(sample.parts) - 1),
    )


@attrs.frozen(eq=False)
class _Regressions:
    _family: Family
    _design: Design
    _sample: Sample
    _advance: Advance
    _known: dict[tuple[int, ...], float]

    def score(self, nodes: Nodes) -> Floats:
        keys = [tuple(sorted(map(int, node))) for node in nodes]
        fresh = [key for key in dict.fromkeys(keys) if key not in self._known]
        width = self._sample.completed[..., 0].size * len(keys[0] if keys else ())
        for some in chunks(len(fresh), width, 100_000):
            self._known.update(zip(fresh[some], self._fitted(fresh[some]).tolist(), strict=True))
            self._advance(len(fresh[some]))
        return np.array([self._known[key] for key in keys])

    def constant(self, clade: int) -> float:
        singles = tuple(1 << j for j in range(len(self._sample.parts)) if clade >> j & 1)
        return float(self._statistics([singles]).constants().sum())

    def sample(self, rows: int) -> list[Floats]:
        """The rows, with the design's effect taken out of their logs."""
        logs, x = np.log(self._sample.positive), self._design.cells.mean[self._design.cell]
        left = logs - x @ np.linalg.lstsq(x, logs)[0] + logs.mean(axis=0)
        return [closed(np.exp(left))[:: -(-self._sample.n // rows)]]

    def _statistics(self, nodes: list[tuple[int, ...]]) -> SufficientStatistics:
        """Each node as a data set of its own, with its children as the parts of a flat tree."""
        names = [str(child) for child in range(len(nodes[0]))]
        layout = Layout.of(flat_tree(names), names)
        among = members([clade for node in nodes for clade in node], len(self._sample.parts))
        masses = (self._sample.completed @ among.T).reshape(
            -1, self._sample.n, len(nodes), len(names)
        )
        branches = self._family.branches(layout, masses).mean(axis=0).swapaxes(0, 1)
        weights = None if self._sample.weights is None else self._sample.weights[None]
        return self._family.branch_statistics(layout, branches, self._design.cell, weights)

    def _fitted(self, nodes: list[tuple[int, ...]]) -> Floats:
        loglik = maximize(self._statistics(nodes), self._design, rough=True).logliks[:, 0]
        return np.where(np.isnan(loglik), -np.inf, loglik)
