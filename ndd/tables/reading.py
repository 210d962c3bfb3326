"""Reading a table from a file, whatever wrote it, and shaping it as the options ask.

A table passes once through the folders here. `formats` makes a typed table of a file, with the help
of `text` where the file has no types. `shaping` applies the options, and `parts` finds the parts.
"""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any, TypeAlias

import attrs
import pandas as pd
from numpy.typing import ArrayLike

from ndd.errors import LOG, OptionError, whole_number
from ndd.plumbing.docstrings import documented
from ndd.plumbing.files import PathLike
from ndd.tables.cells import as_label, tidy
from ndd.tables.file_options import FileOptions
from ndd.tables.formats.loading import load
from ndd.tables.limits import check_size
from ndd.tables.names import split_names
from ndd.tables.options import READING
from ndd.tables.parts.inference import with_evidence_from
from ndd.tables.shaping import merging, ranks
from ndd.tables.shaping.joining import NoSharedIdentifierError, with_metadata
from ndd.tables.shaping.name_fields import with_name_fields
from ndd.tables.shaping.reshaping import blanks_as_zeros, tallied, widened
from ndd.tables.shaping.selection import Condition, excluded, rows_meeting
from ndd.tables.shaping.stacking import SOURCE, source_names, stack
from ndd.tables.table import Commands, Table, from_memory

Data: TypeAlias = pd.DataFrame | ArrayLike | PathLike | Sequence[PathLike] | Table
_Texts: TypeAlias = str | Sequence[str] | None

_ONE_AT_A_TIME = threading.RLock()
"""pandas swaps the process's warning filters as it works, which is safe in one thread only."""


@partial(documented, options=READING)
def read_table(
    path: PathLike | Sequence[PathLike],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    transpose: bool = False,
    long: str | Sequence[str] | None = None,
    tally: str | Sequence[str] | None = None,
    blanks: str | None = None,
    metadata: PathLike | pd.DataFrame | None = None,
    from_names: str | None = None,
    where: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    taxonomy: PathLike | pd.DataFrame | None = None,
    rank: str | int | None = None,
    merge: str | Sequence[str] | None = None,
    keep: int | None = None,
) -> pd.DataFrame:
    """Read a table from a file of any supported format, and shape it.

    The options apply in the order below. Cells that are not numbers, such as `<0.5` or a typing
    error, stay as text. What was decided or left out goes to the logger `ndd`, at level INFO.

    Parameters
    ----------
    path : path or list of paths
        The file. Several are stacked, and a column `source` then holds each file's stem.

    Returns
    -------
    DataFrame
        A row for each sample. Its `attrs` hold what is known of the parts.

    Examples
    --------
    >>> import ndd
    >>> ndd.example("gut").to_csv("gut.csv")
    >>> ndd.read_table("gut.csv", where="diet=fibre").shape[0]
    40
    """
    options = {name: value for name, value in locals().items() if name in READING}
    table = Reader(**options).read(path)
    table.roles.attach_to(table.frame)
    return table.frame


def as_table(data: Data) -> Table:
    if isinstance(data, Table):
        return data
    items = data if isinstance(data, list | tuple) and data else [data]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return Reader().read(items)  # type: ignore[arg-type]
    return from_memory(data)


