"""What release 1.0 allowed, and its own tests do not hold."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import stats

import ndd
from tests.simulation import draw

DATA = draw("(A:9,B:7):3,C:4", 40)


def test_a_fit_with_another_distribution_is_checked_against_that():
    other = ndd.NestedDirichlet("C:1,A:2,B:3")
    residuals = ndd.diagnose(attrs.evolve(ndd.fit(DATA), distribution=other)).table
    np.testing.assert_allclose(residuals["A"], stats.norm.ppf(stats.beta(2, 4).cdf(DATA["A"])))


MINE = """
from ndd.plugin import hookimpl
from ndd_plugins.optimizers import Newton
from ndd_plugins.searches import Exact
class Optimizer(Newton): name = "mine"
class Search(Exact): name = "mine"
@hookimpl
def ndd_optimizers(): return [Optimizer]
@hookimpl
def ndd_searches(): return [Search]
"""


def test_results_pickle_though_their_methods_are_from_a_file(tmp_path):
    (path := tmp_path / "mine.py").write_text(MINE)
    workflow = ndd.Workflow(plugins=path, optimizer="mine", search="mine", test="chi2")
    result = workflow.analyze(DATA.assign(g=["a", "b"] * 20), group="g", diagnostics="moments")
    assert pickle.loads(pickle.dumps(result)).summary(full=True) == result.summary(full=True)


class Namesake:
    """Its own members happen to have the names of later, optional ones."""

    name, noise, complete, given, serves = "namesake", 0.1, False, 2.0, 3

    def weigh(self, nodes):
        return len(nodes)

    def treat(self, amounts):
        return amounts.values + 0.01

    def score(self, loglik, n_params, n):
        return self.given * n_params - 2 * loglik

    def search(self, scorer, criterion, top):
        return ndd.plugin.Ranking([ndd.parse_tree("(A,B),C")])


def test_a_plugins_own_members_are_not_taken_for_optional_ones():
    data, mine = DATA.copy(), Namesake()
    data.loc[0, "A"] = 0
    fit = ndd.fit(data, parts="*", zeros=mine, criterion=mine, search=mine)
    assert "probability" in fit.summary()
    data.loc[0, "A"] = -0.05
    with pytest.raises(ndd.DataError, match="cannot be negative"):
        ndd.fit(data, parts="*", zeros=mine)


def test_a_product_of_comparisons_keeps_its_name():
    result = ndd.regress(DATA.assign(a=np.arange(40) % 5), "A,B", mean="C((a>0)*(a<3))")
    assert result.params["term"][1].endswith("[T.True]")
