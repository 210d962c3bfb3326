"""What each kind of plugin must do.

A plugin is a class with a `name` and one method. Its keyword arguments are its options, and the
first line of its docstring describes it in `ndd plugins`.
"""

from typing import Protocol

from ndd.hooks.context import Approximator as Approximator
from ndd.hooks.context import Context
from ndd.inference.effects.contrast import EffectEstimator as EffectEstimator
from ndd.inference.tests.group_test import GroupTest as GroupTest
from ndd.numerics.arrays import Floats
from ndd.results.diagnosis import Diagnosis
from ndd.results.search import Ranking
from ndd.samples.zeros import RawAmounts
from ndd.searching.scorer import NodeScorer


class Optimizer(Protocol):
    """A plugin that finds the maximum-likelihood estimates of Dirichlet distributions."""

    def maximize(self, mean_log: Floats, start: Floats) -> Floats:
        """Dirichlet MLEs, a row for each row of mean log proportions; NaN where not converged.

        Every row has a finite maximum, and `start` is a positive guess at it.
        """


class Criterion(Protocol):
    """A plugin that ranks trees, as an information criterion does."""

    def score(self, loglik: float, n_params: int, n: int) -> float:
        """Lower is better, on the scale of −2 loglik. It must not rise as `loglik` does."""


class Search(Protocol):
    """A plugin that looks for the best trees."""

    def search(self, scorer: NodeScorer, criterion: Criterion, top: int) -> Ranking:
        """At most `top` trees, best first. Past its limit, it raises `NotApplicableError`."""


class Diagnostic(Protocol):
    """A plugin that checks a model's fit."""

    def diagnose(self, context: Context) -> Diagnosis:
        """Check a fit. Optional attributes say what it `serves`, and let `analyze` thin data."""


class ZeroPolicy(Protocol):
    """A plugin that treats shares of zero."""

    def treat(self, amounts: RawAmounts) -> Floats:
        """Positive rows in place of the given ones, on any scale; a row of NaN drops that row.

        A policy that draws the cells from the model also has `complete(amounts, model)`.
        """
