"""Keeping some rows, and leaving out some columns."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, counted, listing, suggestion
from ndd.numerics.arrays import Flags, Floats
from ndd.tables.amounts import amounts, values_of
from ndd.tables.cells import as_label, read_cell, tidy
from ndd.tables.lineages import stacked_parents
from ndd.tables.names import as_keyword, as_option, find_column, folded, matching_names, split_names
from ndd.tables.roles import SECONDS_IN, TIME_OF_DAY
from ndd.tables.table import Table, has_row_names

_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_CONDITION = re.compile(r"""\s*("[^"]+"|'[^']+'|.+?)\s*(==|!=|<=|>=|=|<|>)\s*(\S.*?)\s*""", re.S)
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?")


class Condition(NamedTuple):
    """A plain comparison, such as `site=gut,skin` or `age>=18`. It is never run as code."""

    column: str
    sign: str
    value: str

    @classmethod
    def parse(cls, text: object) -> "Condition":
        if not isinstance(text, str) or not (found := _CONDITION.fullmatch(text)):
            raise OptionError(
                f'Each condition takes a comparison, such as where="site=gut,skin" or '
                f'where="age>=18", and not {text!r}.'
            )
        return cls(_unquoted(found[1]), found[2], found[3])

    def __str__(self) -> str:
        return as_keyword("where", "".join(self))

    def is_about(self, table: Table) -> bool:
        return folded(self.column) in map(folded, table.columns)

    def applied_to(self, table: Table) -> Table:
        """The rows that meet the condition."""
        column, kept = self._column_of(table), self.met_by(table)
        self._refuse_ambiguous_comma(column)
        if not kept.any():
            raise DataError(f"No row of {table.name} meets {self}.")
        note = f"Kept {kept.sum():,} of {counted(len(kept), 'row')}, by {self}"
        n_blank = int(column.isna().sum())
        blank = f"; in {n_blank:,}, {column.name} is missing" if n_blank else ""
        table = attrs.evolve(table, conditions=table.conditions | {str(self)})
        return table.take(kept, f"{note}{blank}.")

    def met_by(self, table: Table) -> Flags:
        """Compare in the column's own type. A missing cell meets no condition."""
        column = self._column_of(table)
        unit = table.roles.time_units.get(str(column.name))
        if column.dtype.kind == "m":
            column, unit = column.dt.total_seconds(), "seconds"
        compare = self._ordered if self.sign in _ORDERS else self._equal
        return np.asarray(column.notna().to_numpy() & compare(column, unit))

    def _column_of(self, table: Table) -> "pd.Series[Any]":
        return table.column(find_column(self.column, table.columns, "where= names"))

    def _refuse_ambiguous_comma(self, column: "pd.Series[Any]") -> None:
        """A comma lists values, or groups thousands. The column may give it a second meaning."""
        pairs = re.findall(r"(?<![^,])(-?\d+),(?=(\d+)(?![^,]))", _unquoted(self.value))
        labels = pd.Series(column.dropna().unique() if pairs else [], dtype=object).map(as_label)
        values = pd.to_numeric(labels, errors="coerce").dropna().to_numpy(float)
        if not len(values) or _unquoted(self.value) in set(labels):
            return
        has_fractions = (values != values.round()).any()
        for left, right in pairs:
            decimal, whole = f"{left}.{right}", left + right
            if self.sign in _ORDERS:
                splits = has_fractions and values.min() <= float(decimal) <= values.max()
                meanings = [decimal, whole] if splits or values.max() < 1000 else []
            else:
                numbers = [decimal] if has_fractions else []
                numbers += [whole] if len(right) == 3 else []
                held = [text for text in numbers if np.isclose(values, float(text)).any()]
                meanings = [held[0], f"'{left}, {right}' with a space, for a list"] if held else []
            if meanings:
                raise OptionError(
                    f"The comma in {self} is ambiguous. Write {', or '.join(meanings)}."
                )

    def _equal(self, column: "pd.Series[Any]", unit: str | None) -> Flags:
        codes, levels = pd.factorize(column)
        values = levels.tolist()
        labels = [as_label(value) for value in values]
        chosen, listed = [], [*map(_unquoted, split_names(_unquoted(self.value), labels))]
        for text in listed:
            number = self._number(text, column, unit)
            alike = [i for i, label in enumerate(labels) if folded(label) == folded(text)]
            spellings = {labels[i] for i in alike}
            if len(spellings) > 1 and self.sign != "==" and not spellings <= {*map(tidy, listed)}:
                raise DataError(
                    f"{self}: {column.name} holds {listing(sorted(spellings))}, which differ only "
                    "in case or spaces. If they are one, list them all. To keep just one spelling, "
                    "compare with ==."
                )
            matches = [i for i in alike if labels[i] == tidy(text)]
            matches = matches or [i for i, value in enumerate(values) if value == number] or alike
            if not matches and (dates := _as_dates(pd.Series(levels), text)):
                matches = np.flatnonzero(dates[0] == dates[1]).tolist()
            # A misspelt label must not pass for a filter that matches nothing.
            if not matches and (np.isnan(number) or column.dtype.kind not in "iuf"):
                raise DataError(
                    f"{self}: {column.name} is never {text}.{suggestion(text, labels)} "
                    f"It holds {listing(labels)}."
                )
            chosen += matches
        return np.asarray(np.isin(codes, chosen) == (self.sign != "!="))

    def _ordered(self, column: "pd.Series[Any]", unit: str | None) -> Flags:
        compare, text = _ORDERS[self.sign], _unquoted(self.value)
        if isinstance(column.dtype, pd.CategoricalDtype):
            labels = [as_label(level) for level in column.cat.categories]
            if column.cat.ordered and text in labels:
                return np.asarray(compare(column.cat.codes, labels.index(text)))
            column = column.astype(object)
        if dates := _as_dates(column, text):
            return np.asarray(compare(*dates), dtype=bool)
        found, number = amounts(column), self._number(text, column, unit)
        if found is None or np.isnan(number):
            raise DataError(
                f"{self}: {self.sign} compares numbers such as 0.5, the levels of an "
                "ordered factor, or dates such as 2026-01-31."
            )
        if found.unreadable is not None and found.unreadable.any():
            cell = column.iloc[int(found.unreadable.argmax())]
            raise DataError(f"{self}: {column.name} holds {cell!r}, which is no number.")
        return np.asarray(compare(found.values, number))

    def _number(self, text: str, column: "pd.Series[Any]", unit: str | None) -> float:
        """A value in the unit and the precision of the column, or NaN if it is no number."""
        number, _, n_fields = read_cell(text)
        if unit == TIME_OF_DAY and n_fields == 2:
            return 60 * number
        if unit in SECONDS_IN and n_fields == 2:
            raise DataError(
                f"{self}: {text} could be hours and minutes, or minutes and seconds. Give "
                f"{column.name} as hours:minutes:seconds, or as a number of {unit}."
            )
        if unit in SECONDS_IN and n_fields:
            return number / SECONDS_IN[unit]
        is_single = column.dtype == np.float32 and abs(number) < 1e38
        return float(np.float32(number)) if is_single else number


