"""Amalgamating parts: those that the user adds up, and the rare ones."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, listing
from ndd.tables import lineages
from ndd.tables.amounts import Amounts, amounts, are_counts, possible_parts
from ndd.tables.names import find_column, folded, is_glob, match_glob, split_names
from ndd.tables.parts.choice import choose_parts, columns_in_range, named_parts
from ndd.tables.table import Table

OTHER = "other"


def merged(table: Table, merges: Sequence[str]) -> Table:
    """Add parts up. Each of `merges` is as in `rest=A+B`, or `A+B` for a part of that name."""
    for text in merges:
        if not isinstance(text, str):
            raise OptionError(f"merge= takes text such as 'rest=A+B', and not {text!r}.")
        name, _, listed = (piece.strip() for piece in text.partition("="))
        parts = _addends(listed or name, part_names(table))
        if not name or (not listed and len(parts) < 2):
            raise OptionError(f'Give a new name and parts, as in merge="rest=A+B", and not {text}.')
        table = summed(table, {name: parts}).noting(f"Merged {listing(parts)} into {name}.")
    return table


def part_names(table: Table) -> list[str]:
    """The columns that may be parts, with any that are still sparse."""
    return [*possible_parts(table), *(table.sparse.names if table.sparse else ())]


def _addends(text: str, numeric: list[str]) -> list[str]:
    """The longest stretch between signs that is a column is taken whole, as in `CD4+ T+NK`."""
    known, pieces = set(map(folded, numeric)), re.split(r"(?=[+,])", f"+{text}")[1:]
    parts: list[str] = []
    while pieces:
        sizes = range(len(pieces), 0, -1)
        size = next((n for n in sizes if folded("".join(pieces[:n])[1:]) in known), 1)
        name, pieces = "".join(pieces[:size])[1:].strip(), pieces[size:]
        if is_glob(name, numeric):
            parts += match_glob(name, numeric, "merge")
        else:
            parts.append(find_column(name, numeric, "merge= names"))
    return list(dict.fromkeys(parts))


def most_abundant(table: Table, n: int, parts: str | Sequence[str] | None) -> Table:
    """Keep the `n` parts with the largest mean share, and add up the rest as `other`.

    Nothing may hide there that is no part, so the parts are chosen first, as for any job.
    """
    if table.sparse:
        chosen = set(table.sparse.names if parts is None else named_parts(table, parts, {}).names)
        every = [name for name in table.sparse.names if name in chosen]
        x = table.sparse.only(every).matrix
    else:
        every = list(columns := choose_parts(table, parts, None, ()).columns)
        x = np.nan_to_num(np.array([found.values for found in columns.values()]).T).clip(0, 1e100)
    spans = {text: columns_in_range(text, table.columns) for text in split_names(parts or ())}
    table = table.with_roles(parts=every, ranges={text: s for text, s in spans.items() if s})
    names = [name for name in every if name != OTHER]
    if len(names) <= n:
        return table.noting(f"There are only {len(names):,} parts, so all are kept.")
    means = (1 / np.maximum(x.sum(axis=1), 1e-200)) @ x / x.shape[0]
    shares = dict(zip(every, means.tolist(), strict=True))
    kept = set(sorted(names, key=lambda name: -shares[name])[:n])
    rest = [name for name in every if name not in kept]
    return summed(table, {OTHER: rest}, last=True).noting(
        f"Kept the {n:,} parts with the largest mean share. {OTHER} holds {listing(rest, 5)}: "
        f"{sum(shares[name] for name in rest):.1%} of a row, on average."
    )


def summed(table: Table, sums: Mapping[str, Sequence[str]], last: bool = False) -> Table:
    """Replace parts by their sums. Each stands where its first part stood, unless `last`."""
    frame, roles, every = table.frame, table.roles, dict.fromkeys(table.columns)
    moves = {part: name for name, parts in sums.items() for part in parts}
    if clash := [name for name in sums if name in every and name not in moves]:
        raise DataError(f"The merged part {clash[0]} needs another name: there is such a column.")
    found = lineages.of_parts(roles, list(every))
    taxa = {part: lineage for part, lineage in found.taxa.items() if part not in moves}
    for name, parts in sums.items():
        if known := [list(found.taxa[part]) for part in parts if part in found.taxa]:
            shared = [t[0] for t in takewhile(lambda t: len(set(t)) == 1, zip(*known, strict=True))]
            taxa[name] = shared + [""] * (len(found.ranks) - len(shared))
    order = list(dict.fromkeys(moves.get(name, name) for name in every))
    if last:
        order = [name for name in order if name not in sums]
        remaining = set(roles.parts)
        end = 1 + max(j for j, name in enumerate(order) if name in remaining)
        order[end:end] = sums
    roles = attrs.evolve(roles.after(moves), ranks=found.ranks, lineages=taxa)
    if table.sparse:
        members = {name: sums.get(name, [name]) for name in order if name not in frame}
        return attrs.evolve(table, sparse=table.sparse.regrouped(members), roles=roles)
    columns = {n: _sum(table, sums[n]) if n in sums else frame[n].array for n in order}
    return attrs.evolve(table, frame=pd.DataFrame(columns, frame.index), roles=roles)


def _sum(table: Table, parts: Sequence[str]) -> object:
    """A cell below detection adds nothing, and a missing one leaves the sum missing."""
    if len(parts) == 1:
        return table.frame[parts[0]].array
    total = np.zeros(len(table.frame))
    for part in parts:
        column = table.frame[part]
        found = amounts(column) or Amounts(np.full(len(total), np.nan))
        faulty = (found.values < 0) | (False if found.unreadable is None else found.unreadable)
        if faulty.any():
            row = int(faulty.argmax())
            raise DataError(
                f"{table.places.where(row)}, {part} is '{column.iloc[row]}', which cannot be added "
                "to other parts. Correct the cell."
            )
        with np.errstate(over="ignore"):
            total += found.values
    return total.astype(np.int64) if are_counts(total) and total.max() < 2**53 else total
