"""The files of SPSS, Stata and SAS, as pyreadstat reads them."""

import io
import re
import warnings
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from ndd.plugin import Contents, File

_FUNCTIONS = {
    rb"\$FL[23]": "read_sav",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": "read_dta",
    rb"\x00{12}\xc2\xea\x81\x60": "read_sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "read_xport",
}


class ReadStat:
    """SPSS, Stata and SAS."""

    name = "spss-stata-sas"

    def recognises(self, file: File) -> bool:
        return any(re.match(start, file.head) for start in _FUNCTIONS)

    def read(self, file: File) -> Contents:
        warnings.filterwarnings("ignore", module="pyreadstat")
        import pyreadstat

        function = next(name for start, name in _FUNCTIONS.items() if re.match(start, file.head))
        read = partial(getattr(pyreadstat, function), encoding=file.encoding)
        _, about = read(io.BytesIO(file.content), metadataonly=True)
        file.check_size(about.number_rows or 0, about.number_columns)
        frame: pd.DataFrame = read(io.BytesIO(file.content))[0]
        # SPSS and SAS store a duration as seconds, which pyreadstat wraps round at 24 hours.
        times = [str(title) for title, column in frame.items() if infer_dtype(column) == "time"]
        if times := [] if function == "read_dta" else times:
            stored = read(io.BytesIO(file.content), usecols=times, disable_datetime_conversion=True)
            frame[times] = stored[0][times]
        for title, labels in about.variable_value_labels.items():
            frame[title] = labelled(frame[title], labels, file.missing)
        return Contents(frame, time_units=dict.fromkeys(times, "seconds"))


def labelled(
    column: "pd.Series[Any]", labels: Mapping[Any, str], missing: Collection[str]
) -> "pd.Series[Any]":
    """A factor of the labels, in the order of their codes, if every value has a label.

    A value is missing if the user has marked either its code or its label.
    """
    numbers = pd.to_numeric(pd.Series(list(missing), dtype=object), errors="coerce").dropna()
    marked = [code for code, text in labels.items() if text.strip() in missing]
    column = column.mask(column.isin([*marked, *missing, *numbers]))
    used = sorted(column.dropna().unique())
    if not all(code in labels for code in used):
        return column
    levels = list(dict.fromkeys(labels[code] for code in used))
    return column.map({code: labels[code] for code in used}).astype(pd.CategoricalDtype(levels))
