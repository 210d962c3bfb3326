"""Recognising a file's format by its content, and unpacking a compressed file."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import PurePath, PurePosixPath

import numpy as np

from ndd.errors import DataError, listing
from ndd.plumbing.files import MAX_FILE_BYTES
from ndd.tables.limits import check_size
from ndd.tables.text.dialect import find_separator

_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh[1-9]1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_KINDS = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00",
    "SPSS": rb"\$FL[23]",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "RData": rb"RD[XAB][23]\n",
    "rds": rb"X\n\x00\x00\x00[\x02\x03]|A\n[23]\n[0-9]{6}\n",
    "HDF5": rb"\x89HDF\r\n",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
}
_PRISM = "a GraphPad Prism file. In Prism, choose File > Export and save the data table as CSV"
_UNREADABLE_ENDINGS = {".pzfx": _PRISM, ".pzf": _PRISM, ".prism": _PRISM}
_UNREADABLE = {
    rb"(?s).{0,400}<GraphPadPrismFile|PCFFGRA4": _PRISM,
    rb"%PDF-": "a PDF. Export the table from the program that made it, as CSV or xlsx",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. Save the table with writetable, as CSV",
    rb"FCS[23]\.\d    ": "a flow cytometry file. Export the counts of its gates as CSV",
    rb"SQLite format 3\x00": "an SQLite database. Export the table as CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[ \x00]": "an archive. Unpack it first",
}
_HARMLESS_BYTES = 2**26
_WORKBOOK_MEMBERS = ("[Content_Types].xml", "content.xml")
_QIIME_PAYLOADS = ("feature-table.biom", "taxonomy.tsv", "tree.nwk")


def unreadable_format(name: str, what: str) -> DataError:
    return DataError(f"{name} cannot be read: it is {what}.")


def kind_of(content: bytes) -> str:
    """The name of a format that is read, or `text`."""
    return next((kind for kind, start in _KINDS.items() if re.match(start, content[:300])), "text")


def unpacked(content: bytes, name: str) -> bytes:
    """The file within a compressed one or a QIIME artifact. A format that is not read is named."""
    if what := _UNREADABLE_ENDINGS.get(PurePath(name).suffix.lower()):
        raise unreadable_format(name, what)
    try:
        for start, opened in _STREAMS.items():
            if re.match(start, content[:10]):
                content = _within_limit(opened(io.BytesIO(content)), name)
                break
        if content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content)):
            content = _member(zipfile.ZipFile(io.BytesIO(content)), name) or content
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise DataError(f"{name} cannot be unpacked: {e}.") from None
    for start, what in _UNREADABLE.items():
        if re.match(start, content[:1000]):
            raise unreadable_format(name, what)
    return content


def _within_limit(stream: io.BufferedIOBase, name: str) -> bytes:
    """A large one is measured before any of it is kept, so that a refusal takes no memory."""
    start = stream.read(_HARMLESS_BYTES)
    if len(start) < _HARMLESS_BYTES:
        return start
    sign, size, n_cells = find_separator(start).encode()[0], 0, 0
    for piece in chain([start], iter(partial(stream.read, 2**18), b"")):
        size += len(piece)
        if sign != ord(" "):
            n_cells += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == sign))
        check_size(name, n_cells, 1)
        if size > MAX_FILE_BYTES:
            raise _too_large(name)
    stream.seek(0)
    return stream.read(size)


def _too_large(name: str) -> DataError:
    return DataError(f"{name} unpacks to more than the limit of {MAX_FILE_BYTES / 1024**3:g} GiB.")


def _member(archive: zipfile.ZipFile, name: str) -> bytes | None:
    """The one table in a zip file; None if the file is itself a workbook."""
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise _too_large(name)
    paths = [path for path in archive.namelist() if not re.search(r"/$|^__MACOSX/", path)]
    if any(path in _WORKBOOK_MEMBERS or path.startswith("xl/") for path in paths):
        return None
    if any(re.fullmatch(r"[^/]+/metadata\.yaml", path) for path in paths):
        paths = [path for path in paths if re.match(r"[^/]+/data/", path)]
        payloads = [path for path in paths if PurePosixPath(path).name in _QIIME_PAYLOADS]
        if len(payloads) != 1:
            raise unreadable_format(
                name, "a QIIME 2 file without a feature table, a taxonomy or a tree"
            )
        paths = payloads
    if len(paths) != 1:
        raise unreadable_format(
            name, f"an archive of {listing(paths, 4) or 'nothing'}. Unpack it first"
        )
    return archive.read(paths[0])