@attrs.frozen(eq=False)
class Reader:
    """The options of `read_table`."""

    sheet: str | int | None = None
    header: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: str | float | Sequence[str | float] | None = None
    transpose: bool = False
    long: _Texts = None
    tally: _Texts = None
    blanks: str | None = None
    metadata: PathLike | pd.DataFrame | None = None
    from_names: str | None = None
    where: _Texts = None
    exclude: _Texts = None
    taxonomy: PathLike | pd.DataFrame | None = None
    rank: str | int | None = None
    merge: _Texts = None
    keep: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"--decimal is . or , and not {self.decimal!r}.")
        if self.blanks not in (None, "zero"):
            raise OptionError(f"--blanks takes only zero, and not {self.blanks!r}.")
        if self.header is not None:
            whole_number("--header", self.header, least=0)
        if self.keep is not None:
            whole_number("--keep", self.keep)
        if bool(self.transpose) + (self.long is not None) + (self.tally is not None) > 1:
            raise OptionError("Give only one of --transpose, --long and --tally.")

    def read(
        self, path: PathLike | Sequence[PathLike], parts: _Texts = None, command: Sequence[str] = ()
    ) -> Table:
        """`parts` are those that `keep` chooses among, and `command` is what the user typed."""
        items: Sequence[Any] = path if isinstance(path, list | tuple) else [path]
        if not items or not all(isinstance(item, str | os.PathLike) for item in items):
            raise OptionError(f"A table is read from a path or a list of paths, not {path!r}.")
        paths = [os.fspath(item) for item in items]
        sources, conditions = source_names(paths), self._conditions
        with _ONE_AT_A_TIME:
            tables = [
                self._read_one(*pair, conditions) for pair in zip(paths, sources, strict=True)
            ]
            needs_row_names = self.metadata is not None or bool(self.from_names)
            table = stack(tables, sources, needs_row_names)
            commands = Commands(["ndd", "table", *paths, *self._flags()], command)
            table = self._shaped(attrs.evolve(table, commands=commands), conditions, parts)
            return self._announced(table).with_labels()

    def shape(self, table: Table, parts: _Texts = None) -> Table:
        """Apply the shaping options to a table that is already in memory."""
        of_files = ("sheet", "header", "decimal", "encoding", "missing", "transpose", "long")
        if given := [name for name in self._given() if name in of_files]:
            raise OptionError(f"--{given[0]} applies to a file, and not to an example.")
        return self._announced(self._shaped(table, self._conditions, parts))

    @property
    def _conditions(self) -> list[Condition]:
        return [Condition.parse(text) for text in _each(self.where)]

    @property
    def _file_options(self) -> FileOptions:
        return FileOptions(
            self.sheet,
            self.header,
            self.decimal,
            self.encoding,
            {tidy(as_label(mark)) for mark in _each(self.missing)},
            self.transpose,
            is_long=self.long is not None or self.tally is not None,
            will_merge=self.rank is not None or self.keep is not None,
            excluded=[name for names in _each(self.exclude) for name in split_names(names)],
        )

    def _read_one(self, path: str, source: str, conditions: list[Condition]) -> Table:
        """One file as a table with a row for each sample, or for each item that will be tallied."""
        options = self._file_options._replace(source=source)
        if not self.transpose:
            options = options._replace(selected_rows=partial(rows_meeting, conditions))
        table = load(path, options)
        if self.long is None:
            return table
        if SOURCE in split_names(self.long) and SOURCE not in table.frame:
            table = attrs.evolve(table, frame=table.frame.assign(**{SOURCE: source}))
        return widened(_filtered(table.dense(), conditions), self.long, self._file_options)

    def _shaped(self, table: Table, conditions: list[Condition], parts: _Texts) -> Table:
        """Apply the shaping options in their documented order."""
        options = self._file_options
        if self.tally is not None:
            table = tallied(_filtered(table.dense(), conditions), self.tally, options.max_parts)
        table = self._described(blanks_as_zeros(table, parts) if self.blanks == "zero" else table)
        rank = table.default_rank if self.rank is None else self.rank
        later: list[str] = []  # these may be names that the parts get only at their rank
        table = self._selected(table, conditions, None if rank is None else later)
        if self.taxonomy is not None:
            table = ranks.with_taxonomy(table, self._side_table(self.taxonomy, "taxonomy"))
        if rank is not None:
            table = excluded(ranks.at_rank(table, rank), later)
        table = merging.merged(table, _each(self.merge))
        if self.keep is not None:
            table = merging.most_abundant(table, self.keep, parts)
        if table.paths:
            check_size(table.name, len(table.frame), len(table.roles.parts or table.columns))
        return table.dense()

    def _described(self, table: Table) -> Table:
        """Apply `--metadata` and `--from-names`. The join may need a field of the names."""
        steps: list[Callable[[Table], Table]] = []
        if self.metadata is not None:
            metadata = self._side_table(self.metadata, "metadata")
            steps.append(lambda own: with_metadata(own, metadata, self._file_options.excluded))
        if self.from_names is not None:
            steps.append(partial(with_name_fields, pattern=self.from_names))
        try:
            return reduce(lambda own, step: step(own), steps, table)
        except NoSharedIdentifierError:
            return reduce(lambda own, step: step(own), steps[::-1], table)

    def _selected(
        self, table: Table, conditions: list[Condition], later: list[str] | None
    ) -> Table:
        """Apply `--where` and `--exclude`. What all the rows showed about the parts is kept."""
        every_row = table.frame
        for condition in conditions:
            if str(condition) not in table.conditions:
                table = condition.applied_to(table)
        if self.exclude is not None:
            table = excluded(table, _each(self.exclude), later)
        if len(table.frame) == len(every_row):
            return table
        return with_evidence_from(every_row[table.frame.columns], table)

    def _side_table(self, source: object, role: str) -> Table:
        if isinstance(source, pd.DataFrame):
            return attrs.evolve(from_memory(source), name=f"the {role}")
        if not isinstance(source, str | os.PathLike):
            raise OptionError(f"{role} is a path or a DataFrame, not {type(source).__name__}.")
        missing = self._file_options.missing
        options = FileOptions(None, None, self.decimal, self.encoding, missing, is_metadata=True)
        return load(os.fspath(source), options)

    def _given(self) -> dict[str, Any]:
        """The options that differ from their defaults. A frame is only named."""
        values = {name: getattr(self, name) for name in READING}
        return {
            name: "a DataFrame" if isinstance(value, pd.DataFrame) else value
            for name, value in values.items()
            if value is not READING[name].default
        }

    def _flags(self) -> list[str]:
        flags = []
        for name, value in self._given().items():
            flag = f"--{name.replace('_', '-')}"
            repeated = READING[name].kind == list[str]
            for text in _each(value) if repeated else [",".join(map(str, _each(value)))]:
                flags += [flag] if value is True else [flag, str(text)]
        return flags

    def _announced(self, table: Table) -> Table:
        for note in table.notes:
            LOG.info(note)
        given = [f"{k}={', '.join(map(str, _each(v)))}" for k, v in self._given().items()]
        options = [f"Read with {', '.join(given)}."] if given else []
        return attrs.evolve(table, notes=(*options, *table.notes))


def _each(value: Any) -> list[Any]:
    """An option that may be given once, or as a list."""
    if value is None:
        return []
    if isinstance(value, dict):
        raise OptionError(f"Give a text or a list of texts, and not {value!r}.")
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _filtered(table: Table, conditions: list[Condition]) -> Table:
    """Apply the conditions that can be judged before the rows are gathered into samples."""
    for condition in conditions:
        if condition.is_about(table):
            table = condition.applied_to(table)
    return table
