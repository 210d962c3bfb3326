"""A stop for cages, litters or animals that are in the table, but not in the analysis.

A *label* is an unused column, of text or whole numbers, in which most values repeat. It may be a
cluster if it is nested in a factor of the design, or if it has four levels or more and the rows of
a level are plainly alike. One that is made from the parts is no cluster. The benchmark `clusters`
shows how often each kind of column stops an analysis.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.inference.design.intraclass_correlation import Anova, log_ratios
from ndd.inference.resampling import unit_values
from ndd.model.design import Design
from ndd.numerics.arrays import Floats, Ints, sums_by
from ndd.samples.sample import Sample, numbered

_ROWS, _COLUMNS, _COMPARED = 5_000, 30, 30
"""How much of a table is looked through: its rows, its labels, and its parts and levels."""
_LEVEL = 0.01
"""How often columns that are only noise may seem alike, all together."""
_FEWEST_LEVELS = 4


def require_independence(frame: pd.DataFrame, sample: Sample, design: Design) -> None:
    """With subjects, it is they that must be independent, so a label must group whole subjects.

    It does not matter where each subject is compared only with itself.
    """
    unused = _unused_columns(frame, sample)
    if unused.columns.empty or _is_within_subjects(sample):
        return
    rows = np.flatnonzero(sample.units < _ROWS)
    sample, x = sample.take(rows), design.mean_matrix[design.cell[rows]]
    labels = dict(_labels(unused.iloc[rows], sample))
    # The coarsest comes first, since naming it also settles the labels within it.
    for name in sorted(labels, key=lambda name: labels[name].max()):
        if factor := _nesting_factor(labels[name], sample):
            _stop(name, f"Each level of {name} is within one level of {factor}", sample)
    pvalues = {
        name: _likeness(own, unused[name].iloc[rows], sample, x)
        for name, own in labels.items()
        if own.max() + 1 >= _FEWEST_LEVELS
    }
    if pvalues and min(pvalues.values()) * len(pvalues) < _LEVEL:
        name = min(pvalues, key=pvalues.__getitem__)
        _stop(name, f"Rows with the same {name} are alike", sample)


def _stop(name: str, evidence: str, sample: Sample) -> None:
    units = "subjects" if sample.clustered else "rows"
    raise DataError(
        f"{evidence}, as with cages, litters or repeated animals. If it is such a cluster, use "
        f"subject={name!r}. If the {units} are independent, use independent=True."
    )


def _is_within_subjects(sample: Sample) -> bool:
    by_subject = [unit_values(sample.units, numbered(c)) for _, c in sample.covariates.items()]
    return bool(by_subject) and all(values is None for values in by_subject)


def _unused_columns(frame: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    """Of the sample's rows. A named index counts as a column."""
    used = {*sample.parts, *sample.covariates, sample.subject}
    unused = frame[[name for name in frame.columns if name not in used]]
    if isinstance(name := frame.index.name, str) and name not in {*used, *frame.columns}:
        unused = unused.assign(**{name: frame.index})
    return unused if sample.positions is None else unused.iloc[sample.positions]


def _labels(unused: pd.DataFrame, sample: Sample) -> Iterator[tuple[str, Ints]]:
    """Each label, numbered from 0. A row without a value has a level to itself."""
    for name, column in sorted(unused.items(), key=lambda item: _is_numeric(item[1]))[:_COLUMNS]:
        if _is_numeric(column) and (column.dropna() % 1).any():
            continue
        try:
            codes = numbered(column)
        except TypeError:  # cells such as lists are no labels
            continue
        codes = numbered(np.where(codes < 0, -1 - sample.units, codes))
        if (by_unit := unit_values(sample.units, codes)) is None:
            continue
        repeats = pd.Series(by_unit).duplicated(keep=False)
        if repeats.mean() > 0.5 and not _is_made_from_parts(codes, sample):
            yield str(name), codes


def _is_numeric(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "iuf"


def _nesting_factor(labels: Ints, sample: Sample) -> str | None:
    """A column of the design, each of whose groups has several of the levels to itself."""
    for name, column in sample.covariates.items():
        groups = unit_values(labels, numbered(column))
        if groups is not None and groups.max() > 0 and np.bincount(groups.astype(int)).min() > 1:
            return str(name)
    return None


def _likeness(labels: Ints, column: "pd.Series[Any]", sample: Sample, x: Floats) -> float:
    """The p-value of the levels' analysis of variance, on the units' mean log ratios.

    Numbers may be a measurement, such as an age, so their trend is taken out first.
    """
    if _is_numeric(column):
        x = np.column_stack([x, column.rank(na_option="top").to_numpy(float)])
    units = sample.units
    columns, x, levels = (
        sums_by(units, own) / np.bincount(units)[:, None]
        for own in (log_ratios(sample), x, labels[:, None].astype(float))
    )
    return Anova.of(columns, x, levels[:, 0].round().astype(np.int64)).pvalue


def _is_made_from_parts(labels: Ints, sample: Sample) -> bool:
    """Whether the levels are cut from one cloud of rows, as the winning part or a bin of one is.

    A share, the difference of two, or the total then parts every two levels cleanly, and yet over
    three rows in four are of a level that lies within one standard deviation of another. Clusters
    either overlap, or stand apart.
    """
    sizes, shares = np.bincount(labels), sample.observed
    shares = shares[:, np.argsort(-shares.mean(axis=0))[:_COMPARED]]
    first, second = np.triu_indices(shares.shape[1], 1)
    totals = sample.values.sum(axis=1) if sample.counted else np.zeros(sample.n)
    measures = pd.DataFrame(np.column_stack([shares, shares[:, first] - shares[:, second], totals]))
    kept = np.isin(labels, np.argsort(-sizes)[:_COMPARED])
    levels = measures[kept].groupby(labels[kept])
    spread = np.sqrt(((measures[kept] - levels.transform("mean")) ** 2).mean().to_numpy())
    gaps = (levels.min().to_numpy()[:, None] - levels.max().to_numpy()) / spread.clip(1e-12)
    widest = np.maximum(gaps.max(axis=2), gaps.max(axis=2).T)
    np.fill_diagonal(widest, np.inf)
    return bool(
        widest.min() > 0 and np.average(widest.min(axis=1) < 1, weights=levels.size()) > 0.75
    )
