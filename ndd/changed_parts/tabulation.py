"""What is the same for every estimator: which parts to test, bounds, and what each side holds."""

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd import PluginError
from ndd.changed_parts.coding import Coefficient
from ndd.changed_parts.contrast import Contrast, EffectEstimator
from ndd.changed_parts.estimates import Estimates
from ndd.changed_parts.least_squares import LeastSquares
from ndd.changed_parts.log_counts import AMPLE, rarefied_logs
from ndd.changed_parts.log_ratios import share_changes
from ndd.changed_parts.reference import Reference
from ndd.toolkit import Flags, Floats, Ints, Layout, sums_by

TOO_RARE = "too rare to test"
_REFERENCE = "the reference"
_COLUMNS = ("log2_fold_change", "lower", "upper", "pvalue", "se")
_ENOUGH_UNITS = 4
"""A part seen in fewer units is not tested, unless a side itself has fewer. The rule does not look
at which side the part is seen on, so it cannot flatter the parts that pass it."""


@attrs.frozen(eq=False)
class _Found:
    """The estimates of every column of a table, which are NaN until they are filled in."""

    values: Floats
    """A row for each of `_COLUMNS`."""
    logs: Floats

    @classmethod
    def untested(cls, counts: Floats) -> "_Found":
        return cls(np.full((len(_COLUMNS), counts.shape[1]), np.nan), np.full(counts.shape, np.nan))

    def fill(self, columns: Flags, rows: Flags, estimates: Estimates) -> None:
        self.values[:, columns] = _as_rows(estimates)
        if estimates.logs is not None:
            self.logs[np.ix_(rows, columns)] = estimates.logs


def part_effects(
    counts: Floats,
    coefficient: Coefficient,
    regression: LeastSquares,
    estimator: EffectEstimator,
    reference: Reference | None,
) -> pd.DataFrame:
    """A row for each part."""
    totals, testable = counts.sum(axis=1), testable_parts(counts, coefficient, regression.units)
    if reference is None:
        testable &= testable.sum() > 1  # one part alone has nothing to change against
    else:
        testable &= ~reference.parts
    found = _Found.untested(counts)
    if testable.any():
        sizes = None if reference is None else reference.sizes.copy()
        given = Contrast(counts[:, testable], totals.copy(), regression, sizes)
        found.fill(testable, np.ones(len(counts), dtype=bool), _checked(estimator, given))
    table = _table(counts, totals[:, None], coefficient, regression, found)
    if reference is not None:
        table.loc[reference.parts, "note"] = _REFERENCE
    return table


def branch_effects(
    counts: Floats, layout: Layout, coefficient: Coefficient, regression: LeastSquares
) -> pd.DataFrame:
    """A row for each edge of the tree: the change in the child's share of its parent."""
    totals, units = counts.sum(axis=1), regression.units
    by_vertex = np.column_stack([counts, np.empty((len(counts), len(layout.spans)))])
    nodes = by_vertex[:, counts.shape[1] :]
    for node, span in reversed(list(enumerate(layout.spans))):
        nodes[:, node] = by_vertex[:, layout.heads[span]].sum(axis=1)
    children, parents = by_vertex[:, layout.heads], nodes[:, layout.tails]
    testable = testable_parts(children, coefficient, units)
    testable &= testable_parts(parents - children, coefficient, units)
    for side in coefficient.sides:  # a share of nothing is unknown, and not zero
        testable &= _units_seen(nodes, side, units)[layout.tails] >= 2

    found, patchy = _Found.untested(children), _patchy(nodes)
    batches = [(testable & ~patchy[layout.tails], np.ones(len(counts), dtype=bool))]
    for node in np.intersect1d(np.flatnonzero(patchy), layout.tails[testable]):
        batches.append((testable & (layout.tails == node), nodes[:, node] > 0))
    for edges, rows in batches:
        own, cells = regression.on_rows(rows), np.ix_(rows, edges)
        if edges.any() and own.estimable and own.replicated:
            found.fill(edges, rows, _of_parents(children[cells], parents[cells], totals[rows], own))
    return _table(children, parents, coefficient, regression, found)


def _of_parents(
    children: Floats, parents: Floats, totals: Floats, regression: LeastSquares
) -> Estimates:
    """A node that rose gives its children more reads, just as a deeper row does."""
    depths = totals[:, None]
    logs = rarefied_logs(parents, totals, depths, regression)
    rises = regression.weights @ logs.values / logs.shown
    along = regression.adjusted(regression.tested)
    sizes = depths * np.exp(np.outer(along, rises).clip(-9, 9))
    # On a tree that was learnt from the residuals, winsorizing gives too many discoveries.
    return share_changes(children, totals, parents, sizes, regression, winsorize=False)


def _patchy(nodes: Floats) -> Flags:
    """Whether each node is absent from some rows, and yet ample in the others.

    Sampling does not explain such zeros, so rarefying cannot allow for them. Those rows say nothing
    of how the node is divided, and are left out of its branches' tests.
    """
    seen = (nodes > 0).sum(axis=0)
    return np.asarray((seen < len(nodes)) & (2 * (nodes >= AMPLE).sum(axis=0) > seen))


