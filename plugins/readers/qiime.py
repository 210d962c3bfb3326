"""QIIME 2's text files: metadata, and a feature table that `biom convert` has written.

In metadata, every row that starts with # is a comment, but for a header such as `#SampleID`. A row
`#q2:types` below the header says which columns are categorical, and `#q2:missing` which words mean
a missing value. Artifacts (`.qza`) are unpacked in `containers`, and then read as BIOM or as text.
"""

import re
from itertools import islice, takewhile

from ndd.tables.file_options import FileOptions
from ndd.tables.shaping.transposing import transposed_export
from ndd.tables.table import Table
from ndd.tables.text.columns import read_export, read_grid
from ndd.tables.text.grid import Grid, Row
from ndd.tables.text.header import stated_layout

_ID_HEADER = re.compile(r"(?i:id|(sample|feature)[ -]?id)|#Sample ?ID|#OTU ?ID|sample_name")
_INSDC = ("not applicable", "missing", "not collected", "not provided", "restricted access")


def matches(grid: Grid, head: list[Row]) -> bool:
    """Whether the file is a feature table. Its header is the last of the opening comments."""
    return head[0].cells[0] == "# Constructed from biom file" and len(head) > 2


def read(grid: Grid, head: list[Row], options: FileOptions) -> Table:
    table = read_export(grid, head[1], options)
    note = f"{table.name}: read as a BIOM table in text, with a column for each sample."
    return transposed_export(table, options.max_parts).noting(note)


def read_metadata(grid: Grid, head: list[Row], options: FileOptions) -> Table | None:
    """Read a file that declares its types, or metadata with QIIME's header. Else return None."""
    header = next((row for row in head if _ID_HEADER.fullmatch(str(row.cells[0]))), None)
    if header is None:
        return None
    below = (row for row in grid.downwards() if row.line > header.line)
    comments = takewhile(lambda row: str(row.cells[0]).startswith("#"), islice(below, 50))
    directives = {str(row.cells[0]): row.cells for row in comments}
    is_declared = any(first.startswith("#q2:") for first in directives)
    is_typical = header.cells[0] in ("sample-id", "#SampleID")
    if not (is_declared or (options.is_metadata and is_typical)):
        return None
    types, schemes = (
        dict(enumerate(directives.get(f"#q2:{key}", ()))) for key in ("types", "missing")
    )
    marks = {j: _INSDC for j, scheme in schemes.items() if scheme == "INSDC:missing"}
    declared = [j for j, kind in types.items() if str(kind).lower() == "categorical"]
    layout = stated_layout(grid, header, has_comments=True)
    table, _ = read_grid(grid, options, layout._replace(verbatim=declared, marks=marks))
    return table
