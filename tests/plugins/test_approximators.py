import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import ndd
from ndd.plugin import BetaProduct
from ndd_plugins.approximators import Contour, ExactInteger, MonteCarlo, Mpmath, Saddlepoint
from tests import baseline

TOLERANCES = {
    "contour": 1e-11,
    "exact-integer": 1e-13,
    "mpmath": 1e-13,
    "saddlepoint": 0.03,
    "monte-carlo": 0.03,
}
LOGS = ("logcdf", "logsf", "logpdf")


def random_product(seed, low, high):
    rng = np.random.default_rng(seed)
    return BetaProduct(*np.exp(rng.uniform(np.log(low), np.log(high), (2, seed % 10 + 1))))


def across(marginal):
    x = np.concatenate([marginal.ppf([1e-30, 0.3]), marginal.isf([0.01, 1e-30])])
    return x.clip(1e-300, 1 - 2**-53)


@pytest.mark.parametrize("name", TOLERANCES)
class TestEveryApproximator:
    def test_a_product_that_is_one_beta(self, name):
        marginal, exact = ndd.marginal("(A:2,B:3):5,C:4", "A", approximator=name), stats.beta(2, 7)
        x = np.array([[0.03, 0.2], [0.3, 0.5]])
        for method in ("pdf", "cdf", "sf", "logcdf", "logsf"):
            assert_allclose(
                getattr(marginal, method)(x), getattr(exact, method)(x), TOLERANCES[name]
            )
        assert marginal.ppf(0.3) == pytest.approx(exact.ppf(0.3), rel=TOLERANCES[name])
        assert marginal.isf(0.1) == pytest.approx(exact.isf(0.1), rel=TOLERANCES[name])
        assert isinstance(marginal.cdf(0.2), float)
        assert marginal.cdf([]).shape == (0,)

    @pytest.mark.parametrize(("a", "b"), [(0.5, 2), (1, 1), (1, 3), (3, 1)])
    def test_edges_are_scipys(self, name, a, b):
        marginal = ndd.marginal(f"A:{a},B:{b}", "A", approximator=name)
        x = [-np.inf, -1, 0, 1, 2, np.inf, np.nan]
        for method in ("pdf", "cdf", "sf", "ppf", "isf", *LOGS):
            assert_allclose(
                getattr(marginal, method)(x), getattr(stats.beta(a, b), method)(x), 1e-14, 1e-15
            )


@pytest.mark.parametrize(
    ("low", "high", "seed"),
    [(0.1, 1e3, s) for s in range(10)] + [(0.02, 1e6, s) for s in range(10, 16)],
)
def test_contour_meets_mpmath(low, high, seed):
    product = random_product(seed, low, high)
    contour, exact = Contour().marginal(product), Mpmath(13).marginal(product)
    x = across(contour)
    for method in LOGS:
        assert_allclose(getattr(contour, method)(x), getattr(exact, method)(x), 1e-14, 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_contour_is_finite_and_monotone_where_the_tails_underflow(seed):
    contour = Contour().marginal(random_product(seed, 0.02, 1e6))
    x = np.concatenate([np.geomspace(1e-300, 0.49, 150), 1 - np.geomspace(0.5, 1e-15, 50)])
    lower, upper, density = (getattr(contour, method)(x) for method in LOGS)
    assert np.isfinite([lower, upper, density]).all()
    assert (np.diff(lower) >= 0).all()
    assert (np.diff(upper) <= 0).all()


def test_a_residual_of_eight_or_eighty_is_as_good_as_one_of_zero():
    marginal = ndd.marginal("A:1,B:3000", "A")
    for score in (-8.0, 0.0, 8.0, 80.0):
        x = -np.expm1(special.log_ndtr(-score) / 3000)
        assert marginal.residual(x) == pytest.approx(score, abs=1e-10)


@pytest.mark.parametrize(
    ("a", "b"),
    [([2, 2, 2], [3, 3, 3]), ([3, 5], [100, 7]), ([0.1, 1.1], [4, 100]), ([1.5] * 5, [2] * 5)],
)
def test_exact_integer_meets_mpmath(a, b):
    product = BetaProduct(a, b)
    x = across(Contour().marginal(product))
    closed, exact = ExactInteger().marginal(product), Mpmath().marginal(product)
    for method in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(closed, method)(x), getattr(exact, method)(x), 1e-13)


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("exact-integer", "A:2,B:3.5", "whole, and one is 3.5"),
        ("exact-integer", "A:2,B:5000", "at most 1,000"),
        ("contour", "A:2,B:1e12", "Use mpmath"),
    ],
)
def test_refusals_give_the_reason(name, text, reason):
    with pytest.raises(ndd.NotApplicableError, match=reason):
        ndd.marginal(text, "A", approximator=name)


