"""What each kind of plugin must do.

A plugin is a class with a `name` and one method. Its keyword arguments are its options, and the
first line of its docstring describes it in `ndd plugins`.
"""

from typing import Protocol

from ndd.changed_parts.contrast import EffectEstimator as EffectEstimator
from ndd.families.node import Node
from ndd.hooks.context import Approximator as Approximator, Context
from ndd.inference.hypotheses.group_test import GroupTest as GroupTest
from ndd.numerics.arrays import Floats
from ndd.results.diagnosis import Diagnosis
from ndd.results.ranking import Ranking
from ndd.samples.zeros import RawAmounts
from ndd.searching.scorer import NodeScorer


class Optimizer(Protocol):
    """A plugin that finds the maximum-likelihood estimates of Dirichlet distributions."""

    def maximize(self, mean_log: Floats, start: Floats) -> Floats:
        """Dirichlet MLEs, a row for each row of mean log proportions; NaN where not converged.

        Every row has a finite maximum, and `start` is a positive guess at it.
        """


class EstimationMethod(Protocol):
    """A plugin that estimates the alphas of a fit, one node at a time."""

    def estimate(self, node: Node) -> Floats:
        """A positive alpha for each child. It raises `FitError` where there is no estimate.

        Its attribute `serves` may hold "counts"; and "standard errors", if it is so near to maximum
        likelihood in large samples that the information gives its variance.
        """


class Criterion(Protocol):
    """A plugin that ranks trees, as an information criterion does."""

    def score(self, loglik: float, n_params: int, n: float) -> float:
        """Lower is better, on the scale of −2 loglik. It must not rise as `loglik` does."""


class NodeCriterion(Protocol):
    """A criterion in its second form, which sees each node's rows."""

    def score_node(self, node: Node) -> Floats | float:
        """Higher is better, on the scale of `node.loglik`, and with any penalty already paid.

        A tree's criterion is −2 times the sum over its nodes. With `serves = ("batches",)`, it is
        given many nodes at once, and returns a score for each.
        """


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
