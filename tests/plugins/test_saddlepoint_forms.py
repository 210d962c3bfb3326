"""Each form of the saddlepoint against the same formula in mpmath, and the kit beneath them."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import ndd
from ndd.plugin import BetaProduct
from ndd_plugins.approximators import Saddlepoint

FORMS = {"first": {}, "second": {"order": 2}, "rstar": {"form": "rstar"}}
PRODUCTS = [([2.0], [3.0]), ([0.3, 8.0], [3.5, 0.7]), ([4e4, 900.0, 30.0], [2.0, 70.0, 1e3])]


def derivative(a, b, order, s):
    def term(z):
        return mp.psi(order - 1, z) if order else mp.loggamma(z)

    pairs = [(mp.mpf(x), mp.mpf(x) + y) for x, y in zip(a, b, strict=True)]
    return sum(term(x + s) - term(y + s) - (term(x) - term(y)) * (order == 0) for x, y in pairs)


def in_mpmath(a, b, x):
    """The upper tail by each form, and the unnormalised density of each order."""
    y, s = mp.log(x), mp.mpf(BetaProduct(a, b).saddlepoint(np.log(x)))
    for _ in range(4):
        s -= (derivative(a, b, 1, s) - y) / derivative(a, b, 2, s)
    k, _, k2, k3, k4 = (derivative(a, b, order, s) for order in range(5))
    w, u, skew = mp.sign(s) * mp.sqrt(2 * (s * y - k)), s * mp.sqrt(k2), k3 / k2**1.5
    c = k4 / k2**2 / 8 - 5 * skew**2 / 24
    first = mp.ncdf(-w) - mp.npdf(w) * (1 / w - 1 / u)
    second = first + mp.npdf(w) * (c / u - u**-3 - skew / (2 * u**2) + w**-3)
    tails = {"first": first, "second": second, "rstar": mp.ncdf(-w - mp.log(u / w) / w)}
    return tails, [mp.npdf(w) / x / mp.sqrt(k2) * factor for factor in (1, 1 + c)]


@pytest.mark.parametrize(("a", "b"), PRODUCTS)
@pytest.mark.filterwarnings("ignore:With a parameter")
def test_each_form_is_its_formula(a, b):
    product = BetaProduct(a, b)
    s = min(a) * np.array([-0.6, -0.201, -0.199, -0.099, -1e-5, 0, 0.101, 0.199, 0.201, 40])
    mean = np.exp(product.derivatives(0.0)[0])
    for x in (*np.exp(product.derivatives(s)[0]), mean - 1e-9, mean + 1e-12):
        with mp.workdps(110):
            tails, densities = in_mpmath(a, b, x)
            for name, options in FORMS.items():
                marginal = Saddlepoint(**options, normalise=False).marginal(product)
                expected = (
                    mp.log(1 - tails[name]),
                    mp.log(tails[name]),
                    mp.log(densities[name == "second"]),
                )
                found = marginal.logcdf(x), marginal.logsf(x), marginal.logpdf(x)
                assert_allclose(found, np.array(expected, float), 0, 1e-9)


@pytest.mark.parametrize("options", FORMS.values())
def test_no_form_fails_in_silence(options):
    x = np.array([1e-300, 1e-9, 0.01, 0.5, 0.99, 1 - 1e-15])
    for a, b in ((0.01, 0.02), (5, 0.05), (0.3, 0.1)):
        with pytest.warns(ndd.NddWarning, match="Do not trust"):
            cdf = Saddlepoint(**options).marginal(BetaProduct(a, b)).cdf(x)
        assert ((cdf >= 0) & (cdf <= 1)).all()
    for a, b in ((0.2, 0.6), (1e7, 0.6), (0.2, 1e8)):
        assert (np.diff(Saddlepoint(**options).marginal(BetaProduct(a, b)).cdf(x)) >= 0).all()


@pytest.mark.parametrize("name", ["order=2", "form=rstar"])
def test_each_form_keeps_the_contract(name):
    ndd.testing.check_approximator(f"saddlepoint:{name}")


def test_the_second_order_density_integrates_to_one():
    nodes, weights = special.roots_legendre(60)
    marginal = ndd.marginal("(A:3,B:2):4,C:3", "A", approximator="saddlepoint:order=2")
    assert weights @ marginal.pdf((nodes + 1) / 2) / 2 == pytest.approx(1, abs=1e-6)
    with pytest.raises(ndd.PluginError, match="no second order"):
        ndd.Workflow(approximator="saddlepoint:order=2,form=rstar")


@pytest.mark.parametrize("s", [-0.29, 0, 7.5, 1e12])
def test_higher_derivatives_keep_their_digits(s):
    a, b = PRODUCTS[1]
    with mp.workdps(50):
        expected = [float(derivative(a, b, order, mp.mpf(s))) for order in range(1, 9)]
    assert_allclose(BetaProduct(a, b).derivatives(s, order=8), expected, 1e-12)


def test_the_kit_takes_a_number_or_any_array():
    product = BetaProduct(2, 3)
    assert product.cumulant(1.0) == product.cumulant(1) == pytest.approx(np.log(0.4))
    for function in (product.saddlepoint, product.roots, product.derivatives, product.cumulant):
        one, many = function(-0.5), function([[-0.5, -1.0]])
        assert_allclose(np.asarray(many)[..., 0, 0], one)
    with pytest.raises(ndd.OptionError, match="log of a share"):
        product.roots(0.3)


def test_the_check_and_validate_probe_the_mean():
    class Naive(ndd.plugin.Marginal):
        def log_tails(self, x):
            s, y = self.product.saddlepoint(np.log(x)), np.log(x)
            with np.errstate(all="ignore"):
                w = np.sign(s) * np.sqrt(2 * (s * y - self.product.cumulant(s)))
                score = w + np.log(s * np.sqrt(self.product.derivatives(s)[1]) / w) / w
            return special.log_ndtr(score), special.log_ndtr(-score)

        def log_density(self, x):
            return Saddlepoint().marginal(self.product).log_density(x)

    naive = type("Naive", (), {"name": "naive", "marginal": lambda _, product: Naive(product)})()
    with pytest.raises(AssertionError, match="Next to the mean"):
        ndd.testing.check_approximator(naive)
    table = ndd.validate("A:2,B:3", [naive], reference="contour").table
    assert not (table["cdf_error"] < 0.1).any()
