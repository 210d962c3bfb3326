"""From a table to a sample: the one place where the cells are checked."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd

from ndd.errors import LOG, DataError
from ndd.numerics.arrays import SMALLEST, Floats, Ints, side_by_side
from ndd.samples.labels import tidy_labels
from ndd.samples.sample import Sample, numbered
from ndd.samples.totals import look_counted, require_one_total
from ndd.samples.zeros import RawAmounts, ZeroTreatment, rows_of, treat, zero_note
from ndd.tables.amounts import are_counts
from ndd.tables.parts.choice import Chosen, choose_parts
from ndd.tables.table import Table
from ndd.tree.nodes import Tree

_MISSING_PART = (
    "If a blank or unlisted amount means that none was seen, use blanks='zero'. To leave such rows "
    "out, use drop_incomplete=True."
)


@attrs.frozen
class Rules:
    """What is done with cells that are not plain positive amounts."""

    counted: bool | None
    """None leaves it to the table."""
    drop_incomplete: bool
    rescale: bool
    case: str
    policy: str
    treat_zeros: Callable[[RawAmounts], Floats]
    noise: float = 0.0
    """A negative amount down to minus this counts as a zero."""
    keeps_zeros: bool = False
    """Whether shares are left as they were given, zeros and all."""


def compose(
    table: Table,
    parts: str | Sequence[str] | None,
    tree: Tree | None,
    covariates: Sequence[str],
    subject: str | None,
    rules: Rules,
) -> Sample:
    """Choose the parts and check each cell. Shares then have their zeros treated, and close."""
    roles = list(dict.fromkeys([*covariates, *([subject] if subject else [])]))
    chosen = choose_parts(table, parts, tree, roles)
    x = side_by_side([column.values for column in chosen.columns.values()])
    others = tidy_labels(table.frame[roles], rules.case)
    if rules.counted is None:
        rules = attrs.evolve(rules, counted=_are_counted(table, chosen, x))
    sample = Sample(
        x,
        tuple(chosen.columns),
        others,
        table.places,
        ZeroTreatment("none" if rules.counted else rules.policy),
        bool(rules.counted),
        notes=tuple(chosen.notes),
        paths=table.paths,
    )
    if rules.counted or not (x.min() > 0 and x.max() < np.inf and others.notna().to_numpy().all()):
        sample = _complete_rows(sample, _raw_amounts(table, chosen, x), chosen, rules)
    if rules.counted:
        sample = attrs.evolve(sample, raw=None)
    else:
        if not rules.rescale:
            require_one_total(sample.values, sample.places)
        sample = sample if rules.keeps_zeros else _as_shares(sample, table, rules)
    sample.values.flags.writeable = False
    for line in sample.notes:
        LOG.info(line)
    return attrs.evolve(
        sample,
        covariates=sample.covariates[list(covariates)],
        subjects=_subjects(sample.covariates[subject]) if subject else None,
        subject=subject,
        notes=(*table.notes, *sample.notes),
    )


def _are_counted(table: Table, chosen: Chosen, x: Floats) -> bool:
    """Durations, and amounts with a limit of detection, were measured."""
    measured = (
        name in table.roles.time_units
        or table.frame[name].dtype.kind == "m"
        or (column.limits is not None and (column.limits > 0).any())
        for name, column in chosen.columns.items()
    )
    return (are_counts(x) if table.roles.counted else look_counted(x)) and not any(measured)


def _subjects(column: pd.Series) -> Ints:
    subjects = numbered(column)
    if subjects.max() < 1:
        raise DataError(f"Every row has the same {column.name}, so there is only one subject.")
    return subjects


def _raw_amounts(table: Table, chosen: Chosen, x: Floats) -> RawAmounts:
    limits = np.broadcast_to(np.nan, x.shape)
    if any(column.limits is not None for column in chosen.columns.values()):
        stated = (limits[:, 0] if c.limits is None else c.limits for c in chosen.columns.values())
        limits = side_by_side(list(stated))
    names = list(chosen.columns)
    weights = np.ones(len(x)) if table.weights is None else table.weights
    return RawAmounts(x, limits, tuple(names), weights, table.places, table.frame[names])


def _complete_rows(sample: Sample, raw: RawAmounts, chosen: Chosen, rules: Rules) -> Sample:
    """Refuse cells that are no amounts, and leave out the rows that may be left out."""
    x, places, notes = sample.values, sample.places, list(sample.notes)
    if rules.noise and (faint := (x < 0) & (x >= -rules.noise)).any():
        notes.append(f"Taken as under the limit: {raw.describe(faint)}.")
        x[faint] = 0
    unreadable, missing = np.isinf(x), np.isnan(x)
    for j, column in enumerate(chosen.columns.values()):
        if column.unreadable is not None:
            unreadable[:, j] |= column.unreadable
    noise = (
        " If it is noise around 0, zeros='multiplicative:noise=NUMBER' (or censored:noise=NUMBER) "
        "takes amounts down to minus that number as under the limit."
    )
    problems = [
        (unreadable, "A part must be a finite number: correct the cell, or name it in missing=."),
        (x < 0, "A part cannot be negative: correct the cell." + noise * (not rules.counted)),
        (missing & (not rules.drop_incomplete), _MISSING_PART),
    ]
    if rules.counted:
        broken = ~missing & ((x != x.round()) | (x > 2**53)) | (raw.limits > 1)
        problems.append((broken, "family='counts' needs whole numbers, as they were counted."))
    for cells, problem in problems:
        if cells.any():
            raise DataError(f"{raw.describe(cells)}. {problem}")
    for name, blank in sample.covariates.isna().items():
        if blank.any() and not rules.drop_incomplete:
            raise DataError(
                f"{name} is missing in {places.names(np.flatnonzero(blank).tolist())}. "
                "To leave such rows out, use drop_incomplete=True."
            )
    incomplete = missing.any(axis=1) | sample.covariates.isna().to_numpy().any(axis=1)
    as_given = rules.counted or rules.keeps_zeros
    empty = ~x.any(axis=1) & ~incomplete & (as_given or rules.drop_incomplete)
    for rows, reason in ((incomplete, "incomplete"), (empty, "empty, since every part is 0")):
        if rows.any():
            notes.append(f"Dropped as {reason}: {places.names(np.flatnonzero(rows).tolist())}.")
    if (dropped := incomplete | empty).all():
        raise DataError("Every row is empty or has a missing cell, so none is left.")
    sample = attrs.evolve(sample, raw=raw, notes=tuple(notes))
    return sample.take(np.flatnonzero(~dropped)) if dropped.any() else sample


def _as_shares(sample: Sample, table: Table, rules: Rules) -> Sample:
    x, raw = sample.values, sample.raw
    notes = list(sample.notes)
    sample = attrs.evolve(sample, raw=None)
    if raw is not None and x.min() == 0:
        rows = np.arange(len(x)) if sample.positions is None else sample.positions
        x, kept, zeros = treat(raw, rows, table.places, rules.policy, rules.treat_zeros)
        raw_kept = rows_of(raw, np.flatnonzero(kept)) if zeros.replaced else None
        sample = attrs.evolve(sample.take(np.flatnonzero(kept)), zeros=zeros, raw=raw_kept)
        notes.append(zero_note(zeros, table.places))
    x = np.asfortranarray(x)
    with np.errstate(over="ignore"):
        x /= x.sum(axis=1, keepdims=True)
    if not x.min() > 2 * SMALLEST:  # such a share may stand for a smaller one, as in a draw
        place = sample.places.where(int(x.min(axis=1).argmin()))
        raise DataError(f"{place} has amounts too large, or too far apart, for double precision.")
    return attrs.evolve(sample, values=x, notes=tuple(notes))
