"""The columns of a study's table that tell its rows apart."""

from collections.abc import Sequence

import pandas as pd

METHOD = "method"
GRID = ("tree", "search", "criterion", "test", "optimizer")
"""The keywords that every study has a column for. The design's other keywords follow them."""


def grid_columns(table: pd.DataFrame) -> list[str]:
    """Those that say how a scenario was analysed."""
    names = list(table.columns)
    return names[names.index("n") + 1 : names.index("measure")]


def telling_apart(table: pd.DataFrame, names: Sequence[str], given: Sequence[str]) -> list[str]:
    """Those of `names` that tell rows apart, beyond what `given` and the earlier ones do.

    So a method's name stands for all of its choices.
    """
    kept: list[str] = []
    for name in names:
        if _kinds(table, [*given, *kept, name]) > _kinds(table, [*given, *kept]):
            kept.append(name)
    return kept


def _kinds(table: pd.DataFrame, names: list[str]) -> int:
    return len(table.drop_duplicates(names)) if names else 1


def method_columns(table: pd.DataFrame) -> list[str]:
    """The fewest that name each way in which the data sets were analysed."""
    names = [name for name in grid_columns(table) if name not in ("additive", "level")]
    kept = telling_apart(table, [name for name in names if table[name].nunique() > 1], [])
    # `additive` may be an axis of the grid, or may only say which scale a test took for a term.
    if "additive" in table and table["additive"].notna().all():
        kept += telling_apart(table, ["additive"], ["term", *kept])
    return kept
