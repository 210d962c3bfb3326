"""Fewer parts: those that the user adds up, those of one taxon, and the rare ones."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import takewhile

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, counted, listing
from ndd.numerics.arrays import Floats
from ndd.tables import lineages
from ndd.tables.advice import as_option, try_this
from ndd.tables.conversion import Amounts, amounts
from ndd.tables.joining import Names, positions
from ndd.tables.names import find_column, folded, is_glob, match_glob, split_names
from ndd.tables.strays import are_counts, find_strays, rounding_unit
from ndd.tables.summaries import names_a_total
from ndd.tables.table import Table

OTHER = "other"
_UNCLASSIFIED = "unclassified"


def possible_parts(table: Table) -> dict[str, Amounts]:
    """The columns of numbers that do not describe a sample."""
    descriptors = set(table.roles.descriptors)
    return {
        str(name): found
        for name, column in table.frame.items()
        if name not in descriptors and (found := amounts(column)) is not None
    }


def with_taxonomy(table: Table, taxonomy: Table) -> Table:
    """The columns that a table of lineages names become the parts."""
    names = [n for n in table.roles.parts or possible_parts(table) if not names_a_total(n)]
    keys = [(positions(names, key.labels), key) for key in Names.candidates(taxonomy.frame)]
    rows, key = max(keys, key=lambda item: (item[0] >= 0).sum())
    if rows.max(initial=-1) < 0:
        raise DataError(
            f"No part of {table.name} ({listing(names, 3)}) is in {taxonomy.name} "
            f"({listing(key.labels, 3)}). If the parts are the rows, add --transpose."
        )
    if key.repeated:
        raise DataError(f"{taxonomy.name} has more than one row for {listing(key.repeated)}.")
    others = taxonomy.frame.drop(columns=[key.column] if key.column else [])
    found = lineages.from_columns(others, key.labels, any_text=True)
    if found is None:
        raise DataError(f"{taxonomy.name} needs a column of lineages, or one for each rank.")
    taxa = {n: found.taxa[key.labels[i]] for n, i in zip(names, rows, strict=True) if i >= 0}
    lacking = [name for name in names if name not in taxa]
    if lacking and (table.roles.parts or table.places.word == "column"):
        taxa = {name: taxa.get(name, [""] * len(found.ranks)) for name in names}
        table = table.warning(f"{taxonomy.name} lacks {listing(lacking)}: taken as unclassified.")
    elif lacking := [name for name in lacking if name != table.frame.columns[0]]:
        table = table.warning(f"{taxonomy.name} lacks {listing(lacking)}: left out of the parts.")
    roles = attrs.evolve(table.roles, parts=list(taxa), ranks=found.ranks, lineages=taxa)
    return attrs.evolve(table, roles=roles).noting(*taxonomy.notes)


def at_rank(table: Table, rank: str | int) -> Table:
    """A part for each taxon of the rank. What is unassigned there goes by its last known taxon."""
    numeric = possible_parts(table)
    found = lineages.of_parts(table.roles, list(numeric))
    if not found.taxa:
        raise DataError(
            "--rank needs lineages: a --taxonomy file, or parts named as in k__B|p__F. "
            "If the parts are the rows, add --transpose."
        )
    depth = lineages.find_rank(rank, found.ranks) + 1
    table = attrs.evolve(table, roles=attrs.evolve(table.roles, parts=list(found.taxa)))
    table, taxa = _unstacked(table, {n: numeric[n].values for n in found.taxa}, found.taxa, depth)
    members = defaultdict(list)
    for part, lineage in taxa.items():
        members[tuple(lineage[:depth])].append(part)
    names = _taxon_names(list(members), set(table.frame.columns) - set(taxa))
    table = _summed(table, {names[lineage]: parts for lineage, parts in members.items()})
    kept = {name: list(lineage) for lineage, name in names.items()}
    roles = attrs.evolve(table.roles, ranks=found.ranks[:depth], lineages=kept)
    note = (
        f"Merged {counted(len(found.taxa), 'part')} into {len(kept):,} by {found.ranks[depth - 1]}"
    )
    vague = sum(not lineage[-1] for lineage in members)
    return attrs.evolve(table, roles=roles).noting(
        f"{note}, {vague:,} of them unclassified at that rank." if vague else f"{note}."
    )


def _unstacked(
    table: Table, values: Mapping[str, Floats], taxa: Mapping[str, Sequence[str]], depth: int
) -> tuple[Table, dict[str, Sequence[str]]]:
    """Where parents stand beside their children, each amount is left in one column alone."""
    gone, remainders = dict[str, str](), dict[str, Floats]()
    for parent, children in lineages.stacked_parents(values).items():
        if any(taxa[parent][depth - 1 :]):
            gone |= dict.fromkeys(children, parent)
            continue
        rest = values[parent] - sum(values[child] for child in children)
        unit = 0 if are_counts(rest) else rounding_unit(values[children[0]])
        slack = unit * (len(children) + 1) / 2 + 1e-9 * values[parent]
        if (rest > slack).any():
            remainders[parent] = np.where(rest <= slack, 0, rest)
        else:
            gone[parent] = ""
    for name in gone:
        while gone[name] in gone:
            gone[name] = gone[gone[name]]
    frame = table.frame.drop(columns=list(gone))
    for name, rest in remainders.items():
        frame[name] = rest
    left = {part: lineage for part, lineage in taxa.items() if part not in gone}
    return attrs.evolve(table, frame=frame, roles=table.roles.after(gone)), left


def _taxon_names(found: list[tuple[str, ...]], taken: set[str]) -> dict[tuple[str, ...], str]:
    """The taxon's own name, or its whole lineage if that is needed to tell it from another."""

    def name(lineage: tuple[str, ...], steps: int) -> str:
        known = ";".join([taxon for taxon in lineage if taxon][-steps:])
        return known if lineage[-1] else f"{_UNCLASSIFIED} {known}".strip()

    names = {lineage: name(lineage, 1) for lineage in found}
    for whole in (False, True):
        times = Counter([*names.values(), *taken])
        for lineage in [lineage for lineage, text in names.items() if times[text] > 1]:
            names[lineage] = ";".join([*lineage, ""]) if whole else name(lineage, 2)
    return names


