"""What reading has learnt about a table's columns, which the later steps need."""

import json
from collections.abc import Mapping, Sequence

import attrs
import pandas as pd

_KEY = "ndd"

TIME_OF_DAY = "time of day"
"""The unit of a time that counts the seconds from midnight."""
UNSTATED = "minutes or seconds"
"""The unit of a duration that was written as 2:48."""
SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


@attrs.frozen
class Roles:
    """The roles of a table's columns. They travel with a DataFrame in its `attrs`."""

    parts: Sequence[str] = ()
    """The parts, where the table's form leaves no doubt."""
    found: Sequence[str] = ()
    """The parts as the whole file showed them, for when its rows or labels have since changed."""
    oriented: bool = False
    """Whether its rows are known to be the samples, as after transposing or joining."""
    counted: bool = False
    """Whether its format says that whole numbers were counted, even if they have one total."""
    unnamed: bool = False
    """Whether the columns are called X1, X2 and so on because they had no names."""
    descriptors: Sequence[str] = ()
    """The columns that describe a sample, and so are never parts."""
    ranks: Sequence[str] = ()
    lineages: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    """For each part, its taxon at each of the ranks; an empty one where it is unassigned."""
    merged: Mapping[str, str] = attrs.Factory(dict)
    """For each column that is gone, the one that holds it now; an empty name if none does."""
    time_units: Mapping[str, str] = attrs.Factory(dict)
    """For each column of times, a key of `SECONDS_IN`, `TIME_OF_DAY` or `UNSTATED`."""
    doubts: Mapping[str, str] = attrs.Factory(dict)
    """The columns that looked like labels before any rows were left out, and the reasons."""
    ranges: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    """The columns in each range of parts, such as `A:E`, before the rare ones were merged."""
    zeroed: Sequence[str] = ()
    """The columns whose blanks were read as 0, which is right only for a part."""
    phylogeny: str = ""
    """The parts' tree in Newick's format, if the file holds one."""

    def describing(self, *columns: str) -> "Roles":
        """The same roles, with more columns that describe the samples."""
        return attrs.evolve(self, descriptors=(*self.descriptors, *columns))

    def after(self, moves: Mapping[str, str]) -> "Roles":
        """The roles once each column in `moves` has gone into another, or nowhere."""

        def moved(names: Sequence[str]) -> tuple[str, ...]:
            return tuple(dict.fromkeys(filter(None, (moves.get(name, name) for name in names))))

        earlier = {old: moves.get(new, new) for old, new in self.merged.items()}
        merged = {**moves, **earlier}
        return attrs.evolve(self, parts=moved(self.parts), found=moved(self.found), merged=merged)

    def attach_to(self, frame: pd.DataFrame) -> None:
        """Store the roles as one text, since pandas copies `attrs` whenever a column is used."""
        if self != Roles():
            frame.attrs[_KEY] = json.dumps(attrs.asdict(self, recurse=False))

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Roles":
        """The stored roles, less any merging into a column that was since renamed or dropped."""
        try:
            roles = cls(**json.loads(frame.attrs[_KEY]))
        except (KeyError, TypeError, ValueError):  # The frame is not from `read_table`.
            return cls()
        present = {"", *map(str, frame.columns)}
        merged = {old: new for old, new in roles.merged.items() if new in present}
        return attrs.evolve(roles, merged=merged)

    @classmethod
    def of_stacked(cls, several: Sequence["Roles"]) -> "Roles":
        """The roles in several tables that are set one under another, and have the same ranks."""
        parts = dict.fromkeys(part for roles in several for part in roles.parts)
        return cls(
            parts=tuple(parts) if all(roles.parts for roles in several) else (),
            oriented=all(roles.oriented for roles in several),
            counted=all(roles.counted for roles in several),
            descriptors=tuple({name: None for roles in several for name in roles.descriptors}),
            ranks=several[0].ranks,
            lineages={part: taxa for roles in several for part, taxa in roles.lineages.items()},
            time_units={k: unit for roles in several for k, unit in roles.time_units.items()},
        )
