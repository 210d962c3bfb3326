"""A warning for cages, litters or batches that are in the table, but not in the analysis."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ndd.inference.design.intraclass_correlation import Anova, log_ratios
from ndd.inference.resampling import unit_values
from ndd.model.design import Design, orthonormal
from ndd.numerics.arrays import Floats, Ints, sums_by
from ndd.samples.sample import Sample, numbered

_ROWS, _COLUMNS = 5_000, 30
"""How much of a table is looked through."""
_LEVEL = 0.045
"""How often columns that are only noise may draw the warning, all together."""
_FEWEST_SUBJECTS = 4


def cluster_warning(frame: pd.DataFrame, sample: Sample, design: Design) -> str:
    """Words on an unused column of labels that explains residuals, or an empty string.

    Only a column that goes with the design can fake an effect. One whose levels each hold the
    groups in the same proportions, as a planned block does, is passed over.
    """
    rows = np.flatnonzero(sample.units < _ROWS)
    if not (candidates := list(_repeating_labels(frame, sample, rows))):
        return ""
    units, sample = sample.units[rows], sample.take(rows)
    by_row = design.mean_matrix[design.cell[rows]]
    between = [unit_values(units, column) is not None for column in by_row.T]
    columns, x = (
        sums_by(units, own) / np.bincount(units)[:, None] for own in (log_ratios(sample), by_row)
    )
    one_sample = len(design.sizes) == 1
    found = {
        name: (Anova.of(columns, x, labels).pvalue, labels)
        for name, labels in candidates
        if (
            labels.max() + 1 >= _FEWEST_SUBJECTS
            if one_sample
            else _goes_with(x[:, between], labels)
        )
    }
    name = min(found, key=lambda name: found[name][0], default=None)
    if name is None or found[name][0] * len(found) >= _LEVEL:
        return ""
    as_subject = int(found[name][1].max()) + 1 >= _FEWEST_SUBJECTS
    advice = f"give --subject {name}, or " * as_subject + f"add {name} to the formula in --mean"
    return (
        f"Rows with the same {name} are alike, as repeated measures, cages or batches are. The "
        f"p-values here ignore that, and may be too small: {advice}."
    )


def _goes_with(x: Floats, labels: Ints) -> bool:
    """Whether a shift in each label's rows moves some effect more than independent noise would."""
    effects = orthonormal(x - x.mean(axis=0), like=x)
    return bool(effects.size and np.linalg.norm(sums_by(labels, effects), 2) ** 2 > 1.2)


def _repeating_labels(
    frame: pd.DataFrame, sample: Sample, rows: Ints
) -> Iterator[tuple[str, Ints]]:
    """Each unused column in which the independent units share labels, with each unit's label."""
    positions = rows if sample.positions is None else sample.positions[rows]
    used = {*sample.parts, *sample.covariates, sample.subject}
    names = [name for name in frame.columns if name not in used][:_COLUMNS]
    for name in sorted(names, key=lambda name: frame[name].dtype.kind in "if"):
        try:
            labels = unit_values(sample.units[rows], numbered(frame[name].iloc[positions]))
        except TypeError:  # cells such as lists are no labels
            continue
        if labels is not None and labels.min() >= 0 and 2 <= labels.max() + 1 <= 0.8 * len(labels):
            yield name, labels.astype(np.int64)
