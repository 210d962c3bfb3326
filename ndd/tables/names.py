"""Matching the names that a user types to the columns that a table has."""

import csv
import json
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

from ndd.errors import DataError, NddError, OptionError, listing, suggestion

TOTAL_WORDS = {"total", "totals", "subtotal", "sum", "summe", "gesamt", "somme", "totale"}


def names_a_total(name: str) -> bool:
    return name.strip().lower() in TOTAL_WORDS


def folded(name: str) -> str:
    """A name without its case and its spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_column(
    name: str, columns: Collection[str], role: str, error: type[NddError] = DataError
) -> str:
    """The column of that name, or the only one that differs from it in case or spaces alone."""
    if name in columns:
        return name
    alike = [column for column in columns if folded(column) == folded(name)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise error(f"{role} {name}, which could be any of the columns {listing(alike)}.")
    raise error(
        f"{role} {name}, and the data has no such column.{suggestion(name, columns)} "
        f"Its columns are {listing(columns, 12)}."
    )


def is_glob(pattern: str, columns: Collection[str]) -> bool:
    return any(sign in pattern for sign in "*?[") and pattern not in columns


def match_glob(pattern: str, numeric: Sequence[str], keyword: str = "parts") -> list[str]:
    """The numeric columns that fit a pattern such as `*_time`; case counts only if some do."""
    matches = [name for name in numeric if fnmatchcase(name, pattern)] or [
        name for name in numeric if fnmatchcase(folded(name), folded(pattern))
    ]
    if not matches:
        option = as_keyword(keyword, pattern)
        raise DataError(f"{option} matches none of the numeric columns: {listing(numeric)}.")
    return matches


def split_names(names: str | Sequence[str], columns: Collection[str] = ()) -> list[str]:
    """A list of names, from one or from `A,B,C`. A name with a comma goes in double quotes."""
    if not isinstance(names, Iterable):
        raise OptionError(
            f"Columns are named by a list, or by a text such as 'A,B', not by {names!r}."
        )
    if not isinstance(names, str):
        return [str(name) for name in names]
    if names in columns:
        return [names]
    cells = next(csv.reader([" ".join(names.splitlines())], skipinitialspace=True), [])
    return [name.strip() for name in cells if name.strip()]


def matching_names(name: str, known: Collection[str]) -> list[str]:
    """The known names that equal a name, or that fit it as a pattern."""
    if is_glob(name, known):
        return [other for other in known if fnmatchcase(other, name)]
    return [name] if name in known else []


def as_option(names: Iterable[str]) -> str:
    """Join names as `parts` takes them, which is the reverse of `split_names`."""
    quoted = ('"' + name.replace('"', '""') + '"' if {*name} & {*',"'} else name for name in names)
    return ",".join(quoted)


def as_keyword(name: str, value: object) -> str:
    """An option as a message spells it: `parts="A,B"`, or `transpose=True`."""
    return f"{name}={json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value}"


def question(message: str, **answer: str | bool) -> DataError:
    """What only the user can settle. The option that does so is given only where it is sure."""
    error = DataError(message)
    error.answer = answer
    return error
