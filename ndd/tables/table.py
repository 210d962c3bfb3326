"""A frame that remembers where its rows came from."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.numerics.arrays import Flags, Ints
from ndd.tables.names import folded
from ndd.tables.roles import Roles


@attrs.frozen(eq=False)
class Places:
    """How to point a person at each row: `wt.csv, line 4`, or `row 3`."""

    marks: "pd.Index[Any]"
    word: str = "row"
    files: "pd.Index[Any] | None" = None
    labels: "pd.Index[Any] | None" = None
    """The rows' own names, where a file has a column of them."""

    def where(self, row: int) -> str:
        place = f"{self.word} {self.marks[row]}"
        return place if self.files is None else f"{self.files[row]}, {place}"

    def name(self, row: int) -> str:
        place = self.where(row).replace(f", {self.word}", f" {self.word}")
        return place if self.labels is None else f"{self.labels[row]} ({place})"

    def names(self, rows: Iterable[int], most: int = 5) -> str:
        """The first few. Where all are in one file, only the first says which."""
        rows = list(rows)
        one_file = self.files is None or self.files[rows[:most]].nunique() == 1
        later = attrs.evolve(self, files=None) if one_file else self
        names = [(later if i else self).name(row) for i, row in enumerate(rows[:most])]
        return listing([*names, *rows[most:]], most)

    def take(self, rows: Ints | Flags) -> "Places":
        files, labels = (None if item is None else item[rows] for item in (self.files, self.labels))
        return Places(self.marks[rows], self.word, files, labels)

    @classmethod
    def in_file(cls, name: str, word: str, marks: "pd.Index[Any]") -> "Places":
        codes = np.zeros(len(marks), dtype=np.int8)
        return cls(
            marks, word, pd.CategoricalIndex(pd.Categorical.from_codes(codes, pd.Index([name])))
        )


class Commands(NamedTuple):
    """The words of commands that read a table, for an error to complete."""

    showing: Sequence[str] = ()
    """`ndd table` with the reading options."""
    own: Sequence[str] = ()
    """What the user typed, if anything."""


@attrs.frozen(eq=False)
class Table:
    frame: pd.DataFrame
    places: Places
    name: str = "The data"
    notes: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()
    """The files that it was read from, which nothing may overwrite."""
    roles: Roles = attrs.Factory(Roles)
    warnings: tuple[str, ...] = ()
    commands: Commands = attrs.Factory(Commands)
    conditions: frozenset[str] = frozenset()
    """The comparisons of `--where` that its rows are known to meet."""

    def noting(self, *notes: str) -> "Table":
        return attrs.evolve(self, notes=(*self.notes, *notes))

    def warning(self, *warnings: str) -> "Table":
        return attrs.evolve(self, warnings=(*self.warnings, *warnings))

    def take(self, rows: Flags, note: str) -> "Table":
        frame = self.frame[rows]
        if not has_row_names(self.frame):
            frame = frame.reset_index(drop=True)
        notes = (*self.notes, note)
        return attrs.evolve(self, frame=frame, places=self.places.take(rows), notes=notes)

    def with_labels(self) -> "Table":
        """The same table, with its rows named after the first text column that tells them apart."""
        for _, column in self.frame.iloc[:, :3].items():
            head = column.iloc[:2000]
            if pd.api.types.is_string_dtype(head) and head.is_unique and head.notna().all():
                return attrs.evolve(self, places=attrs.evolve(self.places, labels=pd.Index(column)))
        return self


def from_memory(data: object) -> Table:
    """A DataFrame or an Arrow table; or a matrix, whose columns are the parts X1, X2 and so on.

    Numbers are not copied, and the caller's object is never changed.
    """
    if not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):  # Arrow, Polars, xarray
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        frame, roles = _from_frame(data), Roles.of(data)
    else:
        frame = _from_matrix(data)
        roles = Roles(parts=tuple(frame.columns), unnamed=True)
    if frame.empty:
        raise DataError("The data has no rows, or no columns.")
    return Table(frame, Places(frame.index), roles=roles)


def _from_frame(data: pd.DataFrame) -> pd.DataFrame:
    frame = data.copy(deep=False)
    frame.attrs = {}
    frame.columns = pd.Index([str(name) for name in data.columns])
    if frame.columns.has_duplicates:
        repeated = listing(frame.columns[frame.columns.duplicated()].unique())
        raise DataError(f"The data has more than one column called {repeated}.")
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.ArrowDtype):  # as the types that all later code knows
            plain = frame[name].array.__arrow_array__().to_pandas()
            frame[name] = plain.array
    return frame


def _from_matrix(data: object) -> pd.DataFrame:
    try:
        matrix = np.asanyarray(data)
    except ValueError:
        raise DataError("The rows of the data differ in length.") from None
    if matrix.ndim != 2:
        raise DataError(
            "The data must be a DataFrame, a path, or a 2-D array with a row per sample, "
            f"not {type(data).__name__} of shape {matrix.shape}."
        )
    parts = [f"X{j + 1}" for j in range(matrix.shape[1])]
    return pd.DataFrame(matrix, columns=parts, copy=False)


def stack(tables: Sequence[Table], keep_row_names: bool = False) -> Table:
    """One table under another, with a column `source` that holds each file's stem."""
    if len(tables) == 1:
        return tables[0]
    paths = [table.paths[0] for table in tables]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise DataError(f"The same file is given twice among {listing(paths)}.")
    stems = [Path(path).stem for path in paths]
    sources = stems if len(set(stems)) == len(stems) else paths
    spellings: dict[str, str] = {}
    frames = []
    for table, source in zip(tables, sources, strict=True):
        own = list(table.frame.columns)
        names = [spellings.setdefault(folded(name), name) for name in own]
        frame = table.frame.set_axis(names if len(set(names)) == len(own) else own, axis=1)
        frames.append(frame.rename(columns={"source": "source in file"}).assign(source=source))
    frame = pd.concat(frames, ignore_index=not (keep_row_names and all(map(has_row_names, frames))))
    frame = frame[[*frame.columns.drop("source"), "source"]]
    shown = [table.name for table in tables] if sources is stems else paths
    files = pd.Index(shown).repeat([len(table.frame) for table in tables])
    marks = tables[0].places.marks.append([table.places.marks for table in tables[1:]])
    notes = tuple(note for table in tables for note in table.notes)
    places = Places(marks, tables[0].places.word, files)
    roles = Roles.of_stacked([table.roles for table in tables])
    met = frozenset.intersection(*(table.conditions for table in tables))
    return Table(frame, places, " + ".join(shown), notes, tuple(paths), roles, conditions=met)


def has_row_names(frame: pd.DataFrame) -> bool:
    return not isinstance(frame.index, pd.RangeIndex)
