"""Joining a table of metadata on an identifier that it shares with the samples."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, counted, listing
from ndd.numerics.arrays import Ints
from ndd.tables.names import folded, matching_names
from ndd.tables.shaping.identifiers import (
    Identifier,
    as_labels,
    exact_positions,
    identifiers,
    positions,
)
from ndd.tables.table import Table, has_row_names

_SCREENED_ROWS = 1000
"""In a long table, this many rows show which pairs of columns are worth matching in full."""


class NoSharedIdentifierError(DataError):
    """No column of the one table names the rows of the other."""


class _Key(NamedTuple):
    """A pair of identifiers on which the two tables could be joined."""

    own: Identifier
    theirs: Identifier
    rows: Ints
    """For each row of the table, its row in the metadata, or -1."""

    @property
    def n_matched(self) -> int:
        """The number of the metadata's rows that are used."""
        return int(np.count_nonzero(np.bincount(self.rows + 1)[1:]))

    @property
    def has_one_name(self) -> bool:
        return _share_a_name(self.own, self.theirs)

    @property
    def is_weak(self) -> bool:
        """Whether it may be row numbers, or a measurement, and so yields to any other key."""
        sides = self.own, self.theirs
        return any(side.may_be_row_numbers or side.cells.dtype.kind == "f" for side in sides)

    @property
    def may_be_chance(self) -> bool:
        """Whether a few numbers merely happen to equal those of an unrelated column."""
        is_numeric = self.own.column is not None and self.own.cells.dtype.kind in "if"
        return is_numeric and not self.has_one_name and bool((self.rows >= 0).mean() <= 0.5)

    def __str__(self) -> str:
        own, theirs = self.own.column or "sample name", self.theirs.column
        return own if self.has_one_name or not theirs else f"{own} (its {theirs})"


def with_metadata(table: Table, metadata: Table, excluded: Sequence[str] = ()) -> Table:
    """Add the metadata's columns to each sample's row. No row is dropped, and none is doubled."""
    key = _choose_key(table, metadata, excluded)
    own, theirs, rows = key
    about = metadata.frame.drop(columns=[theirs.column] if theirs.column else [])
    added = about.reset_index(drop=True).reindex(rows).set_axis(table.frame.index)
    notes = [f"Joined {metadata.name} by {key}: {listing(added)}."]
    shared = added.columns.intersection(table.columns, sort=False).tolist()
    same = [name for name in shared if _agree(table.column(name), added[name])]
    if renamed := {name: f"{name} (metadata)" for name in shared if name not in same}:
        notes.append(
            f"The table has its own {listing(renamed)}, so see {listing(renamed.values())}."
        )
    added = added.drop(columns=same).rename(columns=renamed)
    names, partners = own.labels[rows >= 0], theirs.labels[rows[rows >= 0]]
    if (differ := names != partners).any():
        loose = dict.fromkeys(map("{} to {}".format, names[differ], partners[differ]))
        notes.append(f"Matched names that are spelled differently: {listing(loose, 3)}.")
    if unused := theirs.labels.delete(rows[rows >= 0]).tolist():
        notes.append(f"{metadata.name} has samples that {table.name} lacks: {listing(unused, 5)}.")
    if lacking := [name or "one without a name" for name in own.labels[rows < 0].unique().tolist()]:
        table = table.noting(
            f"{metadata.name} has no row for {counted(len(lacking), 'sample')}: "
            f"{listing(lacking, 5)}. Its columns are missing there."
        )
    roles = table.roles.describing(*filter(None, [own.column]), *same, *added.columns)
    units = {renamed.get(name, name): unit for name, unit in metadata.roles.time_units.items()}
    table = attrs.evolve(table, frame=pd.concat([table.frame, added], axis=1), roles=roles)
    table = table.with_roles(presumed=True, time_units={**units, **roles.time_units})
    return table.noting(*metadata.notes, *notes)


def _agree(own: "pd.Series[Any]", theirs: "pd.Series[Any]") -> bool:
    labels = as_labels(theirs)
    return bool(((as_labels(own) == labels) | (labels == "")).all())


