"""The estimates of a simulation study."""

from collections.abc import Iterator

import attrs
import pandas as pd

from ndd.display import TEXT_ROWS, Block, Heading, Result

GRID = ("tree", "search", "criterion", "test", "optimizer")
"""The columns that say how a scenario was analysed."""


@attrs.frozen(eq=False, repr=False)
class Study(Result):
    table: pd.DataFrame
    """A row per scenario and measure: the estimate and its Monte Carlo standard error."""
    seed: int

    def __repr__(self) -> str:
        return f"<Study with {len(self.table)} estimates, seed {self.seed}>"

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Simulation study")
        yield f"Shares of simulated data sets, with Monte Carlo standard errors. Seed {self.seed}."
        table = self.table.dropna(axis=1, how="all")
        same = [key for key in GRID if key in table and table[key].nunique(dropna=False) == 1]
        if same:
            yield f"Throughout: {', '.join(f'{key} {table[key].iloc[0]}' for key in same)}."
        for start in range(0, len(table), TEXT_ROWS):
            yield table.drop(columns=same).iloc[start : start + TEXT_ROWS]
