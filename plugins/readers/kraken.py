"""Kraken 2's sample reports, which Bracken also writes.

There is no header. Each line holds a percentage, the reads in a taxon's clade, the reads of the
taxon itself, perhaps two counts of minimizers, a rank code, a taxonomy ID, and the name, which is
indented to show the taxonomy. A read is in the clade of every taxon above it, so a taxon is given
only the reads that none of its children holds. Bracken gives all reads to the taxa of one level,
and rounds each line on its own, which leaves a parent up to one read off for each child.
"""

import re

import attrs

from ndd.errors import DataError
from ndd.tables.file_options import FileOptions
from ndd.tables.formats.profiles import RANK_CODES, one_sample, rank_of
from ndd.tables.lineages import RANKS
from ndd.tables.table import Table
from ndd.tables.text.delimited import DelimitedText
from ndd.tables.text.grid import Grid, Row

_LINE = re.compile(
    r" *[0-9]+\.[0-9]+\t(?P<reads>[0-9]{1,15})\t(?P<own>[0-9]+)\t(?:[0-9]+\t[0-9]+\t)?"
    r"(?P<rank>[URDKPCOFGS][0-9]*|-)\t(?P<id>[0-9]+)\t(?P<indent> *)(?P<name>\S.*?)\s*"
)


@attrs.define
class _Taxon:
    line: re.Match[str]
    number: int
    reads: int
    lineage: list[str]
    names: set[str]
    """Those of its own and its ancestors' names and IDs that are to be excluded."""
    children: int = 0


def matches(grid: Grid, head: list[Row]) -> bool:
    line = _LINE.fullmatch("\t".join(map(str, head[-1].cells)))
    return line is not None and line["name"] in ("unclassified", "root")


def read(grid: Grid, head: list[Row], options: FileOptions) -> Table | None:
    """One sample, whose parts are named by their taxonomy IDs until `--rank` merges them."""
    if not isinstance(grid, DelimitedText) or grid.separator != "\t":
        return None
    taxa = _taxa(grid, set(options.excluded) - {"unclassified"})
    for taxon in taxa.values():
        if taxon.line["own"] == "0" and abs(taxon.reads) <= taxon.children:
            taxon.reads = 0
        elif taxon.reads < 0:
            raise _misplaced(grid, taxon.number + 1)
    found = {key: taxon for key, taxon in taxa.items() if taxon.reads} or taxa
    table = one_sample(grid.name, options.source, list(found), [t.reads for t in found.values()])
    lineages = {key: taxon.lineage for key, taxon in found.items()}
    table = table.with_roles(ranks=RANKS[: len(RANK_CODES)], lineages=lineages)
    code, *others = {taxon.line["rank"] for taxon in found.values()}
    level = None if others or code[0] not in RANK_CODES or "0" in taxa else rank_of(code)
    named = {name for taxon in taxa.values() for name in taxon.names}
    clades = {name: [key for key, t in found.items() if name in t.names] for name in named}
    note = "Read each Kraken report as one sample, in which every read counts once."
    table = attrs.evolve(table, default_rank=level or "species", level=level, clades=clades)
    return table.noting(note)


def _taxa(grid: DelimitedText, excluded: set[str]) -> dict[str, _Taxon]:
    taxa, ancestors = dict[str, _Taxon](), list[_Taxon]()
    for number, text in enumerate(grid.content.decode().split("\n"), 1):
        if not text.strip() or text.startswith("#"):
            continue
        line = _LINE.fullmatch(text)
        if line is None or line["id"] in taxa:
            raise DataError(f"{grid.name}, line {number} does not belong in one Kraken report.")
        while ancestors and len(ancestors[-1].line["indent"]) >= len(line["indent"]):
            ancestors.pop()
        names = excluded.intersection(line.group("id", "name"))
        taxon = _Taxon(line, number, int(line["reads"]), [""] * len(RANK_CODES), names)
        if ancestors:
            parent = ancestors[-1]
            taxon.lineage, taxon.names = list(parent.lineage), parent.names | names
            parent.reads, parent.children = parent.reads - taxon.reads, parent.children + 1
        elif line["rank"] not in ("U", "R", "-"):
            raise _misplaced(grid, number)
        if line["rank"] in set(RANK_CODES):
            taxon.lineage[RANK_CODES.index(line["rank"])] = line["name"]
        taxa[line["id"]] = taxon
        ancestors.append(taxon)
    return taxa


def _misplaced(grid: Grid, number: int) -> DataError:
    return DataError(
        f"{grid.name}, line {number} does not fit under the taxa above it. A Kraken report must "
        "keep its order of lines and its indentation."
    )