def merged(table: Table, merges: Sequence[str]) -> Table:
    """Each of `merges` is as in `rest=A+B`, or `A+B` for a part of that name."""
    for text in merges:
        if not isinstance(text, str):
            raise OptionError(f"--merge takes text such as 'rest=A+B', and not {text!r}.")
        name, _, listed = (piece.strip() for piece in text.partition("="))
        parts = _addends(listed or name, list(possible_parts(table)))
        if not name or (not listed and len(parts) < 2):
            raise OptionError(
                f"--merge takes a new name and parts, as in rest=A+B, and not {text}."
            )
        table = _summed(table, {name: parts}).noting(f"Merged {listing(parts)} into {name}.")
    return table


def _addends(text: str, numeric: list[str]) -> list[str]:
    """The longest stretch between signs that is a column is taken whole, as in `CD4+ T+NK`."""
    known, pieces = set(map(folded, numeric)), re.split(r"(?=[+,])", f"+{text}")[1:]
    parts: list[str] = []
    while pieces:
        sizes = range(len(pieces), 0, -1)
        size = next((n for n in sizes if folded("".join(pieces[:n])[1:]) in known), 1)
        name, pieces = "".join(pieces[:size])[1:].strip(), pieces[size:]
        if is_glob(name, numeric):
            parts += match_glob(name, numeric, "--merge")
        else:
            parts.append(find_column(name, numeric, "--merge names"))
    return list(dict.fromkeys(parts))


