"""Choosing which columns are the parts.

The evidence, from the strongest: what the user named, the table's form, a constant sum, and a table
that holds nothing but labels and counts. Where none of these decides, the table is refused.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ndd.errors import DataError, TreeError, listing
from ndd.numerics.arrays import Floats
from ndd.tables import lineages
from ndd.tables.amounts import Amounts, amounts
from ndd.tables.names import as_option, find_column, folded, is_glob, names_a_total, split_names
from ndd.tables.parts import advice
from ndd.tables.parts.candidates import named_columns, possible_parts
from ndd.tables.parts.inference import Choice, inferred_parts
from ndd.tables.parts.non_parts import find_non_parts, seeming_parts
from ndd.tables.table import Table
from ndd.tree.marked import marks_of
from ndd.tree.nodes import Tree


class Chosen(NamedTuple):
    columns: dict[str, Amounts]
    """The parts, in the table's order."""
    notes: list[str]


def choose_parts(
    table: Table,
    parts: str | Sequence[str] | None,
    tree: Tree | None,
    covariates: Collection[str],
    counted: bool = False,
) -> Chosen:
    """Find the parts. `covariates` have another role, and `counted` says that parts are counts."""
    notes = [] if tree is None else list(marks_of(tree).notes)
    if tree is not None and names_an_array(tree, table):
        notes += _name_columns(table, tree, parts)
    if both := [name for name in covariates if name in table.roles.zeroed]:
        raise DataError(
            f"--blanks zero has put 0 in {listing(both)}, which is no part. Name the --parts, or "
            "give the samples' data with --metadata."
        )
    numeric = {n: found for n, found in possible_parts(table).items() if n not in covariates}
    values = {name: found.values for name, found in numeric.items()}
    choice = _choose(table, values, parts, tree, counted)
    chosen = set(choice.names)
    names = [name for name in table.frame.columns if name in chosen]
    if len(names) < 2:
        raise DataError(
            f"A composition needs two or more parts, and got {listing(names) or 'none'}."
        )
    if both := [name for name in names if name in covariates]:
        raise DataError(f"{listing(both)} cannot be both a part and a group or covariate.")
    columns = {name: numeric.get(name) or _refuse_as_part(table, name) for name in names}
    _refuse_stacked_ranks(table, {name: values[name] for name in names}, counted)
    left = [name for name in numeric if name not in chosen]
    is_pruned = tree is not None and marks_of(tree).prunable and marks_of(tree).notes
    if is_pruned and left and parts is None and (lost := seeming_parts(left, values, table)):
        runs = advice.can_be_fitted({name: values[name] for name in names}, counted)
        raise TreeError(
            f"The tree has tips that the data lack, and yet it lacks {listing(lost)}. Check the "
            "spelling, or leave these out with --exclude. "
            + advice.suggested_command(table, "--exclude", as_option(lost), runs=runs)
        )
    if left or choice.reason is not None:
        note = f"Took the parts {listing(names)}{choice.reason or ''}"
        notes.append(f"{note}; left out {listing(left)}." if left else f"{note}.")
    return Chosen(columns, notes)


def names_an_array(tree: Tree, table: Table) -> bool:
    """Whether the tree has a name of its own for each column of an array, which has none."""
    columns = table.frame.columns
    if not (table.roles.unnamed and len(tree.leaves) == len(table.roles.parts) == len(columns)):
        return False
    if marks_of(tree).order:
        return [*map(folded, marks_of(tree).order)] != [*map(folded, columns)]
    return not any(leaf[0] in "xX" and leaf[1:].isdecimal() for leaf in tree.leaves)


def _name_columns(table: Table, tree: Tree, parts: str | Sequence[str] | None) -> list[str]:
    """Give an array's columns the tree's names. The frame is ours, and the array is untouched."""
    order, columns = marks_of(tree).order, table.frame.columns
    # A model's tree knows the order of its parts, unless they are the array's own names, reordered.
    if parts is None and (not order or {*map(folded, order)} == {*map(folded, columns)}):
        raise TreeError(
            "The columns have no names, so it is unclear which holds each part of the tree. List "
            f"them in the columns' order, as in --parts {as_option(order or tree.leaves)}, or give "
            "a table with names."
        )
    names = list(order) if parts is None else split_names(parts)
    if sorted(names) != sorted(tree.leaves):
        raise TreeError(f"parts must name each column of the array once: {listing(tree.leaves)}.")
    table.frame.columns = pd.Index(names)
    if parts is not None:
        return []
    return [
        f"The array has no names, so its columns were taken to be {listing(names, 12)}, in that "
        "order. For another order, give parts."
    ]