def _checked(estimator: EffectEstimator, contrast: Contrast) -> Estimates:
    counts, totals = contrast.counts.copy(), contrast.totals.copy()
    found = estimator.estimate(contrast)
    if not (np.array_equal(contrast.counts, counts) and np.array_equal(contrast.totals, totals)):
        raise _fault(estimator, "changed the counts that it was given. It must work on a copy")
    if not isinstance(found, Estimates) or any(
        np.shape(array) != (counts.shape if name == "logs" else counts.shape[1:])
        for name, array in attrs.asdict(found).items()
        if array is not None
    ):
        raise _fault(estimator, "must return Estimates with one value for each part in each array")
    values = _as_rows(found)
    if (missing := np.isnan(values).any(axis=1)).any():
        column = _COLUMNS[missing.argmax()]
        raise _fault(estimator, f"returned NaN as the {column} of a part that can be tested")
    _, lower, upper, pvalue, _ = values
    if (lower > upper).any():
        raise _fault(estimator, "returned a lower bound that is above its upper bound")
    if (np.abs(pvalue - 0.5) > 0.5).any():
        raise _fault(estimator, "must return p-values from 0 to 1")
    return found


def _fault(estimator: EffectEstimator, what: str) -> PluginError:
    name = getattr(estimator, "name", type(estimator).__name__)
    return PluginError(f"The effect estimator {name} {what}.")


def _as_rows(found: Estimates) -> Floats:
    """A row for each of `_COLUMNS`. Without standard errors, the interval is taken to be normal."""
    rows = np.array([found.log2_fold_change, found.lower, found.upper, found.pvalue], dtype=float)
    se = (rows[2] - rows[1]) / (2 * special.ndtri(0.975)) if found.se is None else found.se
    return np.vstack([rows, se])


def _units_seen(counts: Floats, rows: Flags, units: Ints) -> Ints:
    """In how many of these rows' units each part is seen."""
    return np.asarray((sums_by(units, counts * rows[:, None]) > 0).sum(axis=0))


def testable_parts(counts: Floats, coefficient: Coefficient, units: Ints) -> Flags:
    """Whether each column is seen in enough units."""
    level, reference = coefficient.sides
    smaller = min(len(np.unique(units[side])) for side in (level, reference))
    return _units_seen(counts, level | reference, units) >= max(2, min(_ENOUGH_UNITS, smaller))


def _table(
    counts: Floats,
    wholes: Floats,
    coefficient: Coefficient,
    regression: LeastSquares,
    found: _Found,
) -> pd.DataFrame:
    columns = dict(zip(_COLUMNS, found.values, strict=True))
    estimate, lower, upper, pvalue, _ = found.values
    notes = np.where(np.isnan(pvalue), TOO_RARE, "").astype(object)
    seen = [(counts[rows] > 0).sum(axis=0) for rows in coefficient.sides]
    if coefficient.levels:
        # Nothing says how far below one read a part is, so its interval is open on that side.
        fell, rose = (seen[0] == 0) & (lower < 0), (seen[1] == 0) & (upper > 0)
        lower[fell], notes[fell] = -np.inf, f"absent from {coefficient.levels[0]}"
        upper[rose], notes[rose] = np.inf, f"absent from {coefficient.levels[1]}"
    shares = counts / np.where(wholes > 0, wholes, np.inf)
    known = [(wholes > 0) & rows[:, None] for rows in coefficient.sides]
    gap = np.log(2) * estimate * _distance(coefficient, regression)
    by_side = {
        "geometric_mean": _geometric_means(found.logs, known[0], known[1], gap),
        "mean_share": [_mean(shares, cells) for cells in known],
        "seen": seen,
        "rows": [rows.sum() for rows in coefficient.sides],
    }
    se = columns.pop("se")
    columns["qvalue"] = np.full(len(se), np.nan)  # it depends on the term's other contrasts
    for name, sides in by_side.items():
        columns |= dict(zip((name, f"{name}_reference"), sides, strict=True))
    return pd.DataFrame(columns | {"note": notes.tolist(), "se": se})


def _distance(coefficient: Coefficient, regression: LeastSquares) -> float:
    """How far apart the two sides are, in the contrast's own unit."""
    if coefficient.levels:
        return 1.0
    along, (level, reference) = regression.adjusted(regression.tested), coefficient.sides
    return float(abs(along[level].mean() - along[reference].mean()))


def _geometric_means(logs: Floats, level: Flags, reference: Flags, gap: Floats) -> list[Floats]:
    """Each side's, adjusted for the other terms: `gap` apart, about the mean log of both sides."""
    both = level | reference
    centre, weight = _mean(logs, both), _mean(level.astype(float), both)
    return [np.exp(centre + (1 - weight) * gap), np.exp(centre - weight * gap)]


def _mean(values: Floats, cells: Flags) -> Floats:
    """Of each column's marked cells; NaN if it has none."""
    count = cells.sum(axis=0)
    return np.asarray(np.where(cells, values, 0).sum(axis=0) / np.where(count, count, np.nan))
