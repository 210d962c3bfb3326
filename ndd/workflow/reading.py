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

    Notes
    -----
    **Headers.** Without one, the columns are X1, X2, and so on. A first row such as `1,2,3,4,5` or
    `taxon,101,205` is taken for names. With `header`, a known export is read as a plain table.

    **Types.** Factors, labelled codes and text are factors. In a formula, a date is days since
    1970, and a time or a duration is seconds; R's `difftime` keeps its unit. `missing` and `where`
    compare in the column's type, as in `stage>=II`, `day>=2025-03-29` or `start>12:00`.

    **Several tables in a file.** Of R's objects the first table is read, and of several assays
    the one called `counts`. `sheet` names another.

    **Transposing.** Headings that span or repeat become a column `group`. A column that describes
    the parts, such as `gene_length`, must be left out with `exclude`.

    **Gathering.** `long` and `tally` keep the columns that are constant within a sample. The
    sample may be `source`, and a count that is not listed is 0.

    **Joining.** Without `on`, the row names or some column must pair the rows in just one way.
    Names that R or a spreadsheet has changed, such as `X3001` or `7` for `007`, still match. A
    sample without metadata gets missing cells, and one with two rows of it is refused. A second
    column of one name becomes `NAME (metadata)`. In `from_names`, `*` is any text and `#` digits.

    **Choosing rows.** `where` takes `=` or `!=` with one value or several, as in `site=gut,skin`,
    or `<`, `<=`, `>` or `>=`. A missing cell meets no comparison. `==` keeps `WT` apart from `wt`.
    Choosing rows does not change which columns are parts, but `keep` ranks them in those that stay.

    **Excluding.** `exclude` names columns, or else rows, or else a taxon with all that is under it.

    **Merging.** `rank` takes a name, or a number from 1. What is unassigned there goes by its last
    known taxon. A table that holds parents beside their children needs a `rank`, unless it is a
    known export, and each amount then counts once. `merge` is written `rest=A+B`. In a sum, a cell
    below detection counts as 0, and a missing cell makes the sum missing.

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
