"""Showing a confidence interval for which the data give only one bound, or none."""

from collections.abc import Mapping

import pandas as pd

from ndd.plumbing.display import percent_interval

NO_BOUND = "no bound"


def with_missing_bounds(table: pd.DataFrame, extremes: Mapping[str, float]) -> pd.DataFrame:
    """The table with words where a column of bounds has its extreme value, or is missing."""
    shown = table.copy()
    for name, extreme in extremes.items():
        if (missing := (table[name] == extreme) | table[name].isna()).any():
            shown[name] = table[name].map("{:.3g}".format).mask(missing, NO_BOUND)
    return shown


def share_with_interval(mean: float, lower: float, upper: float) -> str:
    """For example `32.1% (29.0 to 35.3)`, `0% (at most 0.4)` or `3.1% (no bounds)`."""
    if lower > 0 and upper < 1:
        return percent_interval(mean, lower, upper)
    if lower > 0:
        return f"{100 * mean:.3g}% (at least {100 * lower:.2g})"
    return f"{100 * mean:.3g}% ({f'at most {100 * upper:.2g}' if upper < 1 else 'no bounds'})"
