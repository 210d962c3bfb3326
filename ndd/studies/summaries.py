"""A measure's values over the replicates, summed up with a Monte Carlo standard error.

A summary is nearly a mean of its influence values, so its error is that of their mean, and the
error of a paired difference is that of their differences. For a mean this is the usual formula.
For the other two it is the delta method, which does not take the estimates to be normal.
"""

from collections.abc import Callable, Collection
from typing import TypeAlias

import numpy as np

from ndd.toolkit import Floats

Summary: TypeAlias = Callable[[Floats], tuple[float, Floats]]
"""From values to their summary, and each one's influence on it."""


def summary_of(measure: str, built_in: Collection[str]) -> Summary:
    """A user's own measure is averaged, whatever it is called."""
    special = {"empirical_se": _standard_deviation, "rmse": _root_mean_square}
    return special.get(measure, _mean) if measure in built_in else _mean


def summed_up(summary: Summary, values: Floats, less: Floats | None = None) -> dict[str, float]:
    """Over the replicates that are not NaN. With `less`, the difference on those that both have."""
    kept = ~np.isnan(values) if less is None else ~np.isnan(values) & ~np.isnan(less)
    if not (count := int(kept.sum())):
        return {"estimate": np.nan, "mc_error": np.nan, "replicates": 0}
    with np.errstate(invalid="ignore", divide="ignore"):  # the spread of infinite values is NaN
        estimate, influence = summary(values[kept])
        if less is not None:
            other, its_influence = summary(less[kept])
            estimate, influence = estimate - other, influence - its_influence
        error = influence.std() / np.sqrt(count)
    return {"estimate": estimate, "mc_error": error, "replicates": count}


def _mean(values: Floats) -> tuple[float, Floats]:
    return values.mean(), values


def _root_mean_square(values: Floats) -> tuple[float, Floats]:
    root = np.sqrt((values**2).mean())
    return root, values**2 / (2 * root or 1)


def _standard_deviation(values: Floats) -> tuple[float, Floats]:
    bessel = np.sqrt(np.divide(len(values), len(values) - 1))
    return _root_mean_square(bessel * (values - values.mean()))
