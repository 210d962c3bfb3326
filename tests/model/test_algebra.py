"""Posteriors, divergences, subcompositions and the marginals of sums, on random trees."""

from itertools import combinations

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import ndd
from tests.simulation import random_model

SEEDS = range(4)
MODEL = ndd.NestedDirichlet("(A:2,B:3,C:1.5):4,(D:1,E:2):3,F:5")


@pytest.mark.parametrize("seed", SEEDS)
def test_update_is_bayes_rule(seed):
    prior = random_model(7, rng := np.random.default_rng(seed))
    counts, x = rng.integers(0, 9, 7), prior.rvs(5, rng)
    likelihood = stats.multinomial.logpmf(counts, counts.sum(), x)
    expected = prior.logpdf(x) + likelihood - prior.logpmf(counts)
    assert_allclose(prior.update(counts).logpdf(x), expected)
    assert prior.update([counts, 2 * counts]) == prior.update(
        dict(zip(prior.parts, 3 * counts, strict=True))
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_kl_is_the_mean_log_ratio_of_the_densities(seed):
    own = random_model(6, rng := np.random.default_rng(seed))
    flat = ndd.NestedDirichlet.dirichlet(dict(zip(own.parts, 20 * own.mean(), strict=True)))
    moved = own.with_alpha(own.alpha.to_numpy() * rng.uniform(0.7, 1.4, len(own.alpha)))
    for first, second in ((own, moved), (own, flat), (flat, own)):
        x = first.rvs(40_000, rng)
        ratios = first.logpdf(x) - second.logpdf(x)
        assert first.kl(second) == pytest.approx(ratios.mean(), abs=4 * stats.sem(ratios))


def test_kl_across_trees_by_quadrature():
    first = ndd.NestedDirichlet("(A:2,B:3):5,C:4")  # its clade is needless
    second = ndd.NestedDirichlet("A:3,(B:2,C:2):6")

    def integrand(b, a):
        x = [a, b, 1 - a - b]
        own = stats.dirichlet.logpdf(x, [2, 3, 4])
        other = stats.beta.logpdf(a, 3, 6) + stats.beta.logpdf(b / (1 - a), 2, 2) - np.log1p(-a)
        return np.exp(own) * (own - other)

    nodes, weights = np.polynomial.legendre.leggauss(24)
    t, weights = (nodes + 1) / 2, weights / 2
    values = [[integrand(v * (1 - a), a) * (1 - a) for v in t] for a in t]
    assert first.kl(second) == pytest.approx(weights @ values @ weights, rel=1e-4)
    assert first.kl(ndd.NestedDirichlet("C:4,B:3,A:2")) == 0
    with pytest.raises(ndd.NotApplicableError, match=r"overlap.*no closed form"):
        first.with_alpha({"A+B": 4}).kl(second)


def test_kl_keeps_its_digits_between_near_neighbours():
    own = ndd.NestedDirichlet("A:1e6,B:3e6")
    with mp.workdps(40):
        a, b, c = map(mp.mpf, (1e6, 3e6, 1e6 + 1))
        expected = mp.log(mp.beta(c, b) / mp.beta(a, b)) + (a - c) * (
            mp.psi(0, a) - mp.psi(0, a + b)
        )
    assert own.kl(own.with_alpha([1e6 + 1, 3e6])) == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_sum_is_right_or_refused(seed):
    model = random_model(5, rng := np.random.default_rng(seed))
    x, answered = model.rvs(20_000, rng), 0
    for columns in (list(c) for size in range(1, 5) for c in combinations(range(5), size)):
        names, total = [model.parts[j] for j in columns], x[:, columns].sum(axis=1)
        inside, outside = set(names), set(model.parts) - set(names)
        fits = [
            all(c <= own or own <= c or not c & own for c in model.tree.clades)
            for own in (inside, outside)
        ]
        if not any(fits):
            with pytest.raises(ndd.NotApplicableError, match="no product of betas"):
                ndd.marginal(model, names)
            continue
        marginal, answered = ndd.marginal(model, "+".join(names)), answered + 1
        assert_allclose(
            marginal.cdf(np.quantile(total, [0.1, 0.5, 0.9])), [0.1, 0.5, 0.9], 0, 0.015
        )
        assert marginal.mean() == pytest.approx(model.mean()[columns].sum())
        assert marginal.var() == pytest.approx(model.cov()[np.ix_(columns, columns)].sum())
        if fits[0] and len(names) > 1:
            sub, closed = model.subcomposition(names), x[:, columns] / total[:, None]
            assert_allclose(sub.mean(), closed.mean(axis=0), 0.03)
            assert_allclose(sub.std(), closed.std(axis=0), 0.05)
    assert answered >= 10


@pytest.mark.parametrize("name", ["contour", "mpmath", "exact-integer"])
def test_the_parts_outside_a_clade_have_accurate_tails(name):
    """1 − A is below y only if both of A's factors are near 1."""
    marginal = ndd.marginal("(A:2.5,B:1):4.5,C:2", "B+C", approximator=name)
    for y in (1e-40, 1e-16, 3e-11, 1e-4, 0.3):
        with mp.workdps(80):

            def density(v, y=y):  # of the outer factor at 1 − v y, times the inner one's tail
                return (1 - v * y) ** 3.5 * v * (1 - ((1 - mp.mpf(y)) / (1 - v * y)) ** 2.5)

            expected = float(mp.quad(density, [0, 1], maxdegree=4) * y**2 / mp.beta(4.5, 2))
        assert marginal.cdf(y) == pytest.approx(expected, rel=1e-10, abs=0)
        assert marginal.logsf(y) == pytest.approx(np.log1p(-expected), rel=1e-10, abs=0)
    if name == "contour":
        assert marginal.ppf(marginal.cdf(1e-40)) == pytest.approx(1e-40, rel=1e-9, abs=0)
        assert marginal.pdf(1e-30) == pytest.approx(3e30 * marginal.cdf(1e-30), rel=1e-9, abs=0)
        assert integrate.fixed_quad(marginal.pdf, 0, 0.3, n=20)[0] == pytest.approx(expected)
        assert stats.kstest(marginal.rvs(2000, 0), marginal.cdf).pvalue > 0.01


def test_a_marginal_has_scipy_s_summaries():
    marginal, beta = ndd.marginal("(A:2,B:3):5,C:4", "A+C"), stats.beta(6, 3)
    for name in ("mean", "var", "std", "median"):
        assert getattr(marginal, name)() == pytest.approx(getattr(beta, name)())
    assert_allclose(marginal.interval([0, 0.95, 1]), beta.interval([0, 0.95, 1]))
    assert (np.ndim(marginal.rvs()), marginal.rvs((2, 3), 0).shape) == (0, (2, 3))
    assert stats.kstest(marginal.rvs(5000, random_state=1), beta.cdf).pvalue > 0.01


def test_names_may_hold_a_plus_or_be_a_label():
    model = ndd.NestedDirichlet("('CD4+':2,'CD8+ T':3)T:4,B:1,NK:2")
    assert ndd.marginal(model, "CD4++CD8+ T + B").mean() == pytest.approx(5 / 7)
    assert model.subcomposition("T+B").parts == ("CD4+", "CD8+ T", "B")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.subcomposition("A+F"), "follow no NDD"),
        (lambda: MODEL.subcomposition("A"), "two or more"),
        (lambda: MODEL.factors("A+B+C+D+E+F"), "always 1"),
        (lambda: MODEL.factors("A+A"), "twice"),
        (lambda: MODEL.factors("A+Z"), "no part or clade Z"),
        (lambda: MODEL.update([0.5] * 6), "whole"),
        (lambda: MODEL.with_alpha([1, 2]), "8 edges"),
        (lambda: MODEL.with_alpha({"A": 0}), "positive"),
        (lambda: MODEL.kl(ndd.NestedDirichlet("A:1,B:1")), "Only one"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ndd.NddError, match=message):
        call()


