"""What a group test is given, and what it returns."""

from typing import NamedTuple, Protocol

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError
from ndd.inference.tests.wild_bootstrap import Scores
from ndd.numerics.arrays import Floats, Ints


class Designs(NamedTuple):
    """Two model matrices, with a row for each row of data."""

    narrow: Floats
    wide: Floats


class Hypothesis(Protocol):
    """What a group test is given. A replicate that could not be fitted is NaN."""

    @property
    def statistic(self) -> float:
        """The likelihood ratio statistic."""

    @property
    def df(self) -> int:
        """Its degrees of freedom."""

    @property
    def smallest_group(self) -> int:
        """The rows in the smallest group; in a regression, the rows per mean coefficient."""

    @property
    def searched_parts(self) -> int:
        """The number of parts if replicates must search for their tree again, and else 0."""

    @property
    def in_regression(self) -> bool:
        """Whether a term of a regression is tested, and not a set of groups or a stated mean."""

    @property
    def doubt(self) -> str:
        """Why any test that assumes the model is unsafe on these data, or an empty string."""

    @property
    def scores(self) -> Scores:
        """The score residuals, for a test that does not assume the model."""

    @property
    def data(self) -> pd.DataFrame:
        """The rows as observed, with a column for each part: counts, or shares with their zeros."""

    @property
    def design(self) -> Designs:
        """The model matrices of what is tested, under the null and the alternative."""

    @property
    def subjects(self) -> Ints:
        """The independent unit of each row, numbered from 0: its subject, or else itself."""

    def largest(self, replicates: int) -> list[Floats]:
        """The largest statistic of any one part, for the same replicates as `scores.resample`.

        The list is empty where that adds nothing to the nodes' statistics, as with few parts.
        """

    def bootstrap(self, replicates: int, search: bool = True, exact: bool = True) -> Floats:
        """The statistic in a parametric bootstrap. Each draw searches again, unless told not to.

        Without `exact`, a replicate below the observed statistic may be given as any value between
        the two. That is quicker, and leaves a p-value as it is.
        """

    def permute(self, replicates: int) -> Floats:
        """The statistic with the rows, or whole subjects, permuted among the groups."""

    def averaged(self) -> "Hypothesis":
        """The same, with each subject's rows in a group taken together as one independent row."""


@attrs.frozen
class PValue:
    """What a group test returns.

    Attributes
    ----------
    value : float
        The p-value.
    replicates, failed : int
        How many data sets were resampled, and how many of those could not be fitted.
    test : str or None
        The test that ran, if it was not the one that was called.
    note : str
        Anything that the user should know of it.
    likelihood_ratio : float or None
        The p-value of the hypothesis's own `statistic`, if the test worked one out.
    """

    value: float = attrs.field(converter=float)
    replicates: int = 0
    failed: int = 0
    test: str | None = None
    note: str = ""
    likelihood_ratio: float | None = None

    @classmethod
    def from_replicates(cls, statistic: float, replicates: Floats) -> "PValue":
        """(1 + those at least as large) / (1 + all), among the replicates that were fitted."""
        fitted = replicates[~np.isnan(replicates)]
        failed = len(replicates) - len(fitted)
        if failed > len(fitted):
            raise FitError(f"{failed} of {len(replicates)} replicates could not be fitted.")
        extreme = (fitted >= statistic - 1e-8 * (1 + abs(statistic))).sum()
        return cls((1 + extreme) / (1 + len(fitted)), len(replicates), failed)


class GroupTest(Protocol):
    """A plugin that tests a hypothesis about mean compositions."""

    def pvalue(self, hypothesis: Hypothesis) -> PValue:
        """How unusual the data are under the null.

        A test declares what it can do in a class attribute `serves`. That may hold "subjects", if
        it respects them, and "misspecification", if it does not assume that the model is true.
        """
