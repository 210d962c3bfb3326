"""The Dirichlet-multinomial likelihood of one node, for batches of nodes.

With h(a, c) = lnΓ(a + c) − lnΓ(a) − lnΓ(c + 1), and g_S(a) its sum over the rows' counts of a clade
S, a node's log-likelihood is Σ g_A(α_A) − g_S(φ). Arrays have a column for each child, and then one
for the node itself.
"""

import math

import attrs
import numpy as np
from scipy import special

from ndd.numerics.arrays import Flags, Floats, Ints, chunks
from ndd.numerics.kernel import kernel_for
from ndd.numerics.special import HALF_LOG_2PI, digamma_remainders, stirling_remainder

INFINITE, VANISHING = 1e30, 1e-30
"""Finite values for a precision or a branch mean on a boundary, which act as its limit does."""

_MAX_STEPS, _TOLERANCE = 100, 1e-9
_MOST_PLAIN = 30_000
_FEW_ROWS = 200
"""Up to here a second maximum in the precision is common enough to look for."""


def count_term(a: Floats, c: Floats) -> Floats:
    """h(a, c). Log-gammas are subtracted as they are while that keeps ten decimals."""
    a, c = np.broadcast_arrays(a, c)
    result, seen = np.zeros(a.shape), c > 0
    plain = seen & (a + c < _MOST_PLAIN)
    x, n = a[plain], c[plain]
    result[plain] = special.gammaln(x + n) - special.gammaln(x) - special.gammaln(n + 1)
    if (large := seen & ~plain).any():
        result[large] = _large_count_term(a[large], c[large])
    return result


def _large_count_term(a: Floats, c: Floats) -> Floats:
    """Stirling's terms are cancelled by hand, so that either argument may be huge."""
    result = a * np.log1p(c / a) + c * np.log1p(a / c) + 0.5 * np.log(a / (c * (a + c)))
    for some in chunks(len(a), cells=4096):
        both, *each = stirling_remainder(np.stack([a[some] + c[some], a[some], c[some]]))
        result[some] += both - each[0] - each[1] - HALF_LOG_2PI
    return np.asarray(result)


def count_derivatives(a: Floats, c: Floats, at_a: tuple[Floats, ...] = ()) -> tuple[Floats, Floats]:
    """a h′ and −a² h″. `at_a` may hold `digamma_remainders(a)`, where those are at hand."""
    (first, second), (later_first, later_second) = (
        at_a or digamma_remainders(a),
        digamma_remainders(a + c),
    )
    return (
        a * (np.log1p(c / a) + (later_first - first)),
        a * (c / (a + c) + a * (second - later_second)),
    )


def with_total(by_child: Floats) -> Floats:
    return np.concatenate([by_child, by_child.sum(axis=-1, keepdims=True)], axis=-1)


def on_boundary(alpha: Floats) -> tuple[Flags, Flags, Flags]:
    """For each child: whether its node's precision is infinite, or 0, and whether its mean is 0."""
    precision = np.broadcast_to(alpha.sum(axis=-1, keepdims=True), alpha.shape)
    return precision > 1e25, precision < 1e-25, alpha < 1e-25 * precision


def children_minus_node(terms: Floats) -> Floats:
    """The children's terms less the node's own."""
    return np.asarray(terms[..., :-1].sum(axis=-1) - terms[..., -1])


