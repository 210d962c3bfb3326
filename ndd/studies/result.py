"""The estimates of a simulation study."""

from collections.abc import Iterator

import attrs
import pandas as pd

from ndd.toolkit import TEXT_ROWS, Block, Document, Heading, Result

GRID = ("tree", "search", "criterion", "test", "optimizer")
"""The keywords that every study has a column for. The grid's other keywords follow them."""


@attrs.frozen(eq=False, repr=False)
class Study(Result):
    """The result of `ndd.study`.

    Attributes
    ----------
    table : DataFrame
        A row for each scenario and measure: the estimate and its Monte Carlo standard error.
    seed : int
        The seed that repeats the study.
    outcomes : DataFrame
        A row for each data set, combination of methods and measure, with its `replicate` and its
        `value`, which is NaN if it failed. Rows with one model, n and replicate share a data set.
    notes : tuple of str
        How each pilot became a model.
    """

    table: pd.DataFrame
    seed: int
    outcomes: pd.DataFrame = attrs.Factory(pd.DataFrame)
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Study with {len(self.table)} estimates, seed {self.seed}>"

    def to_dict(self) -> Document:
        return self._members("seed table")

    def blocks(self) -> Iterator[Block]:
        yield Heading("Simulation study")
        yield f"Means over simulated data sets, with Monte Carlo standard errors. Seed {self.seed}."
        yield from self.notes
        table = self.table.dropna(axis=1, how="all")
        same = [key for key in grid_columns(table) if table[key].nunique(dropna=False) == 1]
        if same:
            yield f"Throughout: {', '.join(f'{key} {table[key].iloc[0]}' for key in same)}."
        unused = ["term"] if (table["term"] == "").all() else []
        for start in range(0, len(table), TEXT_ROWS):
            yield table.drop(columns=same + unused).iloc[start : start + TEXT_ROWS]


def grid_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a study's table that say how a scenario was analysed."""
    names = list(table.columns)
    return names[names.index("n") + 1 : names.index("measure")]
