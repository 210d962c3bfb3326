"""Reading files within a limit, and writing them whole or not at all.

The text `-` names standard input when it is read, and standard output when it is written.
"""

import io
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from ndd.errors import FileError, reason_for, suggestion

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 2 * 1024**3
_PIECE_BYTES = 1024**2
_EXAMINED_BYTES = 256 * 1024**2
"""Of a file that is to be replaced. It is more than any figure or JSON of ours has."""
_DESCRIPTOR = re.compile(r"/dev/(?:stdout|stderr)|(?:/dev|/proc/self)/fd/(\d+)")


def as_path(path: object) -> Path:
    """The path that a user gave; or a `FileError`, if it is none."""
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"A file is named by a text or a Path, not by {path!r}.")
    return Path(path)


def read_bytes(path: PathLike, most: int = MAX_FILE_BYTES + 1) -> bytes:
    """The content of a file, or only its first `most` bytes."""
    too_large = FileError(f"{path} is larger than the limit of {MAX_FILE_BYTES / 1024**3:g} GiB.")
    try:
        if path == "-":
            if sys.stdin is None:
                raise FileError("Cannot read standard input: it is closed.")
            content = _read_in_pieces(sys.stdin.buffer, most)
        elif (size := as_path(path).stat().st_size) > MAX_FILE_BYTES and most > MAX_FILE_BYTES:
            raise too_large
        else:
            with Path(path).open("rb") as stream:  # a pipe has size 0
                content = stream.read(min(size, most)) if size else _read_in_pieces(stream, most)
    except (OSError, ValueError) as error:
        raise FileError(f"Cannot read {path}: {reason_for(error)}.{_remedy(path)}") from error
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    return content


def _remedy(path: PathLike) -> str:
    """For a file that could not be read: its nearest namesake, or where it was looked for."""
    with suppress(OSError, ValueError):
        given = Path(path)
        if given.is_dir():
            return " Name a file in it."
        if not given.exists():
            names = (own.name for own in given.parent.iterdir() if own.is_file())
            place = f" It was looked for in {given.parent.absolute()}."
            return suggestion(given.name, names) or place
    return ""


def is_file(text: str) -> bool:
    """Whether a text that may be far too long for a path names a file."""
    try:
        return text != "-" and Path(text).is_file()
    except OSError:
        return False


def is_standard_output(path: PathLike) -> bool:
    """Whether a name is `-`, or the very file that standard output goes to."""
    return path == "-" or (not _DESCRIPTOR.fullmatch(str(path)) and _leads_to(path, sys.stdout))


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, an output that is an input or that cannot be made."""
    target = as_path(path)
    try:
        found = _status(path, sys.stdout)
        if found is None and path != "-":
            if not target.parent.is_dir():
                raise FileError(
                    f"Cannot write {path}: there is no folder {target.parent}. Make it first."
                )
            if not os.access(target.resolve().parent, os.W_OK):
                raise FileError(f"Cannot write {path}: no new file can be made in its folder.")
    except (OSError, ValueError) as error:
        raise FileError(f"Cannot write {path}: {reason_for(error)}.") from error
    if found and stat.S_ISDIR(found.st_mode):
        raise FileError(f"Cannot write {path}: it is a folder.")
    if found and stat.S_ISREG(found.st_mode) and any(_is_read(name, found) for name in inputs):
        name = "Standard output" if path == "-" else path
        raise FileError(f"{name} is an input, and is never overwritten. Choose another name.")


def content_at_stake(path: PathLike) -> bytes:
    """What a write would destroy. A new name, a device and an open stream have nothing to lose."""
    replaces = is_file(str(path)) and _open_descriptor(path) is None
    return read_bytes(path, _EXAMINED_BYTES) if replaces else b""


def write_atomically(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was.

    A stream that is already open, such as `/dev/stdout`, is written at the place it has reached.
    """
    check_writable(path, inputs)
    encoded = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        if path == "-":
            print(encoded.decode(), end="", flush=True)
        elif (descriptor := _open_descriptor(path)) is not None:
            # A reader that stops early, as `head` does, has what it wants.
            with suppress(BrokenPipeError), open(descriptor, "wb", closefd=False) as stream:
                print(end="", flush=True)
                stream.write(encoded)
        elif Path(path).exists() and not Path(path).is_file():  # a device or a pipe stays one
            Path(path).write_bytes(encoded)
        else:
            _replace(Path(path).resolve(), encoded)
    except (OSError, ValueError) as error:
        raise FileError(f"Cannot write {path}: {reason_for(error)}.") from error


def _read_in_pieces(stream: IO[bytes], most: int) -> bytes:
    """A single `read(most)` would set aside `most` bytes, however few there are."""
    content = io.BytesIO()
    while piece := stream.read(min(_PIECE_BYTES, most - content.tell())):
        content.write(piece)
        if len(piece) < _PIECE_BYTES:  # a terminal would wait for a second end of input
            break
    return content.getvalue()


def _status(path: PathLike, dash: IO[Any]) -> os.stat_result | None:
    """The file behind a name, if there is one. `dash` is the stream that `-` stands for."""
    if path == "-":
        with suppress(AttributeError, OSError, ValueError):  # it is closed, or is held in memory
            return os.fstat(dash.fileno())
        return None
    with suppress(FileNotFoundError, NotADirectoryError):
        return Path(path).stat()
    return None


def _is_read(name: PathLike, file: os.stat_result) -> bool:
    with suppress(OSError, ValueError):  # such as a tree's text, too long for a name
        return (found := _status(name, sys.stdin)) is not None and os.path.samestat(found, file)
    return False


def _leads_to(path: PathLike, stream: IO[Any]) -> bool:
    named, opened = _status(path, stream), _status("-", stream)
    if named is None or opened is None or not stat.S_ISREG(opened.st_mode):
        return False
    return os.path.samestat(named, opened)


def _open_descriptor(path: PathLike) -> int | None:
    """The descriptor by which this process already writes to a path, if it does."""
    if named := _DESCRIPTOR.fullmatch(str(path)):
        return int(named[1] or (1 if named[0] == "/dev/stdout" else 2))
    if (link := Path(path)).is_symlink():  # `check_writable` has refused a loop
        return _open_descriptor(link.parent / link.readlink())
    return next((s.fileno() for s in (sys.stdout, sys.stderr) if _leads_to(path, s)), None)


def _replace(target: Path, content: bytes) -> None:
    """The draft is in a temporary folder, since a temporary file would get private permissions."""
    with tempfile.TemporaryDirectory(prefix=".ndd-", dir=target.parent) as folder:
        with (draft := Path(folder, "draft")).open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
