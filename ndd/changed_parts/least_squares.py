"""Generalised least squares for one coefficient, on many responses at once.

The coefficient is a weighted sum of the rows, b = wᵀy. Where the tested column varies within
subjects, each subject is its own control (the fixed-effects, or within, estimator). Otherwise the
rows of a subject are given their estimated correlation.

Two estimates of the variance of b are offered. The pooled one assumes that all rows vary alike,
with one component between subjects and one within them. The cluster-robust one (CR2) does not, and
has Satterthwaite's degrees of freedom (Bell and McCaffrey, 2002, Survey Methodology 28, 169–181).
"""

from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from ndd.toolkit import Flags, Floats, Ints, numbered, varies_within, whitening

_MOST_CORRELATION = 0.99
"""At 1, no comparison between subjects would be left."""
_EQUAL_RESPONSES = 10
"""In judging which units are noisy, as if so many more responses had equal variances."""
_ROUNDING = 1e-9


class Variance(NamedTuple):
    """The variance of each response's coefficient, and the degrees of freedom that they share."""

    values: Floats
    df: float


@attrs.frozen(eq=False, slots=False)
class LeastSquares:
    """The regression of any responses on `narrow` and `tested`. Each has a row for each row."""

    narrow: Floats
    tested: Floats
    units: Ints
    """Each row's independent unit, numbered from 0: its subject, or else the row itself."""
    correlation: float = 0.0
    """Of two rows of one unit."""
    within_units: bool = False

    @classmethod
    def of(
        cls, narrow: Floats, tested: Floats, units: Ints, correlation: float = 0.0
    ) -> "LeastSquares":
        """Within units if the tested column varies there, and else across them."""
        across = cls(narrow, tested, units, min(correlation, _MOST_CORRELATION))
        if not varies_within(narrow, tested[:, None], units):
            return across
        within = attrs.evolve(across, within_units=True)
        return within if within.estimable and within.replicated else across

    def on_rows(self, rows: Flags) -> "LeastSquares":
        """The same regression on some of the rows."""
        if rows.all():
            return self
        units = numbered(self.units[rows])
        return self.of(self.narrow[rows], self.tested[rows], units, self.correlation)

    @property
    def mixes_strata(self) -> bool:
        """Whether the tested column varies within units, but is compared between them as well."""
        across = self.n_units < len(self.units) and not self.within_units
        return across and attrs.evolve(self, within_units=True).estimable

    @property
    def n_units(self) -> int:
        return len(self._sizes)

    @property
    def estimable(self) -> bool:
        """Whether the tested column is more than a combination of the others."""
        return self._information > _ROUNDING**2 * float(self.tested @ self.tested)

    @property
    def replicated(self) -> bool:
        """Whether every unit that bears on the coefficient can be checked against another."""
        return bool(np.isfinite(self._adjusted_weights).all())

    @cached_property
    def weights(self) -> Floats:
        """w, so that the coefficients are `weights @ responses`."""
        weights = self._whiten(self._direction / self._information)
        return np.where(np.abs(weights) > _ROUNDING * np.abs(weights).max(), weights, 0.0)

    @cached_property
    def df(self) -> float:
        """The residual degrees of freedom of the pooled variance, by Satterthwaite's rule."""
        shares, freedoms = self._strata
        return float(shares.sum() ** 2 / (shares**2 / freedoms).sum())

    @property
    def least_variance(self) -> float:
        """No response is taken to vary by less than its rounding, whatever the tested unit."""
        return 1e-20 * float(self.weights @ self.weights)

    def fitted(self, responses: Floats) -> Floats:
        """The fitted values by ordinary least squares, which takes no notice of units."""
        return np.asarray(self._plain_basis @ (self._plain_basis.T @ responses))

    def adjusted(self, responses: Floats) -> Floats:
        """What the other columns leave of the responses; and within units, their means too."""
        if not self.within_units:
            return np.asarray(responses - self._plain_narrow @ (self._plain_narrow.T @ responses))
        whitened = self._whiten(responses)
        return np.asarray(whitened - self._narrow_basis @ (self._narrow_basis.T @ whitened))

    def residuals(self, responses: Floats) -> Floats:
        """Whitened residuals, which the methods below take. Units are whitened one by one."""
        whitened = self._whiten(responses)
        return np.asarray(whitened - self._basis @ (self._basis.T @ whitened))

    def pooled_variance(self, residuals: Floats) -> Variance:
        between, within = np.sqrt(np.divide(*self._strata))
        errors = between * residuals
        if self.n_units < len(self.units):
            errors = within * residuals + (between - within) * self._unit_means(residuals)
        return Variance((errors**2).sum(axis=0), self.df)

    def robust_variance(self, residuals: Floats) -> Variance:
        """CR2. Its degrees of freedom fall if the same few units are noisy in all responses."""
        adjusted = self._adjusted_weights[:, None]
        squares = self._unit_sums(adjusted * residuals) ** 2
        variances = squares.sum(axis=0)
        # With equal variances, the units' terms have the covariance diag(own) − shared sharedᵀ.
        own, shared = self._unit_sums(adjusted[:, 0] ** 2), self._unit_sums(adjusted * self._basis)
        lost = (shared**2).sum(axis=1)
        expected = own - lost
        observed = (squares / np.maximum(variances, self.least_variance)).sum(axis=1)
        observed += _EQUAL_RESPONSES * expected / expected.sum()
        noise = observed / np.maximum(expected, _ROUNDING * expected.max())
        spread = noise**2 @ (own**2 - 2 * own * lost) + (((shared.T * noise) @ shared) ** 2).sum()
        return Variance(variances, max(1.0, float((noise @ expected) ** 2 / spread)))

    @cached_property
    def _sizes(self) -> Ints:
        return np.bincount(self.units)

    @cached_property
    def _summing(self) -> Any:
        """The matrix that adds up each unit's rows."""
        rows = np.arange(len(self.units))
        from scipy import sparse  # which is slow to load

        return sparse.csr_array((np.ones(len(rows)), (self.units, rows)))

    def _unit_sums(self, values: Floats) -> Floats:
        return np.asarray(self._summing @ values)

    def _unit_means(self, values: Floats) -> Floats:
        return np.asarray((self._unit_sums(values).T / self._sizes).T[self.units])

    def _whiten(self, values: Floats) -> Floats:
        """Take from each row all of its unit's mean, or as much as makes the rows uncorrelated."""
        if self.n_units == len(self.units):
            return values
        odds = self.correlation / (1 - self.correlation)
        taken = 1.0 if self.within_units else 1 - 1 / np.sqrt(1 + odds * self._sizes[self.units])
        return np.asarray(values - (taken * self._unit_means(values).T).T)

    @cached_property
    def _plain_narrow(self) -> Floats:
        return np.asarray(self.narrow @ whitening(self.narrow))

    @cached_property
    def _narrow_basis(self) -> Floats:
        if self.n_units == len(self.units):
            return self._plain_narrow
        directions, sizes, _ = np.linalg.svd(self._whiten(self._plain_narrow), full_matrices=False)
        return np.asarray(directions[:, sizes > _ROUNDING])

    @cached_property
    def _direction(self) -> Floats:
        """What the other columns leave of the tested one."""
        tested = self._whiten(self.tested)
        return np.asarray(tested - self._narrow_basis @ (self._narrow_basis.T @ tested))

    @cached_property
    def _information(self) -> float:
        return float(self._direction @ self._direction)

    @cached_property
    def _basis(self) -> Floats:
        return np.column_stack([self._narrow_basis, self._direction / np.sqrt(self._information)])

    @cached_property
    def _plain_basis(self) -> Floats:
        left = self.tested - self._plain_narrow @ (self._plain_narrow.T @ self.tested)
        return np.column_stack([self._plain_narrow, left / np.linalg.norm(left)])

    @cached_property
    def _strata(self) -> tuple[Floats, Floats]:
        """Between units and within them: the sum of squared weights, and the degrees of freedom."""
        weights = self._direction / self._information
        means = self._unit_means(weights)
        shares = np.array([means @ means, (weights - means) @ (weights - means)])
        fitted_between = (self._unit_means(self._basis) ** 2).sum()
        fitted_within = self._basis.shape[1] - fitted_between
        freedoms = [self.n_units - fitted_between, len(weights) - self.n_units - fitted_within]
        negligible = shares < _ROUNDING * shares.sum()
        return np.where(negligible, 0.0, shares), np.maximum(freedoms, _ROUNDING)

    @cached_property
    def _adjusted_weights(self) -> Floats:
        """(I − H)^−½ w within each unit, where H is the hat matrix. Infinite if none exists."""
        weights = self._direction / self._information
        least = _ROUNDING * np.abs(weights).max()

        def inflated(values: Floats, leverages: Floats) -> Floats:
            exact = np.where(np.abs(values) > least, np.inf, 0.0)
            free = 1 - leverages
            return np.where(free > _ROUNDING, values / np.sqrt(np.maximum(free, _ROUNDING)), exact)

        adjusted = inflated(weights, (self._basis**2).sum(axis=1))
        if self.n_units == len(self.units):
            return adjusted
        members = np.split(np.argsort(self.units, kind="stable"), np.cumsum(self._sizes)[:-1])
        for rows in (rows for rows in members if len(rows) > 1):
            directions, sizes, _ = np.linalg.svd(self._basis[rows], full_matrices=False)
            along = inflated(directions.T @ weights[rows], sizes**2)
            adjusted[rows] = directions @ along if np.isfinite(along).all() else np.inf
        return adjusted
