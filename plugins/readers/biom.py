"""BIOM's tables of features by samples, as biom-format reads and writes them.

A QIIME 2 artifact is a zip archive with such a table in its folder `data`.
"""

import json
import re
import warnings
from typing import Any

import pandas as pd

from ndd import DataError
from ndd.plugin import Contents, File

HDF5 = b"\x89HDF\r\n"


class Biom:
    """BIOM in JSON or HDF5, and QIIME 2's .qza."""

    name = "biom"

    def recognises(self, file: File) -> bool:
        is_json = re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', file.head)
        return bool(is_json) or file.head.startswith(HDF5)

    def read(self, file: File) -> Contents:
        warnings.filterwarnings("ignore", module="biom")
        table = _from_hdf5(file) if file.head.startswith(HDF5) else _from_json(file)
        samples, parts = ([*map(str, table.ids(axis))] for axis in ("sample", "observation"))
        about = pd.DataFrame([dict(entry or {}) for entry in table.metadata(axis="sample") or ()])
        # By custom BIOM stores all metadata as text, so the rules for text apply.
        about = about.drop(columns=parts, errors="ignore").map(str, na_action="ignore")
        taxa = [_lineage(entry or {}) for entry in table.metadata(axis="observation") or ()]
        return Contents(
            about.reindex(range(len(samples))).set_axis(samples),
            parts,
            table.matrix_data.T,
            counted=True,
            taxonomy=pd.DataFrame({"taxonomy": taxa}, parts) if any(taxa) else None,
        )


class BiomText:
    """The table that `biom convert --to-tsv` writes.

    See `delimited_self` in biom/table.py: a comment, and then a header whose last column may name
    the features' metadata.
    """

    name = "biom-text"

    def recognises(self, file: File) -> bool:
        return len(file.rows) > 2 and file.rows[0][0] == "# Constructed from biom file"

    def read(self, file: File) -> Contents:
        rows = file.table(header=1)
        parts, last = [*map(str, rows.iloc[:, 0])], str(rows.columns[-1])
        has_taxa = bool(re.fullmatch(r"(?i)taxon(omy)?|(consensus ?)?lineage", last))
        has_words = pd.api.types.is_string_dtype(rows[last])
        samples = rows.iloc[:, 1 : -1 if has_taxa or has_words else None]
        return Contents(
            pd.DataFrame(index=samples.columns),
            parts,
            samples.to_numpy().T,
            counted=True,
            taxonomy=pd.DataFrame({"taxonomy": rows[last].array}, parts) if has_taxa else None,
            rows=rows,
            notes=[f"{file.name}: read as a BIOM table in text, with a column for each sample."],
        )


def _from_json(file: File) -> Any:
    document = json.loads(file.content)
    if not isinstance(document, dict) or not {"rows", "columns", "data"} <= document.keys():
        raise DataError(f"{file.name} is JSON, but no BIOM table. Save the table as CSV.")
    file.check_size(len(document["columns"]), len(document["rows"]), sparse=True)
    import biom

    return biom.Table.from_json(document)


def _from_hdf5(file: File) -> Any:
    import biom
    import h5py

    with file.open() as stream, h5py.File(stream) as stored:
        if "observation" not in stored or "sample" not in stored:
            raise DataError(f"{file.name} is HDF5, but no BIOM table. Save the table as CSV.")
        file.check_size(len(stored["sample/ids"]), len(stored["observation/ids"]), sparse=True)
        file.check_size(len(stored["observation/matrix/data"]), 1)
        return biom.Table.from_hdf5(stored)


def _lineage(entry: dict[str, Any]) -> str:
    taxa = next((taxa for key, taxa in entry.items() if key.lower() == "taxonomy"), None) or ""
    return taxa if isinstance(taxa, str) else ";".join(taxa)
