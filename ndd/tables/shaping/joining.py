"""Describing the samples: by a table of metadata that shares their names, or by those names."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, counted, listing
from ndd.numerics.arrays import Ints
from ndd.tables.cells import as_label
from ndd.tables.columns import Column, as_labels, typed_columns
from ndd.tables.names import as_keyword, find_column, folded
from ndd.tables.table import Table, has_row_names

Names: TypeAlias = "pd.Index[str]"

_MOST_TEXT_COLUMNS, _SCREENED_ROWS = 10, 500
_UNNAMED = re.compile(r"|X|Unnamed: 0|\.\.\.1|column 1")
"""What R, pandas, readr and this reader call a first column that had no heading."""


class NoSharedNamesError(DataError):
    """No column of the one table names the rows of the other."""


@attrs.frozen(eq=False, slots=False)
class Identifier:
    """A column, or the row names, that may tell the rows of a table apart."""

    column: str | None
    """None stands for the row names."""
    cells: Column
    is_leading: bool = True
    is_unnamed: bool = False

    @cached_property
    def labels(self) -> Names:
        return _labels(self.cells)

    @cached_property
    def repeated(self) -> list[str]:
        named = self.labels[self.labels != ""]
        return list(named[named.duplicated()].unique())

    @cached_property
    def may_be_row_numbers(self) -> bool:
        """R and pandas write whole numbers without a heading, with gaps once rows were removed."""
        return self.is_unnamed and bool(self.labels.str.fullmatch("0|[1-9][0-9]{0,14}").all())

    @property
    def is_row_numbers(self) -> bool:
        numbers = self.labels.astype(int) if self.may_be_row_numbers else pd.Index([9])
        return bool(numbers.min() <= 1 and numbers.max() - numbers.min() + 1 == len(numbers))

    @property
    def title(self) -> str:
        return "" if self.is_unnamed else str(self.cells.name or "")


def identifiers(table: Table, shared: Collection[str] = ()) -> Iterator[Identifier]:
    """The row names, the first column, early columns of text, and those with a `shared` name."""
    frame, shared, is_leading = table.frame, set(map(folded, shared)), True
    if has_row_names(frame):
        # Names that headed columns, or that a format stores for its samples, are no row numbers.
        is_unnamed = frame.index.name is None and table.places.word in ("line", "row")
        yield (names := Identifier(None, frame.index.to_series(), True, is_unnamed))
        is_leading = names.may_be_row_numbers
    texts = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"][:_MOST_TEXT_COLUMNS]
    for j, name in enumerate(frame.columns):
        if is_leading or name in texts or folded(name) in shared:
            is_unnamed = j == 0 and bool(_UNNAMED.fullmatch(name))
            yield (found := Identifier(name, frame[name], is_leading, is_unnamed))
            is_leading = is_leading and found.may_be_row_numbers


def _labels(cells: Column) -> Names:
    """Tidy texts, in which a missing one is empty."""
    labels = as_labels(cells, ())
    names: Names = pd.Index(labels.astype(object).fillna("") if labels.hasnans else labels)
    return names


def _exact_positions(wanted: Names, known: Names) -> Ints:
    """Where each name first occurs among the known ones, or -1."""
    codes, distinct = known.append(wanted).factorize()
    first = np.full(len(distinct), -1)
    first[codes[: len(known)][::-1]] = np.arange(len(known))[::-1]
    return np.where(wanted == "", -1, first[codes[len(known) :]])


def positions(wanted: Names, known: Names) -> Ints:
    """Where each name is among the known ones, or -1.

    Failing its exact text, a name matches the only free one that R or a spreadsheet may have made
    of it: `X3001` for `3001`, `a.b` for `a-b`, `7` for `007`.
    """
    rows = _exact_positions(wanted, known)
    unmatched, unused = np.flatnonzero(rows < 0), np.setdiff1d(np.arange(len(known)), rows)
    if not (len(unmatched) and len(unused)):
        return rows
    free = {n: row for n, row in zip(known[unused].tolist(), unused.tolist(), strict=True) if n}
    names = wanted[unmatched].tolist()
    keys = {name: _normalised(name) for name in {*free, *names} if name}
    times, owners = Counter(keys.values()), {keys[name]: row for name, row in free.items()}
    rows[unmatched] = [owners.get(keys[n], -1) if n and times[keys[n]] == 2 else -1 for n in names]
    return rows


def _normalised(name: str) -> str:
    bare = re.sub(r"^X(?=[0-9])", "", name)
    if len(bare) < 16 and re.fullmatch(r"[0-9]+(\.[0-9]+|E[0-9]{1,2})?", bare):
        return as_label(float(bare))
    return re.sub(r"[\W_]", ".", bare.casefold())


class _Key(NamedTuple):
    """A pair of identifiers on which the two tables can be joined."""

    own: Identifier
    theirs: Identifier
    rows: Ints
    """For each row of the table, its row in the metadata, or -1."""

    def __str__(self) -> str:
        own, theirs = self.own.title or "sample name", self.theirs.title
        return own if folded(theirs) in ("", folded(own)) else f"{own} (its {theirs})"


def with_metadata(table: Table, metadata: Table, on: str | None) -> Table:
    """Add the metadata's columns to each sample's row. No row is dropped, and none is doubled."""
    own, theirs, rows = key = _choose_key(table, metadata, on)
    about = metadata.frame.drop(columns=[theirs.column] if theirs.column else [])
    added = about.reset_index(drop=True).reindex(rows)
    notes = [f"Joined {metadata.name} by {key}: {listing(added)}."]
    shared = added.columns.intersection(table.columns, sort=False).tolist()
    texts = {name: (_labels(table.column(name)), _labels(added[name])) for name in shared}
    same = [name for name, (a, b) in texts.items() if ((a == b) | (b == "")).all()]
    if renamed := {name: f"{name} (metadata)" for name in shared if name not in same}:
        notes.append(f"The table has its own {listing(renamed)}: see {listing(renamed.values())}.")
    names, partners = own.labels[rows >= 0], theirs.labels[rows[rows >= 0]]
    if (differ := names != partners).any():
        loose = dict.fromkeys(map("{} to {}".format, names[differ], partners[differ]))
        notes.append(f"Matched names that are spelled differently: {listing(loose, 3)}.")
    if unused := theirs.labels.delete(rows[rows >= 0]).tolist():
        notes.append(f"{metadata.name} has samples that {table.name} lacks: {listing(unused, 5)}.")
    if lacking := [name or "one without a name" for name in own.labels[rows < 0].unique().tolist()]:
        notes.append(
            f"{metadata.name} has no row for {counted(len(lacking), 'sample')}: "
            f"{listing(lacking, 5)}. Its columns are missing there."
        )
    units = {renamed.get(name, name): unit for name, unit in metadata.roles.time_units.items()}
    table = table.beside(added.drop(columns=same).rename(columns=renamed), own.column, *same)
    table = table.with_roles(oriented=True, time_units={**units, **table.roles.time_units})
    return table.noting(*metadata.notes, *notes)


def _choose_key(table: Table, metadata: Table, on: str | None) -> _Key:
    """The one way in which the samples can be paired with the metadata's rows."""
    named = [] if on is None else [on]
    sides = [
        list(identifiers(one, [*other.frame.columns, *named]))
        for one, other in ((table, metadata), (metadata, table))
    ]
    if on is None:
        ours, others = ([found for found in side if not found.is_row_numbers] for side in sides)
    else:
        titles = [
            *metadata.columns,
            *table.columns,
            *(i.title for s in sides for i in s if i.title),
        ]
        on = folded(find_column(on, dict.fromkeys(titles), "on= names"))
        ours, others = (
            [i for i in side if folded(str(i.cells.name)) == on] or side for side in sides
        )
    pairs = [(own, theirs) for own in ours for theirs in others]
    keys = _keys([pair for pair in pairs if _has_a_match(*pair)], _exact_positions, on)
    if not any((key.rows >= 0).mean() > 0.5 for key in keys):
        keys = _keys(pairs, positions, on)
    if not keys:
        raise _no_key(table, metadata)
    keys = [key for key in keys if not key.theirs.repeated] or keys
    keys = [
        k for k in keys if not (k.own.may_be_row_numbers or k.theirs.may_be_row_numbers)
    ] or keys
    keys.sort(key=lambda key: -(key.rows >= 0).sum())
    best = keys[0]
    if best.theirs.repeated:
        raise DataError(
            f"{metadata.name} has more than one row for {listing(best.theirs.repeated)}."
        )
    for rival in keys:
        differ = (best.rows != rival.rows) & (best.rows >= 0) & (rival.rows >= 0)
        if differ.any() and 2 * (rival.rows >= 0).sum() > (best.rows >= 0).sum():
            row = int(differ.argmax())
            first, second = (metadata.places.where(int(key.rows[row])) for key in (best, rival))
            raise DataError(
                f"{metadata.name} could be joined by {best} or by {rival}, and they disagree: "
                f"{table.places.where(row)} goes with {first} or with {second}. Name the column "
                "that identifies the samples with on=."
            )
    if (best.rows < 0).any():
        return best._replace(rows=positions(best.own.labels, best.theirs.labels))
    return best


