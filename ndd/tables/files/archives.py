"""The file within a compressed one, or within a zip archive."""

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

from ndd.errors import DataError, listing
from ndd.plumbing.files import MAX_FILE_BYTES
from ndd.tables.table import check_size

_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh[1-9]1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_ZIP = b"PK\x03\x04"
_HARMLESS_BYTES = 2**26
_FAULTS = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def is_packed(head: bytes) -> bool:
    return any(re.match(start, head) for start in (*_STREAMS, _ZIP))


def unpacked(content: bytes, name: str) -> bytes:
    """The content itself, if it is not packed or is a workbook."""
    try:
        for start, opened in _STREAMS.items():
            if re.match(start, content):
                content = _within_limit(opened(io.BytesIO(content)), name)
                break
        if content.startswith(_ZIP) and zipfile.is_zipfile(io.BytesIO(content)):
            content = _member(zipfile.ZipFile(io.BytesIO(content)), name) or content
    except DataError:
        raise
    except _FAULTS as error:
        raise DataError(f"{name} cannot be unpacked: {error}.") from None
    return content


def _within_limit(stream: io.BufferedIOBase, name: str) -> bytes:
    """A large one is measured before any of it is kept, so that a refusal takes no memory."""
    start = stream.read(_HARMLESS_BYTES)
    if len(start) < _HARMLESS_BYTES:
        return start
    separator, size, n_cells = max((b",", b";", b"\t"), key=start.count), 0, 0
    for piece in chain([start], iter(partial(stream.read, 2**18), b"")):
        size, n_cells = size + len(piece), n_cells + piece.count(separator)
        check_size(name, n_cells, 1)
        _check_bytes(name, size)
    stream.seek(0)
    return stream.read(size)


def _check_bytes(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise DataError(f"{name} unpacks to more than the limit of {MAX_FILE_BYTES / 2**30:g} GiB.")


def _member(archive: zipfile.ZipFile, name: str) -> bytes | None:
    """The one file in an archive, or in its folder `data`; None if it is a workbook."""
    _check_bytes(name, sum(member.file_size for member in archive.infolist()))
    paths = [path for path in archive.namelist() if not re.search(r"/$|^__MACOSX/", path)]
    if any(re.match(r"xl/|(\[Content_Types]|content)\.xml$", path) for path in paths):
        return None
    paths = [path for path in paths if re.match(r"[^/]+/data/", path)] or paths
    if len(paths) != 1:
        raise DataError(
            f"{name} is an archive of {listing(paths, 4) or 'nothing'}. Unpack it first."
        )
    return archive.read(paths[0])
