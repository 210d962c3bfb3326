"""One file as a table: by the first reader that recognises it, or else as a plain table."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, listing
from ndd.tables import lineages
from ndd.tables.files.grid import read_grid
from ndd.tables.files.layout import find_layout, layout_of_labels
from ndd.tables.files.reader import Contents, File, Reader, library_errors
from ndd.tables.files.typed import typed_table
from ndd.tables.shaping.summaries import without_summaries
from ndd.tables.shaping.transposing import frame_of, transposed
from ndd.tables.table import (
    MAX_COLUMNS,
    MAX_PARTS_BEFORE_MERGING,
    FileOptions,
    Places,
    SparseParts,
    Table,
    check_size,
)


def load(path: str, options: FileOptions, readers: Sequence[Reader]) -> Table:
    """A row for each sample, or for each item of a long table."""
    file, table, groups = File(path, options), None, dict[str, str]()
    has_sheets = False
    for reader in readers:
        with library_errors(file.name, reader.name):
            if reader.recognises(file):
                contents = reader.read(file)
                table, has_sheets = _from_contents(contents, file), bool(contents.sheets)
                break
    if options.sheet is not None and not (has_sheets or file.is_workbook):
        raise OptionError(f"{file.name} is not a workbook, so it has no sheet=.")
    if table is None:
        table, groups = _plain(file, options)
    table = attrs.evolve(table, notes=(*file.notes, *table.notes), paths=(path,))
    if table.roles.parts or options.is_long or options.is_metadata:
        return table
    if options.transpose:
        return transposed(table, groups, options)
    return without_summaries(table, options)


def _plain(file: File, options: FileOptions) -> tuple[Table, dict[str, str]]:
    grid, header = file.grid, options.header
    if not (top := grid.top(header or 0)):
        raise DataError(f"{file.name} is empty.")
    if options.is_metadata:
        layout = layout_of_labels(top)
    else:
        bottom = grid.bottom()
        layout = find_layout(file.name, top, bottom, header, options.missing, options.transpose)
    return read_grid(grid, file.name, layout, options)


def _from_contents(contents: Contents, file: File) -> Table:
    name, options, labels = file.name, file.options, contents.labels
    if contents.rows is not None and (options.is_long or options.is_metadata):
        return attrs.evolve(typed_table(contents.rows, name, options), omits_zeros=True).noting(
            *contents.notes
        )
    if not len(contents.parts):
        return typed_table(labels, name, options, contents.time_units).noting(*contents.notes)
    table = Table(labels, Places.in_file(name, "sample", labels.index), name)
    if len(labels.columns) or not len(labels):
        typed = typed_table(labels, name, options, contents.time_units)
        table = typed if labels.index.name == "line" else attrs.evolve(typed, places=table.places)
    titles, parts = table.columns, [str(part) for part in contents.parts]
    if repeated := (names := pd.Index([*titles, *parts]))[names.duplicated()].tolist():
        raise DataError(f"{name} has more than one part or column called {listing(repeated)}.")
    ranks, taxa = lineages.Lineages((), {})
    if contents.taxonomy is not None and len(contents.taxonomy.columns):
        ranks, taxa = lineages.from_taxonomy(contents.taxonomy, as_written=bool(contents.rank))
    table = table.noting(*contents.notes).with_roles(
        parts=parts,
        counted=contents.counted,
        descriptors=titles,
        ranks=ranks,
        lineages=taxa,
        phylogeny=contents.phylogeny,
        time_units={**table.roles.time_units, **contents.time_units},
    )
    table = attrs.evolve(table, default_rank=contents.rank, level=contents.level)
    table = attrs.evolve(table, clades=contents.clades, omits_zeros=True)
    return _with_amounts(table, contents, options)


def _with_amounts(table: Table, contents: Contents, options: FileOptions) -> Table:
    """A sparse matrix stays so, if its parts will be merged and nothing is wrong with them."""
    amounts, parts = contents.amounts, table.roles.parts
    if np.shape(amounts) != (shape := (len(table.frame), len(parts))):
        raise ValueError(f"its amounts have the shape {np.shape(amounts)}, and not {shape}")
    if hasattr(amounts, "tocsr"):
        from scipy.sparse import csr_array

        table = attrs.evolve(table, sparse=SparseParts(csr_array(amounts), parts, table.columns))
        is_plain = ((amounts.data >= 0) & np.isfinite(amounts.data)).all()
        will_merge = options.max_parts > MAX_COLUMNS and not lineages.children_by_name(parts)
        return table if is_plain and will_merge else table.dense()
    check_size(table.name, *shape, MAX_PARTS_BEFORE_MERGING if contents.rank else options.max_parts)
    own = frame_of(np.asarray(amounts), table.frame.index, parts)
    return attrs.evolve(table, frame=pd.concat([table.frame, own], axis=1))
