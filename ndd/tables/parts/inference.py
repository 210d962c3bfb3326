"""Inferring the parts from the numbers, where neither the user nor the format names them."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.numerics.arrays import Floats
from ndd.tables.amounts import are_counts
from ndd.tables.names import as_option
from ndd.tables.parts import advice
from ndd.tables.parts.candidates import possible_parts
from ndd.tables.parts.constant_sum import constant_sums, overshooting_parts
from ndd.tables.parts.non_parts import find_labels, find_non_parts, find_subtotals
from ndd.tables.table import Table, has_row_names

_YEARS = 1850, 2100


class Choice(NamedTuple):
    names: Collection[str]
    reason: str | None = None
    """Why these, to follow their names in a note. None if the user said so, or the table's form."""


def with_evidence_from(every_row: pd.DataFrame, table: Table) -> Table:
    """Record what a table showed before rows were left out, so that its parts stay the same."""
    whole = attrs.evolve(table, frame=every_row)
    numeric = {} if table.roles.parts else {n: a.values for n, a in possible_parts(whole).items()}
    if len(numeric) < 2:
        return table
    sums = _constant_sums(whole, numeric)
    return table.with_roles(constant_sums=sums, non_parts=find_labels(numeric))


def inferred_parts(table: Table, numeric: Mapping[str, Floats], counted: bool) -> Choice:
    """The columns with a constant sum, or else the counts. Without proof, the table is refused."""
    if len(numeric) < 2:
        raise _unclear(table, numeric, counted)
    if len(table.frame) > 1 and all((column == column[0]).all() for column in numeric.values()):
        raise DataError(f"{table.name}: the rows do not vary, so there is nothing to fit.")
    known = [names for names in table.roles.constant_sums if set(names) <= set(numeric)]
    sums: Sequence[Sequence[str]] = known or _constant_sums(table, numeric)
    if len(sums) == 1 and _are_age_and_year([numeric[name] for name in sums[0]]):
        raise DataError(
            f"{table.name}: {' and '.join(sums[0])} add up to a constant, but look like an age and "
            "a year. Name the parts with --parts. "
            + advice.suggest_parts(table, numeric, counted, sums[0])
        )
    has_counts = all(map(are_counts, numeric.values()))
    if (
        table.roles.presumed
        and has_counts
        and (len(sums) != 1 or np.ptp(sum(numeric.values())) == 0)
    ):
        return _counts(table, numeric, counted)
    if len(sums) == 1:
        parts = {name: numeric[name] for name in sums[0]}
        _refuse_double_counting(table, numeric, sums[0], counted)
        if doubtful := overshooting_parts(parts):
            raise DataError(
                f"{table.name}: {listing(parts, 12)} add up to {_usual_total(parts):.4g}, but the "
                f"totals would be rounder without {' or '.join(doubtful)}, which may be no part. "
                "Name the parts with --parts."
            )
        return Choice(parts, f", which add up to {_usual_total(parts):.4g}")
    if sums:
        _refuse_double_counting(table, numeric, sums[0], counted)
        choices = " or ".join(f"({listing(names, 12)})" for names in sums)
        raise DataError(
            f"{table.name}: more than one set of columns adds up to a constant, so the parts may "
            f"be {choices}. Name them with --parts. {_suggest(table, numeric, sums[0], counted)}"
        )
    if counted and not _has_another_layout(table, numeric):
        return _counts(table, numeric, counted)
    raise _unclear(table, numeric, counted)


def _constant_sums(table: Table, numeric: Mapping[str, Floats]) -> list[list[str]]:
    order = table.columns
    found = constant_sums(numeric, order)
    if not found and len(table.paths) > 1 and "source" in table.frame:  # Units may differ by file.
        files = table.frame.groupby("source").indices.values()
        each = [constant_sums({n: x[rows] for n, x in numeric.items()}, order) for rows in files]
        if all(len(sums) == 1 and sums == each[0] for sums in each):
            return each[0]
    return found


def _usual_total(parts: Mapping[str, Floats]) -> float:
    step = len(next(iter(parts.values()))) // 300 + 1
    cells = np.nan_to_num([values[::step] for values in parts.values()]).clip(-1e100, 1e100)
    return float(np.median(cells.sum(axis=0)))


