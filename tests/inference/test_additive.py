"""The scale on which "no interaction" holds is the one that was asked for, on any tree."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ndd

TREE = "(A,B),C,D,E,F,G"


@pytest.fixture(scope="module")
def data():
    """The effects add in log(A / B), and so on the tree, but not in log(A / C)."""
    cells = []
    for seed, (a, b) in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)]):
        share = expit(-2 + 2 * a + 2.5 * b)
        truth = f"(A:{200 * share},B:{200 * (1 - share)}):100,C:50,D:50,E:50,F:50,G:50"
        rows = pd.DataFrame(ndd.NestedDirichlet(truth).rvs(12, seed), columns=list("ABCDEFG"))
        cells.append(rows.assign(a=a, b=b))
    return pd.concat(cells, ignore_index=True)


def interaction(data, tree=TREE, **choices):
    choices = {"test": "robust:replicates=99", "random_state": 0} | choices
    return ndd.regress(data, tree, mean="a * b", **choices).test("a + b").iloc[0]


def test_each_test_says_which_scale_it_took(data):
    default, asked = interaction(data), interaction(data, additive="tree")
    assert (default["additive"], default["pvalue"]) == ("log-ratios", 0.01)
    assert (asked["additive"], asked["pvalue"] > 0.05) == ("tree", True)
    ratio = interaction(data, test="chi2")
    assert ratio["additive"] == "tree"
    assert min(ratio["pvalue"], ratio["robust_pvalue"]) > 0.05


def test_a_scale_that_the_test_lacks_is_refused(data):
    with pytest.raises(ndd.NotApplicableError, match="has only additive='tree'"):
        interaction(data, test="chi2", additive="log-ratios")
    with pytest.raises(ndd.OptionError, match="additive is auto, log-ratios or tree"):
        ndd.Workflow(additive="logit")


def test_predicted_means_add_on_the_scale_that_is_named(data):
    cells = data[["a", "b"]].drop_duplicates()
    for additive, adds_in_log_ratios in (("log-ratios", True), ("tree", False)):
        means = ndd.regress(data, TREE, mean="a + b", additive=additive).predict(cells)
        assert np.isclose(np.log(means["A"] / means["C"]) @ [1, -1, -1, 1], 0) == adds_in_log_ratios