def newton_ascent(histogram: "CountHistogram", start: Floats, ceiling: Floats) -> Floats:
    """Alphas at a maximum, or with φ at `ceiling`; NaN where neither was reached.

    For a fixed φ the likelihood is concave, and Newton's step in 1/α is nearly exact. The step in
    log φ is Newton's on the profile, and a step back is shorter than the step before it.
    """
    result = np.full_like(start, np.nan)
    rows, alpha = np.arange(len(start)), start
    reach, last = np.full((len(start), 1), 3.0), np.zeros((len(start), 1))
    for _ in range(_MAX_STEPS):
        both = with_total(alpha)
        first, second = histogram.derivatives(both)
        precision, top = both[:, -1:], ceiling[rows, None]
        mean, p, q = alpha / precision, first[:, :-1], second[:, :-1]
        give = np.where(q > 0, mean / np.where(q > 0, q, 1), 0)  # a child never seen stays put
        stiffness = 1 / (give * mean).sum(axis=1, keepdims=True)
        multiplier = stiffness * (give * p).sum(axis=1, keepdims=True)
        miss = p - multiplier * mean
        change = miss * give / mean
        slope = multiplier - first[:, -1:]
        bend = stiffness - second[:, -1:] - slope
        ratio = np.where(bend > 0, slope / np.where(bend > 0, bend, 1), np.sign(slope) * 20)
        # Far below the totals the profile is like log φ − φ, and far above them like −1/φ.
        fading = (ratio > 0) & (precision > 1e-3 * top)
        step = np.where(fading, -np.log1p(-ratio.clip(0, 0.95)), np.log1p(ratio.clip(-0.95)))
        step = np.minimum(step, np.log(top / precision))
        in_means = (change * miss).sum(axis=1, keepdims=True)
        settled = (np.abs(step) < 0.3) | (np.abs(slope) < 1e-3 * _TOLERANCE)
        done = ((in_means + np.abs(slope * step) < _TOLERANCE) & settled)[:, 0]
        trusted = np.abs(slope) > in_means  # the slope is off by about what the means have to gain
        back = np.maximum(0.6 * np.abs(last), reach / 8)
        onward = np.minimum(np.where(trusted, 1.5, 1) * reach, 3)
        reach = np.where(trusted & (slope * last < 0), back, onward)
        step = step.clip(-reach, reach) * trusted
        drift = np.tanh(step) * (give * stiffness - 1).clip(-1, 1)
        alpha = alpha / (1 - change.clip(None, 0.8)) * np.exp(drift)
        alpha *= precision * np.exp(step) / alpha.sum(axis=1, keepdims=True)
        result[rows[done]] = alpha[done]
        if done.all():
            break
        last = np.where(trusted, step, last)
        rows, alpha, reach, last = rows[~done], alpha[~done], reach[~done], last[~done]
        histogram = histogram.take(np.flatnonzero(~done))
    return result


@attrs.frozen(eq=False)
class Margins:
    """What the likelihood needs of each clade at the boundaries φ = 0 and φ = ∞."""

    present: Floats
    """The rows in which it is positive."""
    total: Floats
    log_factorials: Floats

    @property
    def exclusive(self) -> Flags:
        """Whether no row has two children positive, so that the supremum is at φ = 0."""
        return np.asarray(children_minus_node(self.present) <= 1e-12 * self.present[:, -1])

    def limit(self) -> tuple[Floats, Floats]:
        """The branch means and the supremum: at φ = 0 where that is best, and else at φ = ∞."""
        weights = np.where(self.exclusive[:, None], self.present, self.total)
        mean = weights[:, :-1] / np.maximum(weights[:, -1:], 1e-300)
        loglik = special.xlogy(weights[:, :-1], mean).sum(axis=1)
        return mean, loglik - np.where(self.exclusive, 0, children_minus_node(self.log_factorials))


