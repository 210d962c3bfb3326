"""What an effect estimator is given, and what it returns."""

from typing import NamedTuple, Protocol, Self

import attrs
import numpy as np
from scipy import special

from ndd.inference.effects.least_squares import LeastSquares
from ndd.inference.effects.log_counts import (
    LogCounts,
    RarefiedLogs,
    kept_fractions,
    log_counts,
    rarefied_logs,
)
from ndd.inference.effects.moderation import moderated
from ndd.inference.effects.shares_as_counts import uncensored
from ndd.numerics.arrays import Floats

_FAR_TAIL = 0.995
"""Two variances are compared by their 99% intervals, since discoveries are made in the far tail."""


class _Columns(NamedTuple):
    log2_fold_change: Floats
    lower: Floats
    upper: Floats
    pvalue: Floats


class Estimates(_Columns):
    """Each part's log2 fold change, its 95% confidence interval and its two-sided p-value.

    The interval leaves out 0 exactly when the p-value is below 0.05. It is a tuple of those four
    arrays. The standard errors `se` are optional, and are an attribute beside them.
    """

    se: Floats | None = None

    def __new__(
        cls,
        log2_fold_change: Floats,
        lower: Floats,
        upper: Floats,
        pvalue: Floats,
        se: Floats | None = None,
    ) -> Self:
        estimates = super().__new__(cls, log2_fold_change, lower, upper, pvalue)
        estimates.se = se
        return estimates


@attrs.frozen(eq=False)
class Contrast:
    """One coefficient to estimate for every part, such as a level against its reference.

    `counts` has a column for each part that is common enough to test. Shares are given in units of
    their detection limit, so that they can be treated as counts, though they need not be whole.
    `totals` are the rows' sums over all parts, tested or not. `regression` holds the design:
    `tested`, the other columns `narrow`, and each row's independent unit in `units`.
    `reference` holds the rows' sizes if a spike-in or a load gives them, so that a count over its
    row's size is an absolute amount.
    """

    counts: Floats
    totals: Floats
    regression: LeastSquares
    _interaction: bool = False
    reference: Floats | None = None

    def kept(self, sizes: Floats) -> Floats:
        """The fraction of each row's reads to keep, so that the design does not predict size."""
        return kept_fractions(sizes, self.regression)

    def rarefied_logs(self, sizes: Floats) -> RarefiedLogs:
        """The mean of log(1 + 2 count) at a common size, over all draws of the reads to keep."""
        return rarefied_logs(uncensored(self.counts, self.totals), sizes[:, None], self.regression)

    def log_counts(self, sizes: Floats) -> LogCounts:
        """Rarefied logs that are scaled up, within a bound, for the bias from zeros."""
        return log_counts(self.counts, sizes[:, None], self.regression)

    def variances(
        self, residuals: Floats, trend: Floats, plain: bool = False
    ) -> tuple[Floats, Floats]:
        """The moderated variance of each response's coefficient, and its degrees of freedom.

        Of the pooled and the cluster-robust variance, it takes that of the wider 99% interval. The
        first fails if a small group is noisy, and the second if a small group is all zeros. With
        `plain`, the prior follows `trend` alone, and not the parts' abundances as well.
        """
        abundance = None if plain else np.log1p(self.counts).mean(axis=0)
        pooled = moderated(self.regression.pooled_variance(residuals), trend, abundance)
        robust = moderated(self.regression.robust_variance(residuals), trend, abundance)
        ratio = special.stdtrit(pooled.df, _FAR_TAIL) / special.stdtrit(robust.df, _FAR_TAIL)
        wider = robust.values > pooled.values * ratio**2
        values = np.where(wider, robust.values, pooled.values)
        return self._positive(values), np.where(wider, robust.df, pooled.df)

    def _positive(self, variances: Floats) -> Floats:
        """No response is taken to vary by less than its rounding, whatever the tested unit."""
        return variances.clip(1e-20 * float((self.regression.weights**2).sum()))

    def t_test(self, coefficients: Floats, variances: Floats, df: Floats) -> Estimates:
        """Student's test and interval, from coefficients in natural logs."""
        estimate, error = coefficients / np.log(2), np.sqrt(self._positive(variances)) / np.log(2)
        margin = error * special.stdtrit(df, 0.975)
        pvalue = 2 * special.stdtr(df, -np.abs(estimate) / error)
        return Estimates(estimate, estimate - margin, estimate + margin, pvalue, error)

    def share_test(self, wholes: Floats, sizes: Floats) -> Estimates:
        """The moderated t test on the logit of each part's share of its whole.

        `wholes` and `sizes` have one column, or one for each part. The log odds ratio and the ends
        of its interval are turned into fold changes of the share, about the mean logit. An
        interaction stays a ratio of odds ratios, since that of fold changes may differ in sign.
        """
        regression, rests = self.regression, np.maximum(wholes - self.counts, 0)
        part, rest = (log_counts(counts, sizes, regression) for counts in (self.counts, rests))
        logits = part.values - rest.values
        variances = self.variances(regression.residuals(logits), part.trend + rest.trend)
        found = self.t_test(regression.weights @ logits, *variances)
        if self._interaction:
            return found
        *odds_ratios, pvalue = found
        weights = np.abs(regression.weights)[:, None] * np.minimum(wholes, 10)
        centre = (weights * np.log((self.counts + 0.5) / (rests + 0.5))).sum(0) / weights.sum(0)
        # The two sides of the contrast are this far from the middle, in the tested column's units.
        reach = 1 / np.abs(regression.weights).sum()
        steps = np.log(2) * reach * np.array(odds_ratios)
        rises = special.log_expit(centre + steps) - special.log_expit(centre - steps)
        estimate, lower, upper = rises / (2 * reach * np.log(2))
        se = found.se * (upper - lower) / (found.upper - found.lower)
        return Estimates(estimate, lower, upper, pvalue, se)


class EffectEstimator(Protocol):
    """A plugin that estimates how much each part changed."""

    def estimate(self, contrast: Contrast) -> Estimates:
        """One value for each column of `contrast.counts`, in each of the four arrays.

        Its attributes are all optional. `against` says in words what a part is measured against.
        `assumes_few_changes` asks for a caution when many parts change. `compare_with` names
        another estimator, whose different answer is then pointed out. `measures = "prevalence"`
        says that its ratios are of prevalences. It is given a `reference` only if it `serves` one.
        """
