"""The likelihood ratio statistic, and its distribution under the null by resampling.

The statistic is 2 [loglik(wide) − loglik(narrow)]. The nodes of a tree are independent, so it is a
sum over nodes. The parametric bootstrap draws data sets from the fit under the narrow design, and
so assumes the model. The permutation test assigns the observed rows to the groups at random.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from ndd.errors import FitError
from ndd.families.scorer import Scorer
from ndd.families.statistics import SufficientStatistics, by_node
from ndd.inference.design.question import Question
from ndd.inference.resampling import permutations
from ndd.model.estimating_equations import node_layout
from ndd.model.fitted import Model
from ndd.model.maximizing import maximize
from ndd.numerics.arrays import Floats, Ints
from ndd.searching.scorer_choice import replicate_scorers
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree


@attrs.frozen(eq=False, slots=False)
class LikelihoodRatio:
    """The methods that take a `count` return the statistic of so many replicate data sets.

    A replicate that cannot be fitted is NaN.
    """

    model: Model
    """It gives the family, the tree and the rows."""
    question: Question
    find_tree: Callable[[Scorer], Tree] | None
    """The search that each replicate repeats, if any."""

    @property
    def by_node(self) -> Floats:
        """Each node's part of the observed statistic."""
        return self._observed[0]

    def bootstrap_by_node(self, count: int, rng: np.random.Generator, exact: bool = True) -> Floats:
        """The parametric bootstrap under the model's own tree, by (replicates, nodes).

        A p-value needs to know only which replicates reach the observed statistic. Each step of a
        fit under the null lowers the statistic, so without `exact` a fit stops once it is below
        the observed one, both at its node and in the sum over nodes.
        """
        model, cell, narrow = self.model, np.sort(self.question.cell), self.question.narrow
        drawn = model.family.branch_statistics(model.layout, self._draws(count, rng), cell)
        if exact:
            return self._fit(drawn)[0]
        wide = maximize(drawn, self.question.wide, rough=True).logliks
        enough = wide - self.by_node / 2 + 1e-3
        null = maximize(drawn, narrow, ceilings=wide, enough=enough, rough=True).logliks
        unsure = (null > enough).any(axis=1) & ~(null.sum(axis=1) > enough.sum(axis=1))
        if unsure.any():
            null[unsure] = maximize(
                drawn.take(unsure), narrow, ceilings=wide[unsure], rough=True
            ).logliks
        return np.asarray(np.maximum(2 * (wide - null), 0))

    def bootstrap_and_search(self, count: int, rng: np.random.Generator) -> Floats:
        """The parametric bootstrap, in which each replicate searches for its own tree."""
        tables = self.model.family.values(self.model.layout, self._draws(count, rng))
        return self._of_groups(tables, self.question.wide.sizes)

    def permuted(self, count: int, rng: np.random.Generator) -> Floats:
        """Subjects may differ in their rows, so permutations are batched by the groups' sizes."""
        sample, result = self.model.sample, np.empty(count)
        orders, sizes = permutations(self.question.cell, sample.units, count, rng)
        distinct, kind = np.unique(sizes, axis=0, return_inverse=True)
        for i, own in enumerate(distinct):
            result[kind == i] = self._of_groups(sample.values[orders[kind == i]], own)
        return result

    @cached_property
    def _observed(self) -> tuple[Floats, Floats]:
        [by_node], [alpha] = self._fit(self.model.statistics)
        if np.isnan(by_node).any():
            node = self.model.layout.node_names[int(np.isnan(by_node).argmax())]
            raise FitError(f"The fit under the null hypothesis did not converge at {node}.")
        return np.where(by_node > 1e-9, by_node, 0), alpha

    def _fit(self, statistics: SufficientStatistics) -> tuple[Floats, Floats]:
        """For each data set: each node's statistic, and the alphas under the null."""
        wide = maximize(statistics, self.question.wide).logliks
        null = maximize(statistics, self.question.narrow, ceilings=wide)
        return np.maximum(2 * (wide - null.logliks), 0), null.alpha

    def _draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Branches drawn from the fit under the null, with the rows in the order of their cells."""
        model, design, alpha = self.model, self.question.wide, self._observed[1]
        # Groups are drawn one after another. That order is fixed, so that a seed keeps its p-value.
        pieces = []
        for rows in design.members if design.free else [np.concatenate(design.members)]:
            own = np.broadcast_to(alpha[design.cell[rows]], (count, len(rows), alpha.shape[1]))
            pieces.append(model.family.draw(model.layout, own, model.sample.values[rows], rng))
        return np.concatenate(pieces, axis=1)

    def _of_groups(self, tables: Floats, sizes: Ints) -> Floats:
        """The statistic for (data sets, rows, parts), whose rows run through groups of `sizes`."""
        model, result = self.model, np.full(len(tables), np.nan)
        cell = np.repeat(np.arange(len(sizes)), sizes)
        # Few data sets find the same tree, so all their nodes of one width are fitted together.
        by_width = defaultdict(list)
        for tree, sets in self._trees(tables, sizes).items():
            layout = Layout.of(tree, model.parts)
            branches, result[sets] = model.family.branches(layout, tables[sets]), 0
            for edges in layout.batches:
                owners = np.repeat(sets, len(edges))
                by_width[edges.shape[1]].append((owners, by_node(branches, edges)))
        for width, pieces in by_width.items():
            owners, branches = map(np.concatenate, zip(*pieces, strict=True))
            statistics = model.family.branch_statistics(node_layout(width), branches, cell)
            np.add.at(result, owners, self._fit(statistics)[0][:, 0])
        return result

    def _trees(self, tables: Floats, sizes: Ints) -> dict[Tree, list[int]]:
        """Each tree that is found, with the data sets that find it."""
        model, found = self.model, defaultdict(list)
        usable = np.flatnonzero(model.sample.can_be_fitted(tables)).tolist()
        if self.find_tree is None or not usable:
            return {model.layout.tree: usable} if usable else {}
        scorers = replicate_scorers(model, tables[usable], sizes)
        for i, scorer in zip(usable, scorers, strict=True):
            try:
                found[self.find_tree(scorer)].append(i)
            except FitError:
                continue
        return found
