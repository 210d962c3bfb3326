"""Reading a table, with the readers of other tools' formats that the plugins provide."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from ndd.errors import LOG, OptionError
from ndd.hooks.registry import installed
from ndd.plumbing.docstrings import documented
from ndd.plumbing.files import PathLike
from ndd.plumbing.options import OPTIONS
from ndd.tables.options import READING
from ndd.tables.parts.choice import choose_parts, remembering
from ndd.tables.reading import Data, Reading, as_table
from ndd.tables.table import Table


@partial(documented, options=OPTIONS | READING)
def read_table(
    path: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    transpose: bool = False,
    long: str | Sequence[str] | None = None,
    tally: str | Sequence[str] | None = None,
    blanks: str | None = None,
    metadata: PathLike | pd.DataFrame | None = None,
    on: str | None = None,
    from_names: str | None = None,
    where: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    taxonomy: PathLike | pd.DataFrame | None = None,
    rank: str | int | None = None,
    merge: str | Sequence[str] | None = None,
    keep: int | None = None,
    parts: str | Sequence[str] | None = None,
    plugins: Sequence[object] | PathLike = (),
) -> pd.DataFrame:
    """Read a table from a file of any supported format, and shape it.

    The options apply in the order below. Cells that are not numbers, such as `<0.5` or a typing
    error, stay as text. What was decided or left out goes to the logger `ndd`, at level INFO.

    Parameters
    ----------
    path : path, list of paths or DataFrame
        The file. Several are stacked, and a column `source` then holds each file's stem. A
        DataFrame is only shaped.
    parts : list of str, or str, optional
        The parts, which the table then carries to every job: names, ranges or patterns.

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
    table = open_table(**locals())
    if parts is None:
        table = remembering(table, table.frame)
    else:
        table = table.with_roles(parts=find_parts(table, parts))
    table.roles.attach_to(table.frame)
    return table.frame


def open_table(
    path: PathLike | Sequence[PathLike] | pd.DataFrame | Table,
    *,
    plugins: Sequence[object] | PathLike = (),
    **options: Any,
) -> Table:
    """Read as `read_table` does, but keep the file and line of each row, for a job's messages.

    Parameters
    ----------
    path : path, list of paths or DataFrame
        The file or files, or a table that is only to be shaped.
    plugins : list of paths or modules, optional
        Python files or modules with more readers.
    options : keywords
        The other keywords of `read_table`. Here `parts` serves only `blanks` and `keep`.

    Returns
    -------
    Table

    Examples
    --------
    >>> import ndd
    >>> ndd.open_table(ndd.example("gut"), where="diet=fibre").notes[-1]
    'Kept 40 of 80 rows, by where="diet=fibre".'
    """
    items = path if isinstance(path, list | tuple) and path else [path]
    are_paths = all(isinstance(item, str | os.PathLike) for item in items)
    if not (are_paths or isinstance(path, pd.DataFrame | Table)):
        raise OptionError(f"A table is read from a path or a list of paths, not {path!r}.")
    added = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    return Reading(installed().extended(added).readers(), **options).read(path)


def find_parts(data: Data, parts: str | Sequence[str] | None = None) -> list[str]:
    """The columns that a job would take as the parts. If they are unclear, a `DataError` says why.

    Parameters
    ----------
    data : DataFrame, 2-D array, path or list of paths
        The table.
    parts : list of str, or str, optional
        Names, ranges such as `SiO2:P2O5`, or patterns.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import ndd
    >>> ndd.find_parts(ndd.example("trials"))
    ['TQ', 'AQ1', 'OQ', 'AQ2']
    """
    chosen = choose_parts(as_table(data, installed().readers()), parts, None, ())
    for note in chosen.notes:
        LOG.info(note)
    return list(chosen.columns)
