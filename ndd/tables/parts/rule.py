"""The one rule that finds the parts, where neither the user nor the format names them.

They are the one set of columns whose sum is constant, or equals another column. Failing that, a
matrix of whole numbers with no labels but its rows' names is all parts. Anything else is
a question for the user.
"""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ndd.errors import DataError, listing
from ndd.numerics.arrays import Floats
from ndd.tables.amounts import are_whole, rounding_unit
from ndd.tables.names import as_keyword, as_option, names_a_total, question
from ndd.tables.parts import looks
from ndd.tables.parts.sums import Sum, find_sums, name_families, some_rows
from ndd.tables.table import Table, has_row_names

_HOW = "Name the parts with parts=: as a list A,B,C, a range FIRST:LAST, or a pattern."


class Found(NamedTuple):
    names: Collection[str]
    reason: str | None = None
    """Why these, to follow their names in a note. None if the user said so, or the table's form."""


def found_parts(table: Table, numeric: Mapping[str, Floats], covariates: Collection[str]) -> Found:
    """`numeric` holds the covariates too, since one of them may be the total, or a part."""
    numeric = {name: values for name, values in numeric.items() if not np.isnan(values).all()}
    if len(numeric) < 2:
        raise _no_sum(table, numeric, covariates)
    if len(table.frame) > 1 and all((column == column[0]).all() for column in numeric.values()):
        raise DataError(f"{table.name}: the rows do not vary, so there is nothing to fit.")
    sums = _sums(table, numeric)
    sums = [found for found in sums if set(found.parts).isdisjoint(covariates)] or sums
    if len(sums) > 1:
        sets = " or ".join(f"({listing(found.parts, 12)})" for found in sums)
        raise _unclear(table, numeric, f"more than one set of columns adds up: {sets}")
    if sums:
        parts = _settled(sums[0], table, numeric, covariates)
        return Found(parts, f", which add up to {_total(sums[0])}")
    is_matrix = not _labels(table, numeric, covariates) and all(map(are_whole, numeric.values()))
    if not is_matrix or looks.looks_transposed(table, numeric):
        raise _no_sum(table, numeric, covariates)
    if looks.may_be_transposed(table, numeric):
        raise _unclear(
            table, numeric, "its columns may be samples. If they are, give transpose=True"
        )
    if doubts := looks.doubts(numeric, table):
        raise _unclear(table, numeric, _reasons(doubts))
    return Found(numeric, ", since each holds counts")


def check_pattern(
    table: Table, pattern: str, columns: Mapping[str, Floats], vouched: Collection[str]
) -> None:
    """A pattern must not sweep in a sum of others, or what looks like no part."""
    if len(columns) < 2 or set(columns) <= set(vouched):
        return
    sums = find_sums(columns)
    is_proven = any(len(found.parts) == len(columns) and not found.is_measured for found in sums)
    doubts = {} if is_proven else looks.doubts(columns, table)
    doubts |= {s.total: _is_sum(s) for s in sums if isinstance(s.total, str)}
    if doubts := {name: reason for name, reason in doubts.items() if name not in vouched}:
        matched = listing((f"{name}, which {why}" for name, why in doubts.items()), 12, "; ")
        raise DataError(
            f"{as_keyword('parts', pattern)} matches {matched}. Give the parts as a range or a "
            "list; or leave out what is no part with exclude=, and name what is one beside the "
            "pattern."
        )


def _sums(table: Table, numeric: Mapping[str, Floats]) -> list[Sum]:
    """The sums that are not another's piece, nor the same composition in another unit."""
    sums = find_sums(numeric)
    if not sums and len(table.paths) > 1 and table.places.files is not None:  # each has its unit
        files = table.frame.groupby(table.places.files.to_numpy()).indices.values()
        each = [find_sums({name: x[rows] for name, x in numeric.items()}) for rows in files]
        if all(len(own) == 1 and own[0].parts == each[0][0].parts for own in each):
            return each[0]
    kept: list[Sum] = []
    for one in sums:
        own = set(one.parts)
        for other in [k for k in kept if isinstance(one.total, str) and own & set(k.parts)]:
            if own | {one.total} <= set(other.parts):
                raise _unclear(table, numeric, f"{one.total} {_is_sum(one)}")
            if other.is_measured and np.isclose(_usual(numeric[str(one.total)]), other.total, 0.02):
                kept.remove(other)  # Their own total says which columns were measured.
            elif one.total in other.parts or own <= set(other.parts):
                break
        else:
            kept.append(one)
    kept.sort(key=lambda found: not all(are_whole(numeric[name]) for name in found.parts))
    return [s for i, s in enumerate(kept) if not any(_agree(s, k, numeric) for k in kept[:i])]


