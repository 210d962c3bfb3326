"""The contracts of a search, and of the criterion and the scorer that guide it."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ndd.hooks import kinds, protocols
from ndd.hooks.extras import extras
from ndd.model.distribution import NestedDirichlet
from ndd.numerics.arrays import Floats
from ndd.searching.scorer import NodeScorer
from ndd.searching.user_scorer import user_scorer
from ndd.testing.contract import (
    EASY,
    as_broken_promise,
    require,
    require_invariances,
    resolved,
    synthetic_rows,
)
from ndd.workflow.orchestrator import Workflow


def check_search(search: str | protocols.Search) -> None:
    """Raise `AssertionError` unless a search keeps its contract.

    It returns distinct trees on all the parts, repeatably, and `proven` only if it is so.

    Parameters
    ----------
    search : str or Search
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.SEARCH, search)
    data = synthetic_rows(200)
    for criterion in ("bic", "loglik"):
        workflow = Workflow(search=plugin, criterion=criterion)
        first, again = (workflow.search(data, top=3) for _ in range(2))
        require(first.trees == again.trees, "It gave different trees for the same data.")
        require(workflow.search(data, top=1).tree == first.tree, "Its best tree depends on top.")
        best = (
            Workflow(search="exhaustive", criterion=criterion)
            .search(data)
            .table["criterion"]
            .iloc[0]
        )
        reached = first.table["criterion"].iloc[0] <= best + 1e-6
        require(reached or not first.proven, "It called a tree proven that is not the best.")
    pair = Workflow(search=plugin).search(data, parts=["X1", "X2"])
    require(len(pair.trees) == 1, "Two parts have exactly one tree.")


def check_criterion(criterion: str | protocols.Criterion | protocols.NodeCriterion) -> None:
    """Raise `AssertionError` unless a criterion keeps its contract.

    It is never NaN, is finite on ample data, and never rises as the likelihood does.

    If it has a method `given`, that holds of what `given` returns, with one group and with two.
    If it has `score_node`, it must instead find a plain clade, repeat, ignore the order of rows and
    parts, and take a weight as so many rows.

    Parameters
    ----------
    criterion : str or Criterion
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.CRITERION, criterion)
    if extras(plugin).score_node:
        _check_node_criterion(plugin)
        return
    given = extras(plugin).given
    for n, edges, parts in ((1000, 4, 3), (1000, 30, 20), (14, 6, 4), (5, 4, 4), (3, 8, 5)):
        for groups in (1,) if given is None else (1, 2):
            informed = plugin if given is None else given(parts, groups)
            require(callable(getattr(informed, "score", None)), "given must return a criterion.")
            _check_scores(informed, groups * edges, n)


def _check_scores(criterion: protocols.Criterion, n_params: int, n: int) -> None:
    scores = [float(criterion.score(loglik, n_params, n)) for loglik in (-500.0, 0.0, 12.5, 4e6)]
    case = f"for {n_params} parameters and {n} rows"
    require(not any(map(math.isnan, scores)), f"It gave NaN {case}; infinity rules a tree out.")
    require(
        scores == sorted(scores, reverse=True),
        f"Lower must be better, but it rose with loglik {case}.",
    )
    require(n < 1000 or math.isfinite(scores[0]), f"It is not finite {case}.")


def _check_node_criterion(criterion: protocols.NodeCriterion) -> None:
    workflow, truth = Workflow(criterion=criterion), NestedDirichlet(EASY)
    data = pd.DataFrame(truth.rvs(200, 0), columns=list(truth.parts))

    def scores(rows: pd.DataFrame, weights: Any = None) -> Floats:
        return workflow.search(rows, weights=weights).table["criterion"].to_numpy()

    with as_broken_promise():
        require(
            workflow.search(data).clades["in_best"].get("B+C"),
            "It missed a plain clade. Higher must be better, on the scale of node.loglik.",
        )
        require((scores(data) == scores(data)).all(), "It gave two answers for one table.")
        require_invariances(scores, data[:30])


def check_scorer(scorer: NodeScorer) -> None:
    """Raise `AssertionError` unless a scorer of your own keeps its contract.

    It gives each node one number, which depends on neither the order of its children nor the other
    nodes in the batch, and it takes nodes as lists or as an array.

    Parameters
    ----------
    scorer : NodeScorer
        An instance that holds its data.
    """
    with as_broken_promise():
        checked = user_scorer(scorer)
        parts = [1 << j for j in range(min(len(checked.parts), 5))]
        pairs = [[a, b] for a in parts for b in parts if a < b]
        splits = [[part, sum(parts) - part] for part in parts]
        for nodes in (pairs, splits, [parts]):
            scores = checked.score(nodes)
            for other, fault in (
                (checked.score([node[::-1] for node in nodes]), "the order of a node's children"),
                ([checked.score([node])[0] for node in nodes], "the other nodes in its batch"),
                (checked.score(np.array(nodes)), "whether the nodes are lists or an array"),
            ):
                require(np.allclose(scores, other, 1e-6), f"A score depends on {fault}.")
        checked.constant(2 ** len(checked.parts) - 1)
        if hasattr(scorer, "sample"):
            checked.sample(50)
