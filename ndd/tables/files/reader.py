"""What a reader of another tool's format is given, and what it returns."""

import io
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Protocol

import attrs
import pandas as pd

from ndd.errors import DataError, NddError
from ndd.numerics.arrays import Flags
from ndd.plumbing.files import PathLike, is_file, read_bytes
from ndd.tables.files.archives import is_packed, unpacked
from ndd.tables.files.grid import Grid, read_grid
from ndd.tables.files.layout import Layout, Row
from ndd.tables.files.text import Text, to_utf8
from ndd.tables.files.workbook import read_sheet
from ndd.tables.table import MAX_COLUMNS, FileOptions, Places, Table, check_size

_HEAD_BYTES = 1024


@attrs.frozen(eq=False)
class Contents:
    """What a file holds.

    Attributes
    ----------
    labels : DataFrame
        A row for each sample, with what describes it. If the format does not know its parts, this
        is the whole table. An index called `line` says where each row stood.
    parts : list of str
        The names of the parts. Where files are stacked, a part that one does not list is 0 there.
    amounts : 2-D array, or SciPy sparse array
        A row for each sample, and a column for each part.
    counted : bool
        Whether whole numbers were counted, even if every row has one total.
    taxonomy : DataFrame, optional
        Indexed by part: one column `taxonomy` of lineages, or one for each rank, from the highest.
    rank : str, optional
        The rank at which to read it, unless the user names another.
    level : str, optional
        The one rank to which the tool gave every read. Stacked files must agree in it.
    clades : mapping
        For each further name that `exclude` may take, the parts that then go.
    phylogeny : str
        The parts' tree, in Newick's format.
    time_units : mapping
        For each column of durations: `seconds`, `minutes`, `hours`, `days` or `weeks`.
    rows : DataFrame, optional
        If the file has a row for each part: those rows, which `long` and `taxonomy` then read.
    sheets : list of str
        The names of the file's tables, if `sheet` chooses among them.
    notes : list of str
        What was decided or left out.
    """

    labels: pd.DataFrame = attrs.field(validator=attrs.validators.instance_of(pd.DataFrame))
    parts: Sequence[str] = ()
    amounts: Any = None
    counted: bool = False
    taxonomy: pd.DataFrame | None = None
    rank: str | None = None
    level: str | None = None
    clades: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    phylogeny: str = ""
    time_units: Mapping[str, str] = attrs.Factory(dict)
    rows: pd.DataFrame | None = None
    sheets: Sequence[str] = ()
    notes: Sequence[str] = ()


