"""R's `.rds` and `.RData` files: choosing the table among their objects."""

from collections.abc import Iterator

import attrs
import numpy as np

from ndd.errors import DataError, listing, suggestion
from ndd.tables.file_options import FileOptions
from ndd.tables.formats import bioconductor
from ndd.tables.formats.libraries import library_errors
from ndd.tables.formats.r_objects import RObject, as_data_frame, as_matrix, parsed
from ndd.tables.formats.typed import typed_table
from ndd.tables.roles import SECONDS_IN
from ndd.tables.table import Table


def read_r(kind: str, content: bytes, name: str, options: FileOptions) -> Table:
    """Read a data frame, a matrix or a Bioconductor object. Of several, `--sheet` names one."""
    with library_errors(name, kind):
        top = RObject(parsed(content, kind), options.encoding or "utf-8")
        tables: dict[str, RObject] = {}
        for title, item in top.pairs() if top.type == "LIST" else [("its object", top)]:
            for path, found in _tables_in(item, [title]):
                tables["$".join(path) if path[-1] in tables else path[-1]] = found
        wanted = _choose(tables, options.sheet, name)
        chosen, notes = tables[wanted], []
        others = tuple(title for title in tables if title != wanted and options.sheet is None)
        if others:
            notes.append(f"{name}: read {wanted}, of {listing(tables)}. Choose with --sheet.")
        if chosen.type == "S4":
            assay = wanted.rpartition("$")[2]
            return bioconductor.read(chosen, assay, name, options).noting(*notes)
        frame, units = as_data_frame(chosen) if chosen.is_data_frame else (as_matrix(chosen), {})
    if len(set(units.values())) > 1 and frame.columns.is_unique:
        unit = min(units.values(), key=SECONDS_IN.__getitem__)
        changed = {title: own for title, own in units.items() if own != unit}
        for title, own in changed.items():
            frame[title] = (frame[title] * (SECONDS_IN[own] / SECONDS_IN[unit])).round(9)
        former = listing(f"{title} was in {own}" for title, own in changed.items())
        notes.append(f"{name}: every duration is now in {unit} ({former}).")
        units = dict.fromkeys(units, unit)
    table = typed_table(frame, name, options, units)
    return attrs.evolve(table, notes=(*notes, *table.notes), other_sheets=others)


def _tables_in(item: RObject, path: list[str]) -> Iterator[tuple[list[str], RObject]]:
    """The object if it is a table, or the tables in it if it is a list, each with its path."""
    if item.is_data_frame or item.is_matrix:
        yield path, item
    elif item.type == "S4":
        yield from (([*path, *assay], item) for assay in bioconductor.assays_of(item))
    elif item.type == "VEC" and len(path) < 3:
        names = item.texts("names")
        for i, inner in enumerate(item.items()):
            yield from _tables_in(inner, [*path, (names and names[i]) or str(i + 1)])


def _choose(tables: dict[str, RObject], sheet: str | int | None, name: str) -> str:
    """The table that `--sheet` names, or else the first that could hold amounts."""
    if not tables:
        raise DataError(
            f"{name} holds no data frame or matrix. In R, save one with saveRDS: of a Seurat "
            "object, x@meta.data."
        )
    if sheet is None:
        return min(tables, key=lambda title: _is_matrix_of_no_amounts(tables[title]))
    if str(sheet) not in tables:
        hint = suggestion(str(sheet), tables)
        raise DataError(f"{name} has no table {sheet}: it has {listing(tables)}.{hint}")
    return str(sheet)


def _is_matrix_of_no_amounts(item: RObject) -> bool:
    """Whether it is symmetric or has negative cells, as correlations and distances do."""
    if item.type not in ("INT", "REAL"):
        return False
    cells = as_matrix(item).to_numpy()
    return bool((cells < 0).any() or (cells.shape == cells.T.shape and np.allclose(cells, cells.T)))
