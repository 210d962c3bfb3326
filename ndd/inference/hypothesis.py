"""Likelihood-ratio tests of mean compositions, and their replicates under the null."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Protocol

import attrs
import numpy as np

from ndd.errors import FitError, NotApplicableError
from ndd.families.estimation import Estimator
from ndd.families.scorer import NodeScorer
from ndd.families.tabulated import MAX_TABULATED_PARTS, replicate_scorers
from ndd.model.distribution import draw_log_branches, node_logliks
from ndd.numerics.arrays import Floats, chunks
from ndd.numerics.regression import Cells, fit_node
from ndd.parallel import Runner
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree


class Hypothesis(Protocol):
    """What a group test is given. A replicate that could not be fitted is NaN."""

    @property
    def statistic(self) -> float: ...

    @property
    def df(self) -> int: ...

    @property
    def smallest_group(self) -> int:
        """The rows in the smallest group; in a regression, the rows per mean coefficient."""

    @property
    def searched_parts(self) -> int:
        """The number of parts if the tree was searched, and 0 if it was given."""

    def bootstrap(self, replicates: int, search: bool = True) -> Floats:
        """The statistic on draws from the null fit, each searching again unless told not to."""

    def permute(self, replicates: int) -> Floats:
        """The statistic with the rows dealt to the groups at random."""


@attrs.frozen
class PValue:
    """What a group test returns."""

    value: float = attrs.field(converter=float)
    replicates: int = 0
    failed: int = 0
    test: str | None = None
    """The test that ran, if it was not the one that was called."""
    note: str = ""

    @classmethod
    def from_replicates(cls, statistic: float, replicates: Floats) -> "PValue":
        """(1 + those at least as large) / (1 + all), among the replicates that were fitted."""
        fitted = replicates[~np.isnan(replicates)]
        failed = len(replicates) - len(fitted)
        if failed > len(fitted):
            raise FitError(f"{failed} of {len(replicates)} replicates could not be fitted.")
        extreme = (fitted >= statistic - 1e-8 * (1 + abs(statistic))).sum()
        return cls((1 + extreme) / (1 + len(fitted)), len(replicates), failed)


def run_replicates(
    work: Callable[[int, np.random.Generator], Floats],
    replicates: int,
    batch: int,
    seed: int,
    runner: Runner,
) -> Floats:
    """`work(count, rng)` in batches whose seeds do not depend on the number of workers."""
    tasks = [(some.stop - some.start, some.start) for some in chunks(replicates, cells=batch)]
    return np.concatenate(list(runner.map(partial(_seeded, work, seed), tasks, "Resampling")))


def _seeded(
    work: Callable[[int, np.random.Generator], Floats], seed: int, task: tuple[int, int]
) -> Floats:
    return work(task[0], np.random.default_rng([seed, task[1]]))


@attrs.frozen(eq=False)
class MeanHypothesis:
    """The groups share one mean composition, or have the `stated` one; precisions are free."""

    groups: tuple[Floats, ...]
    layout: Layout
    stated: Floats | None
    estimator: Estimator
    find_tree: Callable[[NodeScorer], Tree] | None
    seed: int
    runner: Runner
    by_node: Floats = attrs.field(init=False)
    null_alpha: Floats = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        mean_log = np.array([self.layout.mean_log_branches(group) for group in self.groups])
        by_node, null_alpha = self._ratios(self.layout, mean_log[None])
        if np.isnan(by_node).any():
            node = self.layout.node_names[int(np.isnan(by_node[0]).argmax())]
            raise FitError(f"The fit under the null hypothesis did not converge at {node}.")
        object.__setattr__(self, "by_node", by_node[0])
        object.__setattr__(self, "null_alpha", null_alpha[0])

    @property
    def statistic(self) -> float:
        return float(self.by_node.sum())

    @property
    def df(self) -> int:
        return (len(self.groups) - (self.stated is None)) * (len(self.layout.parts) - 1)

    @property
    def smallest_group(self) -> int:
        return min(map(len, self.groups))

    @property
    def searched_parts(self) -> int:
        return len(self.layout.parts) if self.find_tree else 0

    def bootstrap(self, replicates: int, search: bool = True) -> Floats:
        search = search and self.find_tree is not None
        return self._run(partial(self._drawn, search), replicates, search)

    def permute(self, replicates: int) -> Floats:
        if self.stated is not None:
            raise NotApplicableError("One sample has no groups to permute. Use --test bootstrap.")
        return self._run(self._permuted, replicates, self.find_tree is not None)

    def _run(
        self, work: Callable[[int, np.random.Generator], Floats], replicates: int, search: bool
    ) -> Floats:
        draws = sum(map(len, self.groups)) * len(self.layout.heads)
        most = 1000 if not search else 500 if self.searched_parts <= MAX_TABULATED_PARTS else 4
        batch = int(np.clip(1_000_000 // draws, 1, most))
        return run_replicates(work, replicates, batch, self.seed, self.runner)

    def _drawn(self, search: bool, count: int, rng: np.random.Generator) -> Floats:
        logs = [
            draw_log_branches(self.layout, np.broadcast_to(alpha, (count, len(x), len(alpha))), rng)
            for x, alpha in zip(self.groups, self.null_alpha, strict=True)
        ]
        if search:
            return self._statistics([np.exp(self.layout.log_parts(group)) for group in logs])
        mean_log = np.stack([group.mean(axis=1) for group in logs], axis=1)
        return np.asarray(self._ratios(self.layout, mean_log)[0].sum(axis=1))

    def _permuted(self, count: int, rng: np.random.Generator) -> Floats:
        pooled = np.vstack(self.groups)
        orders = rng.permuted(np.tile(np.arange(len(pooled)), (count, 1)), axis=1)
        cuts = np.cumsum([len(group) for group in self.groups])[:-1]
        return self._statistics(np.split(pooled[orders], cuts, axis=1))

    def _statistics(self, groups: list[Floats]) -> Floats:
        """The statistic for data sets of compositions. Those that find one tree share a batch."""
        result = np.full(len(groups[0]), np.nan)
        usable = np.flatnonzero(np.all([group.min(axis=(1, 2)) > 0 for group in groups], axis=0))
        by_tree: dict[Tree, list[int]] = defaultdict(list)
        if self.find_tree is None:
            by_tree[self.layout.tree] = usable.tolist()
        elif len(usable):
            scorers = replicate_scorers(
                [g[usable] for g in groups], self.layout.parts, self.estimator
            )
            for i, scorer in zip(usable.tolist(), scorers, strict=True):
                try:
                    by_tree[self.find_tree(scorer)].append(i)
                except FitError:
                    continue
        for tree, rows in by_tree.items():
            layout = Layout.of(tree, self.layout.parts)
            mean_log = np.stack([layout.mean_log_branches(group[rows]) for group in groups], axis=1)
            result[rows] = self._ratios(layout, mean_log)[0].sum(axis=1)
        return result

    def _ratios(self, layout: Layout, mean_log: Floats) -> tuple[Floats, Floats]:
        """Each node's statistic and the null's alphas, from (data sets, groups, edges)."""
        count, n_groups, _ = mean_log.shape
        sizes = np.array([len(group) for group in self.groups], dtype=float)
        free = sizes @ node_logliks(layout, self.estimator.edges(layout, mean_log), mean_log)
        cells = Cells(np.ones((n_groups, int(self.stated is None))), np.eye(n_groups), sizes)
        offsets = (
            np.zeros(len(layout.heads)) if self.stated is None else layout.log_branches(self.stated)
        )
        ratios, alpha = np.empty_like(free), np.empty_like(mean_log)
        for edges in layout.batches:
            nodes, k = layout.tails[edges[:, 0]], edges.shape[1]
            statistics = mean_log[:, :, edges].swapaxes(1, 2).reshape(-1, n_groups, k)
            offset = np.tile(offsets[edges], (count, 1))
            null = fit_node(cells, statistics, offset, free[:, nodes].ravel())
            ratios[:, nodes] = 2 * (free[:, nodes] - null.loglik.reshape(count, -1))
            alpha[:, :, edges] = null.alpha.reshape(count, -1, n_groups, k).swapaxes(1, 2)
        return np.maximum(ratios, 0), alpha
