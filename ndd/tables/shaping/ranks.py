"""The parts' taxa: joining a taxonomy, and one part for each taxon of a rank."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, counted, listing
from ndd.numerics.arrays import Floats
from ndd.tables import lineages
from ndd.tables.amounts import are_counts, possible_parts, rounding_unit, values_of
from ndd.tables.names import names_a_total
from ndd.tables.parts.choice import seeming_parts
from ndd.tables.shaping.joining import identifiers, positions
from ndd.tables.shaping.merging import part_names, summed
from ndd.tables.table import Table

_UNCLASSIFIED = "unclassified"


def with_taxonomy(table: Table, taxonomy: Table) -> Table:
    """The columns that a table of lineages names become the parts."""
    names = [n for n in table.roles.parts or possible_parts(table) if not names_a_total(n)]
    keys = [(positions(pd.Index(names), key.labels), key) for key in identifiers(taxonomy)]
    rows, key = max(keys, key=lambda item: (item[0] >= 0).sum())
    if rows.max(initial=-1) < 0:
        raise DataError(
            f"No part of {table.name} ({listing(names, 3)}) is in {taxonomy.name} "
            f"({listing(key.labels, 3)}). If the parts are the rows, give transpose=True."
        )
    if key.repeated:
        raise DataError(f"{taxonomy.name} has more than one row for {listing(key.repeated)}.")
    others = taxonomy.frame.drop(columns=[key.column] if key.column else [])
    labels = key.labels.tolist()
    found = lineages.from_columns(others, labels, any_text=True)
    if found is None:
        raise DataError(f"{taxonomy.name} needs a column of lineages, or one for each rank.")
    taxa = {n: found.taxa[labels[i]] for n, i in zip(names, rows, strict=True) if i >= 0}
    lacking = [name for name in names if name not in taxa]
    if lacking and (table.roles.parts or table.places.word == "column"):
        taxa = {name: taxa.get(name, [""] * len(found.ranks)) for name in names}
        table = table.noting(f"{taxonomy.name} lacks {listing(lacking)}: taken as unclassified.")
    elif lacking := [name for name in lacking if name != table.frame.columns[0]]:
        if lost := seeming_parts(lacking, values_of(table), table):
            raise DataError(
                f"{taxonomy.name} lacks {listing(lost)}, which may be among the parts. Give each "
                "a row there, or leave it out with exclude=. A covariate can go in metadata=."
            )
        table = table.noting(f"{taxonomy.name} lacks {listing(lacking)}: left out of the parts.")
    table = table.with_roles(parts=list(taxa), ranks=found.ranks, lineages=taxa)
    return table.noting(*taxonomy.notes)


def at_rank(table: Table, rank: str | int) -> Table:
    """A part for each taxon of the rank. What is unassigned there goes by its last known taxon."""
    numeric, found = values_of(table), lineages.of_parts(table.roles, part_names(table))
    if not found.taxa:
        raise DataError(
            "rank= needs lineages: a file as taxonomy=, or parts named as in k__B|p__F. "
            "If the parts are the rows, give transpose=True."
        )
    depth = lineages.find_rank(rank, found.ranks) + 1
    table = table.with_roles(parts=list(found.taxa))
    values = {name: numeric[name] for name in found.taxa if name in numeric}
    table, taxa = _without_double_counts(table, values, found.taxa, depth)
    members = defaultdict(list)
    for part, lineage in taxa.items():
        members[tuple(lineage[:depth])].append(part)
    names = _taxon_names(list(members), set(table.columns) - set(taxa))
    table = summed(table, {names[lineage]: parts for lineage, parts in members.items()})
    kept = {name: list(lineage) for lineage, name in names.items()}
    roles = attrs.evolve(table.roles, ranks=found.ranks[:depth], lineages=kept)
    note = (
        f"Merged {counted(len(found.taxa), 'part')} into {len(kept):,} by {found.ranks[depth - 1]}"
    )
    vague = sum(not lineage[-1] for lineage in members)
    return attrs.evolve(table, roles=roles).noting(
        f"{note}, {vague:,} of them unclassified at that rank." if vague else f"{note}."
    )


def _without_double_counts(
    table: Table, values: Mapping[str, Floats], taxa: Mapping[str, Sequence[str]], depth: int
) -> tuple[Table, dict[str, Sequence[str]]]:
    """Leave each amount in just one column, where parents stand beside their children."""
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
