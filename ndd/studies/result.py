"""The estimates of a simulation study."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs
import pandas as pd

from ndd import OptionError
from ndd.studies.columns import METHOD, grid_columns, method_columns, telling_apart
from ndd.studies.latex import as_latex
from ndd.studies.summaries import summary_of, summed_up
from ndd.toolkit import (
    TEXT_ROWS,
    Block,
    Document,
    Heading,
    Result,
    listing,
    split_names,
    suggestion,
)

Side: TypeAlias = str | bool | Mapping[str, object]
Names: TypeAlias = str | Sequence[str] | None

_CONTEXT = ("model", "measure", "term", "additive", "level", "n")
"""A table shows each of these that varies, even if another implies it."""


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
    _built_in: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Study with {len(self.table)} estimates, seed {self.seed}>"

    def contrast(self, a: Side, b: Side) -> pd.DataFrame:
        """Each estimate of `a` less that of `b`, with the Monte Carlo error of paired differences.

        Each is a method's name, a label of the grid, or a dictionary such as `{"test": "chi2"}`.
        Only the data sets on which neither failed are counted.
        """
        first, second = self._sides(a, b)
        shared = [name for name in ("model", "n", "level", "measure", "term") if name in first]
        others = [name for name in grid_columns(self.table) if name not in shared]
        own, its = (telling_apart(side, others, shared) for side in (first, second))
        pairs = pd.merge(
            first[shared + own].reset_index(names="(a)"),
            second[shared + its].reset_index(names="(b)"),
        )
        if pairs.empty:
            raise OptionError(f"{a!r} and {b!r} have no measure of the same data sets in common.")
        values = self.outcomes["value"].to_numpy().reshape(-1, self.outcomes["replicate"].nunique())
        differences = pd.DataFrame(
            summed_up(summary_of(measure, self._built_in), values[i], values[j])
            for measure, i, j in pairs[["measure", "(a)", "(b)"]].to_numpy()
        )
        labels = pairs[[name for name in self.table if name in pairs]]
        return labels.join(differences.assign(failed=values.shape[1] - differences["replicates"]))

    def to_latex(self, rows: Names = None, columns: Names = None, measures: Names = None) -> str:
        """A booktabs table, with Monte Carlo errors in brackets and any failures counted.

        `rows` and `columns` name columns of `table`, and by default the methods go across. Whatever
        else tells estimates apart joins the rows. `measures` picks some, as `size` or `size:a:b`.
        """
        table = chosen_measures(self.table, measures)
        labels = list(table.loc[:, :"term"].columns)
        down, across = (_named(names, labels) for names in (rows, columns))
        if twice := [name for name in down if name in across]:
            raise OptionError(f"rows= and columns= both name {listing(twice)}.")
        methods = [name for name in method_columns(table) if name not in down + across]
        if columns is None:
            across, methods = methods, []
        rest = [x for x in _CONTEXT if x in table and x not in down + across + methods]
        down = [x for x in rest if table[x].nunique(dropna=x == "level") > 1] + down
        down += telling_apart(table, methods, down + across)
        if "measure" not in down + across:
            across = ["measure", *across]
        return as_latex(table, down, across)

    def to_dict(self) -> Document:
        return self._members("seed table")

    def blocks(self) -> Iterator[Block]:
        yield Heading("Simulation study")
        yield f"Over simulated data sets, with Monte Carlo standard errors. Seed {self.seed}."
        yield from self.notes
        table = self.table.dropna(axis=1, how="all")
        same = [key for key in grid_columns(table) if table[key].nunique(dropna=False) == 1]
        if same:
            yield f"Throughout: {', '.join(f'{key} {table[key].iloc[0]}' for key in same)}."
        unused = ["term"] if (table["term"] == "").all() else []
        for start in range(0, len(table), TEXT_ROWS):
            yield table.drop(columns=same + unused).iloc[start : start + TEXT_ROWS]

    def _sides(self, a: Side, b: Side) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows of each. Two plain labels must both be in one column, and methods come first."""
        table, names = self.table, grid_columns(self.table)
        if isinstance(a, Mapping) and isinstance(b, Mapping):
            return _rows_with(table, a), _rows_with(table, b)
        holding = [x for x in names if a in table[x].tolist() and b in table[x].tolist()]
        if not holding:
            labels = list(
                dict.fromkeys(x for x in table[names].to_numpy().flat if isinstance(x, str))
            )
            hints = "".join(suggestion(str(side), labels) for side in (a, b) if side not in labels)
            raise OptionError(
                f"{a!r} and {b!r} are not two methods, or two labels of one grid axis.{hints}"
            )
        if len(holding) > 1 and holding[0] != METHOD:
            raise OptionError(
                f"{a!r} and {b!r} are labels of {listing(holding)}. Say which, as in "
                f"{ ({holding[0]: a})!r}."
            )
        return _rows_with(table, {holding[0]: a}), _rows_with(table, {holding[0]: b})


def chosen_measures(table: pd.DataFrame, measures: Names) -> pd.DataFrame:
    """The rows of these measures, each written `measure` or `measure:term`. None is for all."""
    if measures is None:
        return table
    in_full = table["measure"] + ":" + table["term"]
    known = list(dict.fromkeys([*table["measure"], *in_full]))
    if not (wanted := _named(measures, known)):
        raise OptionError("Name at least one measure.")
    return table[table["measure"].isin(wanted) | in_full.isin(wanted)]


def _named(names: Names, known: list[str]) -> list[str]:
    given = [] if names is None else list(dict.fromkeys(split_names(names, known)))
    for name in given:
        if name not in known:
            raise OptionError(
                f"The study has no {name}.{suggestion(name, known)} It has {listing(known, 20)}."
            )
    return given


def _rows_with(table: pd.DataFrame, labels: Mapping[str, object]) -> pd.DataFrame:
    for name, label in labels.items():
        if name not in grid_columns(table) or (table := table[table[name] == label]).empty:
            raise OptionError(f"No method or combination of the grid has {dict(labels)!r}.")
    return table
