"""What makes a column look like no part. Looks may stop the reader, but never decide."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from ndd.errors import listing
from ndd.numerics.arrays import Floats
from ndd.tables.amounts import are_counts, are_whole
from ndd.tables.names import names_a_total
from ndd.tables.parts.sums import some_rows
from ndd.tables.table import Table, has_row_names

_COVARIATE = re.compile(
    r"(?i)(bmi|sex|gender|(body[ _.]?)?weight|height|ph|temp(erature)?|season|trial|stage|session"
    r"|experiment|visit|batch|group|rep(licate)?|lat(itude)?|lon(g|gitude)?|elevation|altitude"
    r"|sample|subject|patient|animal|mouse|donor|index|cage|litter|plot|block|site|lane|plate|born"
    r"|treatment|condition|genotype|cohort|time(point)?|(?-i:n)|((n|num|total)[ _.]?)?reads"
    r"|(n|num|total)[ _.]?(cell|count|gene)s?|(age|dose|days?|weeks?)([ _.].*)?"
    r"|(.*[ _.-])?(id|age|no|nr|number|code|total|depth|size|score|year|day|week|month)s?"
    r")([ _.]?[(\[].*[)\]]|[ _.](years|days|kg|g|cm|m))?"
)
_PERCENT = re.compile(r"(?i)%|percent|(?<![a-z])pct(?![a-z])")
_NAMES_PARTS = re.compile(
    r"(?i)#(?!sample)|tax|otu|asv|feature|clade|species|genus|gene|compound|part(?!icipant)"
    r"|cell.?type|cluster|.*__"
)
_MOST_GATES = 60
NAMED, CONSTANT = "seems to describe a sample", "is the same in every row"
RUNNING = "is a running number"
STEADY, CODES = "varies far less than counts do", "looks like the codes of groups"


def doubts(columns: Mapping[str, Floats], table: Table) -> dict[str, str]:
    """The columns that look unlike parts, each with the words that follow its name in a message."""
    names, x = list(columns), some_rows(columns)
    found = dict(_parent_gates(x[:, ~np.isnan(x).any(axis=0)], names))
    runs = [list(run) for taken, run in groupby(table.columns, columns.__contains__) if taken]
    longest = set(sorted(runs, key=len)[-1])
    unusual = {
        "stands apart from the others": [n for n in names if n not in longest],
        "holds fractions, unlike the others": [
            name for name, values in zip(names, x, strict=True) if not are_whole(values)
        ],
        "is named as a percentage, unlike the others": [*filter(_PERCENT.search, names)],
    }
    for reason, odd in unusual.items():
        found |= dict.fromkeys(odd if 3 * len(odd) <= len(names) else (), reason)
    found |= labels_among(columns) | {n: r for n, r in table.roles.doubts.items() if n in columns}
    return {name: found[name] for name in names if name in found}


def labels_among(columns: Mapping[str, Floats]) -> dict[str, str]:
    """The columns that are named as covariates are, or whose whole numbers have a pattern."""
    names, x = list(columns), np.array([values[:300] for values in columns.values()])
    found = _patterned(np.where(np.abs(x) < 1e100, x, np.nan), names) if x.shape[1] > 4 else {}
    if len(named := [*filter(_COVARIATE.fullmatch, names)]) < len(names) or len(names) == 1:
        found |= dict.fromkeys(named, NAMED)
    return found | dict.fromkeys(filter(names_a_total, names), "is named as a total")


def _patterned(x: Floats, names: list[str]) -> dict[str, str]:
    n_rows, steps, ordered, mean = x.shape[1], np.diff(x), np.diff(np.sort(x)), x.mean(axis=1)
    n_levels = (ordered > 0).sum(axis=1) + 1
    # In a balanced design every level is equally frequent, so the sorted values step regularly.
    is_step = np.arange(1, n_rows) % np.maximum(n_rows // n_levels, 1)[:, None] == 0
    is_balanced = ((ordered > 0) == is_step).all(axis=1) & (n_rows % n_levels == 0)
    is_code = (is_balanced & (2 * n_levels <= n_rows)) | np.isin(x, (0, 1)).all(axis=1)
    # Where other parts are rare, a column of zeros and small numbers is likely to be one too.
    has_rare_parts = ((x.max(axis=1) < 10) & (x.min(axis=1) == 0) & ~is_code).any()
    is_code &= (n_levels > 1) & ((x.min(axis=1) > 0) | (not has_rare_parts))
    is_serial = (ordered == 1).all(axis=1) | (steps > 0).all(axis=1)
    patterns = {
        CONSTANT: (n_levels == 1) & (mean > 0),
        CODES: is_code,
        STEADY: (x.var(axis=1) < mean / 20) & (n_levels > 1),
        "looks like an identifier": is_serial & (n_rows > 7),
        RUNNING: (steps == 1).all(axis=1),
    }
    is_whole = (x == np.floor(x)).all(axis=1)
    return {names[j]: why for why, has in patterns.items() for j in np.flatnonzero(has & is_whole)}


def _parent_gates(x: Floats, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Counts that hold others and a few more, as a gate in flow cytometry holds its subsets.

    The sign is a path such as `Live/T` beside `Live`; or columns that never exceed another, fill
    most of it, and trade off within it far more closely than separate parts would.
    """
    if len(x) > _MOST_GATES or x.shape[1] < 5 or not are_counts(x):
        return
    paths = [re.split(r"\s*[|,]", name)[0] for name in names]
    outermost, parents = list[int](), set[int]()
    for j in np.argsort(x.sum(axis=1), kind="stable").tolist():
        inside = sorted(i for i in outermost if (x[i] <= x[j]).all())
        held = [i for i in inside if paths[i].startswith(f"{paths[j]}/")]
        if not held and len(inside) > 1 and x[j].min() > 0:
            after = [i for i in inside if i > j]
            fitted = np.compress(np.linalg.lstsq(x[inside].T, x[j])[0] > 0.5, inside).tolist()
            options = [fitted, *(after[:end] for end in range(2, len(after) + 1))]
            held = next((some for some in options if _fill(x[some] / x[j])), [])
        if not held and inside == outermost and len(inside) == 1 and inside[0] in parents:
            held = inside  # an earlier gate, which holds all the rest
        outermost = [*(i for i in outermost if i not in held), j]
        if held:
            parents.add(j)
            yield names[j], f"seems to hold {listing((names[i] for i in held), 4)}"


