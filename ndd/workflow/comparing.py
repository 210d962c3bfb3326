"""Comparing groups with one another, or one sample with a stated mean."""

from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ndd.errors import OptionError, PluginError, listing, warn
from ndd.hooks.protocols import GroupTest
from ndd.hooks.registry import describe
from ndd.inference.hypothesis import Hypothesis, MeanHypothesis, PValue
from ndd.model.groups import Groups
from ndd.numerics.arrays import Floats
from ndd.parallel import seed_from
from ndd.results.comparison import Comparison, Confidence, interval_table, mean_table
from ndd.results.ranking import SearchResult
from ndd.tables.names import find_column, is_glob, split_names
from ndd.tree.nodes import Tree
from ndd.workflow.fitting import fit
from ndd.workflow.methods import Methods, Parts
from ndd.workflow.searching import best_tree

Mean: TypeAlias = str | Mapping[str, float] | ArrayLike


def compare(
    methods: Methods,
    groups: Groups,
    source: Tree | SearchResult,
    confidence: Confidence,
    stated: Floats | None = None,
) -> Comparison:
    fits = {
        label: fit(methods, member, source, groups.where(i))
        for i, (label, member) in enumerate(zip(groups.labels, groups.members, strict=True))
    }
    first = next(iter(fits.values()))
    layout, seed = first.distribution._layout, seed_from(methods.random_state)
    find_tree = None if isinstance(source, Tree) else partial(best_tree, methods)
    values = tuple(member.values for member in groups.members)
    hypothesis = MeanHypothesis(
        values, layout, stated, methods.estimator, find_tree, seed, methods.runner
    )
    outcome = run_test(methods.test, hypothesis)
    df = [
        (len(node.children) - 1) * hypothesis.df // (len(layout.parts) - 1) for node in layout.nodes
    ]
    nodes = {
        "statistic": hypothesis.by_node,
        "df": df,
        "pvalue": special.chdtrc(df, hypothesis.by_node),
    }
    return Comparison(
        statistic=hypothesis.statistic,
        df=hypothesis.df,
        pvalue=outcome.value,
        test=str(outcome.test),
        nodes=pd.DataFrame(nodes, pd.Index(layout.node_names, name="node")),
        means=mean_table(fits, confidence),
        intervals=interval_table(fits, stated, confidence),
        fits=fits,
        level=confidence.level,
        adjust=confidence.adjust,
        zeros=first.zeros,
        search=first.search,
        criterion=first.criterion,
        proven=first.proven,
        replicates=outcome.replicates,
        failed=outcome.failed,
        seed=seed if outcome.replicates else None,
        note=outcome.note,
    )


def run_test(test: GroupTest, hypothesis: Hypothesis) -> PValue:
    outcome = test.pvalue(hypothesis)
    if not isinstance(outcome, PValue) or not 0 <= outcome.value <= 1:
        raise PluginError(f"The group test {describe(test)} must return a PValue from 0 to 1.")
    if outcome.failed:
        warn(f"{outcome.failed} of {outcome.replicates} replicates could not be fitted.")
    return attrs.evolve(outcome, test=outcome.test or describe(test))


def stated_mean(mean: Mean, parts: tuple[str, ...], listed: Parts) -> Floats:
    """A composition from `uniform`, or from shares by name or in order.

    The order is that in which the user listed the parts, or else that of the columns.
    """
    if isinstance(mean, str) and mean == "uniform":
        return np.full(len(parts), 1 / len(parts))
    problem = OptionError(
        f"The mean is 'uniform', or a positive share for each of {listing(parts)}."
    )
    by_name = isinstance(mean, Mapping | pd.Series)
    if isinstance(mean, Mapping | pd.Series):
        named = {
            find_column(str(k), parts, "The mean names", OptionError): v for k, v in mean.items()
        }
        mean = [named.get(part, np.nan) for part in parts]
    try:
        shares = np.array(mean, dtype=float)
    except (TypeError, ValueError):
        raise problem from None
    if shares.shape != (len(parts),) or not ((shares > 0) & np.isfinite(shares)).all():
        raise problem
    names = [] if listed is None or by_name else split_names(listed)
    if len(names) == len(parts) and not any(is_glob(name, parts) for name in names):
        order = [find_column(name, parts, "--parts names") for name in names]
        shares = shares[[order.index(part) for part in parts]]
    return np.asarray(shares / shares.sum())
