"""The contracts of an optimizer and of an estimation method."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ndd.families.shares.estimation import DirichletEstimator
from ndd.hooks import kinds, protocols
from ndd.hooks.extras import serves
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.numerics.arrays import Floats
from ndd.results.fit import dirichlet_in
from ndd.studies.generators import alpha_by_edge
from ndd.testing.contract import EASY, as_broken_promise, require, require_invariances, resolved
from ndd.workflow.orchestrator import Workflow


def check_optimizer(optimizer: str | protocols.Optimizer, *, tolerance: float = 1e-6) -> None:
    """Raise `AssertionError` unless an optimizer keeps its contract.

    It recovers alphas from 0.02 to 1e6 from their expected logs, and leaves its input alone.

    Parameters
    ----------
    optimizer : str or Optimizer
        An instance, or an installed plugin's name.
    tolerance : float, default 1e-6
        The most relative error in an alpha.
    """
    plugin = resolved(kinds.OPTIMIZER, optimizer)
    estimator = DirichletEstimator(plugin.name, plugin.maximize)
    for rows in (
        [[2, 3], [0.02, 0.05], [1e6, 3e5], [0.5, 200]],
        [[1, 2, 3, 4], [0.03, 1, 30, 900]],
    ):
        alpha = np.array(rows, dtype=float)
        mean_log = special.digamma(alpha) - special.digamma(alpha.sum(axis=1, keepdims=True))
        found = estimator.nodes(mean_log)
        require(np.allclose(found, alpha, tolerance, 0), f"It gave {found} in place of {alpha}.")
    given = [mean_log.copy(), alpha * 1.1]
    plugin.maximize(*given)
    require(np.array_equal(given, [mean_log, alpha * 1.1]), "It changed its arguments.")


def check_estimation_method(
    method: str | protocols.EstimationMethod, *, tolerance: float = 0.1
) -> None:
    """Raise `AssertionError` unless an estimation method keeps its contract.

    It nears the true alphas on ample rows, and repeats. It ignores the order of rows and parts, and
    takes a weight as so many rows. If it `serves` counts, it does all this on counts too.

    Parameters
    ----------
    method : str or EstimationMethod
        An instance, or an installed plugin's name.
    tolerance : float, default 0.1
        The most relative error in an alpha, on 20,000 rows.
    """
    plugin, truth = resolved(kinds.ESTIMATION_METHOD, method), NestedDirichlet(EASY)
    for family, totals in [("shares", None), *[("counts", 300)] * serves(plugin, "counts")]:

        def alphas(rows: pd.DataFrame, weights: Any = None, family: str = family) -> Floats:
            with as_broken_promise():
                workflow = Workflow(estimation=plugin, family=family)
                fit = workflow.fit(rows, truth.tree, weights=weights)
            return alpha_by_edge(dirichlet_in(fit, "It"), parameters(truth)[0])

        data = pd.DataFrame(truth.rvs(20_000, 0, totals=totals), columns=list(truth.parts))
        error = np.abs(alphas(data) / parameters(truth)[1] - 1).max()
        require(error <= tolerance, f"On 20,000 rows of {family}, an alpha is {error:.0%} off.")
        require(
            (alphas(data[:30]) == alphas(data[:30])).all(), "It gave two answers for one table."
        )
        require_invariances(alphas, data[:30])