def _fill(shares: Floats) -> bool:
    total, chance = shares.sum(axis=0), 2 * 1e-3 ** (2 / (shares.shape[1] - 1))
    fits = len(shares) > 1 and total.min() > 0.6 and total.max() <= 1 + 1e-9
    return bool(fits and total.var() < min(0.25, chance) * shares.var(axis=1).sum())


def may_be_faint(name: str, numeric: Mapping[str, Floats], labels: Mapping[str, str]) -> bool:
    """Whether a column's looks are no more than those of a small part that is coarsely rounded."""
    is_rare = labels.get(name) == CODES and np.mean(numeric[name]) < 0.2
    return bool(is_rare or labels.get(name) in (None, CONSTANT, STEADY))


def are_age_and_year(columns: Sequence[Floats]) -> bool:
    """Such a pair adds up to the year of the study, although neither is a part of anything."""
    is_year = (are_counts(x) and not (x < 1850).any() for x in columns)
    return len(columns) == 2 and any(is_year) and not (columns[0] + columns[1] > 2100).any()


def looks_transposed(table: Table, numeric: Mapping[str, Floats]) -> bool:
    """Whether the rows are named or headed as parts are, or the columns have one total."""
    frame = table.frame
    if table.roles.oriented or (frame.columns[0] in numeric and not has_row_names(frame)):
        return False
    names = frame.index if has_row_names(frame) else frame.iloc[:, 0]
    titles = str(names.name or ""), str(names.array[0])
    with np.errstate(all="ignore"):
        totals = np.array([values.sum() for values in numeric.values()])
        is_even = len(totals) > 2 and np.ptp(totals) < 0.002 * totals.max()
    return bool((is_even or any(map(_NAMES_PARTS.match, titles))) and names[:5000].is_unique)


def may_be_transposed(table: Table, numeric: Mapping[str, Floats]) -> bool:
    """Samples are numbered, and usually differ less in depth than parts do in abundance."""
    names = [name for name in numeric if not _NAMES_PARTS.match(name)]
    if table.roles.oriented or table.roles.unnamed or len(table.frame) > 200_000:
        return False
    has_names = has_row_names(table.frame) or table.frame.columns[0] not in numeric
    if not has_names or sum(any(map(str.isdigit, name)) for name in names) < 0.8 * len(numeric):
        return False
    logs = np.log1p(np.nan_to_num(some_rows(numeric)).clip(0))
    return bool(logs.mean(axis=0).var() > 2 * logs.mean(axis=1).var())


def long_columns(table: Table, numeric: Sequence[str]) -> list[str]:
    """The sample, the part and the amount, if each row seems to hold just one amount."""
    head = table.frame.iloc[:5000]
    keys = [name for name in head.columns[:30] if 1 < head[name].nunique() <= len(head) / 2]
    for part in reversed([name for name in keys if name not in numeric]):
        for sample in keys:
            others = [name for name in numeric if name != sample]
            if len(others) == 1 and not head.duplicated([sample, part]).any():
                return [sample, part, *others]
    return []