def _agree(one: Sum, other: Sum, numeric: Mapping[str, Floats]) -> bool:
    """Whether two sets of columns hold the same shares, as times and their fractions do."""
    if len(one.parts) != len(other.parts) or not set(one.parts).isdisjoint(other.parts):
        return False
    x, shares, slack = some_rows({n: numeric[n] for n in (*one.parts, *other.parts)}), [], 1e-6
    for half in np.split(np.nan_to_num(x), 2):
        totals = np.maximum(half.sum(axis=0), 1e-100)
        shares.append(np.sort(half / totals, axis=0))
        slack += 2 * rounding_unit(half.ravel()) / totals
    return bool((np.abs(shares[0] - shares[1]) <= slack).all(axis=0).mean() >= 0.75)


def _settled(
    found: Sum, table: Table, numeric: Mapping[str, Floats], covariates: Collection[str]
) -> list[str]:
    """The parts of the one sum, unless some column is still in doubt."""
    adding = f"{listing(found.parts, 12)} add up to {'about ' if found.open else ''}{_total(found)}"
    labels, units = looks.labels_among(numeric) | dict(table.roles.doubts), _units(numeric)
    if looks.are_age_and_year([numeric[name] for name in found.parts]):
        raise _unclear(table, numeric, f"{adding}, but look like an age and a year")
    if running := [name for name in found.parts if labels.get(name) == looks.RUNNING]:
        raise _unclear(table, numeric, f"{adding}, but {running[0]} {looks.RUNNING}")
    parts = [name for name in found.parts if name not in found.open]
    finest = min((units[name] for name in parts), default=0)
    # The other columns that might be parts, by their names and their decimals.
    placed = {*parts, found.total, *covariates}
    others = [
        name
        for name, values in numeric.items()
        if name not in placed and units[name] >= finest and values.any()
        if labels.get(name) not in (looks.NAMED, looks.RUNNING)
    ]
    doubtful = [name for name in found.open if name not in covariates]
    if parts and not found.is_measured:
        columns = [name for name in table.columns if name not in numeric or numeric[name].any()]
        size = 0.05 * sum(_usual(numeric[name]) for name in parts) if others else 0
        small = {name for name in others if _usual(numeric[name]) < size}
        # The sum holds with a faint column too. Next to the parts it is one, if it looks so.
        faint = {n for n in small.intersection(doubtful) if looks.may_be_faint(n, numeric, labels)}
        suspects = {*doubtful, *(small if found.is_slight else ())}.intersection(others)
        near = {*found.parts, *_in_runs_with(parts, suspects, columns)}
        if found.is_slight:  # Then no column among the parts may be passed over.
            first, last = map(list(numeric).index, (parts[0], parts[-1]))
            near |= set(others).intersection(list(numeric)[first:last])
        parts = _in_runs_with(parts, faint, columns)
        doubtful = [*filter((near - {*parts, *covariates}).__contains__, numeric)]
    if doubtful or len(parts) < 2:
        rough = f"the sums are too rough to show whether {listing(doubtful, 12)} belongs"
        raise _unclear(table, numeric, f"{adding}, but {rough}")
    if isinstance(found.total, str) and not names_a_total(found.total):
        # It may be the subtotal of some parts, beside the others.
        rest = [name for name in others if name not in parts and units[name] == finest]
        kin = (f for f in name_families([*parts, *rest]) if set(range(len(parts))) < set(f))
        smaller = [name for name in rest if not (numeric[name] > numeric[found.total]).all()]
        if len(smaller) >= len(parts) or len(parts) == 2 <= len(rest) or any(kin):
            also = f"but {listing(rest, 12)} may be parts too"
            raise _unclear(table, numeric, f"{found.total} {_is_sum(found)}, {also}")
    return parts


