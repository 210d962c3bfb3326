"""Three usual tests of differential abundance between two groups, from their papers' formulas.

Each takes counts and a flag for the second group's rows, and returns p-values and signed effects.
"""

import numpy as np
from scipy import optimize, special, stats


def wilcoxon(counts, second):
    """The rank-sum test on each part's share."""
    shares = counts / counts.sum(axis=1)[:, None]
    test = stats.mannwhitneyu(shares[second], shares[~second])
    return test.pvalue, test.statistic / (second.sum() * (~second).sum()) - 0.5


def propeller(counts, second):
    """limma's moderated t on the logit of each share (Phipson and others, 2022)."""
    padded = counts + 0.5
    logits = np.log(padded / (padded.sum(axis=1)[:, None] - padded))
    difference, variance, df = _two_groups(logits, second)
    logs = np.log(variance[variance > 1e-14])
    excess = np.var(logs, ddof=1) - special.polygamma(1, df / 2)
    half = 500.0
    if excess > special.polygamma(1, half):
        half = optimize.brentq(lambda h: special.polygamma(1, h) - excess, 1e-3, half)
    bias = [special.digamma(h) - np.log(h) for h in (df / 2, half)]
    prior = np.exp(logs.mean() - bias[0] + bias[1])
    variance = (2 * half * prior + df * variance) / (2 * half + df)
    return _student(difference, variance, df + 2 * half), difference


def linda(counts, second):
    """A t test on centred log ratios, less the mode of their effects (Zhou and others, 2022).

    Where depth goes with the groups, a zero becomes its row's depth over the greatest depth at
    which that part is zero. Otherwise every count gains a half.
    """
    depths = counts.sum(axis=1)[:, None]
    if _student(*_two_groups(np.log(depths), second))[0] <= 0.1:
        deepest_zero = (depths * (counts == 0)).max(axis=0)
        logs = np.log(counts + (counts == 0) * depths / np.maximum(deepest_zero, 1))
    else:
        logs = np.log(counts + 0.5)
    difference, variance, df = _two_groups(logs - logs.mean(axis=1)[:, None], second)
    spread = min(np.std(difference, ddof=1), stats.iqr(difference) / 1.34)
    bandwidth = 0.9 * spread / len(difference) ** 0.2 + 1e-9  # Silverman's rule
    grid = np.quantile(difference, np.linspace(0, 1, 400))
    density = np.exp(-0.5 * ((grid[:, None] - difference) / bandwidth) ** 2).sum(axis=1)
    difference = difference - grid[density.argmax()]
    return _student(difference, variance, df), difference


PEERS = {"Wilcoxon": wilcoxon, "propeller": propeller, "LinDA": linda}


def tested(peer, counts, second):
    """The discoveries at 5%, the p-values and the effects.

    A peer is at its best without the parts that are seen in under four rows, so it is spared them.
    """
    common = (counts > 0).sum(axis=0) >= min(4, second.sum(), (~second).sum())
    rows, (pvalues, effects) = counts[:, common].any(axis=1), np.zeros((2, len(common)))
    with np.errstate(all="ignore"):
        pvalues[common], effects[common] = peer(counts[np.ix_(rows, common)], second[rows])
    pvalues, found = np.where(common & ~np.isnan(pvalues), pvalues, 1), np.zeros_like(common)
    found[common] = stats.false_discovery_control(pvalues[common]) <= 0.05
    return found, pvalues, effects


def _two_groups(values, second):
    """The difference of means, its pooled variance, and the degrees of freedom."""
    sides, df = (values[~second], values[second]), len(values) - 2
    squares = sum(len(side) * side.var(axis=0) for side in sides)
    variance = squares / df * sum(1 / len(side) for side in sides)
    return sides[1].mean(axis=0) - sides[0].mean(axis=0), variance, df


def _student(difference, variance, df):
    return 2 * special.stdtr(df, -np.abs(difference) / np.sqrt(variance + 1e-300))
