"""Is a part seen in more rows on one side, at equal depth? A test of its prevalence.

A part is seen more often in deeper rows, so these are rarefied. No reads are drawn: with c reads,
each kept with chance k, the response is the chance that the part is still seen, 1 − (1 − k)^c.

Its coefficient is a difference of prevalences. That is tested with the binomial variance under the
null, or with the cluster-robust one (CR2) if it gives the larger p-value. It is reported as a
prevalence ratio, with Wilson's interval for the share of all sightings that falls on one side.

Use it for sparse tables, where being there at all is the question. It says nothing of a part that
is in every row.

Wilson (1927), Journal of the American Statistical Association 22, 209–212.
"""

import attrs
import numpy as np
from scipy import special

from ndd.plugin import Contrast, Estimates


@attrs.frozen
class Prevalence:
    """Tests of the fraction of rows in which a part is seen, with deeper rows rarefied."""

    name = "prevalence"
    in_words = "comparing its presence and absence"
    measures = "prevalence"

    def estimate(self, contrast: Contrast) -> Estimates:
        regression = contrast.regression
        weights, df = regression.weights, regression.df
        seen = 1 - (1 - contrast.kept(contrast.totals)[:, None]) ** contrast.counts
        difference, residuals = weights @ seen, regression.residuals(seen)

        # Under the null, the difference is one more residual. Drawing the reads would add the rest.
        binomial = (df * regression.pooled_variance(residuals).values + difference**2) / (df + 1)
        binomial += weights @ weights * (seen * (1 - seen)).mean(axis=0)
        # Even a part that is in every row might have been missing from one.
        span = np.abs(weights).sum()
        binomial = binomial.clip((weights @ weights / span) ** 2)
        robust, robust_df = regression.robust_variance(residuals)
        tests = contrast.t_test(difference, binomial, np.full(len(binomial), df + 1))
        others = contrast.t_test(difference, robust, np.full(len(robust), robust_df))
        # Each interval's half-width, as a difference of prevalences again.
        margin = np.log(2) / 2 * np.maximum(tests.upper - tests.lower, others.upper - others.lower)

        # The sides' prevalences are mean (1 ± excess), each with half a sighting added.
        mean = np.abs(weights) @ seen / span + weights @ weights / span**2
        excess, margin = (difference / span / mean).clip(-0.999, 0.999), margin / span / mean
        spread = margin * np.sqrt(1 + margin**2 - excess**2)
        ends = (excess + np.array([-spread, spread])) / (1 + margin**2)
        estimate, lower, upper = span * np.arctanh([excess, *ends]) / np.log(2)
        se = (upper - lower) / (2 * special.stdtrit(df + 1, 0.975))
        return Estimates(estimate, lower, upper, np.maximum(tests.pvalue, others.pvalue), se)
