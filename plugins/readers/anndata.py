"""The table of cells (`obs`) in an AnnData file, after AnnData's "On-disk format" specification.

Only that table is read, so the expression matrix may be of any size.
"""

from typing import Any

import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.tables.file_options import FileOptions
from ndd.tables.formats.typed import typed_table
from ndd.tables.limits import check_size
from ndd.tables.table import Table


def is_anndata(file: Any) -> bool:
    return "obs" in file and "var" in file


def read_anndata(file: Any, name: str, options: FileOptions) -> Table:
    """A row for each cell, from an open HDF5 file."""
    obs = file["obs"]
    titles = [str(title) for title in obs.attrs.get("column-order", ())]
    if not options.is_long:
        raise DataError(
            f"{name} is an AnnData file, whose rows are cells. Count them with --tally "
            f"SAMPLE,CELL_TYPE. The columns of its obs are {listing(titles, 30) or 'none'}."
        )
    if "column-order" not in obs.attrs:
        raise DataError(
            f"{name} is from before AnnData 0.7. Read it with AnnData, and save it again."
        )
    columns: dict[str, Any] = {}
    for title in titles:
        element = obs[title]
        stored = element if hasattr(element, "shape") else element.get("codes") or element["values"]
        check_size(name, len(stored), len(titles))
        columns[title] = _column(element, file)
    return typed_table(pd.DataFrame(columns), name, options)


def _column(element: Any, file: Any) -> Any:
    encoding = element.attrs.get("encoding-type", "")
    if encoding == "categorical":
        levels = pd.Index(_column(element["categories"], file))
        return pd.Categorical.from_codes(
            element["codes"][()], levels, bool(element.attrs["ordered"])
        )
    if "categories" in element.attrs:  # AnnData 0.7 refers from the codes to their categories.
        stored = file[element.attrs["categories"]]
        levels, ordered = pd.Index(_column(stored, file)), bool(stored.attrs.get("ordered"))
        return pd.Categorical.from_codes(element[()], levels, ordered)
    if encoding.startswith("nullable"):
        return np.where(element["mask"][()], None, _column(element["values"], file).astype(object))
    return element.asstr()[()] if element.dtype.kind in "OS" else element[()]
