"""The approximators against mpmath, and the saddlepoint against contour, on random products."""

import warnings

import joblib
import numpy as np

from ndd.plugin import BetaProduct
from ndd_plugins.approximators import Contour, ExactInteger, Mpmath, Saddlepoint
from tests.benchmarks.measuring import header, pool, row, verdict


def product(seed, low, high, whole=False):
    rng = np.random.default_rng(seed)
    a, b = np.exp(rng.uniform(np.log(low), np.log(high), (2, seed % (3 if whole else 10) + 1)))
    return BetaProduct(np.ceil(a) if seed % 2 else a, np.ceil(b)) if whole else BetaProduct(a, b)


def relative_error(method, factors):
    """The largest in either tail and the density, at tail probabilities from 1e-30 to 0.4."""
    contour, tails = Contour().marginal(factors), [1e-30, 1e-8, 0.01, 0.4]
    x = np.concatenate([contour.ppf(tails), contour.isf(tails)])
    x = x[(x > 1e-300) & (x < 1)]
    ours, exact = (
        np.array([*m.log_tails(x), m.log_density(x)])
        for m in (method.marginal(factors), Mpmath(16).marginal(factors))
    )
    return np.abs(ours - exact).max(initial=0)


def unwarned_error(factors):
    with warnings.catch_warnings(record=True, action="always") as caught:
        saddlepoint = Saddlepoint().marginal(factors)
    q = np.linspace(0.01, 0.99, 50)
    return 0 if caught else np.abs(saddlepoint.cdf(Contour().marginal(factors).ppf(q)) - q).max()


def main():
    header("method", "products", "largest error", "target", "")
    for method, low, high, count, target in (
        (Contour(), 0.1, 1e3, 200, 1e-9),
        (Contour(), 0.02, 1e6, 200, 1e-6),
        (ExactInteger(), 0.1, 100, 60, 1e-13),
    ):
        whole = method.name == "exact-integer"
        worst = max(
            pool()(
                joblib.delayed(relative_error)(method, product(seed, low, high, whole))
                for seed in range(count)
            )
        )
        described = f"{count} of 1 to {3 if whole else 10} factors, parameters {low:g} to {high:g}"
        row(
            f"`{method.name}`",
            described,
            f"{worst:.0e} relative",
            f"{target:g}",
            verdict(worst <= target),
        )
    worst = max(
        pool()(joblib.delayed(unwarned_error)(product(seed, 0.2, 20)) for seed in range(1000))
    )
    row(
        "`saddlepoint`, where it does not warn",
        "1000 of 1 to 10 factors, parameters 0.2 to 20",
        f"{worst:.0e} in the CDF",
        "",
        "",
    )