def _textbook(alpha, other, x):
    """A Dirichlet's divergence from another, its entropy and its log density, to many digits."""
    with mp.workdps(120):
        a, b, x = ([mp.mpf(float(v)) for v in values] for values in (alpha, other, x))
        expected = [mp.digamma(v) - mp.digamma(sum(a)) for v in a]

        def density(c, logs):
            powers = sum((v - 1) * log - mp.loggamma(v) for v, log in zip(c, logs, strict=True))
            return mp.loggamma(sum(c)) + powers

        own, at_x = density(a, expected), density(a, [mp.log(v / sum(x)) for v in x])
        return float(own - density(b, expected)), float(-own), float(at_x)


@pytest.mark.parametrize("k", [1e-8, 0.3, 50, 9e3, 1e7, 1e12, 1e15])
@pytest.mark.parametrize("factor", [2, 1.01, 1e-3, [3, 1, 0.2], [1, 1.001, 1]])
def test_divergence_entropy_and_density_keep_their_digits_at_any_size(k, factor):
    alpha = k * np.array([1, 2, 1.3])
    model, other = map(ndd.NestedDirichlet.dirichlet, (alpha, alpha * factor))
    x = model.rvs(1, 0)[0] if k > 1 else np.array([0.2, 0.3, 0.5])
    found = model.kl(other), model.entropy(), model.logpdf(x)
    assert_allclose(found, _textbook(alpha, alpha * factor, x), 1e-8)
