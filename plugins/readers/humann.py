"""HUMAnN's tables of gene families and of pathways.

Each function has a row for the whole community, and then rows such as `PWY-1|g__A.s__A_b` for the
species that hold it. Those need not add up to the first, so the community's rows are the parts.
"""

import re

from ndd.tables.file_options import FileOptions
from ndd.tables.formats.profiles import with_sources
from ndd.tables.shaping.transposing import transposed_export
from ndd.tables.table import Table
from ndd.tables.text.columns import read_export
from ndd.tables.text.grid import Grid, Row

_HEADING = re.compile(r"# ?(Pathway|Gene Family)( HUMAnN.*)?")
_SUFFIX = re.compile(r"_Abundance(-\w+)?$")


def matches(grid: Grid, head: list[Row]) -> bool:
    return len(head[0].filled) > 1 and bool(_HEADING.fullmatch(str(head[0].cells[0])))


def read(grid: Grid, head: list[Row], options: FileOptions) -> Table:
    """With `--transpose` the species' rows stay, so that the user may name them as the parts."""
    table = read_export(grid, head[0], options)
    totals = ~table.frame.iloc[:, 0].astype(str).str.contains("|", regex=False).to_numpy()
    named = (options.transposed and not options.will_merge) or "|" in "".join(options.excluded)
    if totals.any() and not totals.all() and not named:
        table = table.take(totals, f"{table.name}: left out the rows for single species.")
    table = transposed_export(table, options.max_parts)
    if parts := [name for name in table.roles.parts if "|" not in name]:
        table = table.with_roles(parts=parts, ranks=["1"], lineages={p: [p] for p in parts})
    table = with_sources(table, [_SUFFIX.sub("", name) for name in table.frame.index])
    return table.noting(f"{table.name}: read as HUMAnN's table, with a column for each sample.")
