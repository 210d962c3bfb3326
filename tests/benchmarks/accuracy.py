"""The approximators against mpmath, and the saddlepoint against contour, on random products."""

import warnings

import joblib
import numpy as np

from ndd.numerics.beta_product import points_at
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


def unwarned_errors(method, factors):
    """In the CDF; and in the density, relative, between the quantiles 0.01 and 0.99."""
    exact = Contour().marginal(factors)
    x = points_at(factors, np.linspace(-2.33, 2.33, 41))
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = method.marginal(factors)
        if caught:
            return 0, 0
        errors = np.abs([found.cdf(x) - exact.cdf(x), found.pdf(x) / exact.pdf(x) - 1]).max(axis=1)
    return errors[0], errors[1] * (not caught)


def residual_errors(form, products):
    for own in products:
        x = points_at(own, np.linspace(-4.75, 4.75, 21))
        yield np.abs(form.marginal(own).residual(x) - Contour().marginal(own).residual(x)).max()


def saddlepoints():
    """The last two columns have parameters from 1 to 100, and give the median and the worst."""
    header("", "CDF, unwarned", "density, unwarned", "residual: a grid", "random products")
    products = [product(10 * seed + seed % 3, 0.05, 20) for seed in range(1000)]
    values = (1, 2, 5, 20, 100)
    grid = [BetaProduct([a] * k, [b] * k) for a in values for b in values for k in (1, 2, 5)]
    mixed, medians = [product(10 * seed + seed % 5, 1, 100) for seed in range(300)], []
    for options in ({}, {"order": 2}, {"form": "rstar"}, {"normalise": False}):
        form = Saddlepoint(**options)
        worst = np.max([unwarned_errors(form, own) for own in products], axis=0)
        errors = [list(residual_errors(form, ample)) for ample in (grid, mixed)]
        medians.append(np.array([*map(np.median, errors)]))
        cells = (f"{np.median(own):.1e}, {max(own):.1e}" for own in errors)
        row(options, f"{worst[0]:.3f}", f"{worst[1]:.0%}", *cells)
    for name, ratio in zip(("grid", "random"), medians[1] / medians[0], strict=True):
        print(f"\nSecond order's median, {name}: {ratio:.2f}, against 0.2: {verdict(ratio < 0.2)}.")


def main():
    header("method", "products", "largest error", "target", "")
    for method, low, high, count, target in (
        (Contour(), 0.1, 1e3, 50, 1e-9),
        (Contour(), 0.02, 1e6, 50, 1e-6),
        (ExactInteger(), 0.1, 100, 20, 1e-13),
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
    print()
    saddlepoints()
