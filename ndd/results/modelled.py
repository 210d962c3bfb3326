"""What results that rest on a fitted model share."""

import math
from typing import TYPE_CHECKING

from ndd.errors import OptionError, counted
from ndd.model.fitted import Model
from ndd.plumbing.display import Result

COMPLETED = (
    "The log-likelihood is that of the completed rows, averaged over draws of the cells under the "
    "limit. It compares trees for these data, but not zero policies."
)
REPLACED = (
    "A node with a replaced zero has no confidence intervals, since its estimates depend on the "
    "replacement. For zeros under a limit of detection, --zeros censored gives them."
)


class Modelled:
    """Checks and figures take any of these."""

    __slots__ = ()

    def _fitted(self) -> Model:
        raise NotImplementedError


def model_of(source: object) -> Model:
    if not isinstance(source, Modelled):
        raise OptionError(
            f"This needs a Fit, a Comparison or a Regression, not {type(source).__name__}."
        )
    return source._fitted()


class Scored(Result):
    """A result with a likelihood, and so with information criteria."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def n(self) -> float: ...
        @property
        def n_params(self) -> int: ...
        @property
        def loglik(self) -> float: ...

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Lower is better."""
        return self.n_params * math.log(self.n) - 2 * self.loglik


def scores_in_words(result: Scored, precise: bool) -> str:
    """`precise` is for holding a result against other software."""
    long, short = (".6f", ".3f") if precise else (".1f", ".1f")
    return (
        f"{counted(result.n, 'row')}, {result.n_params:,} parameters. Log-likelihood "
        f"{result.loglik:{long}}, AIC {result.aic:{short}}, BIC {result.bic:{short}}."
    )
