"""A table: a DataFrame with the roles of its columns and the origin of each row."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.numerics.arrays import Flags, Floats, Ints
from ndd.tables.cells import whole_if_all_are
from ndd.tables.roles import Roles

MAX_COLUMNS = 20_000
MAX_PARTS_BEFORE_MERGING = 200_000
MAX_CELLS = 300_000_000


def check_size(name: str, n_rows: int, n_columns: int, max_parts: int = MAX_COLUMNS) -> None:
    """Refuse a table that is too large, before memory is taken for it."""
    if n_columns > max_parts:
        raise DataError(f"{name} has {n_columns:,} columns, and the limit is {max_parts:,}.")
    if n_rows * n_columns > MAX_CELLS:
        raise DataError(f"{name} has more than the limit of {MAX_CELLS:,} cells.")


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


@attrs.frozen(eq=False)
class SparseParts:
    """The parts of a large table, as a SciPy sparse array, until they have been merged."""

    matrix: Any
    """Finite amounts, none negative, with a row for each sample."""
    names: Sequence[str]
    preceding: Sequence[str] = ()
    """The columns of the table that stand before the parts."""

    def regrouped(self, members: Mapping[str, Sequence[str]]) -> "SparseParts":
        """New parts, each the sum of its members. A member that is not here counts as 0."""
        from scipy.sparse import csr_array

        target = {old: j for j, olds in enumerate(members.values()) for old in olds}
        columns = np.array([target.get(name, -1) for name in self.names])
        rows = np.flatnonzero(columns >= 0)
        shape = len(self.names), len(members)
        indicator = csr_array((np.ones(len(rows)), (rows, columns[rows])), shape=shape)
        return attrs.evolve(self, matrix=self.matrix @ indicator, names=list(members))

    def only(self, names: Sequence[str]) -> "SparseParts":
        return self.regrouped({name: [name] for name in names})

    def to_frame(self, index: "pd.Index[Any]") -> pd.DataFrame:
        values = self.matrix.astype(whole_if_all_are(self.matrix.data).dtype).toarray()
        return pd.DataFrame(values, index, list(self.names), copy=False)


@attrs.frozen(eq=False)
class Table:
    """A table that knows where its rows came from. Every job takes it as `data`.

    Attributes
    ----------
    frame : DataFrame
        A row for each sample.
    notes : tuple of str
        What was decided or left out in reading it.
    paths : tuple of str
        The files that it was read from, which nothing may overwrite.
    """

    frame: pd.DataFrame
    places: Places
    name: str = "The data"
    notes: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()
    roles: Roles = attrs.Factory(Roles)
    conditions: frozenset[str] = frozenset()
    """The comparisons of `where` that its rows are known to meet."""
    omits_zeros: bool = False
    """Whether its format lists only the parts that were found, so that any other part is 0."""
    default_rank: str | None = None
    """The rank at which it is read if `rank` names none, because its format holds every rank."""
    level: str | None = None
    """The one rank to which its format gave every read. Stacked files must agree in it."""
    clades: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    """For each taxon that `exclude` may name, the columns at or below it, if its format knows."""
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

    def beside(self, labels: pd.DataFrame, *others: str | None) -> "Table":
        """The same table with more columns that describe the samples, as these `others` do."""
        frame = pd.concat([self.frame, labels.set_axis(self.frame.index)], axis=1)
        roles = self.roles.describing(*filter(None, others), *labels.columns)
        return attrs.evolve(self, frame=frame, roles=roles)

    def with_roles(self, **changes: Any) -> "Table":
        return attrs.evolve(self, roles=attrs.evolve(self.roles, **changes))

    def noting(self, *notes: str) -> "Table":
        return attrs.evolve(self, notes=(*self.notes, *notes))

    def take(self, rows: Flags, note: str) -> "Table":
        """The marked rows, with a note that says why the others are gone."""
        frame = self.frame[rows]
        if not has_row_names(self.frame):
            frame = frame.reset_index(drop=True)
        places, sparse = self.places.take(rows), self.sparse
        sparse = sparse and attrs.evolve(sparse, matrix=sparse.matrix[np.flatnonzero(rows)])
        return attrs.evolve(self, frame=frame, places=places, sparse=sparse).noting(note)

    def with_labels(self) -> "Table":
        """The same table, with its rows named after the first text column that tells them apart."""
        for _, column in self.frame.iloc[:, :3].items():
            head = column.iloc[:2000]
            if pd.api.types.is_string_dtype(head) and head.is_unique and head.notna().all():
                return attrs.evolve(self, places=attrs.evolve(self.places, labels=pd.Index(column)))
        return self


class FileOptions(NamedTuple):
    """What the reading of one file needs to know. The first seven are keywords of `read_table`."""

    sheet: str | int | None = None
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Collection[str] = ()
    transpose: bool = False
    source: str = ""
    """The name of the sample, if the file turns out to hold just one."""
    is_metadata: bool = False
    """Whether the file holds metadata or lineages, so that its rows need no numbers."""
    is_long: bool = False
    """Whether `long` or `tally` will gather the file's rows into samples."""
    max_parts: int = MAX_COLUMNS
    excluded: Sequence[str] = ()
    selects: Callable[[Table], Flags] = lambda table: np.ones(len(table.frame), dtype=bool)
    """Marks the rows that `where` will keep, as far as the table's own columns show."""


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
        shape = f" of shape {matrix.shape}" if matrix.ndim else ""
        raise DataError(
            "The data must be a DataFrame, a path, or a 2-D array with a row per sample and a "
            f"column per part, not {type(data).__name__}{shape}."
        )
    parts = [f"X{j + 1}" for j in range(matrix.shape[1])]
    return pd.DataFrame(matrix, columns=parts, copy=False)


def has_row_names(frame: pd.DataFrame) -> bool:
    """Whether the index is more than a count of the rows."""
    return not isinstance(frame.index, pd.RangeIndex)
