"""Numeric columns that are no parts: totals, copies, identifiers and covariates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ndd.errors import listing
from ndd.numerics.arrays import Flags, Floats
from ndd.tables.amounts import are_counts, rounding_unit
from ndd.tables.names import names_a_total
from ndd.tables.table import Table

_ROWS = 300
_MAX_COLUMNS_FOR_PAIRS = 60
_DESCRIPTOR = re.compile(
    r"(?i)(age|bmi|sex|gender|(body[ _.]?)?weight|height|ph|temp(erature)?|depth|dose|year|day|week"
    r"|season|trial|stage|session|experiment|visit|batch|group|replicate|lat(itude)?|lon(g|gitude)?|elevation|sample|subject|patient"
    r"|animal|mouse|(.*[ _.-])?id|index)([ _.]?[(\[].*[)\]]|[ _.](years|days|kg|g|cm|m))?"
)
_POSSIBLE_DESCRIPTOR = re.compile(
    r"(?i)(.*[ _.-])?(age|no|nr|number|code|total|depth|size|score|year|day|week|month)s?"
    r"|(n|num|total)[ _.]?(cell|read|count|gene)s?|(age|dose|days?|weeks?)[ _.].*|n|cage|litter"
    r"|plot|block|site|lane|plate|donor|born|reads|rep|treatment|condition|genotype|cohort"
    r"|time(point)?|altitude"
)
"""These names raise a doubt only about a column that nobody has proposed as a part."""
_TOTAL, _RUNNING = "is the total of the others", "is a running number"
_DESCRIBES = "seems to describe a sample"
_PERCENT = re.compile(r"(?i)%|percent|(?<![a-z])pct(?![a-z])")


class NonPart(NamedTuple):
    name: str
    reason: str
    """It completes a sentence that starts with the column's name."""
    certain: bool


def find_non_parts(
    columns: Mapping[str, Floats], table: Table, unvouched: bool = False
) -> list[NonPart]:
    """The columns that are no parts, or may be none, each with the strongest reason.

    They are `unvouched` if neither the user nor the table's form has proposed them as parts. Then
    any resemblance to an identifier or a covariate is reported too.
    """
    names = list(columns)
    x = _complete_rows(columns)
    found = [NonPart(name, _TOTAL, True) for name in names if names_a_total(name)]
    labels = {**find_labels(columns), **table.roles.non_parts}
    found += [NonPart(name, _RUNNING, True) for name in names if labels.get(name) == _RUNNING]
    if x.shape[1] > 3:
        with np.errstate(all="ignore"):
            for proof in (_sums, _parent_gates, _copies, _fractions_among_counts):
                found += proof(x, names)
    found += _named_otherwise(names) + _standing_apart(columns, table.columns, unvouched)
    if unvouched:
        found += [NonPart(name, labels[name], False) for name in names if name in labels]
        possible = [name for name in names if _POSSIBLE_DESCRIPTOR.fullmatch(name)]
        few = possible if 2 * len(possible) <= len(names) else []
        found += [NonPart(n, _DESCRIBES, False) for n in names if n in few or describes_a_sample(n)]
    first: dict[str, NonPart] = {}
    for doubt in found:
        first.setdefault(doubt.name, doubt)
    return list(first.values())


def seeming_parts(names: Sequence[str], columns: Mapping[str, Floats], table: Table) -> list[str]:
    """Those of the names that nothing tells from the parts among these numeric columns."""
    if table.roles.parts:
        return [name for name in names if name in table.roles.parts and not names_a_total(name)]
    doubted = {doubt.name for doubt in find_non_parts(columns, table, unvouched=True)}
    return [name for name in names if name not in doubted]


