"""Making rows comparable, where small amounts are easier to detect in some rows than in others.

A rare part is zero more often in a shallow row of counts, or under a high limit of detection. If
the depth or the limit goes with the tested term, that would pass for an effect. So counts are
rarefied to one total, and measurements are censored at one limit. Only tests see those rows.
A zero that is imputed lies under the limit of its own group, which is found in the same way.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.samples.sample import numbered
from ndd.samples.zeros import RawAmounts

_URN = 10**9 - 1
"""The most that NumPy draws from without replacement."""
_EVIDENT = 0.1
"""The level of the test for a limit that no cell states."""


def censored_alike(raw: RawAmounts, level: Ints) -> Floats | None:
    """The amounts, with each part under one limit of detection in all levels; None without any."""
    if not (limits := _limits_by_row(raw, level).max(axis=0)).any():
        return None
    kept = (raw.values >= limits) | (raw.values == raw.values.max(axis=1, keepdims=True))
    return np.asarray(raw.values * kept)


def usual_limits(raw: RawAmounts, covariates: pd.DataFrame) -> Floats:
    """By row and part, the highest limit of detection among the row's levels of the covariates.

    It is 0 where none shows. A column of floats has its two halves as levels.
    """
    limits = np.zeros(raw.values.shape)
    for _, column in covariates.loc[:, covariates.nunique() > 1].items():
        level = column > column.mean() if column.dtype.kind == "f" else column
        limits = np.maximum(limits, _limits_by_row(raw, numbered(level)))
    return limits


def _limits_by_row(raw: RawAmounts, level: Ints) -> Floats:
    levels, place = np.unique(level, return_inverse=True)
    return np.array([_limits_in(raw, level == own) for own in levels])[place]


def _limits_in(raw: RawAmounts, own: Flags) -> Floats:
    """For each part, the limit that is usual in one level: as stated, or else as its zeros show.

    A few cells that state a higher one, as from a diluted sample, do not set it. A part that the
    level never shows can have no evident limit, and takes the lowest of those that others have.
    """
    limits, evident = np.zeros((2, len(raw.parts)))
    for j in np.flatnonzero((raw.values[own] == 0).any(axis=0)):
        if len(stated := raw.limits[own & (raw.limits[:, j] > 0), j]):
            limits[j] = np.quantile(stated, 0.9, method="lower")
        else:
            limits[j] = evident[j] = _evident_limit(raw.values[:, j], own)
    if evident.any():
        limits[(limits == 0) & ~raw.values[own].any(axis=0)] = evident[evident > 0].min()
    return np.asarray(limits)


def _evident_limit(values: Floats, own: Flags) -> float:
    """A level's smallest amount, if other rows show smaller ones where this level has only zeros.

    Fisher's exact test decides that. Otherwise the result is 0.
    """
    smallest = values[own & (values > 0)].min(initial=np.inf)
    under = values < smallest
    zeros, seen, others = (under & own).sum(), (values[under] > 0).sum(), (under & ~own).sum()
    chance = np.prod((others - np.arange(seen)) / (others + zeros - np.arange(seen)))
    return float(smallest) if smallest < np.inf and chance < _EVIDENT else 0.0


def common_depth(counts: Floats, narrow: Floats, wide: Floats) -> int | None:
    """The total to rarefy to, if the rows' totals differ with the term.

    A row with under a third of the shallowest group's usual total does not set the depth, and is
    kept whole.
    """
    totals = counts.sum(axis=1)
    test = nested_f_test(narrow, wide, np.log(totals))
    if not narrow.shape[1] or np.ptp(test.effect) < np.log(1.25) or test.pvalue > 0.05:
        return None
    return int(totals[totals >= np.exp(test.fitted.min()) / 3].min())


class FTest(NamedTuple):
    fitted: Floats
    effect: Floats
    """What the wide design adds to each fitted value."""
    pvalue: float


def nested_f_test(narrow: Floats, wide: Floats, y: Floats) -> FTest:
    """Least squares on two nested model matrices, and the F test between them."""
    (without, low), (fitted, rank) = (_projection(x, y) for x in (narrow, wide))
    added, spare, effect = max(rank - low, 1), max(len(y) - rank, 1), fitted - without
    noise = ((y - fitted) ** 2).sum() / spare + 1e-12
    return FTest(
        fitted, effect, float(special.fdtrc(added, spare, effect @ effect / added / noise))
    )


def _projection(x: Floats, y: Floats) -> tuple[Floats, int]:
    coefficients, _, rank, _ = np.linalg.lstsq(x, y)
    return x @ coefficients, int(rank)


def subsampled(amounts: Floats, depth: int, rng: np.random.Generator) -> Floats:
    """So many reads of each row, drawn without replacement."""
    counts = amounts.astype(np.int64)
    left = counts.sum(axis=1)
    if (deep := left > _URN).any():
        counts[deep] = rng.binomial(counts[deep], 0.99 * _URN / left[deep, None])
        left = counts.sum(axis=1)
    wanted, result = np.minimum(left, depth), np.empty(counts.shape)
    for j, column in enumerate(counts.T):
        left = left - column
        result[:, j] = drawn = rng.hypergeometric(column, left, wanted)
        wanted = wanted - drawn
    return result