def most_abundant(table: Table, n: int, parts: str | Sequence[str] | None) -> Table:
    """The `n` parts with the largest mean share, and the rest as one. `parts` may name them all."""
    columns = _all_parts(table, parts)
    table = attrs.evolve(table, roles=attrs.evolve(table.roles, parts=list(columns)))
    names = [name for name in columns if name != OTHER]
    if len(names) <= n:
        return table.noting(f"There are only {len(names):,} parts, so --keep {n} keeps them all.")
    x = np.nan_to_num(np.array(list(columns.values()))).clip(0, 1e100)
    shares = dict(zip(columns, (x / np.maximum(x.sum(axis=0), 1e-300)).mean(axis=1), strict=True))
    kept = set(sorted(names, key=lambda name: -shares[name])[:n])
    rest = [name for name in columns if name not in kept]
    return _summed(table, {OTHER: rest}, last=True).noting(
        f"Kept the {n:,} parts with the largest mean share. {OTHER} holds {listing(rest, 5)}: "
        f"{sum(shares[name] for name in rest):.1%} of a row, on average."
    )


def _all_parts(table: Table, parts: str | Sequence[str] | None) -> dict[str, Floats]:
    """Nothing may hide in `other` that is no part, so a doubtful column is refused."""
    numeric = {name: found.values for name, found in possible_parts(table).items()}
    known = [name for name in table.roles.parts if name in numeric and not names_a_total(name)]
    patterns = [] if parts is None else split_names(parts, numeric)
    chosen = followed(patterns, list(numeric), table.roles.merged) or set(known or numeric)
    columns = {name: values for name, values in numeric.items() if name in chosen}
    if len(columns) < 2:
        raise DataError(f"--keep needs two or more parts, and got {listing(columns) or 'none'}.")
    if lineages.stacked_parents(columns):
        raise DataError(f"{table.name} holds taxa beside their parents. Choose one --rank.")
    if chosen <= set(known) or (patterns and not any(is_glob(p, numeric) for p in patterns)):
        return columns
    strays = find_strays(columns, table.frame.columns.tolist())
    if strays := [stray for stray in strays if stray.certain or not patterns]:
        advice = try_this(table, "--exclude", as_option([s.name for s in strays]), complete=False)
        raise DataError(
            f"--keep would count {strays[0].name}, which {strays[0].what}. Exclude it, or name the "
            f"parts with --parts. {advice}"
        )
    return columns


def followed(patterns: Sequence[str], numeric: Sequence[str], moved: Mapping[str, str]) -> set[str]:
    """The columns that `--parts` names. A part that was merged stands for the one it went into."""
    known = dict.fromkeys([*numeric, *moved])
    names = set()
    for pattern in patterns:
        if is_glob(pattern, known):
            names.update(match_glob(pattern, list(known)))
        else:
            names.add(find_column(pattern, known, "--parts names"))
    return {name if name in numeric else moved[name] for name in names} - {""}


def _summed(table: Table, sums: Mapping[str, Sequence[str]], last: bool = False) -> Table:
    """Each sum stands where its first part stood; or, if `last`, after all the parts."""
    frame, roles = table.frame, table.roles
    moves = {part: name for name, parts in sums.items() for part in parts}
    if clash := [name for name in sums if name in frame.columns and name not in moves]:
        raise DataError(f"The merged part {clash[0]} needs another name: there is such a column.")
    found = lineages.of_parts(roles, frame.columns.tolist())
    taxa = {part: lineage for part, lineage in found.taxa.items() if part not in moves}
    for name, parts in sums.items():
        if known := [list(found.taxa[part]) for part in parts if part in found.taxa]:
            shared = [t[0] for t in takewhile(lambda t: len(set(t)) == 1, zip(*known, strict=True))]
            taxa[name] = shared + [""] * (len(found.ranks) - len(shared))
    order = list(dict.fromkeys(moves.get(name, name) for name in frame.columns))
    if last:
        order = [name for name in order if name not in sums]
        end = 1 + max(order.index(name) for name in roles.parts if name not in moves)
        order[end:end] = sums
    columns = {n: _sum(table, sums[n]) if n in sums else frame[n].array for n in order}
    roles = attrs.evolve(roles.after(moves), ranks=found.ranks, lineages=taxa)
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
