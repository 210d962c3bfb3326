"""Which rows each replicate takes, and running replicates in seeded batches.

Every scheme here resamples independent units: subjects, or single rows where there are none.
"""

from collections.abc import Callable
from functools import partial
from itertools import count as numbers
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.plumbing.parallel import Runner
from ndd.samples.sample import numbered

Work: TypeAlias = Callable[[int, np.random.Generator], Floats]
"""A function that makes a given number of replicates."""

_MOST_JACKKNIFE_FITS = 100
_SETTLING = 10
_FEWEST_FOR_A_SPREAD = 19
"""With so many, a p-value can reach 5%."""


@attrs.frozen
class Resampler:
    seed: int
    runner: Runner

    def run(
        self,
        work: Work,
        replicates: int,
        batch: int,
        observed: float | None = None,
        beyond: float | None = None,
    ) -> Floats:
        """Run `work` in batches, whose seeds do not depend on the number of workers.

        With `observed`, work of four or more batches stops once ten replicates have reached that
        value in their first statistic, and returns those up to the tenth. The p-value is then
        large, and still valid (Besag and Clifford, 1991).

        With `beyond` as well, it stops after the batch that makes 19 replicates, if the observed
        value lies that many of their standard deviations above their mean.
        """
        tasks = [(some.stop - some.start, some.start) for some in chunks(replicates, cells=batch)]
        if observed is None or len(tasks) < 4:
            return np.concatenate(self._map(work, tasks))
        results = self._map(work, tasks[: -(-_FEWEST_FOR_A_SPREAD // batch)])
        for look in numbers():
            found = np.concatenate(results)
            own = found.reshape(len(found), -1)[:, 0]
            if len(reached := np.flatnonzero(own >= observed)) >= _SETTLING:
                return found[: reached[_SETTLING - 1] + 1]
            plain = (
                beyond
                and not (look or len(reached))
                and observed > own.mean() + beyond * own.std(ddof=1)
            )
            if plain or len(results) == len(tasks):
                break
            results += self._map(work, tasks[len(results) :][: 1 if self.runner.n_jobs == 1 else 8])
        return found

    def _map(self, work: Work, tasks: list[tuple[int, int]]) -> list[Floats]:
        return list(self.runner.map(partial(_seeded, work, self.seed), tasks, "Resampling"))


def _seeded(work: Work, seed: int, task: tuple[int, int]) -> Floats:
    return work(task[0], np.random.default_rng([seed, task[1]]))


def random_orders(count: int, size: int, rng: np.random.Generator) -> Ints:
    """So many permutations of 0, …, size − 1, one to a row."""
    return rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1)


def rademacher_signs(count: int, size: int, rng: np.random.Generator) -> Floats:
    return 2.0 * rng.integers(2, size=(count, size), dtype=np.int8) - 1


def unit_values(units: Ints, by_row: Ints | Floats) -> Ints | Floats | None:
    """Each unit's value; or None, if the rows of some unit differ in it."""
    values = np.empty(units.max() + 1, dtype=by_row.dtype)
    values[units] = by_row
    return values if (values[units] == by_row).all() else None


def permutations(
    group: Ints, units: Ints, count: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """For each permutation, the rows in the order of their new groups, and the groups' sizes."""
    if units.max() + 1 == len(units):
        orders = np.argsort(group, kind="stable")[random_orders(count, len(group), rng)]
        return orders, np.tile(np.bincount(group), (count, 1))
    labels = np.array([permuted_labels(group, units, rng) for _ in range(count)])
    return labels.argsort(axis=1, kind="stable"), np.array([*map(np.bincount, labels)])


def permuted_labels(group: Ints, units: Ints, rng: np.random.Generator) -> Ints:
    """New groups for the rows: permuted among whole units, or within each if they span groups."""
    if (own := unit_values(units, group)) is not None:
        return np.asarray(rng.permutation(own)[units], dtype=np.int64)
    result = np.empty_like(group)
    result[np.argsort(units + rng.random(len(group)))] = group[np.argsort(units, kind="stable")]
    return result


def bootstrap_rows(group: Ints, units: Ints, rng: np.random.Generator) -> Ints:
    """A stratified cluster bootstrap: units are drawn among those that are in the same groups."""
    if units.max() + 1 == len(units):
        return np.concatenate(
            [rows[rng.integers(len(rows), size=len(rows))] for rows in _rows_of(group)]
        )
    strata, rows = numbered(pd.Series(group).groupby(units).agg(frozenset)), _rows_of(units)
    return np.concatenate([rows[u] for u in bootstrap_rows(strata, np.arange(len(strata)), rng)])


def balanced_rows(units: Ints, rng: np.random.Generator) -> Ints:
    """Rows at random, in their order: as many of each unit as the smallest unit has."""
    order, sizes = np.argsort(units + rng.random(len(units))), np.bincount(units)
    firsts = np.cumsum(sizes) - sizes
    return np.sort(order[(firsts[:, None] + np.arange(sizes.min())).ravel()])


def jackknife_weights(units: Ints) -> Floats:
    """A row for each refit, with 0 for the rows that it leaves out and 1 for the others.

    Each refit leaves out one unit. Above 100 units, it leaves out one of 100 fixed sets of them.
    """
    count = int(units.max()) + 1
    if count > _MOST_JACKKNIFE_FITS:
        units = (np.random.default_rng(0).permutation(count) % _MOST_JACKKNIFE_FITS)[units]
    return np.asarray(units != np.arange(min(count, _MOST_JACKKNIFE_FITS))[:, None], float)


def pooled_units(units: Ints, cell: Ints, most: int, rng: np.random.Generator) -> Ints:
    """Units pooled at random into about `most`, within cells. Small cells keep their own units."""
    stratum = np.zeros(units.max() + 1, dtype=np.int64)
    if cell.max() < most // 8:
        stratum[units] = cell
    sizes = np.bincount(stratum)
    pools = most // len(sizes)
    pooled = stratum * pools + rng.integers(pools, size=len(stratum))
    return numbered(np.where(sizes[stratum] > 2 * pools, pooled, -1 - np.arange(len(pooled))))[
        units
    ]


def _rows_of(labels: Ints) -> list[Ints]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
