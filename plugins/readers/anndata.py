"""The table of cells (`obs`) in an AnnData file.

See "On-disk format" in AnnData's manual (docs/fileformat-prose.md). Only that table is read, so the
expression matrix may be of any size.
"""

from typing import Any

import numpy as np
import pandas as pd

from ndd import DataError
from ndd.plugin import Contents, File, listing

from .biom import HDF5


class AnnData:
    """The cells of an AnnData file, to be tallied."""

    name = "anndata"

    def recognises(self, file: File) -> bool:
        if not file.head.startswith(HDF5):
            return file.name.lower().endswith(".h5ad")
        import h5py

        with file.open() as stream, h5py.File(stream) as stored:
            return "obs" in stored and "var" in stored

    def read(self, file: File) -> Contents:
        import h5py

        with file.open() as stream, h5py.File(stream) as stored:
            obs, columns = stored["obs"], {}
            titles = [str(title) for title in obs.attrs.get("column-order", ())]
            if not file.is_long:
                raise DataError(
                    f"{file.name} is an AnnData file, whose rows are cells. Count them, as in "
                    f'tally="SAMPLE,CELL_TYPE". Its obs has {listing(titles, 30) or "no columns"}.'
                )
            if "column-order" not in obs.attrs:
                raise ValueError("it is from before AnnData 0.7, so open it and save it again")
            for title in titles:
                own = obs[title]
                cells = own if hasattr(own, "shape") else own.get("codes") or own["values"]
                file.check_size(len(cells), len(titles))
                columns[title] = _column(own, stored)
        return Contents(pd.DataFrame(columns))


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
