"""The files of SPSS, Stata and SAS, through pyreadstat."""

import io
from functools import partial

import pandas as pd
from pandas.api.types import infer_dtype

from ndd.tables.file_options import FileOptions
from ndd.tables.formats.libraries import library_errors
from ndd.tables.formats.typed import labelled, typed_table
from ndd.tables.limits import check_size
from ndd.tables.table import Table

READERS = {
    "SPSS": "read_sav",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def read_statistical(kind: str, content: bytes, name: str, options: FileOptions) -> Table:
    """Read a file whose `kind` is a key of `READERS`."""
    with library_errors(name, kind):
        import pyreadstat

        read = partial(getattr(pyreadstat, READERS[kind]), encoding=options.encoding)
        _, about = read(io.BytesIO(content), metadataonly=True)
        check_size(name, about.number_rows or 0, about.number_columns)
        frame: pd.DataFrame = read(io.BytesIO(content))[0]
        # SPSS and SAS store a duration as seconds, which pyreadstat wraps round at 24 hours.
        durations = [
            str(t) for t, c in frame.items() if infer_dtype(c) == "time" and kind != "Stata"
        ]
        if durations:
            stored = read(io.BytesIO(content), usecols=durations, disable_datetime_conversion=True)
            frame[durations] = stored[0][durations]
        for title, labels in about.variable_value_labels.items():
            frame[title] = labelled(frame[title], labels, options.missing)
    return typed_table(frame, name, options, dict.fromkeys(durations, "seconds"))