def _has_a_match(own: Identifier, theirs: Identifier) -> bool:
    """In a long table, a few rows show which pairs of columns are worth matching in full."""
    step = len(own.cells) // _SCREENED_ROWS
    return not step or bool(theirs.labels.isin(own.labels[::step]).any())


def _keys(
    pairs: list[tuple[Identifier, Identifier]],
    match: Callable[[Names, Names], Ints],
    on: str | None,
) -> list[_Key]:
    """The pairs that match some rows. A repeated name is a fault only where names are expected."""
    keys = []
    for own, theirs in pairs:
        is_expected = theirs.is_leading or folded(theirs.title) == on
        if is_expected or not theirs.repeated:
            rows = match(own.labels, theirs.labels)
            # A few amounts may happen to equal some identifiers.
            is_named = on or folded(own.title) == folded(theirs.title)
            is_amount = own.column and own.cells.dtype.kind in "if" and not is_named
            if (rows >= 0).mean() > (0.5 if is_amount else 0):
                keys.append(_Key(own, theirs, rows))
    return keys


def _no_key(table: Table, metadata: Table) -> DataError:
    own, theirs = next(identifiers(table)), next(identifiers(metadata))
    if (positions(pd.Index(table.columns), theirs.labels) >= 0).sum() > 1:
        advice = "Its samples are columns: give transpose=True."
    elif own.is_row_numbers or theirs.is_row_numbers:
        advice = "If numbers name the samples, give them a heading, since row numbers are not used."
    else:
        advice = "Each file needs their names. Say which column holds them with on=."
    return NoSharedNamesError(
        f"No sample of {table.name} ({listing(own.labels, 3)}) is in {metadata.name} "
        f"({listing(theirs.labels, 3)}). {advice}"
    )