def _refuse_as_part(table: Table, name: str) -> Amounts:
    if name in table.roles.descriptors and amounts(table.frame[name]) is not None:
        raise DataError(f"{name} describes the samples, and so cannot be a part.")
    cell = table.frame[name].iloc[0]
    raise DataError(f"The part {name} does not hold numbers: {table.places.where(0)} has '{cell}'.")


def _refuse_stacked_ranks(table: Table, columns: Mapping[str, Floats], counted: bool) -> None:
    if parents := lineages.stacked_parents(columns):
        parent, (child, *_) = next(iter(parents.items()))
        ranks = lineages.of_parts(table.roles, list(columns)).ranks
        rank = "genus" if "genus" in ranks else ranks[-1]
        command = advice.suggested_command(
            table, "--rank", rank, runs=advice.can_be_fitted(columns, counted)
        )
        raise DataError(
            f"{table.name} holds taxa beside their parents, such as {child} and {parent}, and so "
            f"counts them twice. Choose one --rank of {listing(ranks, 12)}. {command}"
        )


def _choose(
    table: Table,
    numeric: Mapping[str, Floats],
    parts: str | Sequence[str] | None,
    tree: Tree | None,
    counted: bool,
) -> Choice:
    """`numeric` holds the columns that may be parts: those with numbers that have no other role."""
    known = table.roles.parts
    if parts is not None:
        choice = _named(table, split_names(parts, table.frame.columns), numeric, counted)
        if tree is not None and (odd := set(choice.names) ^ set(tree.leaves)):
            raise TreeError(f"The tree and --parts disagree on {listing(sorted(odd))}.")
        return choice
    if tree is not None:
        return Choice(tree.leaves)
    if known and set(known) <= set(table.frame.columns):
        return Choice([name for name in known if not names_a_total(name)])
    _refuse_stacked_ranks(table, numeric, counted)
    return inferred_parts(table, numeric, counted)


def _named(
    table: Table, patterns: list[str], numeric: Mapping[str, Floats], counted: bool
) -> Choice:
    """A pattern must not sweep in what may be no part. Naming one outright is allowed."""
    moved = table.roles.merged
    known = {**moved, **{name: name for name in table.frame.columns}}
    globs = [pattern for pattern in patterns if is_glob(pattern, known)]
    named = {known[find_column(p, known, "--parts names")] for p in patterns if p not in globs}
    chosen = set(named)
    for pattern in globs:
        matched = named_columns([pattern], list(numeric), moved)
        columns = {name: values for name, values in numeric.items() if name in matched}
        _refuse_stacked_ranks(table, columns, counted)
        if columns:
            _check_pattern(table, pattern, columns, named, counted)
        chosen |= matched
    return Choice(chosen, "" if globs else None)


def _check_pattern(
    table: Table, pattern: str, columns: Mapping[str, Floats], named: set[str], counted: bool
) -> None:
    """Refuse a column that may be no part, unless the user or the table's form vouches for it."""
    doubts = {
        doubt.name: f"{doubt.name}, which {doubt.reason}"
        for doubt in find_non_parts(columns, table)
        if doubt.name not in named and (doubt.certain or doubt.name not in table.roles.parts)
    }
    if doubts:
        rest = {name: values for name, values in columns.items() if name not in doubts}
        flags = "--parts", pattern, "--exclude", as_option(doubts)
        raise DataError(
            f"--parts {pattern} matches {listing(doubts.values(), 12, '; ')}. Exclude what is no "
            "part, and name what is one beside the pattern. "
            + advice.suggested_command(table, *flags, runs=advice.can_be_fitted(rest, counted))
        )
