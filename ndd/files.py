"""Reading files within a limit, and writing them whole or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from ndd.errors import FileError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 2 * 1024**3


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"A file is named by a text or a Path, not by {path!r}.")
    return Path(path)


def read_bytes(path: PathLike, most: int = MAX_FILE_BYTES + 1) -> bytes:
    """The content of a file, or of standard input for `-`; or only its first `most` bytes."""
    too_large = FileError(f"{path} is larger than the limit of {MAX_FILE_BYTES / 1024**3:g} GiB.")
    try:
        if path == "-":
            content = sys.stdin.buffer.read(most)
        elif (size := as_path(path).stat().st_size) > MAX_FILE_BYTES:
            raise too_large
        else:
            with Path(path).open("rb") as stream:  # a pipe has size 0
                content = stream.read(min(size or most, most))
    except (OSError, ValueError) as error:
        raise FileError(f"Cannot read {path}: {_reason(error)}.") from error
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    return content


def is_file(text: str) -> bool:
    """Whether a text that may be far too long for a path names a file."""
    try:
        return Path(text).is_file()
    except OSError:
        return False


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, an output that is an input or that has no folder."""
    target = as_path(path)
    if target.is_dir():
        raise FileError(f"Cannot write {path}: it is a folder.")
    if not target.parent.is_dir():
        raise FileError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and any(is_file(str(name)) and target.samefile(name) for name in inputs):
        raise FileError(f"{path} is an input, and is never overwritten. Choose another name.")


def write_atomically(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    check_writable(path, inputs)
    encoded = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe stays one
            Path(path).write_bytes(encoded)
        else:
            _replace(Path(path).resolve(), encoded)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {_reason(error)}.") from error


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".ndd-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
