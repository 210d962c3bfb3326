"""Making rows comparable, where small amounts are easier to detect in some rows than in others.

A rare part is zero more often in a shallow row of counts, or under a high limit of detection. If
the depth or the limit goes with the tested term, that would pass for an effect. So counts are
rarefied to one total, and measurements are censored at one limit. Only tests see those rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ndd.errors import warn
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.samples.zeros import RawAmounts

_URN = 10**9 - 1
"""The most that NumPy draws from without replacement."""


def censored_alike(raw: RawAmounts, level: Ints, infer: bool) -> Floats | None:
    """The amounts, with each part under one limit of detection in all levels; None without any."""
    if not (limits := _common_limits(raw, level, infer)).any():
        return None
    kept = (raw.values >= limits) | (raw.values == raw.values.max(axis=1, keepdims=True))
    return np.asarray(raw.values * kept)


def _common_limits(raw: RawAmounts, level: Ints, infer: bool) -> Floats:
    """For each part, the highest limit of detection that is usual in some level of the factor.

    A few cells with a higher one, as from a diluted sample, do not set it. With `infer`, the zeros
    are known to lie under limits, and those that no cell states are read from the data.
    """
    result = np.zeros(len(raw.parts))
    if not (infer or (raw.limits > 0).any()):
        return result
    for j, (values, limits) in enumerate(zip(raw.values.T, raw.limits.T, strict=True)):
        for own in (level == i for i in np.unique(level[values == 0])):
            if len(stated := limits[own & (limits > 0)]):
                result[j] = max(result[j], np.quantile(stated, 0.9, method="lower"))
            elif infer:
                result[j] = max(result[j], _evident_limit(values, own, raw.parts[j]))
    return result


def _evident_limit(values: Floats, own: Flags, part: str) -> float:
    """A level's smallest amount, if other rows show smaller ones where this level has only zeros.

    Fisher's exact test decides that, at the 10% level. Otherwise the result is 0.
    """
    smallest = values[own & (values > 0)].min(initial=np.inf)
    under = values < smallest
    zeros, seen, others = (under & own).sum(), (values[under] > 0).sum(), (under & ~own).sum()
    chance = np.prod((others - np.arange(seen)) / (others + zeros - np.arange(seen)))
    if smallest < np.inf and chance < 0.002:
        warn(
            f"The zeros of {part} seem to lie under a higher limit in one group than in another. "
            "The test allows for that, but the means do not. Write each such cell as <LIMIT."
        )
    return float(smallest) if smallest < np.inf and chance < 0.1 else 0.0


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
