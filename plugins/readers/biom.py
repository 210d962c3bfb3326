"""BIOM's tables of features by samples, in JSON and in HDF5."""

import json
from typing import Any

import pandas as pd

from ndd.tables import lineages
from ndd.tables.file_options import FileOptions
from ndd.tables.formats.containers import unreadable_format
from ndd.tables.formats.libraries import library_errors
from ndd.tables.formats.profiles import with_features
from ndd.tables.limits import check_size
from ndd.tables.table import Places, Table
from ndd.tables.text.columns import refuse_ambiguous, typed
from ndd.tables.text.conversion import as_cells
from ndd.tables.text.raw_column import RawColumn


def read_json(content: bytes, name: str, options: FileOptions) -> Table:
    with library_errors(name, "BIOM"):
        document = json.loads(content)
        if not isinstance(document, dict) or not {"rows", "columns", "data"} <= document.keys():
            raise unreadable_format(name, "JSON, but no BIOM table. Save the table as CSV")
        _check_size(name, len(document["columns"]), len(document["rows"]), options)
        import biom

        return _as_table(biom.Table.from_json(document), name, options)


def read_hdf5(file: Any, name: str, options: FileOptions) -> Table:
    """Read from an open HDF5 file."""
    if "observation" not in file or "sample" not in file:
        raise unreadable_format(name, "HDF5, but no BIOM table. Save the table as CSV")
    _check_size(name, len(file["sample/ids"]), len(file["observation/ids"]), options)
    check_size(name, len(file["observation/matrix/data"]), 1)
    import biom

    return _as_table(biom.Table.from_hdf5(file), name, options)


def _check_size(name: str, n_samples: int, n_parts: int, options: FileOptions) -> None:
    """The limit on cells applies only once the table is made dense."""
    check_size(name, 1 if options.will_merge else n_samples, n_parts, options.max_parts)


def _as_table(found: Any, name: str, options: FileOptions) -> Table:
    """A row for each sample, with what the file says of it, and the features' lineages."""
    samples = pd.Index([str(sample) for sample in found.ids("sample")])
    parts = [str(part) for part in found.ids("observation")]
    places = Places.in_file(name, "sample", samples)
    about = pd.DataFrame([dict(entry or {}) for entry in found.metadata(axis="sample") or ()])
    titles = [str(title) for title in about if title not in parts]
    # By custom BIOM stores all metadata as text, so the rules for text apply.
    converted, notes = typed([RawColumn(as_cells(about[t])) for t in titles], titles, options)
    refuse_ambiguous(converted.ambiguous, titles, places)
    frame = pd.DataFrame(dict(zip(titles, converted.columns, strict=True)), samples)
    taxa = [_lineage(entry or {}) for entry in found.metadata(axis="observation") or ()]
    known = lineages.from_texts(dict(zip(parts, taxa, strict=True))) if any(taxa) else None
    return with_features(
        Table(frame, places, name, tuple(notes)), found.matrix_data.T, parts, known, options
    )


def _lineage(entry: dict[str, Any]) -> str:
    taxa = next((taxa for key, taxa in entry.items() if key.lower() == "taxonomy"), None) or ""
    return taxa if isinstance(taxa, str) else ";".join(taxa)
