"""Choosing which columns are the parts: by the user's word, by the table's form, or by the rule."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import attrs
import pandas as pd

from ndd.errors import DataError, TreeError, listing
from ndd.numerics.arrays import Floats
from ndd.tables import lineages
from ndd.tables.amounts import Amounts, amounts, possible_parts, values_of
from ndd.tables.names import (
    as_keyword,
    as_option,
    find_column,
    folded,
    is_glob,
    match_glob,
    names_a_total,
    split_names,
)
from ndd.tables.parts.looks import doubts, labels_among
from ndd.tables.parts.rule import Found, check_pattern, found_parts
from ndd.tables.table import Table
from ndd.tree.marked import marks_of
from ndd.tree.nodes import Tree


class Chosen(NamedTuple):
    columns: dict[str, Amounts]
    """The parts, in the table's order."""
    notes: list[str]


def choose_parts(
    table: Table, parts: str | Sequence[str] | None, tree: Tree | None, covariates: Collection[str]
) -> Chosen:
    """Find the parts. `covariates` are the columns that have another role."""
    notes = [] if tree is None else list(marks_of(tree).notes)
    if tree is not None and names_an_array(tree, table):
        notes += _name_columns(table, tree, parts)
    if both := [name for name in covariates if name in table.roles.zeroed]:
        raise DataError(
            f'blanks="zero" has put 0 in {listing(both)}, which is no part. Name the parts=, or '
            "give the samples' data as metadata=."
        )
    numeric = possible_parts(table)
    values = {name: found.values for name, found in numeric.items()}
    if parts is not None:
        found = named_parts(table, parts, {n: x for n, x in values.items() if n not in covariates})
        if tree is not None and (odd := set(found.names) ^ set(tree.leaves)):
            raise TreeError(f"The tree and parts= disagree on {listing(sorted(odd))}.")
    else:
        found = _unnamed_parts(table, values, covariates) if tree is None else Found(tree.leaves)
    chosen = set(found.names)
    names = [name for name in table.frame.columns if name in chosen]
    if len(names) < 2:
        raise DataError(
            f"A composition needs two or more parts, and got {listing(names) or 'none'}. "
            "Name them all in parts=, as in A,B,C."
        )
    if both := [name for name in names if name in covariates]:
        raise DataError(
            f"{listing(both)} is a part, and cannot be a group or a covariate too. The parts are "
            f"{listing(names)}{found.reason or ''}. For others, give parts=."
        )
    columns = {name: numeric.get(name) or _refuse_as_part(table, name) for name in names}
    refuse_stacked_ranks(table, {name: values[name] for name in names})
    left = [name for name in numeric if name not in chosen and name not in covariates]
    is_pruned = tree is not None and marks_of(tree).prunable and marks_of(tree).notes
    if is_pruned and left and parts is None and (lost := seeming_parts(left, values, table)):
        raise TreeError(
            f"The tree has tips that the data lack, and yet it lacks {listing(lost)}. Check the "
            "spelling, or leave these out with exclude=."
        )
    if left or found.reason is not None:
        note = f"Took the parts {listing(names)}{found.reason or ''}"
        notes.append(f"{note}; left out {listing(left)}." if left else f"{note}.")
    return Chosen(columns, notes)


def remembering(table: Table, every_row: pd.DataFrame) -> Table:
    """Record what the whole file shows of the parts, which fewer rows or more labels would hide."""
    whole = attrs.evolve(table, frame=every_row)
    if table.roles.parts or table.roles.found or len(numeric := values_of(whole)) < 2:
        return table
    if len(every_row) > len(table.frame):
        table = table.with_roles(doubts=labels_among(numeric))
    with suppress(DataError):
        return table.with_roles(found=list(found_parts(whole, numeric, ()).names))
    return table


def _unnamed_parts(table: Table, numeric: Mapping[str, Floats], roles: Collection[str]) -> Found:
    known, earlier = table.roles.parts, table.roles.found
    if known and set(known) <= set(table.frame.columns):
        return Found([name for name in known if not names_a_total(name)])
    refuse_stacked_ranks(table, numeric)
    try:
        return found_parts(table, numeric, roles)
    except DataError:
        if not earlier or not set(earlier) <= set(numeric):
            raise
        return Found(earlier, ", as the whole file showed")


def named_parts(table: Table, parts: str | Sequence[str], numeric: Mapping[str, Floats]) -> Found:
    """The columns of some names, ranges and patterns. A part that was merged stands for its sum."""
    columns, moved = table.columns, table.roles.merged
    known = {**moved, **{name: name for name in columns}}
    named, patterns, reason = set[str](), [], None
    for text in split_names(parts, known):
        if span := table.roles.ranges.get(text) or columns_in_range(text, columns):
            named, reason = named | {known.get(name, "") for name in span}, ""
        elif is_glob(text, known):
            patterns.append(text)
        else:
            named.add(known[find_column(text, known, "parts= names")])
    chosen, vouched = set(named), named | {n for n in table.roles.parts if not names_a_total(n)}
    filled = [name for name, values in numeric.items() if not pd.isna(values).all()]
    for pattern in patterns:
        names = match_glob(
            pattern, [*filled, *(table.sparse.names if table.sparse else ()), *moved]
        )
        matched = {known[name] for name in names}
        own = {name: values for name, values in numeric.items() if name in matched}
        refuse_stacked_ranks(table, own)
        check_pattern(table, pattern, own, vouched)
        chosen, reason = chosen | matched, ""
    return Found(chosen - {""}, reason)


def columns_in_range(text: str, columns: Sequence[str]) -> list[str]:
    """The columns from one to another, as in `SiO2:P2O5`. A name such as `16:0` comes first."""
    if ":" not in text or folded(text) in (names := [*map(folded, columns)]):
        return []
    halves = [(text[:j].strip(), text[j + 1 :].strip()) for j, c in enumerate(text) if c == ":"]
    halves.sort(key=lambda pair: -sum(len(name) for name in pair if folded(name) in names))
    if all(folded(name) not in names for name in halves[0]) or (
        is_glob(text, columns) and not all(folded(name) in names for name in halves[0])
    ):
        return []
    role = f"{as_keyword('parts', text)} names"
    first, last = sorted(columns.index(find_column(name, columns, role)) for name in halves[0])
    return list(columns[first : last + 1])


def seeming_parts(names: Sequence[str], numeric: Mapping[str, Floats], table: Table) -> list[str]:
    """Those of the names that nothing tells from the parts among these columns."""
    if table.roles.parts:
        return [name for name in names if name in table.roles.parts and not names_a_total(name)]
    doubted = doubts(numeric, table)
    return [name for name in names if name not in doubted]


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
        listed = as_keyword("parts", as_option(order or tree.leaves))
        raise TreeError(
            "The columns have no names, so it is unclear which holds each part of the tree. List "
            f"them in the columns' order, as in {listed}, or give a table with names."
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
    raise DataError(
        f"The part {name} does not hold numbers: {table.places.where(0)} has '{cell}'. "
        "Leave it out of parts=, and of any tree."
    )


def refuse_stacked_ranks(table: Table, columns: Mapping[str, Floats]) -> None:
    if parents := lineages.stacked_parents(columns):
        parent, (child, *_) = next(iter(parents.items()))
        ranks = lineages.of_parts(table.roles, list(columns)).ranks
        raise DataError(
            f"{table.name} holds taxa beside their parents, such as {child} and {parent}, and so "
            f"counts them twice. Give rank= one of {listing(ranks, 12)}."
        )
