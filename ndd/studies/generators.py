"""The built-in data generators. Like a user's own, each is called as `draw(n, rng)`."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd import FitError, NestedDirichlet, NestedDistribution, OptionError, Tree
from ndd.toolkit import (
    SMALLEST,
    Floats,
    Ints,
    Layout,
    cells_of,
    closed,
    numbered,
    parameters,
    shares_from_scores,
)

GROUP, SUBJECT = "group", "subject"
"""The columns that a generator adds."""
_MOST_PRECISE = 1e10
"""A beta quantile can be NaN at the stand-in for an infinite precision. At this one, a share's
standard deviation is under 1e-5, so that counts are still multinomial."""


class Subjects(NamedTuple):
    rows: int
    """Of each subject, in each of its cells."""
    correlation: float
    within: tuple[str, ...]
    """The factors whose every level each subject has."""


@attrs.frozen(eq=False)
class Simulation:
    """Rows from known distributions: one sample, several groups or the cells of a factorial."""

    distributions: tuple[NestedDirichlet | NestedDistribution, ...]
    cells: pd.DataFrame
    """The covariates of each distribution."""
    formulas: tuple[str, str] | None
    subjects: Subjects | None
    totals: tuple[int, ...]
    """For counts: each distribution's total in a row."""
    sizes: tuple[float, ...]
    """The size of each cell, as a multiple of n."""

    def __call__(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        units = group_sizes(n, self.sizes)
        each = self.subjects.rows if self.subjects else 1
        cell = np.repeat(np.arange(len(self.cells)), units * each)
        covariates: dict[str, Any] = {
            str(name): own.array.take(cell) for name, own in self.cells.items()
        }
        if self.subjects:
            position = np.concatenate([np.arange(size).repeat(each) for size in units])
            subjects = self.cohorts[cell] * units.max() + position
            covariates[str(self.subject)] = subjects
            z = _normal_scores(subjects, len(self.parts) - 1, self.subjects.correlation, rng)
            x = np.vstack([self._shares(i, z[cell == i]) for i in range(len(self.cells))])
        else:
            draws = zip(self.distributions, units.tolist(), strict=True)
            x = np.vstack([distribution.rvs(size, rng) for distribution, size in draws])
        if self.totals:
            x = rng.multinomial(np.array(self.totals)[cell], closed(x)).astype(float)
        elif not x.min() > SMALLEST:
            raise FitError("A simulated share is below the smallest double.")
        return pd.DataFrame({**dict(zip(self.parts, x.T, strict=True)), **covariates})

    @property
    def parts(self) -> tuple[str, ...]:
        return self.distributions[0].parts

    @cached_property
    def tree(self) -> Tree | None:
        """The true tree, unless the cells have different ones."""
        first, *others = (distribution.tree for distribution in self.distributions)
        return first if all(other == first for other in others) else None

    @cached_property
    def means(self) -> Floats:
        """The true mean composition of each cell."""
        return np.array([distribution.mean() for distribution in self.distributions])

    @cached_property
    def paired_means(self) -> tuple[Floats, Floats]:
        """The same for the two sides of each pair of cells."""
        means = self.means
        first, second = np.triu_indices(len(means), 1)
        return means[first], means[second]

    @property
    def subject(self) -> str | None:
        """The name of the column of subjects, if there is one."""
        return unused_name(SUBJECT, [*self.parts, *self.cells]) if self.subjects else None

    @property
    def cohorts(self) -> Ints:
        """A number for each cell. Cells with the same number hold the same subjects."""
        return cells_of(self.cells.drop(columns=[*(self.subjects.within if self.subjects else ())]))

    def _shares(self, cell: int, scores: Floats) -> Floats:
        """Cells with one tree take one layout of it, so that a score means the same in each."""
        own = self.distributions[cell]
        first = next(x for x in self.distributions if x.tree == own.tree)
        assert isinstance(own, NestedDirichlet)
        layout = layout_of(first)
        return _from_scores(layout, np.tile(alpha_by_edge(own, layout), (len(scores), 1)), scores)


@attrs.frozen(eq=False)
class RandomSplit:
    """Rows of a real table, drawn without replacement and assigned to groups at random.

    The groups then differ by chance alone, whatever the rows' distribution. A subject's rows stay
    together.
    """

    table: pd.DataFrame
    groups: tuple[str, ...]
    sizes: tuple[float, ...]
    """The size of each group, as a multiple of n."""
    parts: str | list[str] | None
    subject: str | None

    def __call__(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        table, sizes = self.table, group_sizes(n, self.sizes)
        unit = np.arange(len(table)) if self.subject is None else numbered(table[self.subject])
        if sizes.sum() > (available := unit.max() + 1):
            raise OptionError(
                f"At n = {n} the groups need {sizes.sum():,} "
                f"{'subjects' if self.subject else 'rows'}, and the table has {available:,}."
            )
        group = np.full(available, -1)
        group[rng.choice(available, sizes.sum(), replace=False)] = np.arange(len(sizes)).repeat(
            sizes
        )
        kept = group[unit] >= 0
        labels = pd.Categorical.from_codes(group[unit][kept], pd.Index(self.groups))
        return table[kept].assign(**{GROUP: labels})


def group_sizes(n: int, multiples: tuple[float, ...]) -> Ints:
    sizes: Ints = np.floor(n * np.array(multiples) + 0.5).astype(np.int64)
    if sizes.min() < 2:
        raise OptionError(f"At n = {n}, sizes leaves a group with fewer than two members.")
    return sizes


def layout_of(distribution: NestedDirichlet | NestedDistribution) -> Layout:
    return Layout.of(distribution.tree, distribution.parts)


def alpha_by_edge(distribution: NestedDirichlet, layout: Layout) -> Floats:
    """The alphas in the order of another layout of the same tree."""
    own, alpha = parameters(distribution)
    by_clade = dict(zip((frozenset(edge.leaves) for edge in own.edges), alpha, strict=True))
    return np.array([by_clade[frozenset(edge.leaves)] for edge in layout.edges])


def unused_name(name: str, taken: list[Hashable]) -> str:
    return f"({name})" if name in taken else name


def draw_repeated(
    layout: Layout, alpha: Floats, subjects: Ints, correlation: float, rng: np.random.Generator
) -> Floats:
    """Shares, for alphas by (rows, edges)."""
    scores = _normal_scores(subjects, len(layout.broken_off), correlation, rng)
    return _from_scores(layout, alpha, scores)


def _from_scores(layout: Layout, alpha: Floats, scores: Floats) -> Floats:
    excess = (layout.node_sums(alpha)[:, layout.tails] / _MOST_PRECISE).clip(1)
    return shares_from_scores(layout, alpha / excess, scores)


def _normal_scores(
    subjects: Ints, columns: int, correlation: float, rng: np.random.Generator
) -> Floats:
    """`correlation` is each column's, within a subject."""
    shared = rng.standard_normal((subjects.max() + 1, columns))[subjects]
    own = rng.standard_normal(shared.shape)
    return np.asarray(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