def find_labels(columns: Mapping[str, Floats]) -> dict[str, str]:
    """The columns of whole numbers that are patterned as labels are, and not as counts are."""
    x = np.array([values[:_ROWS] for values in columns.values()])
    n_rows = x.shape[1]
    if n_rows < 5:
        return {}
    x = np.where(np.abs(x) < 1e100, x, np.nan)
    steps, ordered = np.diff(x), np.diff(np.sort(x))
    n_levels = (ordered > 0).sum(axis=1) + 1
    mean = x.mean(axis=1)
    # In a balanced design every level is equally frequent, so the sorted values step regularly.
    is_step = np.arange(1, n_rows) % np.maximum(n_rows // n_levels, 1)[:, None] == 0
    is_balanced = ((ordered > 0) == is_step).all(axis=1) & (n_rows % n_levels == 0)
    is_code = (is_balanced & (2 * n_levels <= n_rows)) | np.isin(x, (0, 1)).all(axis=1)
    # Where other parts are rare, a column of zeros and small numbers is likely to be one too.
    has_rare_parts = ((x.max(axis=1) < 10) & (x.min(axis=1) == 0) & ~is_code).any()
    is_code &= (n_levels > 1) & ((x.min(axis=1) > 0) | (not has_rare_parts))
    is_serial = (ordered == 1).all(axis=1) | (steps > 0).all(axis=1)
    patterns = {
        "is the same in every row": (n_levels == 1) & (mean > 0),
        "looks like the codes of groups": is_code,
        "varies far less than counts do": (x.var(axis=1) < mean / 20) & (n_levels > 1),
        "looks like an identifier": is_serial & (n_rows > 7),
    }
    names, is_whole = list(columns), (x == np.floor(x)).all(axis=1)
    found = {names[j]: why for why, has in patterns.items() for j in np.flatnonzero(has & is_whole)}
    return found | {names[j]: _RUNNING for j in np.flatnonzero((steps == 1).all(axis=1))}


def find_subtotals(columns: Mapping[str, Floats]) -> dict[str, list[str]]:
    """Each column that is the sum of some others, with those others."""
    names, x = list(columns), _complete_rows(columns)
    with np.errstate(all="ignore"):
        found = list(_subtotals(x)) if x.shape[1] > 3 else []
    return {names[j]: [names[i] for i in np.flatnonzero(members)] for j, members in found}


def describes_a_sample(name: str) -> bool:
    """Whether a name is that of a common covariate, such as `age` or `weight (g)`."""
    return _DESCRIPTOR.fullmatch(name) is not None


def _complete_rows(columns: Mapping[str, Floats]) -> Floats:
    """Some evenly spaced rows without a missing cell, as an array with a row for each column."""
    n_rows = len(next(iter(columns.values())))
    rows = np.linspace(0, n_rows - 1, min(n_rows, _ROWS)).astype(int)
    x = np.array([values[rows] for values in columns.values()])
    return x[:, (np.abs(x) < 1e100).all(axis=0)]


def _sums(x: Floats, names: list[str]) -> Iterator[NonPart]:
    """Totals and subtotals. `x` has a row for each column."""
    halves = np.isclose(2 * x, x.sum(axis=0), rtol=0.003, atol=0).mean(axis=1) > 0.9
    if halves.sum() == 1 and len(x) > 3:
        yield NonPart(names[int(halves.argmax())], _TOTAL, True)
    for j, members in _subtotals(x):
        summed = listing((names[i] for i in np.flatnonzero(members)), 5)
        yield NonPart(names[j], f"is the sum of {summed}", True)


def _subtotals(x: Floats) -> Iterator[tuple[int, Flags]]:
    unit = rounding_unit(x.ravel())
    return ((j, members) for j, members in _possible_sums(x) if _is_sum(x[j], x[members], unit))


def _possible_sums(x: Floats) -> Iterator[tuple[int, Flags]]:
    """Propose subtotals: from adjacent columns with the right grand total, and by regression."""
    position, totals = np.arange(len(x)), x.sum(axis=1)
    ends = np.append(0, np.cumsum(totals))
    for j in np.flatnonzero(totals > 0).tolist():
        for edge, goal in ((j + 1, ends[j + 1] + totals[j]), (j, ends[j] - totals[j])):
            near = int(np.searchsorted(ends, goal - 0.002 * totals[j]))
            if near < len(ends) and abs(near - edge) > 1 and ends[near] <= goal + 0.002 * totals[j]:
                yield j, (min(edge, near) <= position) & (position < max(edge, near))
    if 2 < len(x) <= x.shape[1]:
        gram = x @ x.T
        inverse = np.linalg.pinv(gram + 1e-11 * np.diag(np.diag(gram)), 1e-15, hermitian=True)
        weights = np.round(-inverse / np.diag(inverse)[:, None])
        for j, row in enumerate(weights):
            if (row == 1).sum() > 1 and (row != 0).sum() == (row == 1).sum() + 1:
                yield j, row == 1


def _is_sum(column: Floats, members: Floats, unit: float) -> bool:
    """Whether a column equals the members' sum, up to rounding, in enough rows to be sure."""
    sums = members.sum(axis=0)
    slack = np.minimum(unit * (len(members) + 1) / 2, 0.02 * sums) + 1e-9 * sums
    gaps, filled = np.abs(column - sums), (column > 0) | (sums > 0)
    telling = (gaps <= slack) & ((members > 0).sum(axis=0) > 1)
    if telling.sum() < (4 if column.max() > 50 * unit else 10):
        return False
    return bool((gaps <= slack)[filled].mean() >= 0.9 and np.median(gaps) < 0.2 * column.std())


def _parent_gates(x: Floats, names: list[str]) -> Iterator[NonPart]:
    """Counts that hold others and a few more, as a gate in flow cytometry holds its subsets.

    The proof is a path such as `Live/T` beside `Live`; or columns that never exceed another, fill
    most of it, and trade off within it far more closely than separate parts would.
    """
    if len(x) > _MAX_COLUMNS_FOR_PAIRS * 4 or x.shape[1] < 5 or not are_counts(x):
        return
    paths = [re.split(r"\s*[|,]", name)[0] for name in names]
    outermost, parents = list[int](), set[int]()
    for j in np.argsort(x.sum(axis=1), kind="stable").tolist():
        inside = sorted(i for i in outermost if (x[i] <= x[j]).all())
        held = [i for i in inside if paths[i].startswith(f"{paths[j]}/")]
        if not held and len(inside) > 1 and x[j].min() > 0 and len(x) <= _MAX_COLUMNS_FOR_PAIRS:
            after = [i for i in inside if i > j]
            fitted = np.compress(np.linalg.lstsq(x[inside].T, x[j])[0] > 0.5, inside).tolist()
            options = [fitted, *(after[:end] for end in range(2, len(after) + 1))]
            held = next((some for some in options if _fill(x[some] / x[j])), [])
        if not held and inside == outermost and len(inside) == 1 and inside[0] in parents:
            held = inside  # an earlier gate, which holds all the rest
        outermost = [*(i for i in outermost if i not in held), j]
        if held:
            parents.add(j)
            yield NonPart(names[j], f"seems to hold {listing((names[i] for i in held), 4)}", False)


def _fill(shares: Floats) -> bool:
    total, chance = shares.sum(axis=0), 2 * 1e-3 ** (2 / (shares.shape[1] - 1))
    fits = len(shares) > 1 and total.min() > 0.6 and total.max() <= 1 + 1e-9
    return bool(fits and total.var() < min(0.25, chance) * shares.var(axis=1).sum())


def _copies(x: Floats, names: list[str]) -> Iterator[NonPart]:
    """A column that is another in a new unit, or as a share of the rest."""
    if not 3 < len(x) <= _MAX_COLUMNS_FOR_PAIRS or (x := x[:, (x > 0).all(axis=0)]).shape[1] < 6:
        return
    logs = np.log(x)
    ratios = (logs[:, None] - logs).std(axis=2)
    shares = (logs[:, None] - logs + np.log(x.sum(axis=0) - x)[:, None]).std(axis=2)
    usual = np.median(ratios[np.triu_indices(len(x), 1)])
    close = (np.minimum(ratios, shares) < min(0.03, usual / 8)) & ~np.eye(len(x), dtype=bool)
    close &= logs.std(axis=1) > 4 * np.minimum(ratios, shares)
    for j, i in np.argwhere(close).tolist():
        rank = [(bool(_PERCENT.search(names[k])), k) for k in (j, i)]
        if not close[i, j] or rank[0] > rank[1]:
            yield NonPart(names[j], f"looks like a copy of {names[i]}, on another scale", False)


def _fractions_among_counts(x: Floats, names: list[str]) -> list[NonPart]:
    odd = [name for name, values in zip(names, x, strict=True) if not are_counts(values)]
    few = 8 * len(odd) <= len(names)
    return [NonPart(name, "holds no counts, unlike the others", False) for name in odd if few]


def _named_otherwise(names: list[str]) -> list[NonPart]:
    found = []
    for pattern, what in (
        (_DESCRIPTOR.fullmatch, _DESCRIBES),
        (_PERCENT.search, "is named as a percentage, unlike the others"),
    ):
        odd = [name for name in names if pattern(name)]
        found += [NonPart(name, what, False) for name in odd if 2 * len(odd) < len(names)]
    return found


def _standing_apart(
    columns: Mapping[str, Floats], every_column: Sequence[str], unvouched: bool
) -> list[NonPart]:
    """The few that another column separates from the one run in which most of them stand."""
    runs = [list(run) for taken, run in groupby(every_column, columns.__contains__) if taken]
    longest = max(reversed(runs), key=len)
    if not unvouched and (len(longest) < 4 or 3 * len(longest) < 2 * len(columns)):
        return []
    apart = (name for run in runs if run is not longest for name in run)
    return [NonPart(name, "stands apart from the others", False) for name in apart]
