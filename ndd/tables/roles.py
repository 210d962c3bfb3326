"""What reading has learnt about a table's columns, which choosing the parts and the tree need."""

import json
from collections.abc import Mapping, Sequence

import attrs
import pandas as pd

_KEY = "ndd"


@attrs.frozen
class Roles:
    parts: Sequence[str] = ()
    """The parts, where the table's form leaves no doubt."""
    presumed: bool = False
    """Whether its form says that columns of counts are parts, as when the parts were its rows."""
    unnamed: bool = False
    """Whether the columns are X1, X2 and so on for want of names."""
    descriptors: Sequence[str] = ()
    """The columns that describe a sample, and so are never parts."""
    ranks: Sequence[str] = ()
    lineages: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    """For each part, its taxon at each of the ranks; an empty one where it is unassigned."""
    merged: Mapping[str, str] = attrs.Factory(dict)
    """For each column that is gone, the one that holds it now; an empty name if none does."""

    def describing(self, *columns: str) -> "Roles":
        return attrs.evolve(self, descriptors=(*self.descriptors, *columns))

    def after(self, moves: Mapping[str, str]) -> "Roles":
        """The roles once each column in `moves` has gone into another, or nowhere."""
        earlier = {old: moves.get(new, new) for old, new in self.merged.items()}
        parts = dict.fromkeys(filter(None, (moves.get(part, part) for part in self.parts)))
        return attrs.evolve(self, parts=tuple(parts), merged={**moves, **earlier})

    def attach_to(self, frame: pd.DataFrame) -> None:
        """As one text, since pandas copies `attrs` in depth whenever a column is looked at."""
        if self != Roles():
            frame.attrs[_KEY] = json.dumps(attrs.asdict(self))

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Roles":
        try:
            return cls(**json.loads(frame.attrs[_KEY]))
        except (KeyError, TypeError, ValueError):  # the frame is not from `read_table`
            return cls()

    @classmethod
    def of_stacked(cls, several: Sequence["Roles"]) -> "Roles":
        parts = dict.fromkeys(part for roles in several for part in roles.parts)
        ranked = [roles for roles in several if roles.ranks == several[0].ranks]
        return cls(
            parts=tuple(parts) if all(roles.parts for roles in several) else (),
            presumed=all(roles.presumed for roles in several),
            descriptors=tuple({name: None for roles in several for name in roles.descriptors}),
            ranks=several[0].ranks,
            lineages={part: taxa for roles in ranked for part, taxa in roles.lineages.items()},
        )
