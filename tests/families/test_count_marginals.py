"""A part's count in a Dirichlet-tree multinomial, against sums of SciPy's beta-binomials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ndd
from ndd.families.counts.marginals import marginal_cdf
from ndd.families.counts.tails import beta_binomial
from ndd_plugins.approximators.contour import Contour


def by_summing(a, b, total):
    """Each edge on the path thins the count above it."""
    k = np.arange(total + 1)
    mass = 1.0 * (k == total)
    for own in zip(a, b, strict=True):
        mass = stats.betabinom.pmf(k[:, None], k, *own) @ mass
    return mass.cumsum()


@pytest.mark.parametrize("seed", range(12))
def test_the_inversion_equals_the_sums(seed):
    rng = np.random.default_rng(seed)
    a, b = np.exp(rng.uniform(-2, 4, (2, 1 + seed % 4)))
    total = int(rng.integers(2, 120))
    y = np.arange(total + 1.0)
    found = marginal_cdf(
        a[None], b[None], np.zeros(len(y), int), y, np.full(len(y), 1.0 * total), Contour().marginal
    )
    assert_allclose(found, by_summing(a, b, total), atol=1e-6)


def test_the_approximation_for_simulated_counts_is_close():
    y, total = np.arange(0.0, 2000, 37), 2000.0
    for a, b in ((0.4, 3), (8, 20), (300, 100)):
        rough = beta_binomial(*np.broadcast_arrays(y, total, float(a), float(b)), rough=True)[1]
        assert_allclose(rough, stats.betabinom.cdf(y, total, a, b), atol=3e-3)


@pytest.mark.filterwarnings("ignore:Too few Monte Carlo draws")
def test_an_approximator_that_is_not_exact_is_still_used_for_counts():
    fit = ndd.fit(ndd.example("gut"), "((Blautia,Dorea),Roseburia),Prevotella", family="counts")
    exact, rough = (
        ndd.diagnose(fit, approximator=name, random_state=0).table["Dorea"]
        for name in ("contour", "monte-carlo")
    )
    assert 1e-6 < (exact - rough).abs().max() < 0.2


def test_a_plugins_own_attribute_called_exact_does_not_bypass_it():
    class Uniform(ndd.plugin.Marginal):
        exact = "the name of a reference method"

        def log_tails(self, x):
            return np.log(x), np.log1p(-x)

        def log_density(self, x):
            return 0 * x

    y, a, b = np.arange(9.0), np.array([[5.0]]), np.array([[5.0]])
    found = marginal_cdf(a, b, np.zeros(9, int), y, np.full(9, 9.0), Uniform)
    assert_allclose(found, (y + 1) / 10, atol=2e-3)
