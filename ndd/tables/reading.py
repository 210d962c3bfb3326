"""Reading a table from its files, whatever wrote them, and shaping it as the options ask."""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any, TypeAlias

import attrs
import pandas as pd
from numpy.typing import ArrayLike

from ndd.errors import LOG, OptionError, whole_number
from ndd.plumbing.files import PathLike
from ndd.tables.cells import as_label, tidy
from ndd.tables.files.loading import load
from ndd.tables.files.reader import Reader
from ndd.tables.names import as_keyword, split_names
from ndd.tables.options import READING
from ndd.tables.parts.choice import remembering
from ndd.tables.shaping import merging, ranks
from ndd.tables.shaping.joining import NoSharedNamesError, with_metadata, with_name_fields
from ndd.tables.shaping.reshaping import blanks_as_zeros, tallied, widened
from ndd.tables.shaping.selection import Condition, excluded, rows_meeting
from ndd.tables.shaping.stacking import SOURCE, source_names, stack
from ndd.tables.table import (
    MAX_COLUMNS,
    MAX_PARTS_BEFORE_MERGING,
    FileOptions,
    Table,
    check_size,
    from_memory,
)

Data: TypeAlias = pd.DataFrame | ArrayLike | PathLike | Sequence[PathLike] | Table
_Texts: TypeAlias = str | Sequence[str] | None

_SIGNS = {"tab": "\t", "\\t": "\t", "space": " "}
_OF_FILES = "sheet", "header", "separator", "decimal", "encoding", "missing", "transpose", "long"
_ONE_AT_A_TIME = threading.RLock()
"""pandas swaps the process's warning filters as it works, which is safe in one thread only."""


def as_table(data: Data, readers: Sequence[Reader] = ()) -> Table:
    """Any data that a job takes, as a `Table`. Files are read with these readers."""
    if isinstance(data, Table):
        return data
    return Reading(readers).read(data) if _paths(data) else from_memory(data)


