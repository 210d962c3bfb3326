"""What an effect estimator is given."""

from typing import Protocol

import attrs
import numpy as np

from ndd.changed_parts.estimates import Estimates, t_test
from ndd.changed_parts.least_squares import LeastSquares
from ndd.changed_parts.log_counts import kept_fractions, rarefied_logs
from ndd.changed_parts.log_ratios import amount_changes, share_changes
from ndd.changed_parts.moderation import moderated_variances
from ndd.toolkit import Floats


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
    reference: Floats | None = None

    def kept(self, sizes: Floats) -> Floats:
        """The fraction of each row's reads to keep, so that the design does not predict size."""
        return kept_fractions(sizes, self.regression)

    def log_counts(self, sizes: Floats) -> tuple[Floats, Floats]:
        """By row and part, log(1 + 2 count) at a common size; and by part, its variance's trend."""
        logs = rarefied_logs(self.counts, self.totals, sizes[:, None], self.regression)
        return logs.values, logs.trend

    def variances(self, residuals: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """The moderated variance of each response's coefficient, and its degrees of freedom."""
        return moderated_variances(self.regression, residuals, trend)

    def t_test(self, coefficients: Floats, variances: Floats, df: Floats) -> Estimates:
        """Student's test and interval, from coefficients in natural logs."""
        return t_test(coefficients, np.maximum(variances, self.regression.least_variance), df)

    def share_changes(self) -> Estimates:
        """The built-in method, for each part's share of its row's total."""
        totals = self.totals[:, None]
        return share_changes(self.counts, self.totals, totals, totals, self.regression)

    def amount_changes(
        self, sizes: Floats, leverages: Floats | None = None, votes: Floats | None = None
    ) -> Estimates:
        """The built-in method, for each count over its row's size.

        Sizes that were estimated from the parts are uncertain. `leverages` then has each part's
        weight in a row's size, and `votes` its weight in the sizes' coefficient.
        """
        none = np.zeros(self.counts.shape[1])
        weights = (none if own is None else own for own in (leverages, votes))
        return amount_changes(self.counts, self.totals, sizes, self.regression, *weights)


class EffectEstimator(Protocol):
    """A plugin that estimates how much each part changed."""

    def estimate(self, contrast: Contrast) -> Estimates:
        """One value for each column of `contrast.counts`, in each of the four arrays.

        Its attributes are all optional. `against` says in words what a part is measured against.
        `measures` is "share" or "prevalence", if its ratios are of those. It is given a `reference`
        only if it `serves` one. With `choose(has_reference)`, it hands the work to another.
        """
