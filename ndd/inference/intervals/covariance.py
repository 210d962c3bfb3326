"""The covariance of estimates, where the inverse information alone would be too small.

- Rows repeat within subjects: the jackknife over subjects, or its closed form for a mean, which is
  the cluster-robust (CR3) sandwich.
- Zeros were imputed: Louis' formula (1982) for the information that is missing.
"""

from typing import NamedTuple

import numpy as np

from ndd.errors import FitError
from ndd.inference.resampling import jackknife_weights
from ndd.model.design import Design
from ndd.model.fitted import Model
from ndd.model.maximizing import Maxima
from ndd.numerics.arrays import Floats, Ints, chunks


def jackknife(model: Model) -> Maxima:
    """The maximum-likelihood fit without each independent unit in turn."""
    kept = jackknife_weights(model.sample.units)
    branches = model.family.branches(model.layout, model.sample.completed).mean(
        axis=0, keepdims=True
    )
    fits = [
        model.refit(branches, kept[some]) for some in chunks(len(kept), branches.size, 2_000_000)
    ]
    alpha, logliks = (np.concatenate([fit[i] for fit in fits]) for i in (0, 1))
    failed = np.isnan(logliks).any(axis=1) | [_loses_a_term(model.design, own) for own in kept]
    if failed.any():
        rows = model.sample.places.names(np.flatnonzero(kept[failed.argmax()] == 0).tolist(), 3)
        raise FitError(
            f"There are too few subjects for standard errors: the fit cannot do without {rows}. "
            "Leave out a level that has only one subject with where=, or fit a simpler model."
        )
    by_batch = zip(*(fit.coefficients for fit in fits), strict=True)
    return Maxima(alpha, logliks, tuple(np.concatenate(batch) for batch in by_batch))


def _loses_a_term(design: Design, kept: Floats) -> bool:
    """Whether the kept rows leave a coefficient undetermined. Its refit would simply not move."""
    cells = np.bincount(design.cell, kept) > 0
    return not cells.all() and any(
        np.linalg.matrix_rank(x[cells]) < np.linalg.matrix_rank(x) for x in design.matrices or ()
    )


def jackknife_error_and_bias(moves: Floats) -> tuple[Floats, Floats]:
    """The standard error and the bias, from how far each refit moves the estimates.

    A bias that exceeds the standard error comes from a single refit, and is cut back to it.
    """
    se = np.sqrt((moves**2).sum(axis=0))
    return se, np.clip((len(moves) - 1) * moves.mean(axis=0), -se, se)


def leverage_adjusted(x: Floats, units: Ints, columns: slice = slice(None)) -> Floats:
    """(I − H)⁻¹ X, where H is each unit's own block of the hat matrix: the bread of CR3.

    `x` is a batch of model matrices with orthonormal columns, and `columns` chooses among those.
    Times a unit's residuals, the result gives how far leaving that unit out moves the coefficients.
    """

    def inflation(leverage: Floats) -> Floats:
        return np.asarray(1 / np.where(leverage < 1 - 1e-8, 1 - leverage, np.inf))

    result, sizes = np.empty(x[..., columns].shape), np.bincount(units)
    order = np.argsort(units, kind="stable")
    for size in np.unique(sizes):
        rows = order[sizes[units[order]] == size].reshape(-1, size)
        block = x[:, rows]
        if size == 1:
            result[:, rows] = block[..., columns] * inflation(
                (block**2).sum(axis=-1, keepdims=True)
            )
        else:
            left, values, right = np.linalg.svd(block, full_matrices=False)
            result[:, rows] = (
                left * (values * inflation(values**2))[..., None, :] @ right[..., columns]
            )
    return result


def heavy_tailed_df(moves: Floats, df: float) -> Floats:
    """The degrees of freedom of a variance that is the sum of these squares, over the first axis.

    Where a few units make up most of it, as with a rare part, Satterthwaite's estimate from their
    fourth moment is far below the usual `df`, and is used in its place.
    """
    squares = moves**2
    shares = squares / squares.sum(axis=0).clip(1e-300)
    estimate = 2 / (shares**2).sum(axis=0).clip(1e-300)
    return np.where(estimate < 0.4 * df, estimate, df)


class Imputation(NamedTuple):
    """The covariance of some estimates had no cell been imputed, and as it is."""

    complete: Floats
    observed: Floats

    @classmethod
    def of(cls, complete: Floats, gradients: Floats) -> "Imputation":
        """Louis' formula, from each row's gradient by (imputations, rows, parameters).

        The information loses the variance of the gradients over the imputations. The Monte Carlo
        error of a finite number of imputations is then added.
        """
        count = len(gradients)
        deviations = (gradients - gradients.mean(axis=0)).reshape(-1, gradients.shape[-1])
        missing = complete @ (deviations.T @ deviations) / (count - 1)
        if np.abs(np.linalg.eigvals(missing)).max() > 0.98:
            raise FitError(
                "The cells under the limit leave some parameters all but undetermined, so there "
                "are no standard errors. Add a part that is mostly zeros to another, with merge=."
            )
        observed = np.linalg.solve(np.eye(len(missing)) - missing, complete)
        return cls(complete, observed + (observed - complete) / count)

    def rescaled(self, moves: Floats) -> Floats:
        """The moves of a jackknife, had each refit imputed its own cells.

        The cells were drawn from the fit to all the rows, and so hold each refit back towards it.
        """
        return np.asarray(moves @ np.linalg.solve(self.complete, self.observed))
