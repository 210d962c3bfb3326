"""Parquet and Feather files, as pyarrow reads them."""

import re

import pandas as pd

from ndd.plugin import Contents, File


class Arrow:
    """Parquet and Feather."""

    name = "arrow"

    def recognises(self, file: File) -> bool:
        return bool(re.match(rb"PAR1[\x00-\x1f]|ARROW1\x00", file.head))

    def read(self, file: File) -> Contents:
        import pyarrow
        from pyarrow import parquet

        if file.head.startswith(b"PAR1"):
            stored = parquet.ParquetFile(pyarrow.BufferReader(file.content))
            file.check_size(stored.metadata.num_rows, stored.metadata.num_columns)
            table = stored.read()
        else:
            stored, batches, n_rows = pyarrow.ipc.open_file(file.content), [], 0
            for i in range(stored.num_record_batches):
                batches.append(stored.get_batch(i))
                file.check_size(n_rows := n_rows + batches[-1].num_rows, len(stored.schema))
            table = pyarrow.Table.from_batches(batches, stored.schema)
        table.validate(full=True)
        frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
        # Parquet stores a factor of numbers as numbers, so only pandas's metadata shows it.
        for column in (table.schema.pandas_metadata or {}).get("columns", ()):
            if column["pandas_type"] == "categorical" and column["name"] in frame:
                frame[column["name"]] = frame[column["name"]].astype("category")
        return Contents(frame)
