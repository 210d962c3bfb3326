"""The intraclass correlation: how alike the rows of one subject are, after the fixed effects.

It comes from the one-way analysis of variance of the residuals by subject (Henderson's method III):
ρ = (F − 1) / (F − 1 + n₀), where n₀ is the effective number of rows of a subject. Its confidence
interval is that of F.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ndd.inference.confidence import Confidence
from ndd.model.design import Design, orthonormal, unit_means
from ndd.model.fitted import Model
from ndd.numerics.arrays import Floats, Ints, sums_by
from ndd.samples.sample import Sample

_MOST_PARTS = 30


class Anova(NamedTuple):
    """The analysis of variance of one column, or of several that share a correlation."""

    ratio: float
    """F: the mean square between subjects over that within. It is NaN if either is missing."""
    between_df: float
    within_df: float
    rows: float
    """n₀."""

    @classmethod
    def of(cls, columns: Floats, x: Floats, units: Ints) -> "Anova":
        """`x` is the model matrix of the fixed effects, with a row for each row."""
        x = orthonormal(x)
        residuals = columns - x @ (x.T @ columns)
        residuals = residuals / np.linalg.norm(residuals, axis=0).clip(1e-12)
        varying = orthonormal(x - unit_means(units, x), like=x)
        within = residuals - unit_means(units, residuals)
        within -= varying @ (varying.T @ within)
        count = int(units.max()) + 1
        between_df, within_df = (
            count - x.shape[1] + varying.shape[1],
            len(x) - count - varying.shape[1],
        )
        if min(between_df, within_df) < 1 or not residuals.any():
            return cls(np.nan, 1, 1, 1)
        between, error = (residuals**2).sum() - (within**2).sum(), (within**2).sum()
        gram = residuals.T @ residuals
        independent = np.trace(gram) ** 2 / (gram**2).sum()  # what the columns are worth together
        return cls(
            max(between, 0) / between_df / max(error / within_df, 1e-12),
            independent * between_df,
            independent * within_df,
            (len(x) - (sums_by(units, x) ** 2).sum()) / between_df,
        )

    @property
    def pvalue(self) -> float:
        return float(
            np.nan_to_num(special.fdtrc(self.between_df, self.within_df, self.ratio), nan=1)
        )

    @property
    def correlation(self) -> float:
        return self._correlation(self.ratio)

    def interval(self, sizes: Ints, confidence: Confidence) -> tuple[float, float]:
        """Subjects with unequal `sizes` are worth fewer degrees of freedom (Satterthwaite's)."""
        variances = 1 + (sizes - 1) * self.correlation
        df = self.between_df * variances.mean() ** 2 / (variances**2).mean()
        high, low = special.fdtri(df, self.within_df, [1 - confidence.tail, confidence.tail])
        return self._correlation(self.ratio / high), self._correlation(self.ratio / low)

    def _correlation(self, ratio: float) -> float:
        excess = np.maximum(ratio - 1, 0)
        return float(excess / (excess + self.rows))


def log_ratios(sample: Sample) -> Floats:
    """The centred log ratios of the largest parts, which need no fit and no tree."""
    shares = sample.positive
    if not shares.min() > 0:  # where zeros were kept, each share gains half of the least
        shares = sample.observed + sample.observed[shares > 0].min() / 2
    logs = np.log(shares[:, np.argsort(-shares.mean(axis=0))[:_MOST_PARTS]])
    return np.asarray(logs - logs.mean(axis=1, keepdims=True))


def design_effect(sample: Sample, design: Design) -> float:
    """How many of the rows it takes to be worth one independent row (Kish's design effect)."""
    if not sample.clustered:
        return 1.0
    sizes = np.bincount(sample.units)
    return float(
        1 + overall_correlation(sample, design, sample.units) * (sizes @ sizes / sample.n - 1)
    )


def correlation_table(model: Model, confidence: Confidence, seed: int) -> pd.DataFrame | None:
    """For each node, the correlation of two rows of one subject in their normal scores there."""
    layout, sample = model.layout, model.sample
    if not sample.clustered:
        return None
    rng = np.random.default_rng([seed, 2])
    scores = model.family.normal_scores(layout, model.by_row(model.alpha), model.branches, rng)
    x, node, rows = model.design.cells.mean[model.design.cell], layout.tails[layout.broken_off], []
    for i in range(len(layout.spans)):
        anova = Anova.of(scores[:, node == i], x, sample.units)
        rows.append((anova.correlation, *anova.interval(np.bincount(sample.units), confidence)))
    return pd.DataFrame(
        rows, pd.Index(layout.node_names, name="node"), ["correlation", "lower", "upper"]
    )


def overall_correlation(sample: Sample, design: Design, units: Ints) -> float:
    """One correlation for all the parts, from their log ratios."""
    anova = Anova.of(log_ratios(sample), design.cells.mean[design.cell], units)
    return float(np.nan_to_num(anova.correlation))
