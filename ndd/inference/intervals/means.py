"""The mean of each group's shares, with a variance that does not assume the model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ndd.inference.confidence import Confidence
from ndd.inference.intervals.covariance import heavy_tailed_df
from ndd.numerics.arrays import Floats, Ints, sums_by
from ndd.samples.sample import Sample

_FEW, _PRIOR_DF = 3, 4


class MeanEstimate(NamedTuple):
    """Mean compositions, with the parts on the last axis."""

    mean: Floats
    se: Floats
    """The standard error that is reported."""
    variance: Floats
    """The variance that intervals use, which has a correction for small samples."""
    df: Floats
    unseen: Floats
    """How much one more row that holds the part would add to its mean, as `unseen_share` has it."""
    influence: Floats | None = None
    """How far each subject moves the mean, if a subject may be in several groups."""
    shared_df: Floats | float = np.inf
    """The degrees of freedom of all the groups together, if this one borrowed from the others."""

    def bounds(self, confidence: Confidence) -> tuple[Floats, Floats]:
        """The confidence interval. A lower bound of 0, or an upper one of 1, is no bound.

        A part that was never seen has only an upper bound, by the Poisson "rule of three".
        """
        lower, upper = confidence.logit_interval(self.mean, np.sqrt(self.variance), self.df)
        floor = np.minimum(-np.log(confidence.tail) * self.unseen, 1)
        absent = self.mean < 1e-6 * self.unseen
        return np.where(absent, 0, lower), np.where(absent, floor, upper)

    def columns(self, confidence: Confidence) -> dict[str, Floats]:
        """The columns of a table, with a row for each mean share."""
        lower, upper = self.bounds(confidence)
        columns = {"mean": self.mean, "se": self.se, "lower": lower, "upper": upper}
        return {name: values.ravel() for name, values in columns.items()}


def observed_means(sample: Sample, groups: Sequence[Ints]) -> list[MeanEstimate]:
    """The plain mean of each group of rows."""
    tables, unseen = sample.observed_tables, unseen_share(sample)
    own = [_weighted_mean(sample, tables, unseen, rows, np.ones(len(rows))) for rows in groups]
    return moderated(own, np.array([len(pd.unique(sample.units[rows])) for rows in groups]))


def paired_means(sample: Sample, first: Ints, second: Ints) -> list[MeanEstimate]:
    """The means of two groups of rows, in which each subject has the same weight on both sides.

    Their difference is then one within subjects. A subject that misses a side has no weight.
    """
    units, tables, unseen = sample.units, sample.observed_tables, unseen_share(sample)
    a, b = (np.bincount(units[rows], minlength=units.max() + 1) for rows in (first, second))
    weight, estimates = a * b / (a + b).clip(1), []
    for rows, sizes in ((first, a), (second, b)):
        rows = rows[weight[units[rows]] > 0]
        estimates.append(
            _weighted_mean(sample, tables, unseen, rows, (weight / sizes.clip(1))[units[rows]])
        )
    return estimates


def unseen_share(sample: Sample) -> Floats:
    """For each part, its typical share where it is seen, Σ x² / Σ x; infinite if it never is."""
    x = sample.observed
    totals = x.sum(axis=0)
    return np.where(totals > 0, np.einsum("ij,ij->j", x, x) / totals.clip(1e-300), np.inf)


def moderated(estimates: list[MeanEstimate], sizes: Ints) -> list[MeanEstimate]:
    """A group of two or three borrows from the other groups' variances, on the logit scale.

    Its own variance has so few degrees of freedom that its intervals would say nothing. The others
    count for at most four more, as the prior does in a moderated t (Smyth, 2004).
    """
    if len(estimates) < 2 or min(sizes) > _FEW:
        return estimates
    mean, variance, df = (
        np.array([getattr(e, name) for e in estimates]) for name in ("mean", "variance", "df")
    )
    scale = (mean * (1 - mean)) ** 2 / sizes[:, None]
    df = df * (scale > 0)
    squares = np.nan_to_num(df * variance / scale.clip(1e-300))
    others = df.sum(axis=0) - df
    prior = np.minimum(others, _PRIOR_DF) * (sizes[:, None] <= _FEW)
    pooled = (squares + prior * (squares.sum(axis=0) - squares) / others.clip(1)) / (
        df + prior
    ).clip(1)
    return [
        own._replace(variance=pooled[i] * scale[i], df=own.df + prior[i], shared_df=df.sum(axis=0))
        if sizes[i] <= _FEW
        else own
        for i, own in enumerate(estimates)
    ]


def _weighted_mean(
    sample: Sample, tables: Floats, unseen: Floats, rows: Ints, weights: Floats
) -> MeanEstimate:
    """A weighted mean of some rows, with its jackknife variance over their independent units.

    Imputed cells add the variance between the imputations, as in Rubin's rules.
    """
    own, total = tables[:, rows], weights.sum()
    each = weights @ own / total
    present, unit = np.unique(sample.units[rows], return_inverse=True)
    others = np.where(len(present) > 1, total - np.bincount(unit, weights), np.nan)[:, None]
    moves = (
        sums_by(unit, (own[-1] - each[-1]) * weights[:, None])
        / others
        * np.sqrt(1 - 1 / len(present))
    )
    variance = (moves**2).sum(axis=0) + each.var(axis=0, ddof=int(len(each) > 1))
    influence = None
    if sample.clustered:
        influence = np.zeros((sample.units.max() + 1, len(variance)))
        influence[present] = moves
    df = heavy_tailed_df(moves, len(present) - 1.0)
    return MeanEstimate(
        each.mean(axis=0), np.sqrt(variance), variance, df, unseen / len(present), influence
    )


def contrast_error(
    first: MeanEstimate, second: MeanEstimate, *, log: bool
) -> tuple[Floats, Floats]:
    """The standard error of a difference, or of a log ratio, and Welch's degrees of freedom."""
    with np.errstate(divide="ignore", invalid="ignore"):
        u, v = (np.where(e.mean > 0, 1 / e.mean, np.nan) if log else 1 for e in (first, second))
        a, b = first.variance * u**2, second.variance * v**2
        df = np.nan_to_num((a + b) ** 2 / (a**2 / first.df + b**2 / second.df), nan=1)
    df = np.minimum(df, np.minimum(first.shared_df, second.shared_df))
    if first.influence is None or second.influence is None:
        return np.sqrt(a + b), df
    in_first, in_second = ((own != 0).any(axis=1) for own in (first.influence, second.influence))
    if not (in_first & in_second).any():
        return np.sqrt(a + b), df
    # Some subjects are on both sides, so this is a paired comparison.
    variance = (a + b - 2 * u * v * (first.influence * second.influence).sum(axis=0)).clip(0)
    moves = np.nan_to_num(u * first.influence - v * second.influence)
    return np.sqrt(variance), heavy_tailed_df(moves, (in_first | in_second).sum() - 1.0)


def contrast_columns(
    first: MeanEstimate, second: MeanEstimate, confidence: Confidence
) -> dict[str, Floats]:
    """The difference and the ratio of two means, with their confidence intervals.

    If a part is absent from one side, the ratio's one bound comes from those of the two means.
    """
    (se, df), difference = contrast_error(first, second, log=False), first.mean - second.mean
    lower, upper = np.clip(confidence.interval(difference, se, df), -1, 1)
    (least, most), (least_second, most_second) = first.bounds(confidence), second.bounds(confidence)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = first.mean / second.mean
        ratios = confidence.ratio_interval(ratio, *contrast_error(first, second, log=True))
        absent = (first.mean == 0) | (second.mean == 0)
        return {
            "difference": difference,
            "se": se if first.influence is not None else np.hypot(first.se, second.se),
            "lower": np.where(absent, least - most_second, lower),
            "upper": np.where(absent, most - least_second, upper),
            "ratio": ratio,
            "ratio_lower": np.where(absent, least / most_second, ratios[0]),
            "ratio_upper": np.where(absent, most / least_second, ratios[1]),
        }
