"""The contract of an approximator."""

import numpy as np
from scipy import special

from ndd.errors import (
    NotApplicableError,
)
from ndd.hooks import kinds, protocols
from ndd.numerics.beta_product import BetaProduct, points_near_the_mean
from ndd.numerics.marginal import Marginal
from ndd.testing.contract import as_broken_promise, require, resolved


def check_approximator(
    approximator: str | protocols.Approximator, *, tolerance: float = 0.02
) -> None:
    """Raise `AssertionError` unless an approximator keeps its contract.

    Its tails add to 1 and are monotone, `ppf` inverts it, and it is near products known exactly.
    That is also tried at the mean of log X and next to it, where saddlepoint formulas cancel.

    Parameters
    ----------
    approximator : str or Approximator
        An instance, or an installed plugin's name.
    tolerance : float, default 0.02
        The most absolute error in the CDF. Five times it bounds the density's relative error.
    """
    plugin = resolved(kinds.APPROXIMATOR, approximator)
    applied = False
    # Beta(a, b) × Beta(a + b, c) is Beta(a, b + c).
    for a, b in (([3.0], [5.0]), ([2.0, 5.0], [3.0, 4.0]), ([2.5, 4.0, 6.5], [1.5, 2.5, 3.0])):
        try:
            marginal = plugin.marginal(BetaProduct(a, b))
        except NotApplicableError:
            continue
        applied = True
        require(isinstance(marginal, Marginal), "It must return an ndd.plugin.Marginal.")
        require(hasattr(marginal, "product"), "Its __init__ must call super().__init__(product).")
        x = special.betaincinv(a[0], sum(b), [0.02, 0.25, 0.5, 0.75, 0.98])
        x = np.append(x, points_near_the_mean(marginal.product))
        q = special.betainc(a[0], sum(b), x)
        density = x ** (a[0] - 1) * (1 - x) ** (sum(b) - 1) / special.beta(a[0], sum(b))
        with as_broken_promise():
            cdf, pdf = marginal.cdf(x), marginal.pdf(x)
        advice = " Next to the mean of log X, product.roots is stable." * bool(
            np.isnan(cdf[5:]).any() or np.ptp(cdf[5:]) > 0.01
        )
        require(not np.isnan([cdf, pdf]).any(), f"For {marginal}, it gave NaN.{advice}")
        require(not advice, f"For {marginal}, its CDF jumps.{advice}")
        require(
            (np.diff(cdf[:5]) > 0).all(),
            "Its CDF does not rise: log_tails gives the lower tail first.",
        )
        for what, error, most in (
            ("absolute error in the CDF", np.abs(cdf - q).max(), tolerance),
            (
                "relative error in the density",
                np.abs(pdf / density - 1).max(),
                5 * tolerance,
            ),
        ):
            advice = "If the method is only that accurate, pass a larger tolerance."
            require(
                error <= most,
                f"For {marginal}, the {what} is {error:.2g}, above {most:g}. {advice}",
            )
        require(np.allclose(cdf + marginal.sf(x), 1, 0, 1e-9), "Its two tails do not add to 1.")
        require(
            np.allclose(marginal.cdf(x[2]), cdf[2], 1e-9, 0),
            "A point's CDF depends on the other points.",
        )
        require(np.allclose(marginal.ppf(cdf[1]), x[1], 1e-6, 0), "ppf does not invert its CDF.")
    require(applied, "It applies to none of the test products.")
