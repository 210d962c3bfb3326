"""What an effect estimator returns, and Student's test, which makes it."""

import attrs
import numpy as np
from scipy import special

from ndd.toolkit import Floats


@attrs.frozen(eq=False)
class Estimates:
    """Each part's log2 fold change, its 95% confidence interval and its two-sided p-value.

    The interval leaves out 0 exactly when the p-value is below 0.05. The standard errors `se` are
    optional. So are `logs`: by row and part, the natural logs whose coefficient is the estimate.
    The table's geometric means come from them.
    """

    log2_fold_change: Floats
    lower: Floats
    upper: Floats
    pvalue: Floats
    se: Floats | None = None
    logs: Floats | None = None


def t_test(coefficients: Floats, variances: Floats, df: Floats) -> Estimates:
    """Student's test and interval, from coefficients in natural logs."""
    estimate, error = coefficients / np.log(2), np.sqrt(variances) / np.log(2)
    margin = error * special.stdtrit(df, 0.975)
    pvalue = 2 * special.stdtr(df, -np.abs(estimate) / error)
    return Estimates(estimate, estimate - margin, estimate + margin, pvalue, error)
