"""Bracken's estimates of abundance.

A file for one sample has the estimated reads in `new_est_reads`. The table that Bracken's
`combine_bracken_outputs.py` makes has two columns for each sample, `NAME_num` and `NAME_frac`.
"""

from pathlib import PurePath

import attrs

from ndd.errors import DataError, listing
from ndd.tables.cells import as_label
from ndd.tables.file_options import FileOptions
from ndd.tables.formats.profiles import one_sample, rank_of, with_sources
from ndd.tables.names import matching_names
from ndd.tables.shaping.transposing import transposed_export
from ndd.tables.table import Table
from ndd.tables.text.columns import read_export
from ndd.tables.text.grid import Grid, Row

_FIRST_COLUMNS = ["name", "taxonomy_id", "taxonomy_lvl"]
_READS = "new_est_reads"


def matches(grid: Grid, head: list[Row]) -> bool:
    cells = head[-1].cells
    has_reads = _READS in cells or any(str(cell).endswith("_num") for cell in cells)
    return cells[:3] == _FIRST_COLUMNS and has_reads


def read(grid: Grid, head: list[Row], options: FileOptions) -> Table | None:
    """Read the samples, or return None if `--transpose` and `--exclude` pick among the columns."""
    titles = [str(cell) for cell in head[-1].cells[3:]]
    if options.transposed and any(matching_names(name, titles) for name in options.excluded):
        return None
    table = read_export(grid, head[-1], options)
    frame = table.frame
    if len(levels := frame["taxonomy_lvl"].unique()) > 1:
        raise DataError(f"{grid.name} holds the levels {listing(levels)}, so reads count twice.")
    if _READS in frame:
        table = one_sample(
            grid.name, options.source, frame["name"].map(as_label).tolist(), frame[_READS]
        )
        table = attrs.evolve(table, level=rank_of(str(levels[0])))
        return table.noting(f"Read each Bracken file as one sample, with the counts in {_READS}.")
    samples = {title: title.removesuffix("_num") for title in titles if title.endswith("_num")}
    table = attrs.evolve(table, frame=frame[["name", *samples]].rename(columns=samples))
    note = f"{table.name}: read as Bracken's combined table, with the counts in its _num columns."
    table = attrs.evolve(transposed_export(table, options.max_parts), level=rank_of(str(levels[0])))
    return with_sources(table, [PurePath(name).stem for name in table.frame.index]).noting(note)
