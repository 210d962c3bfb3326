"""A test of the tree's whole family of distributions, on the joint residuals.

Under the model they are independent standard normals. The statistic adds two parts, each about χ²
and each scaled by its own spread, so that neither drowns the other when there are many parts:
*shape*, from the first four Hermite moments of each score, and *correlation*, from the products of
pairs. The p-value is from a parametric bootstrap that refits the alphas and keeps the tree. A tree
that was searched for on the same rows therefore passes a little too easily. With subjects, the
p-value is the larger of that one and one from resampling whole subjects.
"""

import attrs
import numpy as np
import pandas as pd

import ndd
from ndd.plugin import Context, Diagnosis, Floats, Ints, PValue, Refits, warn

from ..options import whole
from .flagging import SERVES

_BEYOND = 8
"""On a large table, the bootstrap stops early if the data lie so many standard deviations beyond
it. The benchmark `analyses` shows how seldom a true model does."""


@attrs.frozen
class GoodnessOfFit:
    """A bootstrap test of whether the family, on this tree, describes the rows."""

    name = "goodness-of-fit"
    in_words = "a bootstrap test of fit"
    serves = SERVES
    max_cells = 25_000
    replicates: int = whole(199, least=19)

    def diagnose(self, context: Context) -> Diagnosis:
        if len(context.data) < 5:
            raise ndd.NotApplicableError("A test of fit needs five or more rows.")
        observed = _statistics(context.observed)[0]
        null = context.simulate(_statistics, self.replicates, observed[0], _BEYOND)
        if failed := int(np.isnan(null[:, 0]).sum()):
            warn(f"{failed} of {len(null)} replicates could not be fitted.")
        level = max(context.level, 1 / (1 + self.replicates - failed))
        pvalues = judged = _pvalues(observed, null)
        if plain := len(null) < self.replicates and observed[0] > null[:, 0].max():
            # So few replicates cannot give a p-value as small as the level, but their spread can.
            with np.errstate(divide="ignore", invalid="ignore"):
                gaps = (observed - null.mean(axis=0)) / null.std(axis=0, ddof=1)
            judged = np.where(gaps > _BEYOND / 2, 0, pvalues)
        if context.subjects is not None:
            z = context.observed.scores[0]
            drawn = _pvalues(
                observed, _by_subjects(z, context.subjects, self.replicates, context.seed)
            )
            pvalues, judged = np.maximum(pvalues, drawn), np.maximum(judged, drawn)
        index = pd.Index(["overall", "shape", "correlation"], name="component")
        table = pd.DataFrame({"statistic": observed, "pvalue": pvalues}, index)
        overall, shape, correlation = judged
        evidence = f"p {'≤' if overall * (1 + self.replicates) < 1.5 else '='} {pvalues[0]:.3g}"
        if plain and overall <= level:
            evidence = f"{gaps[0]:.0f} standard deviations beyond {len(null)} simulated data sets"
        if level < overall <= 0.05:
            evidence += f", where {level:.2g} is needed because several checks were run"
        if overall > level:
            return Diagnosis(table, f"Nothing shows that the model fits poorly ({evidence}).")
        faults = [
            text
            for p, text in (
                (correlation, "how the parts vary together"),
                (shape, "the shape of their distributions"),
            )
            if p <= level
        ]
        cause = f" It misses {' and '.join(faults)}." if faults else ""
        return Diagnosis(table, f"The model fits poorly ({evidence}).{cause}", concern=True)


def _pvalues(observed: Floats, null: Floats) -> Floats:
    return np.array(
        [PValue.from_replicates(*own).value for own in zip(observed, null.T, strict=True)]
    )


def _statistics(refits: Refits) -> Floats:
    """Overall, shape and correlation, for each data set."""
    z = refits.scores
    moments = np.concatenate([h.sum(axis=1) for h in _hermite(z)], axis=-1)
    # ZᵀZ and ZZᵀ have the same sum of squares, so the smaller is used.
    gram = z.mT @ z if z.shape[1] >= z.shape[2] else z @ z.mT
    products = ((gram**2).sum(axis=(1, 2)) - ((z * z).sum(axis=1) ** 2).sum(axis=1)) / 2
    return _combined((moments**2).sum(axis=1), products * (z.shape[2] > 1), z)


def _hermite(z: Floats) -> list[Floats]:
    """Each has a mean of 0 and a variance of 1, for a standard normal."""
    square = z * z
    return [
        z,
        (square - 1) / 2**0.5,
        z * (square - 3) / 6**0.5,
        (square * (square - 6) + 3) / 24**0.5,
    ]


def _combined(shape: Floats, correlation: Floats, z: Floats) -> Floats:
    n, k = z.shape[-2:]
    overall = shape / np.sqrt(4 * k) + correlation / np.sqrt(max(1, k * (k - 1)))
    return np.asarray(np.column_stack([overall, shape, correlation]) / n)


def _by_subjects(z: Floats, subjects: Ints, replicates: int, seed: int) -> Floats:
    """How far the same sums stray from the data's, when whole subjects are drawn again."""
    count = int(subjects.max()) + 1
    times = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), replicates)
    hermite = np.hstack(_hermite(z))
    shape, correlation = np.empty((2, replicates))
    for i, own in enumerate(times):
        extra = (own - 1.0)[subjects]
        shape[i] = ((extra @ hermite) ** 2).sum()
        correlation[i] = (np.triu((z.T * extra) @ z, 1) ** 2).sum()
    return _combined(shape, correlation, z)
