"""A test of the tree's whole family of distributions, on the joint residuals.

Under the model they are independent standard normals. The statistic adds two parts, each about χ²
and each scaled by its own spread, so that neither drowns the other when there are many parts:
*shape*, from the first four Hermite moments of each score, and *correlation*, from the products of
pairs. The p-value is from a parametric bootstrap that refits the alphas and keeps the tree. A tree
that was searched for on the same rows therefore passes a little too easily.
"""

from functools import partial

import attrs
import numpy as np
import pandas as pd

import ndd
from ndd.plugin import Context, Diagnosis, Floats, PValue, warn

from ..options import whole
from .flagging import LEVEL
from .stick_breaking import break_order, normal_scores


@attrs.frozen
class GoodnessOfFit:
    """A bootstrap test of whether any NDD with this tree describes the rows."""

    name = "goodness-of-fit"
    max_cells = 25_000
    replicates: int = whole(199, least=19)

    def diagnose(self, context: Context) -> Diagnosis:
        if len(context.data) < 5:
            raise ndd.NotApplicableError("A test of fit needs five or more rows.")
        statistics = partial(_statistics, context, break_order(context))
        null = context.bootstrap(statistics, self.replicates)
        observed = statistics(context.log_branches[None])[0]
        tests = [
            PValue.from_replicates(value, column)
            for value, column in zip(observed, null.T, strict=True)
        ]
        overall, shape, correlation = (test.value for test in tests)
        if tests[0].failed:
            warn(f"{tests[0].failed} of {self.replicates} replicates could not be fitted.")
        index = pd.Index(["overall", "shape", "correlation"], name="component")
        table = pd.DataFrame(
            {"statistic": observed, "pvalue": [overall, shape, correlation]}, index
        )
        evidence = f"p {'≤' if overall * (1 + self.replicates) < 1.5 else '='} {overall:.3g}"
        if overall > LEVEL:
            return Diagnosis(table, f"Nothing shows that the model fits poorly ({evidence}).")
        faults = [
            text
            for p, text in (
                (correlation, "how the parts vary together"),
                (shape, "the shape of their distributions"),
            )
            if p <= LEVEL
        ]
        cause = f" It misses {' and '.join(faults)}." if faults else ""
        return Diagnosis(table, f"The model fits poorly ({evidence}).{cause}", concern=True)


def _statistics(context: Context, order: list[list[int]], logs: Floats) -> Floats:
    """Overall, shape and correlation, for each of (data sets, rows, edges), after a refit."""
    z = normal_scores(order, logs, context.estimate(logs.mean(axis=1)))
    n, k = z.shape[1:]
    square = z * z
    hermite = (z, square - 1, z * (square - 3), square * (square - 6) + 3)
    shape = n * sum(
        (h.mean(axis=1) ** 2).sum(axis=1) / v for h, v in zip(hermite, (1, 2, 6, 24), strict=True)
    )
    correlation = (np.triu(z.mT @ z, 1) ** 2).sum(axis=(1, 2)) / n
    overall = shape / np.sqrt(4 * k) + correlation / np.sqrt(max(1, k * (k - 1)))
    return np.column_stack([overall, shape, correlation])
