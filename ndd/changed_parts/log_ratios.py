"""The one method for changed parts: moderated t tests on the logs of counts over their rows' sizes.

The estimate is a plain least-squares coefficient of the logs, and so a ratio of geometric means.
The test winsorizes the logs, so that a few extreme rows neither make a change nor hide one. A share
is tested by its log odds, which have room to vary where a part is most of its whole.

Smyth (2004), Statistical Applications in Genetics and Molecular Biology 3, article 3; Dixon and
Tukey (1968), Technometrics 10, 83–98; Phipson and others (2022), Bioinformatics 38, 4720–4726.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from ndd.changed_parts.estimates import Estimates, t_test
from ndd.changed_parts.least_squares import LeastSquares
from ndd.changed_parts.log_counts import rarefied_logs
from ndd.changed_parts.moderation import moderated_variances
from ndd.toolkit import Floats, Ints

# The benchmark `constants` shows what each of these buys.
_WINSORIZED = 1 / 7
"""In each tail, the rows that are pulled in, as a fraction of the contrast's smaller side."""
_COUNTING_NOISE = 1.5
"""The least variance of a log, in units of what drawing the reads would add to it."""
_MOST_HIDDEN = 4.0
"""An interval allows for zeros hiding up to this factor of the fold change between two sides."""


def amount_changes(
    counts: Floats,
    totals: Floats,
    sizes: Floats,
    regression: LeastSquares,
    leverages: Floats,
    votes: Floats,
) -> Estimates:
    """The fold changes of the counts over the sizes, allowing for the parts' weights in those."""
    part = rarefied_logs(counts, totals, sizes[:, None], regression)

    def variances(residuals: Floats) -> tuple[Floats, Floats]:
        own, df = moderated_variances(regression, residuals / np.sqrt(1 - leverages), part.trend)
        of_sizes = regression.pooled_variance(residuals @ votes[:, None]).values
        return own + part.shown**2 * of_sizes, df

    most_pulled = (counts > 0).sum(axis=0) // 2
    tests = _Tests(regression, variances, part.drawn, most_pulled, part.shown)
    return tests.of(part.amounts, part.amounts, slopes=1.0)


def share_changes(
    counts: Floats,
    totals: Floats,
    wholes: Floats,
    sizes: Floats,
    regression: LeastSquares,
    winsorize: bool = True,
) -> Estimates:
    """The fold changes of the shares. `wholes` and `sizes` have one column, or one a part."""
    rests = np.maximum(wholes - counts, 0)
    part, rest = (rarefied_logs(own, totals, sizes, regression) for own in (counts, rests))
    odds = part.amounts - rest.amounts

    def variances(residuals: Floats) -> tuple[Floats, Floats]:
        return moderated_variances(regression, residuals, part.trend + rest.trend)

    seen = np.minimum((counts > 0).sum(axis=0), (rests > 0).sum(axis=0))
    most_pulled = seen // 2 if winsorize else np.zeros_like(seen)
    shown = np.minimum(part.shown, rest.shown)
    tests = _Tests(regression, variances, part.drawn + rest.drawn, most_pulled, shown)
    return tests.of(special.log_expit(odds), odds, slopes=special.expit(-odds).mean(axis=0))


@attrs.frozen(eq=False)
class _Tests:
    """What the tests need to know of each part, on the scale that is tested."""

    regression: LeastSquares
    variances: Callable[[Floats], tuple[Floats, Floats]]
    drawn: Floats
    most_pulled: Ints
    """The most rows to winsorize in a tail. A rare part keeps half of those that hold it."""
    shown: Floats

    def of(self, logs: Floats, tested: Floats, slopes: Floats | float) -> Estimates:
        """The estimate from `logs` and the p-value from `tested`, in which they have `slopes`."""
        weights = self.regression.weights
        variances, df = self._variances(logs / slopes)
        plain = t_test(weights @ logs, variances * slopes**2, df)
        # Rarefying leaves one side the less noisy, and winsorizing would then favour it.
        tamed = self._winsorized(tested, strength=1 - self._counting_noise / variances)
        agrees = weights @ tamed * plain.log2_fold_change > 0
        robust = t_test(weights @ tamed * agrees, *self._variances(tamed))
        # Where the two differ on which side of 0 an end lies, the end is the robust test's.
        estimate, low, high = plain.log2_fold_change, robust.lower * slopes, robust.upper * slopes
        lower = np.where((plain.lower > 0) == (low > 0), plain.lower, np.minimum(low, estimate))
        upper = np.where((plain.upper < 0) == (high < 0), plain.upper, np.maximum(high, estimate))
        # A rare part shows only some of its fold change, so an end away from 0 is stretched.
        most = np.log2(_MOST_HIDDEN) * np.abs(weights).sum() / 2
        lower = lower + (lower / self.shown - lower).clip(-most, 0)
        upper = upper + (upper / self.shown - upper).clip(0, most)
        return Estimates(estimate, lower, upper, robust.pvalue, plain.se, logs)

    @property
    def _counting_noise(self) -> Floats:
        return _COUNTING_NOISE * self.drawn * float((self.regression.weights**2).sum())

    def _variances(self, responses: Floats) -> tuple[Floats, Floats]:
        variances, df = self.variances(self.regression.residuals(responses))
        return np.maximum(variances, self._counting_noise), df

    def _winsorized(self, responses: Floats, strength: Floats) -> Floats:
        """The responses less what the other columns explain, with the extreme rows pulled in."""
        sides = np.maximum([self.regression.weights, -self.regression.weights], 0)
        smaller = min(side.sum() ** 2 / (side @ side) for side in sides)
        tail = np.minimum(int(_WINSORIZED * smaller + 1e-9), self.most_pulled)
        adjusted = self.regression.adjusted(responses)
        ordered, parts = np.sort(adjusted, axis=0), np.arange(len(tail))
        pulled = adjusted.clip(ordered[tail, parts], ordered[-1 - tail, parts])
        return np.asarray(adjusted + strength * (pulled - adjusted))
