"""Parquet and Feather files, through pyarrow."""

from typing import Any

import pandas as pd

from ndd.tables.file_options import FileOptions
from ndd.tables.formats.libraries import library_errors
from ndd.tables.formats.typed import typed_table
from ndd.tables.limits import check_size
from ndd.tables.table import Table


def read_parquet(content: bytes, name: str, options: FileOptions) -> Table:
    with library_errors(name, "Parquet"):
        from pyarrow import BufferReader, parquet

        file = parquet.ParquetFile(BufferReader(content))
        check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        frame = _to_pandas(file.read())
    return typed_table(frame, name, options)


def read_feather(content: bytes, name: str, options: FileOptions) -> Table:
    with library_errors(name, "Feather"):
        import pyarrow

        file, batches, n_rows = pyarrow.ipc.open_file(content), [], 0
        for i in range(file.num_record_batches):
            batches.append(file.get_batch(i))
            n_rows += batches[-1].num_rows
            check_size(name, n_rows, len(file.schema))
        frame = _to_pandas(pyarrow.Table.from_batches(batches, file.schema))
    return typed_table(frame, name, options)


def _to_pandas(table: Any) -> pd.DataFrame:
    """Parquet stores a factor of numbers as numbers, so only pandas's metadata shows it."""
    frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
    for column in (table.schema.pandas_metadata or {}).get("columns", ()):
        if column["pandas_type"] == "categorical" and column["name"] in frame:
            frame[column["name"]] = frame[column["name"]].astype("category")
    return frame
