"""One file, of any format, as a table.

The order of evidence is: the file's format, then the header of a known export, and last the rules
for text.
"""

import io
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import attrs

from ndd.errors import DataError, OptionError
from ndd.plumbing.files import is_file, read_bytes
from ndd.tables.file_options import FileOptions
from ndd.tables.formats import (
    anndata,
    arrow,
    biom,
    bracken,
    humann,
    kraken,
    metaphlan,
    mothur,
    qiime,
    r_data,
    readstat,
)
from ndd.tables.formats.containers import kind_of, unpacked
from ndd.tables.formats.libraries import library_errors
from ndd.tables.formats.workbook import read_sheet
from ndd.tables.shaping.summaries import without_summaries
from ndd.tables.shaping.transposing import transposed
from ndd.tables.table import Table
from ndd.tables.text.columns import read_grid
from ndd.tables.text.delimited import DelimitedText
from ndd.tables.text.encoding import to_utf8
from ndd.tables.text.grid import Grid, Row

_TYPED_FORMATS: dict[str, Callable[[bytes, str, FileOptions], Table]] = {
    "Parquet": arrow.read_parquet,
    "Feather": arrow.read_feather,
    **{kind: partial(readstat.read_statistical, kind) for kind in readstat.READERS},
}
_EXPORTS = (mothur, bracken, kraken, metaphlan, humann, qiime)
"""Each has `matches`, which looks at the opening rows, and `read`, which may still decline."""
_MAX_OPENING_COMMENTS = 50


class _Read(NamedTuple):
    table: Table
    is_known: bool = True
    """Whether the format says which way round the table is, and holds no summaries."""
    groups: Mapping[str, str] = {}
    """The group of each column that stands under a merged heading."""


def load(path: str, options: FileOptions) -> Table:
    """Read a file into a table with a row for each sample, or for each item of a long table."""
    name = "standard input" if path == "-" else Path(path).name
    table, is_known, groups = _read(path, name, options)
    if options.transposed and not is_known:
        table = transposed(table, groups, options)
    elif not (is_known or options.is_long or options.is_metadata):
        table = without_summaries(table, options)
    return attrs.evolve(table, paths=(path,))


def _read(path: str, name: str, options: FileOptions) -> _Read:
    if is_file(path) and _starts_as_hdf5(path):  # It may be far too large to read whole.
        return _Read(_read_hdf5(path, name, options))
    stored = read_bytes(path)
    content = unpacked(stored, name)
    kind, notes = kind_of(content), list[str]()
    if kind == "HDF5":
        return _Read(_read_hdf5(io.BytesIO(content), name, options))
    if name.lower().endswith(".h5ad"):
        raise DataError(f"{name} is no intact AnnData file, so --tally cannot count its cells.")
    _check_sheet(kind, name, options)
    if kind == "JSON":
        return _Read(biom.read_json(content, name, options))
    if kind in ("rds", "RData"):
        table = r_data.read_r(kind, content, name, options)
        return _Read(table, is_known=bool(table.roles.parts))
    if kind in _TYPED_FORMATS:
        return _Read(_TYPED_FORMATS[kind](content, name, options), is_known=False)
    if kind == "workbook":
        grid: Grid = read_sheet(content, options.sheet, name, notes)
    else:
        text = to_utf8(content, name, options.encoding, notes)
        is_unchanged = text is stored and is_file(path)
        grid = DelimitedText(text, name, Path(path).absolute() if is_unchanged else None)
    read = _read_cells(grid, options)
    return read._replace(table=attrs.evolve(read.table, notes=(*notes, *read.table.notes)))


def _starts_as_hdf5(path: str) -> bool:
    with suppress(OSError), Path(path).open("rb") as stream:
        return kind_of(stream.read(8)) == "HDF5"
    return False


def _check_sheet(kind: str, name: str, options: FileOptions) -> None:
    if options.sheet is not None and kind not in ("workbook", "RData", "rds"):
        raise OptionError(f"{name} is {kind}, not a workbook, so it has no --sheet.")


def _read_hdf5(source: str | io.BytesIO, name: str, options: FileOptions) -> Table:
    _check_sheet("HDF5", name, options)
    with library_errors(name, "HDF5 (BIOM or AnnData)"):
        import h5py

        with h5py.File(source, "r") as file:
            read = anndata.read_anndata if anndata.is_anndata(file) else biom.read_hdf5
            return read(file, name, options)


def _read_cells(grid: Grid, options: FileOptions) -> _Read:
    """Read a known export by its own rules, unless the user says how its cells are laid out."""
    head = _opening_rows(grid) if options.header is None else []
    table = None if options.transposed else qiime.read_metadata(grid, head, options)
    export = next((export for export in _EXPORTS if head and export.matches(grid, head)), None)
    if export and not (options.is_long or options.is_metadata):
        table = export.read(grid, head, options)
    if table is not None:
        return _Read(table)
    table, groups = read_grid(grid, options)
    return _Read(attrs.evolve(table, omits_zeros=export is not None), False, groups)


def _opening_rows(grid: Grid) -> list[Row]:
    """The comments and titles at the top, and the first row that is neither."""
    rows = []
    for row in islice(grid.downwards(), _MAX_OPENING_COMMENTS):
        rows.append(row)
        if not str(row.cells[0]).startswith("#") and len(row.filled) > 1:
            break
    return rows
