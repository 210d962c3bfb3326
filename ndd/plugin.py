"""The kit for plugin authors. With `ndd` itself, it is all that the built-in methods use."""

from ndd.changed_parts.contrast import Contrast
from ndd.changed_parts.estimates import Estimates
from ndd.errors import listing, warn
from ndd.families.dirichlet.counts import Counts
from ndd.families.dirichlet.shares import Shares
from ndd.families.dual import Dual
from ndd.families.family import Family
from ndd.families.node import Node
from ndd.families.node_distribution import Parameters
from ndd.families.shares.dirichlet import Curvature, divergence
from ndd.hooks.context import Context
from ndd.hooks.imputation import RowModel
from ndd.hooks.kinds import hookimpl
from ndd.hooks.protocols import (
    Approximator,
    Criterion,
    Diagnostic,
    EffectEstimator,
    EstimationMethod,
    GroupTest,
    NodeCriterion,
    Optimizer,
    Search,
    ZeroPolicy,
)
from ndd.inference.hypotheses.group_test import PValue
from ndd.inference.hypotheses.hypothesis import Hypothesis
from ndd.inference.hypotheses.wild_bootstrap import Scores
from ndd.inference.refitting.refits import Refits
from ndd.numerics.arrays import Floats, Ints, chunks, geometric_gap, keep_rows
from ndd.numerics.beta_product import BetaProduct
from ndd.numerics.marginal import Marginal
from ndd.numerics.special import digamma_remainders
from ndd.results.diagnosis import Diagnosis
from ndd.results.ranking import Ranking
from ndd.samples.zeros import RawAmounts
from ndd.searching.scorer import NodeScorer, build_tree, node_price
from ndd.tables.files.reader import Contents, File, Reader

DIRICHLET_FAMILIES: tuple[type[Family], ...] = (Shares, Counts)
"""Their numerics also serve `NestedDirichlet`, and so belong to the framework."""

__all__ = [
    "DIRICHLET_FAMILIES",
    "Approximator",
    "BetaProduct",
    "Contents",
    "Context",
    "Contrast",
    "Criterion",
    "Curvature",
    "Diagnosis",
    "Diagnostic",
    "Dual",
    "EffectEstimator",
    "Estimates",
    "EstimationMethod",
    "Family",
    "File",
    "Floats",
    "GroupTest",
    "Hypothesis",
    "Ints",
    "Marginal",
    "Node",
    "NodeCriterion",
    "NodeScorer",
    "Optimizer",
    "PValue",
    "Parameters",
    "Ranking",
    "RawAmounts",
    "Reader",
    "Refits",
    "RowModel",
    "Scores",
    "Search",
    "ZeroPolicy",
    "build_tree",
    "chunks",
    "digamma_remainders",
    "divergence",
    "geometric_gap",
    "hookimpl",
    "keep_rows",
    "listing",
    "node_price",
    "warn",
]
