"""Formats that are not read, each with the way to get its table out."""

import re

from ndd import DataError
from ndd.plugin import Contents, File

_PRISM = "a GraphPad Prism file. In Prism, choose File > Export and save the data table as CSV"
_ADVICE = {
    rb"(?s).{0,400}<GraphPadPrismFile|PCFFGRA4": _PRISM,
    rb"%PDF-": "a PDF. Export the table from the program that made it, as CSV or xlsx",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. Save the table with writetable, as CSV",
    rb"FCS[23]\.\d    ": "a flow cytometry file. Export the counts of its gates as CSV",
    rb"SQLite format 3\x00": "an SQLite database. Export the table as CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[ \x00]": "an archive. Unpack it first",
}


class Unreadable:
    """Says how to export from Prism, PDF, MATLAB, FCS and SQLite."""

    name = "unreadable"

    def recognises(self, file: File) -> bool:
        return bool(_advice(file))

    def read(self, file: File) -> Contents:
        raise DataError(f"{file.name} cannot be read: it is {_advice(file)}.")


def _advice(file: File) -> str:
    if file.name.lower().endswith((".pzfx", ".pzf", ".prism")):
        return _PRISM
    return next((advice for start, advice in _ADVICE.items() if re.match(start, file.head)), "")