class File:
    """A file that is to be read, already unpacked. Each view of it is made on first use.

    Attributes
    ----------
    name : str
        Its name, for messages.
    sample : str
        The name of its sample, if it holds just one.
    sheet, encoding, missing
        The user's options of those names.
    is_metadata, is_long : bool
        Whether it describes the samples or parts of another file; and whether `long` or `tally`
        will gather its rows.
    """

    def __init__(self, path: PathLike, options: FileOptions | None = None) -> None:
        self.path, self.notes = os.fspath(path), list[str]()
        self.options = options = options or FileOptions()
        self.name = "standard input" if self.path == "-" else Path(path).name
        self.sample, self.missing = options.source or Path(path).stem, options.missing
        self.sheet, self.encoding = options.sheet, options.encoding
        self.is_metadata, self.is_long = options.is_metadata, options.is_long

    @cached_property
    def content(self) -> bytes:
        """All its bytes."""
        return unpacked(read_bytes(self.path), self.name)

    @cached_property
    def head(self) -> bytes:
        """Its first 1,024 bytes."""
        return self._head_on_disk or self.content[:_HEAD_BYTES]

    def open(self) -> IO[bytes]:
        """A stream of its bytes. A file that is not packed may then be of any size."""
        return Path(self.path).open("rb") if self._head_on_disk else io.BytesIO(self.content)

    @cached_property
    def text(self) -> str:
        """All its text, with Unix line ends."""
        return self._utf8.decode()

    @cached_property
    def rows(self) -> list[list[str]]:
        """The cells of the first rows that are not blank, if it is text or a workbook.

        There are none if the user names the `header`, which asks for a plain table.
        """
        return [row.texts for row in self._top]

    def table(self, header: int | Sequence[str], as_text: bool = False) -> pd.DataFrame:
        """The rows below a header, indexed by `line`. One that starts with # is a comment.

        Parameters
        ----------
        header : int or list of str
            The header's position in `rows`; or the names, if the file has none.
        as_text : bool
            Whether cells stay as they are written, so that only a blank is missing.
        """
        top, is_named = self._top, isinstance(header, int)
        names = top[header].texts if isinstance(header, int) else list(header)
        below = top[header + 1 :] if isinstance(header, int) else top
        layout = Layout(names, [row for row in below if not row.texts[0].startswith("#")])
        options = self.options._replace(transpose=False, header=int(is_named))
        table, _ = read_grid(self.grid, self.name, layout, options, True, as_text)
        frame = table.frame if names[0] else table.frame.reset_index()
        return frame.set_axis(table.places.marks.rename("line"))

    def selects(self, frame: pd.DataFrame) -> Flags:
        """Which rows of a frame meet the user's `where`, as far as its columns show."""
        return self.options.selects(Table(frame, Places(frame.index), self.name))

    def check_size(self, n_rows: int, n_columns: int, sparse: bool = False) -> None:
        """Refuse a table beyond the limits, before memory is taken for it."""
        most = self.options.max_parts if sparse else MAX_COLUMNS
        check_size(self.name, 1 if most > MAX_COLUMNS else n_rows, n_columns, most)

    @property
    def is_workbook(self) -> bool:
        """Whether it starts as xlsx, ods or xls does."""
        return self.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    @cached_property
    def grid(self) -> Grid:
        """Its rows, as the plain reader takes them."""
        if self.is_workbook:
            with library_errors(self.name, "a workbook"):
                return read_sheet(self.content, self.sheet, self.name, self.notes)
        if not self._utf8.strip(b' \t\n,;"'):
            raise DataError(f"{self.name} is empty.")
        return Text(self._utf8, self.name, self.options.separator)

    @cached_property
    def _utf8(self) -> bytes:
        return to_utf8(self.content, self.name, self.encoding, self.notes)

    @cached_property
    def _top(self) -> list[Row]:
        with suppress(NddError):  # It may be binary. If no reader knows it, the error comes again.
            return self.grid.top() if self.options.header is None else []
        return []

    @cached_property
    def _head_on_disk(self) -> bytes:
        if is_file(self.path):
            with suppress(OSError), Path(self.path).open("rb") as stream:
                return b"" if is_packed(head := stream.read(_HEAD_BYTES)) else head
        return b""


class Reader(Protocol):
    """Reads one format of file. The hook is `ndd_readers`."""

    name: str

    def recognises(self, file: File) -> bool:
        """Whether the file is in this format. It is asked of every file, so it should be quick."""

    def read(self, file: File) -> Contents:
        """What the file holds. Any exception becomes a `DataError` that names the file."""


@contextmanager
def library_errors(name: str, kind: str) -> Iterator[None]:
    """Turn the absence of a library, or an error that it raises, into a `DataError`.

    A warning says nothing against the file, even where the user's filters raise it.
    """
    try:
        with warnings.catch_warnings():  # some libraries change the filters
            yield
    except ImportError as error:
        raise DataError(
            f"{name} is read as {kind}, which needs the library {error.name}. Install the "
            "extra `formats` (in a clone: pip install '.[formats]'), or save the table as CSV."
        ) from None
    except (NddError, KeyboardInterrupt, Warning):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise DataError(f"{name} cannot be read as {kind}: {reason}.") from None
