"""What is the same for every estimator: which parts to test, bounds, and what each side holds."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from ndd.errors import PluginError
from ndd.inference.design.contrasts import Coefficient
from ndd.inference.effects.contrast import Contrast, EffectEstimator, Estimates
from ndd.inference.effects.least_squares import LeastSquares
from ndd.inference.effects.log_counts import log_counts
from ndd.inference.effects.reference import Reference
from ndd.numerics.arrays import Flags, Floats, Ints, sums_by
from ndd.tree.layout import Layout

TOO_RARE = "too rare to test"
_REFERENCE = "the reference"
_COLUMNS = (*Estimates._fields, "se")
_AMPLE = 10
"""A node with this many reads in a typical row is seldom empty by chance."""
_ENOUGH_UNITS = 4
"""A part seen in fewer units is not tested, unless a side itself has fewer. The rule does not look
at which side the part is seen on, so it cannot flatter the parts that pass it."""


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

    def estimate() -> Floats:
        sizes = None if reference is None else reference.sizes.copy()
        given = counts[:, testable], totals.copy(), regression, coefficient.is_interaction, sizes
        found = _checked(estimator, Contrast(*given))
        if not (np.array_equal(given[0], counts[:, testable]) and np.array_equal(given[1], totals)):
            raise _fault(estimator, "changed the counts that it was given. It must work on a copy")
        return found

    table = _table(counts, totals[:, None], coefficient, testable, estimate)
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

    def tests(edges: Flags, rows: Flags, regression: LeastSquares) -> Floats:
        # A node that rose gives its children more reads, just as a deeper row does.
        wholes, depths = parents[np.ix_(rows, edges)], totals[rows, None]
        rises = regression.weights @ log_counts(wholes, depths, regression).values
        along = regression.adjusted(regression.tested)
        sizes = depths * np.exp(np.outer(along, rises).clip(-9, 9))
        contrast = Contrast(
            children[np.ix_(rows, edges)], totals[rows], regression, coefficient.is_interaction
        )
        return _as_rows(contrast.share_test(wholes, sizes))

    def estimate() -> Floats:
        values, patchy = np.full((len(_COLUMNS), len(testable)), np.nan), _patchy(nodes)
        if (edges := testable & ~patchy[layout.tails]).any():
            values[:, edges] = tests(edges, np.ones(len(counts), dtype=bool), regression)
        for node in np.intersect1d(np.flatnonzero(patchy), layout.tails[testable]):
            edges, rows = testable & (layout.tails == node), nodes[:, node] > 0
            own = regression.on_rows(rows)
            if own.estimable and own.replicated:
                values[:, edges] = tests(edges, rows, own)
        return values[:, testable]

    return _table(children, parents, coefficient, testable, estimate)


def _patchy(nodes: Floats) -> Flags:
    """Whether each node is absent from some rows, and yet ample in the others.

    Sampling does not explain such zeros, so rarefying cannot allow for them. Those rows say nothing
    of how the node is divided, and are left out of its branches' tests.
    """
    seen = (nodes > 0).sum(axis=0)
    return np.asarray((seen < len(nodes)) & (2 * (nodes >= _AMPLE).sum(axis=0) > seen))


def _checked(estimator: EffectEstimator, contrast: Contrast) -> Floats:
    found, shape = estimator.estimate(contrast), contrast.counts.shape[1:]
    if not isinstance(found, Estimates) or any(
        np.shape(column) != shape for column in (*found, found.se) if column is not None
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
    return values


def _fault(estimator: EffectEstimator, what: str) -> PluginError:
    name = getattr(estimator, "name", type(estimator).__name__)
    return PluginError(f"The effect estimator {name} {what}.")


def _as_rows(found: Estimates) -> Floats:
    """A row for each of `_COLUMNS`. Without standard errors, the interval is taken to be normal."""
    rows = np.array(found, dtype=float)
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
    testable: Flags,
    estimate: Callable[[], Floats],
) -> pd.DataFrame:
    values = np.full((len(_COLUMNS), len(testable)), np.nan)
    if testable.any():
        values[:, testable] = estimate()
    found = Estimates(*values)
    notes = np.where(np.isnan(found.pvalue), TOO_RARE, "").astype(object)
    seen = [(counts[rows] > 0).sum(axis=0) for rows in coefficient.sides]
    if coefficient.levels:
        # Nothing says how far below one read a part is, so its interval is open on that side.
        fell, rose = (seen[0] == 0) & (found.lower < 0), (seen[1] == 0) & (found.upper > 0)
        found.lower[fell], notes[fell] = -np.inf, f"absent from {coefficient.levels[0]}"
        found.upper[rose], notes[rose] = np.inf, f"absent from {coefficient.levels[1]}"
    shares = counts / np.where(wholes > 0, wholes, np.inf)
    known = ((rows, (wholes[rows] > 0).sum(axis=0)) for rows in coefficient.sides)
    by_side = {
        "mean_share": [shares[rows].sum(axis=0) / np.where(n, n, np.nan) for rows, n in known],
        "seen": seen,
        "rows": [rows.sum() for rows in coefficient.sides],
    }
    columns = found._asdict() | {"qvalue": np.nan}  # it depends on the term's other contrasts
    for name, (level, reference) in by_side.items():
        columns |= {name: level, f"{name}_reference": reference}
    return pd.DataFrame(columns | {"note": notes.tolist(), "se": found.se})
