"""All resampling. Its unit is the subject where there is one, and else the row."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from ndd.numerics.arrays import Floats, Ints, chunks
from ndd.parallel import Runner
from ndd.samples.sample import numbered

Work: TypeAlias = Callable[[int, np.random.Generator], Floats]
"""Makes so many replicates."""

_MOST_LEFT_OUT = 100


@attrs.frozen
class Resampler:
    seed: int
    runner: Runner

    def run(self, work: Work, replicates: int, batch: int) -> Floats:
        """`work` in batches, whose seeds do not depend on the number of workers."""
        tasks = [(some.stop - some.start, some.start) for some in chunks(replicates, cells=batch)]
        results = self.runner.map(partial(_seeded, work, self.seed), tasks, "Resampling")
        return np.concatenate(list(results))


def _seeded(work: Work, seed: int, task: tuple[int, int]) -> Floats:
    return work(task[0], np.random.default_rng([seed, task[1]]))


def shuffles(count: int, size: int, rng: np.random.Generator) -> Ints:
    return rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1)


def signs(count: int, size: int, rng: np.random.Generator) -> Floats:
    return 2.0 * rng.integers(2, size=(count, size), dtype=np.int8) - 1


def of_units(units: Ints, by_row: Ints) -> Ints | None:
    """Each unit's value, if all its rows agree on one."""
    values = np.empty(units.max() + 1, dtype=by_row.dtype)
    values[units] = by_row
    return values if (values[units] == by_row).all() else None


def dealt(group: Ints, subjects: Ints, rng: np.random.Generator) -> Ints:
    """New groups for the rows: by whole subjects, or within each if they span groups."""
    if (own := of_units(subjects, group)) is not None:
        return rng.permutation(own)[subjects]
    result = np.empty_like(group)
    result[np.argsort(subjects + rng.random(len(group)))] = group[
        np.argsort(subjects, kind="stable")
    ]
    return result


def redrawn(group: Ints, subjects: Ints | None, rng: np.random.Generator) -> Ints:
    """The rows of a bootstrap sample. Units are drawn among those that are in the same groups."""
    if subjects is None:
        members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        return np.concatenate([rows[rng.integers(len(rows), size=len(rows))] for rows in members])
    kinds = numbered(pd.Series(group).groupby(subjects).agg(frozenset))
    rows = np.split(np.argsort(subjects, kind="stable"), np.cumsum(np.bincount(subjects))[:-1])
    return np.concatenate([rows[subject] for subject in redrawn(kinds, None, rng)])


def evened(units: Ints, rng: np.random.Generator) -> Ints:
    """Rows at random, in their order: as many of each unit as the smallest has."""
    order, sizes = np.argsort(units + rng.random(len(units))), np.bincount(units)
    firsts = np.cumsum(sizes) - sizes
    return np.sort(order[(firsts[:, None] + np.arange(sizes.min())).ravel()])


def left_out(units: Ints) -> Floats:
    """For the jackknife, a row for each unit, with 0 for its rows. Many units go in fixed lots."""
    count = int(units.max()) + 1
    if count > _MOST_LEFT_OUT:
        units = (np.random.default_rng(0).permutation(count) % _MOST_LEFT_OUT)[units]
    return np.asarray(units != np.arange(min(count, _MOST_LEFT_OUT))[:, None], float)


def bundled(units: Ints, cell: Ints, most: int, rng: np.random.Generator) -> Ints:
    """Units merged at random into about `most` lots, within cells. Small cells keep theirs."""
    kind = np.zeros(units.max() + 1, dtype=np.int64)
    if cell.max() < most // 8:
        kind[units] = cell
    sizes = np.bincount(kind)
    lots = most // len(sizes)
    merged = kind * lots + rng.integers(lots, size=len(kind))
    return numbered(np.where(sizes[kind] > 2 * lots, merged, -1 - np.arange(len(kind))))[units]