@pytest.mark.parametrize("x", ["1e-40", "0.3", "0.999999999999"])
def test_mpmath_gives_its_full_digits(x):
    with mp.workdps(90):
        point = mp.mpf(x)
        # Two uniforms have a double pole; two half-whole factors merge into Beta(0.5, 3).
        for product, cdf, pdf in (
            (BetaProduct([1, 1], [1, 1]), point * (1 - mp.log(point)), -mp.log(point)),
            (
                BetaProduct([0.5, 2], [1.5, 1.5]),
                mp.betainc(0.5, 3, 0, point, regularized=True),
                (1 - point) ** 2 / mp.sqrt(point) / mp.beta(0.5, 3),
            ),
        ):
            found = Mpmath(digits=35).marginal(product).precise(x)
            for value, truth in zip(found, (cdf, 1 - cdf, pdf), strict=True):
                assert abs(mp.mpf(value) / truth - 1) < 1e-35
    assert mp.mp.dps == 15


def test_mpmaths_quadrature_agrees_with_meijer_g():
    a, b = [0.7, 2.1, 3.3, 5.9], [1.2, 0.8, 4.4, 2.5]
    with mp.workdps(40):
        sums = [mp.mpf(x) + y for x, y in zip(a, b, strict=True)]
        truth = mp.gammaprod(sums, a) * mp.meijerg([[1], sums], [a, [0]], 0.05)
        assert (
            abs(mp.mpf(Mpmath().marginal(BetaProduct(a, b)).precise(0.05).cdf) / truth - 1) < 1e-20
        )


def test_mpmath_uses_none_of_the_double_precision_numerics(monkeypatch):
    for method in ("cumulant", "derivatives", "saddlepoint"):
        monkeypatch.delattr(BetaProduct, method)
    assert Mpmath().marginal(BetaProduct([2], [1])).cdf([0.5, 0.9]) == pytest.approx([0.25, 0.81])


@pytest.mark.parametrize("seed", range(5))
def test_saddlepoint_is_the_baselines(seed):
    product = random_product(seed, 0.7, 50)
    x = Contour().marginal(product).ppf([1e-6, 0.1, 0.3, 0.8, 0.999])
    plain = [baseline.saddlepoint_cdf(point, product.a, product.b) for point in x]
    assert_allclose(Saddlepoint().marginal(product).cdf(x), plain, 1e-8)


@pytest.mark.parametrize(("a", "b"), [(0.5, 3.5), (3, 2), (1e4, 1e4)])
def test_saddlepoint_is_smooth_through_the_mean_and_integrates_to_one(a, b):
    marginal = Saddlepoint().marginal(BetaProduct(a, b))
    mean, variance, third = (
        special.polygamma(k, a) - special.polygamma(k, a + b) for k in range(3)
    )
    cdf = marginal.cdf(np.exp(mean + np.sqrt(variance) * np.linspace(-0.3, 0.3, 6001)))
    assert (np.diff(cdf) > 0).all()
    assert np.abs(np.diff(cdf, 3)).max() < 1e-10
    assert cdf[3000] == pytest.approx(
        0.5 + third / (6 * np.sqrt(2 * np.pi) * variance**1.5), abs=1e-9
    )
    t = np.linspace(-12, 5, 40_001)
    assert integrate.trapezoid(
        marginal.pdf(np.exp(-np.exp(t))) * np.exp(t - np.exp(t)), t
    ) == pytest.approx(1, abs=1e-9)


def test_saddlepoint_warns_where_it_is_poor():
    with pytest.warns(ndd.NddWarning, match="Do not trust"):
        marginal = ndd.marginal("A:0.05,B:0.05", "A", approximator="saddlepoint")
    x = np.linspace(0.01, 0.99, 50)
    assert np.abs(marginal.cdf(x) - stats.beta.cdf(x, 0.05, 0.05)).max() > 0.1


def test_monte_carlo_is_seeded_and_its_standard_errors_are_true():
    product, exact = BetaProduct([2, 5], [3, 4]), stats.beta(2, 7)
    marginals = [MonteCarlo(400, seed).marginal(product) for seed in range(300)]
    for method in ("cdf", "pdf"):
        z = [
            (getattr(m, method)(0.3) - getattr(exact, method)(0.3))
            / getattr(m, f"{method}_se")(0.3)
            for m in marginals
        ]
        assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.2)
    again = ndd.marginal(
        "(A:2,B:3):5,C:4", "A", approximator="monte-carlo:draws=400", random_state=7
    )
    assert_array_equal(again.cdf(0.3), marginals[7].cdf(0.3))
    with pytest.warns(ndd.NddWarning, match="Too few"):
        again.sf(0.99)