@attrs.frozen(eq=False)
class Reading:
    """The readers of other tools' formats, in the order to try them; and `read_table`'s options."""

    readers: Sequence[Reader] = ()
    parts: _Texts = None
    """Those that `blanks` fills, and that `keep` chooses among."""
    sheet: str | int | None = None
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: str | float | Sequence[str | float] | None = None
    transpose: bool = False
    long: _Texts = None
    tally: _Texts = None
    blanks: str | None = None
    metadata: PathLike | pd.DataFrame | None = None
    on: str | None = None
    from_names: str | None = None
    where: _Texts = None
    exclude: _Texts = None
    taxonomy: PathLike | pd.DataFrame | None = None
    rank: str | int | None = None
    merge: _Texts = None
    keep: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.separator not in (None, *_SIGNS, *"\t !#$%&*+,/:;=@^_`|~"):
            raise OptionError(f"separator= is one sign, tab or space, and not {self.separator!r}.")
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"decimal= is . or , and not {self.decimal!r}.")
        if self.blanks not in (None, "zero"):
            raise OptionError(f"blanks= takes only zero, and not {self.blanks!r}.")
        if self.header is not None:
            whole_number("header=", self.header, least=0)
        if self.keep is not None:
            whole_number("keep=", self.keep)
        if self.on is not None and (self.metadata is None or not isinstance(self.on, str)):
            raise OptionError("on= is the name of the column that joins metadata=. Give both.")
        if bool(self.transpose) + (self.long is not None) + (self.tally is not None) > 1:
            raise OptionError("Give only one of transpose=True, long= and tally=.")

    def read(self, data: object) -> Table:
        """From a path or a list of paths; or from a table in memory, which is only shaped."""
        with _ONE_AT_A_TIME:
            if paths := _paths(data):
                sources = source_names(paths)
                tables = [self._read_one(*pair) for pair in zip(paths, sources, strict=True)]
                table = stack(tables, sources, self.metadata is not None or bool(self.from_names))
            elif given := [name for name in self._given() if name in _OF_FILES]:
                raise OptionError(f"{given[0]}= applies to a file, and not to a table in memory.")
            else:
                table = as_table(data)  # type: ignore[arg-type]
            table = self._shaped(table)
        for note in table.notes:
            LOG.info(note)
        options = [
            as_keyword(name, v) for name, value in self._given().items() for v in _each(value)
        ]
        notes = [f"Read with {', '.join(options)}."] if options else []
        table = attrs.evolve(table, notes=(*notes, *table.notes))
        return table.with_labels() if paths else table

    @property
    def _conditions(self) -> list[Condition]:
        return [Condition.parse(text) for text in _each(self.where)]

    @property
    def _file_options(self) -> FileOptions:
        will_merge = self.rank is not None or self.keep is not None
        return FileOptions(
            self.sheet,
            self.header,
            self.separator and _SIGNS.get(self.separator, self.separator),
            self.decimal,
            self.encoding,
            {tidy(as_label(mark)) for mark in _each(self.missing)},
            self.transpose,
            is_long=self.long is not None or self.tally is not None,
            max_parts=MAX_PARTS_BEFORE_MERGING if will_merge else MAX_COLUMNS,
            excluded=[name for names in _each(self.exclude) for name in split_names(names)],
            selects=partial(rows_meeting, self._conditions),
        )

    def _read_one(self, path: str, source: str) -> Table:
        """One file as a table with a row for each sample, or for each item that will be tallied."""
        table = load(path, self._file_options._replace(source=source), self.readers)
        if self.long is None:
            return table
        if SOURCE in split_names(self.long) and SOURCE not in table.frame:
            table = attrs.evolve(table, frame=table.frame.assign(**{SOURCE: source}))
        return widened(self._filtered(table), self.long, self._file_options)

    def _filtered(self, table: Table) -> Table:
        """Apply the conditions that can be judged before the rows are gathered into samples."""
        table = table.dense()
        for condition in self._conditions:
            table = condition.applied_to(table) if condition.is_about(table) else table
        return table

    def _shaped(self, table: Table) -> Table:
        """Apply the shaping options in their documented order."""
        if self.tally is not None:
            table = tallied(self._filtered(table), self.tally, self._file_options.max_parts)
        table = self._described(blanks_as_zeros(table, self.parts) if self.blanks else table)
        rank, every_row = table.default_rank if self.rank is None else self.rank, table.frame
        for condition in self._conditions:
            if str(condition) not in table.conditions:
                table = condition.applied_to(table)
        later: list[str] = []  # these may be names that the parts get only at their rank
        if self.exclude is not None:
            table = excluded(table, _each(self.exclude), None if rank is None else later)
        if len(table.frame) < len(every_row):
            table = remembering(table, every_row[table.frame.columns])
        if self.taxonomy is not None:
            table = ranks.with_taxonomy(table, self._side_table(self.taxonomy, "taxonomy"))
        if rank is not None:
            table = excluded(ranks.at_rank(table, rank), later)
        table = merging.merged(table, _each(self.merge))
        if self.keep is not None:
            table = merging.most_abundant(table, self.keep, self.parts)
        if table.paths:
            check_size(table.name, len(table.frame), len(table.roles.parts or table.columns))
        return table.dense()

    def _described(self, table: Table) -> Table:
        """Apply `metadata` and `from_names`. The join may need a field of the names."""
        steps: list[Callable[[Table], Table]] = []
        if self.metadata is not None:
            metadata = self._side_table(self.metadata, "metadata")
            steps.append(partial(with_metadata, metadata=metadata, on=self.on))
        if self.from_names is not None:
            steps.append(partial(with_name_fields, pattern=self.from_names))
        try:
            return reduce(lambda own, step: step(own), steps, table)
        except NoSharedNamesError:
            return reduce(lambda own, step: step(own), steps[::-1], table)

    def _side_table(self, source: object, role: str) -> Table:
        if isinstance(source, pd.DataFrame):
            return attrs.evolve(from_memory(source), name=f"the {role}")
        if not isinstance(source, str | os.PathLike):
            raise OptionError(f"{role}= is a path or a DataFrame, not {type(source).__name__}.")
        missing = self._file_options.missing
        options = FileOptions(decimal=self.decimal, encoding=self.encoding, missing=missing)
        return load(os.fspath(source), options._replace(is_metadata=True), self.readers)

    def _given(self) -> dict[str, Any]:
        """The options that differ from their defaults. A frame is only named."""
        values = {name: getattr(self, name) for name in READING}
        return {
            name: "a DataFrame" if isinstance(value, pd.DataFrame) else value
            for name, value in values.items()
            if value is not READING[name].default
        }


def _paths(data: object) -> list[str]:
    items: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    return [*map(os.fspath, items)] if all(isinstance(i, str | os.PathLike) for i in items) else []


def _each(value: Any) -> list[Any]:
    """An option that may be given once, or as a list."""
    if value is None:
        return []
    if isinstance(value, dict):
        raise OptionError(f"Give a text or a list of texts, and not {value!r}.")
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
