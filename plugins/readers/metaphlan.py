"""MetaPhlAn's profiles, for one sample or merged, and Kraken 2's reports in the same style.

Each row is a clade, named by its lineage as in `k__Bacteria|p__Firmicutes`, and every rank is
listed. A profile has the percentages in `relative_abundance`, under a header that starts with #. A
merged table has a column for each sample.
"""

import re
from itertools import islice, pairwise

import attrs

from ndd.tables.cells import as_label
from ndd.tables.file_options import FileOptions
from ndd.tables.formats.profiles import one_sample
from ndd.tables.lineages import of_parts
from ndd.tables.shaping.transposing import transposed_export
from ndd.tables.table import Table
from ndd.tables.text.columns import read_export
from ndd.tables.text.grid import Grid, Row

_ABUNDANCE = "relative_abundance"
_KINGDOM = re.compile(r"[dk]__[^|;]+")
_TAXONOMY_IDS = ["NCBI_tax_id", "clade_taxid"]


def matches(grid: Grid, head: list[Row]) -> bool:
    first = head[-1].filled
    is_bare_profile = len(first) == 2 and _KINGDOM.fullmatch(str(first[0]))
    return _header(grid, head) is not None or bool(is_bare_profile)


def _header(grid: Grid, head: list[Row]) -> Row | None:
    """MetaPhlAn 2 heads a merged table with a plain `ID`, so there the first taxon is the proof."""
    if head[0].cells[0] in ("ID", "#SampleID", "#Classification") and len(head[0].filled) > 2:
        names = (str(row.cells[0]) for row in islice(grid.downwards(), 1, 5))
        if any(_KINGDOM.fullmatch(a) and b.startswith(f"{a}|") for a, b in pairwise(names)):
            return head[0]
    return next((row for row in head if row.cells[0] in ("clade_name", "#clade_name")), None)


def read(grid: Grid, head: list[Row], options: FileOptions) -> Table:
    """With `--transpose`, a merged table keeps every rank, so that the user may pick among them."""
    header = _header(grid, head) or Row(head[-1].line - 1, ["clade_name", _ABUNDANCE])
    table = read_export(grid, header, options, has_comments=True)
    frame = table.frame.drop(columns=_TAXONOMY_IDS, errors="ignore")
    if _ABUNDANCE in frame:
        clades = frame.iloc[:, 0].map(as_label).tolist()
        table = one_sample(grid.name, options.source, clades, frame[_ABUNDANCE])
        table = table.noting("Read each profile in MetaPhlAn's style as one sample.")
    else:
        table = transposed_export(attrs.evolve(table, frame=frame), options.max_parts)
        table = table.noting(f"{table.name}: read as MetaPhlAn's merged table.")
        if options.transposed:
            return table.with_roles(parts=(), presumed=True)
    ranks = [rank for rank in of_parts(table.roles, table.roles.parts).ranks if rank != "strain"]
    return attrs.evolve(table, default_rank=ranks[-1] if ranks else None)