def _in_runs_with(parts: list[str], others: set[str], columns: list[str]) -> list[str]:
    """The parts, and those of the others that stand next to them, or next to such a one."""
    taken = set(parts)
    for order in (columns, columns[::-1]):
        for before, name in pairwise(order):
            if before in taken and name in others:
                taken.add(name)
    return [name for name in columns if name in taken]


def _labels(table: Table, numeric: Collection[str], covariates: Collection[str]) -> list[str]:
    """The table's own columns that describe a sample, but for the rows' names."""
    frame, known = table.frame, set(table.roles.descriptors)
    others = [n for n in table.columns if n not in known and (n not in numeric or n in covariates)]
    labels = [name for name in others if frame[name].notna().any()]
    is_named = has_row_names(frame) and frame.index.dtype.kind not in "iu"
    if labels and not is_named and labels[0] not in covariates and frame[labels[0]].is_unique:
        return labels[1:]
    return labels


def _no_sum(table: Table, numeric: Mapping[str, Floats], covariates: Collection[str]) -> DataError:
    """The question for a table in which nothing adds up, with its answer if that is sure."""
    free = {name: values for name, values in numeric.items() if name not in covariates}
    if long := as_option(looks.long_columns(table, list(numeric))):
        one = f"each row seems to hold one amount. If so, give {as_keyword('long', long)}"
        return _unclear(table, numeric, one, long=long)
    if len(free) < 2:
        return DataError(
            f"{table.name} needs two or more columns of numbers, and has "
            f"{listing(free) or 'none'}. Its columns are {listing(table.columns, 12)}. If its rows "
            "are to be counted, give tally=. If its cells are run together, give separator=. If "
            "they are formulas, open and save the workbook."
        )
    if looks.looks_transposed(table, numeric):
        turned = "its rows seem to be the parts. If they are, give transpose=True"
        return _unclear(table, numeric, turned, transpose=True)
    cause = "no set of columns adds up to a constant or to a total"
    if empty := [name for name in table.columns if table.frame[name].isna().all()]:
        cause += f", and {listing(empty)} is empty"
    if (labels := _labels(table, numeric, covariates)) and all(map(are_whole, free.values())):
        cause += f", and beside a label such as {labels[0]} a number may be a covariate"
    if doubts := looks.doubts(free, table):
        return _unclear(table, free, f"{cause}, and {_reasons(doubts)}")
    # A reading such as glucose or a wage is never 0, and does not span a factor of ten.
    x = np.nan_to_num(np.array([(np.nanmin(v), np.nanmax(v)) for v in free.values()]))
    are_sparse = (x[:, 0] == 0).mean() > 0.5 and (x[:, 1] >= 10 * x[:, 0]).all()
    were_rows = table.places.word == "column"
    if were_rows or (are_sparse and len(free) >= 8 and all(map(are_whole, free.values()))):
        return _unclear(table, free, f'{cause}. If all are parts, give parts="*"', parts="*")
    return _unclear(table, free, cause)


def _unclear(table: Table, numeric: Collection[str], cause: str, **answer: str | bool) -> DataError:
    return question(
        f"The parts of {table.name} are unclear: {cause}. The columns of numbers are "
        f"{listing(numeric, 30)}.{'' if answer else f' {_HOW}'}",
        **answer,
    )


def _reasons(doubts: Mapping[str, str]) -> str:
    return listing((f"{name} {reason}" for name, reason in doubts.items()), 4, "; ")


def _is_sum(found: Sum) -> str:
    return f"is the sum of {listing(found.parts, 5)}"


def _total(found: Sum) -> str:
    return found.total if isinstance(found.total, str) else f"{found.total:.4g}"


def _usual(values: Floats) -> float:
    return float(np.median(np.nan_to_num(values[:: len(values) // 300 + 1]).clip(-1e100, 1e100)))


def _units(numeric: Mapping[str, Floats]) -> dict[str, float]:
    return dict(zip(numeric, map(rounding_unit, np.nan_to_num(some_rows(numeric))), strict=True))