def _are_age_and_year(columns: list[Floats]) -> bool:
    """Such a pair adds up to the year of the study, although neither is a part of anything."""
    is_year = (are_counts(x) and not ((x < _YEARS[0]) | (x > _YEARS[1])).any() for x in columns)
    return len(columns) == 2 and any(is_year) and not (columns[0] + columns[1] > _YEARS[1]).any()


def _refuse_double_counting(
    table: Table, numeric: Mapping[str, Floats], parts: Sequence[str], counted: bool
) -> None:
    """Categories beside their own subcategories may add up to a constant too."""
    subtotals = find_subtotals(numeric)
    for name, members in subtotals.items():
        if name in parts and not set(members).isdisjoint(parts):
            finest = {other: x for other, x in numeric.items() if other not in subtotals}
            sums = _constant_sums(table, finest) if len(finest) > 1 else []
            raise DataError(
                f"{table.name}: {name} is the sum of {listing(members, 5)}, so the parts are "
                f"unclear. Name them with --parts, without counting any amount twice. "
                + _suggest(table, numeric, sums[0] if sums else list(finest), counted)
            )


def _has_another_layout(table: Table, numeric: Mapping[str, Floats]) -> bool:
    """Whether a table of counts may well be transposed, or long."""
    if advice.looks_transposed(table, numeric):
        return True
    if len(numeric) < 3 and advice.long_columns(table, list(numeric)):
        return True
    # Parts usually differ more in abundance than samples do in depth, and samples are numbered.
    logs = np.log1p(np.nan_to_num([x[:300] for x in numeric.values()]).clip(0, 1e100))
    are_numbered = np.mean([any(map(str.isdigit, name)) for name in numeric]) >= 0.8
    has_only_names = len(table.frame.columns) + has_row_names(table.frame) == len(numeric) + 1
    rows_differ_more = logs.mean(axis=0).var() > 2 * logs.mean(axis=1).var()
    return bool(are_numbered and has_only_names and rows_differ_more)


def _counts(table: Table, numeric: Mapping[str, Floats], counted: bool) -> Choice:
    """Every numeric column of a table of counts, unless there is doubt about one."""
    found = find_non_parts(numeric, table, unvouched=not table.roles.presumed)
    doubts = {doubt.name: doubt.reason for doubt in found}
    doubts |= {
        n: "holds no counts" for n, x in numeric.items() if not (n in doubts or are_counts(x))
    }
    if doubts:
        reasons = listing((f"{name} {reason}" for name, reason in doubts.items()), 4, "; ")
        raise DataError(
            f"{table.name}: the parts are unclear, since {reasons}. Name them with --parts. "
            + advice.suggest_parts(table, numeric, counted)
        )
    return Choice(numeric, ", since each holds counts")


def _suggest(
    table: Table, numeric: Mapping[str, Floats], parts: Sequence[str], counted: bool
) -> str:
    runs = advice.can_be_fitted({name: numeric[name] for name in parts}, counted)
    return advice.suggested_command(table, "--parts", as_option(parts), runs=runs)


def _unclear(table: Table, numeric: Mapping[str, Floats], counted: bool) -> DataError:
    names = list(numeric)
    if empty := [name for name in names if np.isnan(numeric[name]).all()]:
        hint = f" {listing(empty)} is empty. If it holds formulas, open and save the workbook."
    else:
        hint = advice.advise(table, numeric, counted)
    if table.other_sheets:
        hint = f" For another of its tables, give --sheet {table.other_sheets[0]}.{hint}"
    if len(names) < 2:
        return DataError(
            f"{table.name} needs two or more columns of numbers, and has "
            f"{listing(names) or 'none'}.{hint}"
        )
    return DataError(
        f"{table.name}: no set of columns adds up to a constant, so the parts are unclear. The "
        f"numeric columns are {listing(names, 30)}. Name the parts with --parts A,B,C or with a "
        f"pattern, such as --parts '*' if every one is a part.{hint}"
    )
