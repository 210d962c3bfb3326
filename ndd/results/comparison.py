"""The result of comparing mean compositions, with intervals by the delta method."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import combinations

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd.display import Block, Heading, Result, format_p, shortened
from ndd.errors import OptionError, listing, number_between
from ndd.numerics.arrays import Floats, sum_of_others
from ndd.numerics.dirichlet import Curvature
from ndd.results.fit import Fit
from ndd.results.ranking import describe_search
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.nodes import Tree


@attrs.frozen
class Confidence:
    """The level of a family of intervals, and how it is shared among them."""

    level: float = 0.95
    adjust: str = "bonferroni"

    def __attrs_post_init__(self) -> None:
        number_between("level", self.level, 0, 1)
        if self.adjust not in ("bonferroni", "none"):
            raise OptionError(f"adjust is bonferroni or none, not {self.adjust!r}.")

    def multiplier(self, family: int = 1) -> float:
        shared = family if self.adjust == "bonferroni" else 1
        return float(-special.ndtri((1 - self.level) / (2 * shared)))


@attrs.frozen(eq=False, repr=False)
class Comparison(Result):
    """A likelihood-ratio test of equal mean compositions, or of one against a stated mean."""

    statistic: float
    df: int
    pvalue: float
    test: str
    """The test that ran."""
    nodes: pd.DataFrame
    """Each node's part of the statistic, with its own χ² p-value."""
    means: pd.DataFrame
    """Each group's fitted mean of each part, with a standard error and an unadjusted interval."""
    intervals: pd.DataFrame
    """For each pair of groups and each part: the difference and the ratio of the means."""
    fits: Mapping[Hashable, Fit]
    level: float
    adjust: str
    zeros: ZeroTreatment
    search: str | None = None
    criterion: str | None = None
    proven: bool = False
    replicates: int = 0
    failed: int = 0
    seed: int | None = None
    note: str = ""

    @property
    def tree(self) -> Tree:
        return next(iter(self.fits.values())).tree

    @property
    def finding(self) -> str:
        evidence = f"{format_p(self.pvalue)}, {self.test} test"
        differs = self.pvalue <= 1 - self.level
        if len(self.fits) == 1:
            verdict = "differs" if differs else "does not clearly differ"
            return f"The mean composition {verdict} from the stated one ({evidence})."
        verdict = "differ" if differs else "do not clearly differ"
        groups = listing(self.fits, separator=" and " if len(self.fits) == 2 else ", ")
        text = f"The mean compositions of {groups} {verdict} ({evidence})."
        apart = self.intervals[(self.intervals["lower"] > 0) | (self.intervals["upper"] < 0)]
        if apart.empty:
            return f"{text} No single part stands out." if differs else text
        cases = (
            f"{row['part']} is {'higher' if row['difference'] > 0 else 'lower'} in {row['group']} "
            f"than in {row['versus']}"
            for _, row in apart.iterrows()
        )
        lead = "By the intervals," if differs else "The intervals hint, but do not show, that"
        return f"{text} {lead} {listing(cases, 4, '; ')}."

    def __repr__(self) -> str:
        return f"<Comparison {self.statistic:.6g} on {self.df} df, {format_p(self.pvalue)}>"

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Comparison of means")
        yield self.finding
        yield from self._detail_blocks()

    def _detail_blocks(self) -> Iterator[Block]:
        text = (
            f"Likelihood ratio {self.statistic:.6f} on {self.df} degrees of freedom, p-value "
            f"{self.pvalue:.6g}, under the tree {shortened(self.tree)}."
        )
        if self.search and self.criterion:
            text += " " + describe_search(self.search, self.criterion, self.proven)
        yield text
        drawn = f" {self.replicates} replicates, of which {self.failed} failed; seed {self.seed}."
        if note := (self.note + drawn).strip() if self.replicates else self.note:
            yield note
        if self.zeros.replaced or self.zeros.dropped:
            yield str(self.zeros)
        yield "Each node's part of the statistic, with an unadjusted χ² p-value:"
        yield self.nodes.reset_index()
        yield f"Fitted means, each with its own {self.level * 100:g}% interval:"
        yield self.means
        scope = "that hold together (Bonferroni)" if self.adjust == "bonferroni" else "each"
        small = min(fit.n for fit in self.fits.values()) < 20
        yield (
            f"Differences and ratios of means, with {self.level * 100:g}% intervals {scope}."
            + (" With groups this small, the intervals are too narrow." if small else "")
        )
        yield self.intervals


def mean_table(fits: Mapping[Hashable, Fit], confidence: Confidence) -> pd.DataFrame:
    tables = []
    for label, fit in fits.items():
        mean = fit.distribution.mean()
        se = mean * np.sqrt(_log_mean_variance(fit))
        lower, upper = share_interval(mean, se, confidence.multiplier())
        columns = {
            "part": fit.parts,
            "n": fit.n,
            "mean": mean,
            "se": se,
            "lower": lower,
            "upper": upper,
        }
        tables.append(pd.DataFrame({"group": [label] * len(mean), **columns}))
    return pd.concat(tables, ignore_index=True)


def share_interval(mean: Floats, se: Floats, multiplier: float) -> tuple[Floats, Floats]:
    """An interval formed on the logit scale, so that it stays within (0, 1)."""
    reach = multiplier * se / np.maximum(mean * (1 - mean), 1e-300)
    return special.expit(special.logit(mean) - reach), special.expit(special.logit(mean) + reach)


def interval_table(
    fits: Mapping[Hashable, Fit], stated: Floats | None, confidence: Confidence
) -> pd.DataFrame:
    """Group minus versus, and group over versus. The family is every part in every pair."""
    parts = next(iter(fits.values())).parts
    estimates = [
        (label, fit.distribution.mean(), _log_mean_variance(fit)) for label, fit in fits.items()
    ]
    if stated is not None:
        estimates.append(("stated", stated, np.zeros(len(parts))))
    pairs = list(combinations(estimates, 2))
    z = confidence.multiplier(len(pairs) * len(parts))
    tables = []
    for (group, first, first_variance), (versus, second, second_variance) in pairs:
        se = np.sqrt(first**2 * first_variance + second**2 * second_variance)
        factor = np.exp(z * np.sqrt(first_variance + second_variance))
        columns = {
            "group": [group] * len(parts),
            "versus": [versus] * len(parts),
            "part": parts,
            "difference": first - second,
            "se": se,
            "lower": first - second - z * se,
            "upper": first - second + z * se,
            "ratio": first / second,
            "ratio_lower": first / second / factor,
            "ratio_upper": first / second * factor,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _log_mean_variance(fit: Fit) -> Floats:
    """The variance of each part's log mean: a sum along its path, as nodes are independent."""
    layout, alpha = fit.distribution._layout, fit.distribution._alpha
    by_edge = np.empty_like(alpha)
    for edges in layout.batches:
        a = alpha[edges]
        curvature = Curvature.at(a)
        # The gradient of log(α / φ) is `own` in α itself, and −1/φ in each sibling.
        precision, w = a.sum(axis=1, keepdims=True), curvature.weights
        own, siblings = sum_of_others(a) / a / precision, sum_of_others(w) / precision
        by_edge[edges] = (
            w * own**2 + siblings / precision + (w * own - siblings) ** 2 / curvature.denominator
        )
    return layout.log_parts(by_edge) / fit.n