def _share_a_name(own: Identifier, theirs: Identifier) -> bool:
    names = [folded(str(side.cells.name or "")) for side in (own, theirs)]
    return not own.is_unnamed and names[0] == names[1] != ""


def _choose_key(table: Table, metadata: Table, excluded: Sequence[str]) -> _Key:
    """The pair of identifiers that matches the most samples, unless another contradicts it."""
    ours, others = (
        [
            found
            for found in identifiers(one, other.frame.columns.tolist())
            if not found.is_row_numbers
        ]
        for one, other in ((table, metadata), (metadata, table))
    )
    pairs = [(own, theirs) for own in ours for theirs in others]
    likely = [(a, b) for a, b in pairs if b.is_leading or _share_a_name(a, b)]
    keys = _keys([pair for pair in likely if _has_a_match(*pair)], exact_positions)
    if not any((key.rows >= 0).mean() > 0.5 for key in keys):
        keys = _keys(likely, positions) or _keys(pairs, positions)
    if has_row_names(table.frame):  # The first column may then be a part.
        keys = [key for key in keys if not key.may_be_chance]
    if not keys:
        raise _no_key(table, metadata)

    def is_wanted(key: _Key) -> bool:
        columns = [side.column for side in (key.own, key.theirs) if side.column]
        return not any(matching_names(name, columns) for name in excluded)

    keys = list(filter(is_wanted, keys)) or keys
    keys = [key for key in keys if not key.theirs.repeated] or keys
    most = max(key.n_matched for key in keys)
    keys = [key for key in keys if 2 * key.n_matched > most]
    keys = [key for key in keys if not key.is_weak] or keys
    best = max(keys, key=lambda key: (key.n_matched, key.has_one_name))
    if best.theirs.repeated:
        raise DataError(
            f"{metadata.name} has more than one row for {listing(best.theirs.repeated)}."
        )
    for rival in keys:
        if rival.has_one_name or not best.has_one_name:
            _refuse_disagreement(best, rival, table, metadata)
    if (best.rows < 0).any():
        return best._replace(rows=positions(best.own.labels, best.theirs.labels))
    return best


def _has_a_match(own: Identifier, theirs: Identifier) -> bool:
    if len(own.cells) <= _SCREENED_ROWS:
        return True
    some = own.cells.iloc[:: len(own.cells) // _SCREENED_ROWS]
    return bool(theirs.labels.isin(as_labels(some)).any())


def _keys(
    pairs: list[tuple[Identifier, Identifier]],
    match: Callable[["pd.Index[str]", "pd.Index[str]"], Ints],
) -> list[_Key]:
    """The pairs that match some rows. A repeated name is a fault only in the leading column."""
    usable = (pair for pair in pairs if pair[1].is_leading or not pair[1].repeated)
    keys = (_Key(own, theirs, match(own.labels, theirs.labels)) for own, theirs in usable)
    return [key for key in keys if key.n_matched]


def _refuse_disagreement(best: _Key, rival: _Key, table: Table, metadata: Table) -> None:
    differ = (best.rows != rival.rows) & (best.rows >= 0) & (rival.rows >= 0)
    if differ.any():
        row = int(differ.argmax())
        first, second = (metadata.places.where(int(key.rows[row])) for key in (best, rival))
        raise DataError(
            f"{metadata.name} could be joined by {best} or by {rival}, and they disagree: "
            f"{table.places.where(row)} goes with {first} or with {second}. Leave out the column "
            "that does not identify the samples with --exclude."
        )


def _no_key(table: Table, metadata: Table) -> DataError:
    own, theirs = next(identifiers(table)), next(identifiers(metadata))
    if (positions(pd.Index(table.columns), theirs.labels) >= 0).sum() > 1:
        advice = "Its samples are columns: add --transpose."
    elif own.is_row_numbers or theirs.is_row_numbers:
        advice = "If numbers name the samples, give them a heading, since row numbers are not used."
    else:
        advice = "Each file needs their names."
    return NoSharedIdentifierError(
        f"No sample of {table.name} ({listing(own.labels, 3)}) is in {metadata.name} "
        f"({listing(theirs.labels, 3)}). {advice}"
    )
