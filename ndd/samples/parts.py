"""Choosing which columns are the parts."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ndd.errors import DataError, TreeError, listing
from ndd.numerics.arrays import Floats
from ndd.samples.constant_sum import constant_sums
from ndd.tables.conversion import Amounts, amounts
from ndd.tables.names import find_column, folded, is_glob, match_glob, split_names
from ndd.tables.reshaping import reshaping_hint
from ndd.tables.summaries import names_a_total
from ndd.tables.table import KNOWN_PARTS, Table
from ndd.tree.nodes import Tree, fold, without_alphas
from ndd.tree.parser import as_tree


class Chosen(NamedTuple):
    columns: dict[str, Amounts]
    """The parts, in the table's order."""
    notes: list[str]
    warnings: list[str]


def given_tree(tree: Tree | str, table: Table) -> Tree:
    """A user's tree, without alphas, as it applies to this table."""
    return _match_tree(without_alphas(as_tree(tree)), table.frame.columns)


def choose_parts(
    table: Table, parts: str | Sequence[str] | None, tree: Tree | None, covariates: Collection[str]
) -> Chosen:
    """`covariates` are the columns that have another role."""
    numeric = {
        str(name): found
        for name, column in table.frame.items()
        if name not in covariates and (found := amounts(column)) is not None
    }
    names, note = _choose(table, numeric, parts, tree)
    if both := [name for name in names if name in covariates]:
        raise DataError(f"{listing(both)} cannot be both a part and a group or covariate.")
    columns = {name: numeric.get(name) or _refuse_text(table, name) for name in names}
    return Chosen(columns, [note] if note else [], [])


def _refuse_text(table: Table, name: str) -> Amounts:
    cell = table.frame[name].iloc[0]
    raise DataError(f"The part {name} does not hold numbers: {table.places.where(0)} has '{cell}'.")


def _match_tree(tree: Tree, columns: Collection[str]) -> Tree:
    """The tree with its parts spelled as the columns are."""
    known = dict.fromkeys(columns)
    names = {leaf: find_column(leaf, known, "The tree names", TreeError) for leaf in tree.leaves}
    unused = {folded(column) for column in known.keys() - names.values()}
    for node in tree.walk():
        if node.children and node.name is not None and folded(node.name) in unused:
            raise TreeError(
                f"{node.name} labels a node of the tree, but is also a column that the tree lacks. "
                f"Is a comma missing before {node.name}?"
            )
    if all(leaf == column for leaf, column in names.items()):
        return tree
    return fold(
        tree,
        lambda node, below: Tree(below, node.name if below else names[node.leaves[0]], node.alpha),
    )


def _choose(
    table: Table,
    numeric: Mapping[str, Amounts],
    parts: str | Sequence[str] | None,
    tree: Tree | None,
) -> tuple[list[str], str | None]:
    """The parts, in the table's order, and a note if any column was decided on or left out.

    `numeric` holds the columns that may be parts: those with numbers that have no other role.
    """
    columns = dict.fromkeys(table.frame.columns)
    known = table.frame.attrs.get(KNOWN_PARTS)
    reason, by_pattern = "", False
    if parts is not None:
        patterns = split_names(parts, columns)
        chosen = _named(patterns, columns, numeric)
        by_pattern = any(is_glob(pattern, columns) for pattern in patterns)
        if tree is not None and (odd := chosen ^ set(tree.leaves)):
            raise TreeError(f"The tree and --parts disagree on {listing(sorted(odd))}.")
    elif tree is not None:
        chosen = set(tree.leaves)
    elif known and set(known) <= set(columns):
        chosen = {name for name in known if not names_a_total(name)}
    else:
        chosen, total = _adding_up(table, numeric)
        reason = f", which add up to {total:.4g}"
    taken = [name for name in columns if name in chosen]
    if len(taken) < 2:
        raise DataError(
            f"A composition needs two or more parts, and got {listing(taken) or 'none'}."
        )
    left = [name for name in numeric if name not in chosen]
    if not (left or reason or by_pattern):
        return taken, None
    note = f"Took the parts {listing(taken)}{reason}"
    return taken, f"{note}; left out {listing(left)}." if left else f"{note}."


def _named(
    patterns: list[str], columns: Collection[str], numeric: Mapping[str, Amounts]
) -> set[str]:
    chosen: set[str] = set()
    for pattern in patterns:
        if not is_glob(pattern, columns):
            chosen.add(find_column(pattern, columns, "--parts names"))
            continue
        matches = match_glob(pattern, list(numeric))
        _refuse_strays(pattern, {name: numeric[name].values for name in matches})
        chosen.update(matches)
    return chosen


def _refuse_strays(pattern: str, columns: Mapping[str, Floats]) -> None:
    """A pattern must not sweep in a total or a running number. Naming one outright is allowed."""
    x = np.array([values[:300] for values in columns.values()])
    with np.errstate(all="ignore"):
        halves = np.isclose(2 * x, x.sum(axis=0), rtol=0.003, atol=0).mean(axis=1) > 0.9
        running = (np.diff(x) == 1).all(axis=1) & (x.shape[1] > 4)
    for name, is_half, is_running in zip(columns, halves, running, strict=True):
        is_total = names_a_total(name) or (is_half and halves.sum() == 1 and min(x.shape) > 3)
        if is_total or is_running:
            what = "the total of the others" if is_total else "a running number"
            raise DataError(f"--parts {pattern} matches {name}, which is {what}. List the parts.")


def _adding_up(table: Table, numeric: Mapping[str, Amounts]) -> tuple[set[str], float]:
    names = list(numeric)
    columns = [numeric[name].values for name in names]
    found = constant_sums(columns, names) if len(names) > 1 else []
    if not found and len(names) > 1 and len(table.paths) > 1:  # each file may have its own unit
        files = table.frame.groupby("source").indices.values()
        each = [constant_sums([column[rows] for column in columns], names) for rows in files]
        if all(len(sums) == 1 and sums[0].columns == each[0][0].columns for sums in each):
            found = each[0]
    if len(found) == 1:
        return {names[j] for j in found[0].columns}, found[0].total
    if found:
        options = " or ".join(f"({listing((names[j] for j in s.columns), 12)})" for s in found)
        raise DataError(
            f"{table.name}: more than one set of columns adds up to a constant, so the parts may "
            f"be {options}. Name them with --parts."
        )
    if len(names) > 1 and all((column == column[0]).all() for column in columns):
        raise DataError(f"{table.name}: the rows do not vary, so there is nothing to fit.")
    hint = reshaping_hint(table, names)
    if empty := [name for name in names if np.isnan(numeric[name].values).all()]:
        hint = f" {listing(empty)} is empty. If it holds formulas, open and save the workbook."
    if len(names) < 2:
        raise DataError(
            f"{table.name} needs two or more columns of numbers, and has "
            f"{listing(names) or 'none'}.{hint}"
        )
    raise DataError(
        f"{table.name}: no set of columns adds up to a constant, so the parts are unclear. The "
        f"numeric columns are {listing(names, 30)}. Name the parts with --parts A,B,C or with a "
        f"pattern, such as --parts '*' if every one is a part.{hint}"
    )
