"""Kraken 2's sample reports, which Bracken also writes. See src/reports.cc in Kraken 2.

There is no header. Each line holds a percentage, the reads in a taxon's clade, the reads of the
taxon itself, perhaps two counts of minimizers, a rank code, a taxonomy ID, and the name, which is
indented to show the taxonomy. A read is in the clade of every taxon above it, so a taxon is given
only the reads that none of its children holds. Bracken gives all reads to the taxa of one level,
and rounds each line on its own, which leaves a parent up to one read off for each child.
"""

import re
from collections import defaultdict

import attrs
import pandas as pd

from ndd import DataError
from ndd.plugin import Contents, File

_RANKS = ["domain", "kingdom", "phylum", "class", "order", "family", "genus", "species"]
_CODES = list("DKPCOFGS")
_LINE = re.compile(
    r" *[0-9]+\.[0-9]+\t(?P<reads>[0-9]{1,15})\t(?P<own>[0-9]+)\t(?:[0-9]+\t[0-9]+\t)?"
    r"(?P<rank>[URDKPCOFGS][0-9]*|-)\t(?P<id>[0-9]+)\t(?P<indent> *)(?P<name>\S(?:.*\S)?)\s*"
)


@attrs.define
class _Taxon:
    line: re.Match[str]
    number: int
    reads: int
    lineage: list[str]
    names: tuple[str, ...]
    """Its own and its ancestors' names and IDs."""
    children: int = 0


class Kraken:
    """Kraken 2's report of one sample."""

    name = "kraken"

    def recognises(self, file: File) -> bool:
        first = next((row for row in file.rows if not row[0].startswith("#")), [])
        line = _LINE.fullmatch("\t".join(first))
        return bool(line and line["name"] in ("unclassified", "root") and not file.is_workbook)

    def read(self, file: File) -> Contents:
        """The parts are named by their taxonomy IDs, until they are merged at a rank."""
        taxa = _taxa(file)
        for taxon in taxa.values():
            if taxon.line["own"] == "0" and abs(taxon.reads) <= taxon.children:
                taxon.reads = 0
            elif taxon.reads < 0:
                raise _misplaced(file, taxon.number + 1)
        found = {key: taxon for key, taxon in taxa.items() if taxon.reads} or taxa
        code, *others = {taxon.line["rank"] for taxon in found.values()}
        level = None if others or code[0] not in _CODES or "0" in taxa else rank_of(code)
        clades = defaultdict(list)
        for key, taxon in found.items():
            for name in set(taxon.names) - {"unclassified"}:  # which, at a rank, holds more
                clades[name].append(key)
        return Contents(
            pd.DataFrame(index=[file.sample]),
            list(found),
            [[taxon.reads for taxon in found.values()]],
            counted=True,
            taxonomy=pd.DataFrame([taxon.lineage for taxon in found.values()], list(found), _RANKS),
            rank=level or "species",
            level=level,
            clades=dict(clades),
            notes=["Read each Kraken report as one sample, in which every read counts once."],
        )


def rank_of(code: str) -> str:
    """The rank for one of Kraken's codes, such as S, or S1 for a level below it."""
    return dict(zip(_CODES, _RANKS, strict=True)).get(code[:1], code)


def _taxa(file: File) -> dict[str, _Taxon]:
    taxa, ancestors = dict[str, _Taxon](), list[_Taxon]()
    for number, text in enumerate(file.text.split("\n"), 1):
        if not text.strip() or text.startswith("#"):
            continue
        line = _LINE.fullmatch(text)
        if line is None or line["id"] in taxa:
            raise DataError(f"{file.name}, line {number} does not belong in one Kraken report.")
        while ancestors and len(ancestors[-1].line["indent"]) >= len(line["indent"]):
            ancestors.pop()
        names = line["id"], line["name"]
        taxon = _Taxon(line, number, int(line["reads"]), [""] * len(_RANKS), names)
        if ancestors:
            parent = ancestors[-1]
            taxon.lineage, taxon.names = list(parent.lineage), parent.names + names
            parent.reads, parent.children = parent.reads - taxon.reads, parent.children + 1
        elif line["rank"] not in ("U", "R", "-"):
            raise _misplaced(file, number)
        if line["rank"] in _CODES:
            taxon.lineage[_CODES.index(line["rank"])] = line["name"]
        taxa[line["id"]] = taxon
        ancestors.append(taxon)
    return taxa


def _misplaced(file: File, number: int) -> DataError:
    return DataError(
        f"{file.name}, line {number} does not fit under the taxa above it. A Kraken report must "
        "keep its order of lines and its indentation."
    )
