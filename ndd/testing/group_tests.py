"""The contract of a group test."""

import math

import attrs
import numpy as np
import pandas as pd

from ndd.hooks import kinds, protocols
from ndd.model.distribution import NestedDirichlet
from ndd.testing.contract import (
    require,
    resolved,
    synthetic_rows,
)
from ndd.tree.nodes import Tree
from ndd.workflow.examples import SYNTHETIC
from ndd.workflow.orchestrator import Workflow


def check_group_test(test: str | protocols.GroupTest) -> None:
    """Raise `AssertionError` unless a group test keeps its contract.

    It holds its size, rejects for groups far apart, and repeats with one seed.

    The size is measured on simulated groups of 30 + 30 rows for which the model is true. The check
    catches a test that rejects a quarter of true nulls. For a finer figure, run a study.

    Parameters
    ----------
    test : str or GroupTest
        An instance, or an installed plugin's name.
    """
    workflow = Workflow(test=resolved(kinds.GROUP_TEST, test), random_state=0)
    data, tree = synthetic_rows(15), NestedDirichlet(SYNTHETIC).tree
    pvalues = []
    for other in (
        data,
        data.assign(X4=data["X4"] * 20),
        synthetic_rows(15, 1),
        synthetic_rows(15, 1),
    ):
        both = pd.concat([data.assign(group="a"), other.assign(group="b")])
        pvalues.append(workflow.compare_groups(both, "group", tree).pvalue)
    require(pvalues[0] > 0.5, f"Identical groups gave p = {pvalues[0]}.")
    require(pvalues[1] <= 0.05, f"Groups far apart gave p = {pvalues[1]}.")
    require(pvalues[2] == pvalues[3], "With one seed it gave two p-values.")
    _check_size(workflow, tree)


def _check_size(workflow: Workflow, tree: Tree) -> None:
    """Wald's sequential test of a size of 7% against 25%, which mostly ends within 40 data sets."""
    rejections, evidence = 0, 0.0
    for count in range(1, 301):
        data = synthetic_rows(60, 100 + count).assign(group=np.repeat(["a", "b"], 30))
        result = attrs.evolve(workflow, random_state=count).compare_groups(data, "group", tree)
        rejections += (rejected := result.pvalue <= 0.05)
        evidence += math.log(0.25 / 0.07 if rejected else 0.75 / 0.93)
        require(
            evidence < math.log(1000),
            f"At the 5% level it rejected {rejections} of {count} true null hypotheses.",
        )
        if evidence < -math.log(100):
            return
