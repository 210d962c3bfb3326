"""The seven example plugins of release 1.0's manual."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from ndd import plugin


@dataclass
class Strict:
    """A fixed price for each parameter."""

    name = "strict"
    price: float = 20

    def score(self, loglik, n_params, n):
        return self.price * n_params - 2 * loglik


class MatchedBeta(plugin.Marginal):
    def __init__(self, product):
        super().__init__(product)
        first, second = np.exp(product.cumulant(np.array([1.0, 2.0])))
        precision = (first - second) / (second - first**2)
        self.beta = stats.beta(first * precision, (1 - first) * precision)

    def log_tails(self, x):
        return self.beta.logcdf(x), self.beta.logsf(x)

    def log_density(self, x):
        return self.beta.logpdf(x)


class TwoMoments:
    """The beta with the same mean and variance."""

    name = "two-moments"

    def marginal(self, product):
        return MatchedBeta(product)


class SmallestShare:
    """Rows with a very small share of some part."""

    name = "smallest-share"

    def diagnose(self, context):
        smallest = context.data.min(axis=1)
        rows = np.flatnonzero(smallest < 1e-5)
        return plugin.Diagnosis(
            pd.DataFrame({"smallest": smallest}),
            f"Rows with a share under 1e-5: {context.describe_rows(rows) or 'none'}.",
            concern=len(rows) > 0,
            flagged=context.labels(rows),
            draw=lambda figure: figure.add_subplot().hist(np.log10(smallest)),
        )


class BestPair:
    """Nests the one pair of parts that helps most, if any does."""

    name = "best-pair"

    def search(self, scorer, criterion, top):
        parts = [1 << j for j in range(len(scorer.parts))]

        def value(nodes):
            loglik = scorer.constant(sum(parts)) + sum(scorer.score([n])[0] for n in nodes)
            return criterion.score(loglik, scorer.per_edge * sum(map(len, nodes)), scorer.n)

        options = [[parts]]
        for pair in ([a, b] for a in parts for b in parts if a < b and len(parts) > 2):
            options.append([pair, [sum(pair), *(part for part in parts if part not in pair)]])
        best = sorted(options, key=value)[:top]
        return plugin.Ranking([plugin.build_tree(scorer.parts, map(sum, nodes)) for nodes in best])


class DampedNewton:
    """Newton's method, with no alpha allowed to fall by more than half."""

    name = "damped-newton"

    def maximize(self, mean_log, start):
        alpha = start
        for _ in range(60):
            curvature = plugin.Curvature.at(alpha)
            step = curvature.solve(mean_log - curvature.expected_log)
            alpha = np.maximum(alpha + step, alpha / 2)
        return np.where(np.abs(step) < 1e-6 * alpha, alpha, np.nan)


class HalfSmallest:
    """Replaces a zero by half the smallest positive amount."""

    name = "half-smallest"

    def treat(self, amounts):
        x = amounts.values
        return np.where(x > 0, x, x[x > 0].min() / 2)


class Bartlett:
    """χ², after scaling the statistic to its bootstrap mean."""

    name = "bartlett"

    def pvalue(self, hypothesis):
        null = hypothesis.bootstrap(100)
        scaled = hypothesis.statistic * hypothesis.df / np.nanmean(null)
        failed = int(np.isnan(null).sum())
        return plugin.PValue(special.chdtrc(hypothesis.df, scaled), replicates=100, failed=failed)


@plugin.hookimpl
def ndd_criteria():
    return [Strict]


@plugin.hookimpl
def ndd_approximators():
    return [TwoMoments]


@plugin.hookimpl
def ndd_diagnostics():
    return [SmallestShare]


@plugin.hookimpl
def ndd_searches():
    return [BestPair]


@plugin.hookimpl
def ndd_optimizers():
    return [DampedNewton]


@plugin.hookimpl
def ndd_zero_policies():
    return [HalfSmallest]


@plugin.hookimpl
def ndd_group_tests():
    return [Bartlett]