@attrs.frozen(eq=False)
class CountHistogram:
    """The distinct positive counts of each clade of some nodes, and how often each occurs."""

    shape: tuple[int, int]
    clade: Ints
    count: Floats
    times: Floats

    @classmethod
    def of(cls, counts: Floats, weights: Floats | None = None) -> "CountHistogram":
        """From (nodes, rows, children), and any frequency weights of the rows."""
        nodes, n, k = counts.shape
        by_clade = np.ascontiguousarray(with_total(counts).mT).reshape(-1, n)
        ordered = np.sort(by_clade, axis=1)
        fresh = np.ones(ordered.shape, dtype=bool)
        fresh[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        starts = np.flatnonzero(fresh)
        count, times = ordered.ravel()[starts], np.diff(starts, append=ordered.size)
        if weights is not None:
            times = np.add.reduceat(weights[by_clade.argsort(axis=1)].ravel(), starts)
        keep = count > 0
        return cls((nodes, k + 1), starts[keep] // n, count[keep], times[keep].astype(float))

    def take(self, nodes: Ints) -> "CountHistogram":
        """`nodes` are in increasing order."""
        if len(nodes) == self.shape[0]:
            return self
        place = np.full(self.shape[0], -1)
        place[nodes] = np.arange(len(nodes))
        width = self.shape[1]
        clade = (place[:, None] * width + np.arange(width)).ravel().take(self.clade)
        keep = np.flatnonzero(clade >= 0)
        return CountHistogram((len(nodes), width), clade[keep], self.count[keep], self.times[keep])

    def repeated(self, times: int) -> "CountHistogram":
        """All the nodes, so many times over."""
        nodes, width = self.shape
        clade = (self.clade + nodes * width * np.arange(times)[:, None]).ravel()
        return CountHistogram(
            (times * nodes, width), clade, np.tile(self.count, times), np.tile(self.times, times)
        )

    def sums(self, values: Floats | float) -> Floats:
        size = self.shape[0] * self.shape[1]
        return np.bincount(self.clade, values * self.times, size).astype(float).reshape(self.shape)

    def margins(self) -> Margins:
        factorials = special.gammaln(self.count + 1)
        return Margins(self.sums(1.0), self.sums(self.count), self.sums(factorials))

    def derivatives(self, both: Floats) -> tuple[Floats, Floats]:
        a, (first, second) = both.ravel(), np.empty((2, len(self.count)))
        for some in chunks(len(self.count), cells=8192):
            own = self.clade[some]  # they are in order, so each chunk has a range of clades
            known = tuple(r[own - own[0]] for r in digamma_remainders(a[own[0] : own[-1] + 1]))
            first[some], second[some] = count_derivatives(a[own], self.count[some], known)
        return self.sums(first), self.sums(second)

    def loglik(self, alpha: Floats) -> Floats:
        terms = count_term(with_total(alpha).ravel()[self.clade], self.count)
        return children_minus_node(self.sums(terms))


def fit_counts(
    counts: Floats, weights: Floats | None = None, compiled: bool = False
) -> tuple[Floats, Floats]:
    """The alphas and the supremum for each of (nodes, rows, children); NaN if not reached."""
    histogram = CountHistogram.of(counts, weights)
    margins = histogram.margins()
    mean, loglik = margins.limit()
    mean = np.where(margins.total[:, -1:] > 0, mean.clip(VANISHING), 1 / counts.shape[-1])
    # With one child seen, or none, the precision plays no part.
    varied = (margins.present[:, :-1] > 0).sum(axis=1) > 1
    alpha = mean * np.where(margins.exclusive & varied, VANISHING, INFINITE)[:, None]
    if not len(nodes := np.flatnonzero(~margins.exclusive)):
        return alpha, loglik
    counts = counts if len(nodes) == len(counts) else counts[nodes]
    totals, histogram = counts.sum(axis=-1), histogram.take(nodes)
    starts = _starts(counts, totals)
    ceiling, values = 1e5 * totals.max(axis=1), np.empty((len(starts), len(nodes)))
    if compiled and (kernel := kernel_for(totals)):
        bounds = np.searchsorted(histogram.clade, np.arange(math.prod(histogram.shape) + 1))
        ends = np.ascontiguousarray(starts)
        for end, value in zip(ends, values, strict=True):
            kernel.free_ascent(
                _TOLERANCE, bounds, histogram.count, histogram.times, ceiling, end, value
            )
        values -= children_minus_node(margins.log_factorials[nodes])
    else:
        histogram = histogram.repeated(len(starts))
        ends = newton_ascent(histogram, np.vstack(starts), np.tile(ceiling, len(starts)))
        ends, values = ends.reshape(*values.shape, -1), histogram.loglik(ends).reshape(values.shape)
    unseen = margins.total[nodes, :-1] == 0
    for found, value in zip(ends, values, strict=True):
        better = (value > loglik[nodes] + 1e-9) & (found.sum(axis=1) < 0.99 * ceiling)
        found = np.where(unseen, VANISHING * found.sum(axis=1, keepdims=True), found)
        alpha[nodes[better]], loglik[nodes[better]] = found[better], value[better]
    failed = nodes[np.isnan(values).all(axis=0)]
    alpha[failed], loglik[failed] = np.nan, np.nan
    return alpha, loglik


def _starts(counts: Floats, totals: Floats) -> list[Floats]:
    """The precision by the method of moments; on few rows, a low one as well."""
    weights = 1 / np.maximum(totals, 1)
    rows = (totals > 0).sum(axis=1)
    mean = (np.einsum("br,brk->bk", weights, counts) / rows[:, None]).clip(VANISHING)
    squares = np.einsum("br,brk,brk,bk->b", weights**2, counts, counts, 1 / mean) / rows
    noise = (weights * (totals > 0)).sum(axis=1) / rows
    excess = (squares - 1) / np.maximum((mean > VANISHING).sum(axis=1) - 1, 1) - noise
    precision = (1 / np.maximum(excess / (1.001 - noise), noise / 30) - 1).clip(0.3)
    low = [mean * np.minimum(precision / 4, 2)[:, None]] if counts.shape[1] <= _FEW_ROWS else []
    return [mean * precision[:, None], *low]