def _as_dates(column: "pd.Series[Any]", text: str) -> "tuple[pd.Series[Any], str] | None":
    """A column of dates and a value, as ISO texts of one length, which sort as the dates do.

    So a day that is given without a time stands for the whole of that day.
    """
    if not _DATE.fullmatch(text):
        return None
    cells = column.astype(object).map(str)
    if not cells[column.notna().to_numpy()].str.match(_DATE).all():
        return None
    text = text.replace("T", " ")
    cells = cells.str.replace("T", " ").str.replace(r"^(.{10})$", r"\1 00:00:00", regex=True)
    return cells.str[: len(text)], text


def rows_meeting(conditions: Sequence[Condition], table: Table) -> Flags:
    """The rows that meet those of the conditions that are about this table's columns."""
    met = [condition.met_by(table) for condition in conditions if condition.is_about(table)]
    return np.asarray(np.logical_and.reduce([np.ones(len(table.frame), dtype=bool), *met]))


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(r"""'[^']*'|"[^"]*\"""", text) else text


def excluded(table: Table, names: Sequence[str], later: list[str] | None = None) -> Table:
    """Leave out the columns that these names and patterns match; or else rows, or else taxa.

    A name that matches nothing is added to `later`, if that is given, and is otherwise an error.
    """
    columns = dict.fromkeys(table.columns)
    labels = [as_label(name) for name in table.frame.index] if has_row_names(table.frame) else []
    gone, rows = dict[str, str](), set[str]()
    for name in (name for some in names for name in split_names(some, columns)):
        if name in table.clades:
            gone |= dict.fromkeys(table.clades[name], "")
        elif found := matching_names(name, columns):
            gone |= dict.fromkeys(found, "")
        elif found := matching_names(name, labels):
            rows.update(found)
        elif found := [
            k for k, taxa in table.roles.lineages.items() if name in taxa and k in columns
        ]:
            gone |= dict.fromkeys(found, "")
        elif later is not None and folded(name) not in map(folded, columns):
            later.append(as_option([name]))
        else:
            gone[find_column(name, columns, "exclude= names")] = ""
    if len(gone) == len(columns) or (rows and rows == set(labels)):
        raise DataError(f"exclude= leaves nothing of {table.name}.")
    if rows:
        kept = np.array([label not in rows for label in labels])
        table = table.take(kept, f"Excluded the rows {listing(sorted(rows))}.")
    if gone:
        table, gone = _out_of_ancestors(table, gone)
        frame = table.frame.drop(columns=list(gone), errors="ignore")
        sparse = table.sparse and table.sparse.only(
            [n for n in table.sparse.names if n not in gone]
        )
        table = attrs.evolve(table, frame=frame, sparse=sparse, roles=table.roles.after(gone))
        table = table.noting(f"Excluded {listing(gone)}.")
    return table


def _out_of_ancestors(table: Table, gone: dict[str, str]) -> tuple[Table, dict[str, str]]:
    """Where parents stand beside their children, a clade takes its amount and descendants along."""
    parts = set(table.roles.parts or gone)  # another column is in no part's amount
    if not any("|" in name or ";" in name for name in parts.intersection(gone)):
        return table, gone
    below = stacked_parents(values := values_of(table))
    above = {child: parent for parent, children in below.items() for child in children}
    pending = list(gone)
    for name in pending:
        pending += below.get(name, ())
    gone, changed = dict.fromkeys(pending, ""), dict[str, Floats]()
    for name in [name for name in gone if above.get(name, name) not in gone]:
        ancestor = name
        while ancestor := above.get(ancestor, ""):
            changed[ancestor] = changed.get(ancestor, values[ancestor]) - values[name]
    frame = table.frame.copy()
    for name, rest in changed.items():
        empty = rest <= 1e-4 * values[name]  # what is left is rounding error
        frame[name] = np.where(empty, 0, rest)
        gone |= {name: ""} if empty.all() else {}
    notes = [f"What is excluded was also taken out of {listing(changed, 3)}."] * bool(changed)
    return attrs.evolve(table, frame=frame).noting(*notes), gone
