"""A table: a DataFrame with the roles of its columns and the origin of each row."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.tables.limits import MAX_PARTS_BEFORE_MERGING, check_size
from ndd.tables.roles import Roles
from ndd.tables.sparse import SparseParts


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
    """What passes from a file through the shaping options to the choice of the parts."""

    frame: pd.DataFrame
    places: Places
    name: str = "The data"
    notes: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()
    """The files that it was read from, which nothing may overwrite."""
    roles: Roles = attrs.Factory(Roles)
    commands: Commands = attrs.Factory(Commands)
    conditions: frozenset[str] = frozenset()
    """The comparisons of `--where` that its rows are known to meet."""
    omits_zeros: bool = False
    """Whether its format lists only the parts that were found, so that any other part is 0."""
    default_rank: str | None = None
    """The rank at which it is read if `--rank` names none, because its format holds every rank."""
    level: str | None = None
    """The one rank to which its format gave every read. Stacked files must agree in it."""
    clades: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    """For a taxon that `--exclude` names, the columns at or below it, if its format knows."""
    other_sheets: tuple[str, ...] = ()
    """The other tables in the same R file."""
    sparse: SparseParts | None = None
    """The parts, while they are too many for the frame. No table leaves the reader with these."""
    weights: Floats | None = None
    """Positive frequency weights. A table gets them only after all its shaping."""

    @property
    def columns(self) -> list[str]:
        """The names of the frame's columns and of any sparse parts, in their order."""
        names = self.frame.columns.tolist()
        if self.sparse is not None:
            position = len(set(self.sparse.preceding).intersection(names))
            names[position:position] = self.sparse.names
        return names

    def column(self, name: str) -> "pd.Series[Any]":
        if self.sparse is None or name in self.frame:
            return self.frame[name]
        return self.sparse.only([name]).to_frame(self.frame.index)[name]

    def dense(self) -> "Table":
        """The same table, with any sparse parts moved into the frame."""
        if self.sparse is None:
            return self
        check_size(self.name, len(self.frame), len(self.columns), MAX_PARTS_BEFORE_MERGING)
        frame = pd.concat([self.frame, self.sparse.to_frame(self.frame.index)], axis=1)
        return attrs.evolve(self, frame=frame[self.columns], sparse=None)

    def with_roles(self, **changes: Any) -> "Table":
        return attrs.evolve(self, roles=attrs.evolve(self.roles, **changes))

    def noting(self, *notes: str) -> "Table":
        return attrs.evolve(self, notes=(*self.notes, *notes))

    def take(self, rows: Flags, note: str) -> "Table":
        """The marked rows, with a note that says why the others are gone."""
        frame = self.frame[rows]
        if not has_row_names(self.frame):
            frame = frame.reset_index(drop=True)
        places, sparse = self.places.take(rows), self.sparse and self.sparse.take(rows)
        return attrs.evolve(self, frame=frame, places=places, sparse=sparse).noting(note)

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
        try:
            data = data.to_pandas()
        except ImportError:
            raise DataError(
                f"A {type(data).__name__} of this kind is read through pyarrow. Install that."
            ) from None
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


def has_row_names(frame: pd.DataFrame) -> bool:
    return not isinstance(frame.index, pd.RangeIndex)
