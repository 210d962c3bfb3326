"""K-fold cross-validation of the log-likelihood.

Each row is scored by a model that was fitted without its fold. The sum over rows estimates the
expected log predictive density, and its standard error comes from the spread between independent
units (Vehtari, Gelman and Gabry, 2017).
"""

import numpy as np

from ndd.numerics.arrays import Floats, Ints, sums_by


def assign_folds(units: Ints, groups: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """Each row's fold. A unit's rows share one, and each group is spread evenly over the folds."""
    group = groups[np.unique(units, return_index=True)[1]]
    shuffled = rng.permutation(len(group))
    fold = np.empty(len(group), dtype=np.int64)
    fold[shuffled[np.argsort(group[shuffled], kind="stable")]] = np.arange(len(group)) % folds
    return fold[units]


def standard_error_of_sum(by_row: Floats, units: Ints) -> float:
    """Cluster-robust, with the units as clusters."""
    sums = sums_by(units, by_row - by_row.mean())
    return float(np.sqrt(len(sums) / (len(sums) - 1) * (sums**2).sum()))