def with_name_fields(table: Table, pattern: str) -> Table:
    """Make new columns from the samples' names, by a pattern such as `{genotype}_{mouse}_*`."""
    pieces = re.split(r"\{([^{}]+)\}", pattern if isinstance(pattern, str) else "")
    fields, option = pieces[1::2], as_keyword("from_names", pattern)
    if not fields or len(set(fields)) < len(fields):
        raise OptionError(
            f"{option} needs a different column in each pair of braces, as '{{genotype}}_*' has."
        )
    if clash := [field for field in fields if field in table.columns]:
        raise DataError(f"{option} would make {listing(clash)}, which is a column already.")
    literals = (re.escape(t).replace(r"\*", ".*").replace(r"\#", "[0-9]+") for t in pieces[::2])
    form = re.compile("(.+?)".join(literals))
    tried = [(own, [*map(form.fullmatch, own.labels)]) for own in identifiers(table)]
    own, found = max(tried, key=lambda item: sum(map(bool, item[1])))
    if odd := [label for label, fit in zip(own.labels, found, strict=True) if fit is None]:
        raise DataError(f"{option} does not fit the names {listing(odd, 5)}.")
    texts = pd.DataFrame([fit.groups() for fit in found if fit], columns=fields)
    added, _ = typed_columns(texts, table.places)
    made = (f"{field} ({listing(added[field].unique(), 4)})" for field in fields)
    return table.beside(added, own.column).noting(f"From the samples' names, made {listing(made)}.")
