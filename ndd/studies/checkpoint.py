"""A study's finished replicates on disk: a header line, then a line of JSON for each batch."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import attrs

from ndd.errors import DataError, FileError, listing, reason_for, warn
from ndd.plumbing.files import check_writable, read_bytes, write_atomically
from ndd.version import __version__

FORMAT_VERSION = 2

Outcome = dict[str, float]
"""From `measure:term` to its value. Empty if the replicate could not be fitted."""
Batch = tuple[int, int]
"""A scenario's position in the design, and the first replicate of the batch."""


@attrs.frozen
class Checkpoint:
    path: Path
    fingerprint: str
    methods: list[str]
    """The settings of plugins that the fingerprint leaves out. If there are any, the file is of
    format 2, because a reader of format 1 would ignore them and resume the wrong study."""

    def resume(self) -> dict[Batch, list[Outcome]]:
        """The finished batches. A last line that an interruption cut off is removed."""
        check_writable(self.path)
        if self._is_new:
            return {}
        if not self.path.is_file():
            raise FileError(f"A checkpoint is an ordinary file, and {self.path} is not.")
        *lines, cut_off = read_bytes(self.path).split(b"\n")
        header, done = self._parsed(lines)
        if other := self._mismatch(header):
            raise DataError(
                f"{self.path} belongs to {other}. Delete it to start afresh, or name another "
                "--checkpoint."
            )
        if self.methods and "methods" not in header:
            warn(
                f"{self.path} is from release 1.0, and does not record every option of "
                f"{listing(self.methods)}. Delete it if they have changed since."
            )
        if cut_off:
            write_atomically(self.path, b"\n".join([*lines, b""]))
        return done

    def add(self, batch: Batch, outcomes: list[Outcome]) -> None:
        record = {"scenario": batch[0], "start": batch[1], "outcomes": outcomes}
        if self._is_new:
            version = 2 if self.methods else 1
            header = {"format_version": version, "design": self.fingerprint, "release": __version__}
            write_atomically(self.path, json.dumps(header | {"methods": self.methods}) + "\n")
        try:
            with self.path.open("a+b") as stream:
                stream.seek(0)
                if self._mismatch(self._parsed([stream.readline()])[0]):
                    warn(f"Another study is using {self.path}, so this one is not kept there.")
                else:
                    stream.write(json.dumps(record).encode() + b"\n")
        except OSError as error:
            raise FileError(f"Cannot write {self.path}: {reason_for(error)}.") from error

    def object_to(self, measures: set[str], own: Collection[str]) -> None:
        """These no longer come out as they are stored, and `own` are the user's measures.

        After another release, the library's corrections explain a change in its own measures.
        """
        changed = f"{listing(sorted(measures))} no longer comes out as it did"
        if json.loads(read_bytes(self.path).partition(b"\n")[0]).get("release") == __version__:
            raise DataError(
                f"{self.path} belongs to other code: {changed}. Delete it to start afresh, or name "
                "another --checkpoint."
            )
        if any(name.partition(":")[0] in own for name in measures):
            warn(
                f"{self.path} is from another release, and {changed}. Its replicates are kept. "
                "Delete it if your own code has changed, or to use this release throughout."
            )

    @property
    def _is_new(self) -> bool:
        """It may be an empty file, as `mktemp` makes."""
        return not self.path.exists() or (self.path.is_file() and not self.path.stat().st_size)

    def _parsed(self, lines: list[bytes]) -> tuple[dict[str, Any], dict[Batch, list[Outcome]]]:
        try:
            header = json.loads(lines[0])
            if int(header["format_version"]) > FORMAT_VERSION:
                raise FileError(f"{self.path} is of a newer format. Upgrade nested-dirichlet.")
            return header | {"design": str(header["design"])}, {
                (int(r["scenario"]), int(r["start"])): [
                    {str(k): float(v) for k, v in o.items()} for o in r["outcomes"]
                ]
                for r in map(json.loads, lines[1:])
            }
        except (ValueError, LookupError, TypeError, AttributeError):
            raise DataError(f"{self.path} is damaged, or is not a study's checkpoint.") from None

    def _mismatch(self, header: dict[str, Any]) -> str:
        """Words for the study that wrote the file, if that was not this one."""
        if header["design"] != self.fingerprint:
            return "another design or seed, or to other code"
        if header.get("methods", self.methods) != self.methods:
            return "another design, whose plugins had other options"
        return ""
