"""A study's finished replicates on disk, which only that study, under this release, resumes."""

import json
from itertools import count
from pathlib import Path
from typing import Any

import attrs

from ndd import DataError, FileError, OptionError, __version__
from ndd.studies.saved_outcomes import (
    CHECKPOINT_VERSION,
    Batch,
    Outcome,
    batch_line,
    batches_in,
    header_of,
)
from ndd.toolkit import check_writable, read_bytes, reason_for, warn, write_atomically


@attrs.frozen
class Checkpoint:
    path: Path
    design: str
    """The design's hash."""

    def resume(self) -> dict[Batch, list[Outcome]]:
        """The finished batches. A last line that an interruption cut off is removed."""
        if str(self.path) == "-":
            raise OptionError("A checkpoint is read again later, so it is a file, and cannot be -.")
        check_writable(self.path)
        if self._is_new:
            return {}
        if not self.path.is_file():
            raise FileError(f"A checkpoint is an ordinary file, and {self.path} is not.")
        content = read_bytes(self.path)
        if (header := header_of(content)) is None:
            raise DataError(f"{self.path} is damaged, or is not a study's checkpoint.")
        if any(header.get(key) != self._header[key] for key in ("format_version", "release")):
            aside = self._set_aside()
            warn(
                f"{self.path} is from another release, so the study starts afresh. Its outcomes "
                f"are kept in {aside}, which ndd.load opens."
            )
            return {}
        if header != self._header:
            raise self.refusal("another design: the seed, a model, an option or the code differs")
        done = batches_in(content, self.path)
        if not content.endswith(b"\n"):
            write_atomically(self.path, content[: content.rfind(b"\n") + 1])
        return done

    def add(self, batch: Batch, outcomes: list[Outcome]) -> None:
        if self._is_new:
            write_atomically(self.path, json.dumps(self._header) + "\n")
        try:
            with self.path.open("a+b") as stream:
                stream.seek(0)
                if header_of(stream.readline()) == self._header:
                    stream.write(batch_line(batch, outcomes))
                else:
                    warn(f"Another study is using {self.path}, so this one is not kept there.")
        except OSError as error:
            raise FileError(f"Cannot write {self.path}: {reason_for(error)}.") from error

    def refusal(self, owner: str) -> DataError:
        return DataError(
            f"{self.path} belongs to {owner}. Delete it to start afresh, or name another "
            "checkpoint=."
        )

    @property
    def _header(self) -> dict[str, Any]:
        return {"format_version": CHECKPOINT_VERSION, "design": self.design, "release": __version__}

    @property
    def _is_new(self) -> bool:
        """It may be an empty file, as `mktemp` makes."""
        return not self.path.exists() or (self.path.is_file() and not self.path.stat().st_size)

    def _set_aside(self) -> Path:
        """Move the file to the first free name such as `design.old-1.checkpoint`."""
        numbers = count(1)
        while True:
            aside = self.path.with_stem(f"{self.path.stem}.old-{next(numbers)}")
            try:
                aside.touch(exist_ok=False)  # which claims the name, even against another process
                return self.path.replace(aside)
            except FileExistsError:
                continue
            except OSError as error:
                raise FileError(
                    f"{self.path} is from another release, and cannot be moved to {aside}: "
                    f"{reason_for(error)}. Name another checkpoint=."
                ) from error
