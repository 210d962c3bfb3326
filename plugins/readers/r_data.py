"""R's `.rds` and `.RData` files: choosing the table among their objects."""

import re
import warnings
from collections.abc import Iterator

import attrs
import numpy as np

from ndd import DataError
from ndd.plugin import Contents, File, listing

from . import bioconductor
from .r_objects import RObject, as_data_frame, as_matrix, parsed

_SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


class RData:
    """R's data frames and matrices, phyloseq, and SummarizedExperiment."""

    name = "r"

    def recognises(self, file: File) -> bool:
        start = rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n[0-9]{6}\n"
        return bool(re.match(start, file.head))

    def read(self, file: File) -> Contents:
        warnings.filterwarnings("ignore", module="rdata")
        try:
            top = RObject(parsed(file.content), file.encoding or "utf-8")
        except (ValueError, NotImplementedError) as error:
            if "Type" not in str(error):
                raise
            raise ValueError(
                "it holds a kind of object that is not read. In R, drop any functions and "
                "environments, as with metadata(x) <- list(), and save it again"
            ) from None
        tables: dict[str, RObject] = {}
        for title, item in top.pairs() if top.type == "LIST" else [("its object", top)]:
            for path, found in _tables_in(item, [title]):
                tables["$".join(path) if path[-1] in tables else path[-1]] = found
        wanted, notes = _choose(tables, file), []
        if len(tables) > 1 and file.sheet is None:
            notes.append(f"{file.name}: read {wanted}, of {listing(tables)}. Choose with sheet=.")
        if bioconductor.assays_of(chosen := tables[wanted]):
            contents = bioconductor.read(chosen, wanted.rpartition("$")[2], file)
        else:
            contents = _plain(chosen, file)
        return attrs.evolve(contents, sheets=list(tables), notes=[*notes, *contents.notes])


def _plain(item: RObject, file: File) -> Contents:
    """A data frame or a matrix. Durations in several units are all given the smallest."""
    frame, units = as_data_frame(item) if item.is_data_frame else (as_matrix(item), {})
    if len(set(units.values())) < 2 or not frame.columns.is_unique:
        return Contents(frame, time_units=units)
    unit = min(units.values(), key=_SECONDS_IN.__getitem__)
    changed = {title: own for title, own in units.items() if own != unit}
    for title, own in changed.items():
        frame[title] = (frame[title] * (_SECONDS_IN[own] / _SECONDS_IN[unit])).round(9)
    former = listing(f"{title} was in {own}" for title, own in changed.items())
    note = f"{file.name}: every duration is now in {unit} ({former})."
    return Contents(frame, time_units=dict.fromkeys(units, unit), notes=[note])


def _tables_in(item: RObject, path: list[str]) -> Iterator[tuple[list[str], RObject]]:
    """The object if it is a table, or the tables in it if it is a list, each with its path."""
    if assays := bioconductor.assays_of(item):
        yield from (([*path, *assay], item) for assay in assays)
    elif item.is_data_frame or item.is_matrix:
        yield path, item
    elif item.type == "VEC" and len(path) < 3:
        names = item.texts("names")
        for i, inner in enumerate(item.items()):
            yield from _tables_in(inner, [*path, (names and names[i]) or str(i + 1)])


def _choose(tables: dict[str, RObject], file: File) -> str:
    """The table that `sheet` names, or else the first that could hold amounts."""
    if not tables:
        raise DataError(
            f"{file.name} holds no data frame or matrix. In R, save one with saveRDS: of a Seurat "
            "object, x@meta.data."
        )
    if file.sheet is not None:
        if str(file.sheet) not in tables:
            raise DataError(f"{file.name} has no table {file.sheet}: it has {listing(tables)}.")
        return str(file.sheet)
    first = min(tables, key=lambda title: _is_matrix_of_no_amounts(tables[title]))
    assays = [title for title, item in tables.items() if item is tables[first]]
    if len(assays) > 1 and first.rpartition("$")[2].lower() != "counts":
        raise DataError(
            f"{file.name} has the assays {listing(assays)}, and none is called counts. Name the "
            "one that holds amounts, and not their logarithms, with sheet=."
        )
    return first


def _is_matrix_of_no_amounts(item: RObject) -> bool:
    """Whether it is symmetric or has negative cells, as correlations and distances do."""
    if item.type not in ("INT", "REAL"):
        return False
    cells = as_matrix(item).to_numpy()
    return bool((cells < 0).any() or (cells.shape == cells.T.shape and np.allclose(cells, cells.T)))
