"""A study's finished replicates on disk: a header line, then a line of JSON for each batch."""

import json
from pathlib import Path

import attrs

from ndd.errors import DataError, FileError
from ndd.files import check_writable, read_bytes, write_atomically
from ndd.workflow.study_trial import Outcome

FORMAT_VERSION = 1

Batch = tuple[int, int]
"""A scenario's position in the design, and the first replicate of the batch."""


@attrs.frozen
class Checkpoint:
    path: Path
    fingerprint: str

    def resume(self) -> dict[Batch, list[Outcome]]:
        """What is already done. Mends a last line that was cut off."""
        if not self.path.exists():
            check_writable(self.path)
            return {}
        *lines, cut_off = read_bytes(self.path).split(b"\n")
        try:
            header, *records = map(json.loads, lines)
            version, design = int(header["format_version"]), header["design"]
            if version > FORMAT_VERSION:
                raise FileError(f"{self.path} is of a newer format. Upgrade nested-dirichlet.")
            done = {
                (int(r["scenario"]), int(r["start"])): [
                    {str(k): float(v) for k, v in o.items()} for o in r["outcomes"]
                ]
                for r in records
            }
        except (ValueError, KeyError, TypeError, AttributeError):
            raise DataError(f"{self.path} is damaged, or is not a study's checkpoint.") from None
        if design != self.fingerprint:
            raise DataError(
                f"{self.path} belongs to another design or seed. Delete it to start afresh, or "
                "name another --checkpoint."
            )
        if cut_off:
            write_atomically(self.path, b"\n".join([*lines, b""]))
        return done

    def add(self, batch: Batch, outcomes: list[Outcome]) -> None:
        record = {"scenario": batch[0], "start": batch[1], "outcomes": outcomes}
        if not self.path.exists():
            header = {"format_version": FORMAT_VERSION, "design": self.fingerprint}
            write_atomically(self.path, json.dumps(header) + "\n")
        try:
            with self.path.open("a", encoding="utf-8", newline="\n") as stream:
                stream.write(json.dumps(record) + "\n")
        except OSError as error:
            raise FileError(f"Cannot write {self.path}: {error.strerror}.") from error
