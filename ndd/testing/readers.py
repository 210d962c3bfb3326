"""The contract of a reader."""

import tempfile
from pathlib import Path

from ndd.errors import (
    DataError,
)
from ndd.hooks import kinds
from ndd.plumbing.files import PathLike
from ndd.tables.files.reader import File, Reader
from ndd.tables.reading import Reading
from ndd.testing.contract import require, resolved


def check_reader(reader: str | Reader, example: PathLike) -> None:
    """Raise `AssertionError` unless a reader keeps its contract.

    It reads its example, the same way twice, and leaves plain tables and other bytes alone.

    Parameters
    ----------
    reader : str or Reader
        An instance, or an installed plugin's name.
    example : path
        A file in its format.
    """
    plugin = resolved(kinds.READER, reader)
    require(plugin.recognises(File(example)), "It does not recognise its example.")
    try:
        first, second = (Reading([plugin]).read(example) for _ in range(2))
    except DataError as error:
        raise AssertionError(f"It does not read its example: {error}") from error
    require(first.frame.equals(second.frame), "It reads its example differently a second time.")
    others = {"a plain table": b"id,a,b\ns1,1,2\n", "an empty file": b"", "binary": b"\0\xff" * 9}
    with tempfile.TemporaryDirectory() as folder:
        for what, content in others.items():
            (path := Path(folder) / "other.csv").write_bytes(content)
            try:
                is_claimed = plugin.recognises(File(path))
            except Exception as error:
                raise AssertionError(f"It fails on {what}: {error!r}") from error
            require(not is_claimed, f"It takes {what} for its own format.")
