"""Predicted mean shares that do not assume the model, with cluster-robust (sandwich) variances.

The means solve the multinomial-logit estimating equations. Each independent unit's influence is how
far leaving it out would move them, to first order, with the CR3 correction for its leverage.
"""

import attrs
import numpy as np

from ndd.inference.intervals.covariance import heavy_tailed_df, leverage_adjusted
from ndd.inference.intervals.means import MeanEstimate, unseen_share
from ndd.inference.resampling import pooled_units
from ndd.model.design import Design
from ndd.model.estimating_equations import means_from_logits, poisson_covariances, solve_logits
from ndd.numerics.arrays import Floats, Ints, chunks, sums_by
from ndd.samples.sample import Sample
from ndd.tree.layout import Layout

_MOST_UNITS = 2_000
"""More units than this are pooled at random into half as many, to bound the memory."""
_MOST_SWEEPS, _CALIBRATING_ROWS = 50, 50


@attrs.frozen(eq=False)
class SandwichMeans:
    layout: Layout
    """The tree in whose logits the design is linear."""
    basis: Floats
    """From the columns of the formula to the orthonormal ones that the coefficients are of."""
    coefficients: Floats
    """By (columns, edges)."""
    influence: Floats
    """By (units, columns, edges). The coefficients' covariance is the sum of its outer products."""
    df: float
    unseen: Floats
    df_scale: Floats | None = None
    """By part: the degrees of freedom times the leverage. Without it, `influence` gives them."""

    @classmethod
    def of(
        cls, layout: Layout, design: Design, sample: Sample, units: Ints, df: float
    ) -> "SandwichMeans":
        x, tables = design.cells.mean, layout.masses(sample.observed_tables)
        masses = sums_by(design.cell, tables.mean(axis=0))
        coefficients = solve_logits(layout, masses, x)
        means = means_from_logits(layout, x @ coefficients)
        residuals = tables - means[design.cell] * layout.node_sums(tables)[..., layout.tails]
        by_row = x[design.cell]
        bread = leverage_adjusted(by_row[None] / np.sqrt(sample.n), units)[0] * np.sqrt(sample.n)
        if units.max() >= _MOST_UNITS:
            units = pooled_units(units, design.cell, _MOST_UNITS // 2, np.random.default_rng(0))
        gradients = np.stack([sums_by(units, residuals[-1] * b[:, None]) for b in bread.T], axis=1)
        # Imputations add their own variance, as in Rubin's rules. With one table, that is zero.
        between = by_row.T @ (residuals - residuals.mean(axis=0)) / np.sqrt(max(len(tables) - 1, 1))
        totals = layout.node_sums(masses)[:, layout.tails]
        influence = _solved(layout, x, means, totals, np.vstack([gradients, between]))
        return cls(
            layout,
            design.bases[0],
            coefficients,
            influence,
            df,
            unseen_share(sample) * x.shape[1] / sample.n,
        ).calibrated(design.mean_matrix)

    def calibrated(self, matrix: Floats) -> "SandwichMeans":
        """The same with degrees of freedom that need no unit's own influence, and so can be saved.

        A mean rests on a number of rows that is inversely proportional to its leverage. The
        constant is each part's median over some fitted rows.
        """
        rows = np.unique(matrix, axis=0)
        rows = rows[:: len(rows) // _CALIBRATING_ROWS + 1]
        scale = np.median(self.predict(rows).df * self._leverage(rows), axis=0)
        return attrs.evolve(self, df_scale=scale)

    def _leverage(self, matrix: Floats) -> Floats:
        """Of each row, times the number of fitted rows."""
        return np.asarray(((matrix @ self.basis) ** 2).sum(axis=1, keepdims=True).clip(1e-9))

    def means(self, matrix: Floats) -> Floats:
        """The mean compositions for rows of the model matrix."""
        branches = means_from_logits(self.layout, matrix @ self.basis @ self.coefficients)
        return np.exp(self.layout.log_parts(np.log(branches.clip(1e-300))))

    def predict(self, matrix: Floats) -> MeanEstimate:
        layout, x, mean = self.layout, matrix @ self.basis, self.means(matrix)
        branches, (variance, df) = (
            means_from_logits(layout, x @ self.coefficients),
            np.empty((2, *mean.shape)),
        )
        for some in chunks(len(x), self.influence[:, 0].size, 2_000_000):
            logits = x[some] @ self.influence
            logs = logits - layout.node_sums(branches[some] * logits)[..., layout.tails]
            moves = mean[some] * layout.log_parts(logs)
            variance[some], df[some] = (moves**2).sum(axis=0), heavy_tailed_df(moves, self.df)
        if self.df_scale is not None:
            df = np.minimum((self.df_scale / self._leverage(matrix)).clip(1), self.df)
        unseen = np.tile(self.unseen, (len(mean), 1))
        return MeanEstimate(mean, np.sqrt(variance), variance, df, unseen)


def _solved(layout: Layout, x: Floats, means: Floats, totals: Floats, gradients: Floats) -> Floats:
    """The inverse information times each gradient, by the same sweeps as in `solve_logits`."""
    fitted = means * totals
    inverse, result = poisson_covariances(fitted, x), np.empty(gradients.shape)
    for some in chunks(len(gradients), fitted.size, 2_000_000):
        coupling = moves = np.zeros(gradients[some].shape)
        for _ in range(_MOST_SWEEPS):
            before, moves = moves, np.einsum("eab,ube->uae", inverse, gradients[some] + coupling)
            if np.abs(moves - before).max() <= 1e-5 * np.abs(moves).max():
                break
            coupling = x.T @ (fitted * layout.node_sums(means * (x @ moves))[..., layout.tails])
        result[some] = moves
    return result
