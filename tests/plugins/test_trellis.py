"""The search by duality, against enumeration; and its bounds, against every node's own fit."""

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ndd
from ndd.plugin import Ranking, build_tree, node_price
from ndd_plugins.criteria import Aic, Aicc, Bic, Ebic, Loglik
from ndd_plugins.searches import Exact
from ndd_plugins.searches.nodes import score_all
from ndd_plugins.searches.subsets import every_node
from tests.simulation import HARD_TABLES, hard_table

pytestmark = pytest.mark.filterwarnings("ignore::ndd.NddWarning")


def scorer_of(data, **options):
    kept = []

    class Keeping:
        def search(self, scorer, criterion, top):
            kept.append(scorer)
            return Ranking([build_tree(scorer.parts, [])])

    ndd.search(data, search=Keeping(), **options)
    return kept[-1]


@pytest.mark.parametrize("kind", HARD_TABLES)
@pytest.mark.parametrize(
    ("p", "n", "criterion"), [(4, 5, "aic"), (5, 40, "loglik"), (5, 300, "bic"), (6, 12, "ebic")]
)
def test_the_top_ten_are_those_of_enumeration(kind, p, n, criterion):
    data, options = hard_table(kind, p, n, np.random.default_rng([p, n]))
    exact, every = (
        ndd.search(data, search=search, criterion=criterion, top=10, **options)
        for search in ("exact", "exhaustive")
    )
    assert exact.proven
    assert_allclose(exact._scores["criterion"], every._scores["criterion"], 0, 1e-6)


@pytest.mark.parametrize("kind", HARD_TABLES)
@pytest.mark.parametrize("n", [4, 150])
def test_no_node_scores_above_its_bound_and_finer_cells_come_near(kind, n):
    data, options = hard_table(kind, 5, n, np.random.default_rng(n))
    scorer = scorer_of(data, **options)
    dual = scorer.dual([1, 2, 4, 8, 16], [])
    scores = {node: s for node, s in score_all(scorer, every_node(5)).items() if s > -1e12}
    expected = np.array(list(scores.values()))
    for pieces in (1, 4, 256):
        edges = np.linspace(*dual.cells.T, pieces + 1, axis=1)
        cells = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
        rows = dual.rows(np.arange(32), cells)
        bounds = np.array([(rows[list(n)].sum(axis=0) - rows[sum(n)]).max() for n in scores])
        assert (bounds >= expected - dual.tolerance).all()
    assert_allclose(bounds, expected, 0, 1e-3 * scorer.n + 0.01)


def test_counts_of_a_billion_keep_their_bound():
    counts = ndd.NestedDirichlet("(A:900,B:0.3):2,C:40,D:5000").rvs(60, 0, totals=10**9)
    exact, every = (
        ndd.search(counts, family="counts", search=s, top=26) for s in ("exact", "exhaustive")
    )
    assert (exact.proven, exact.trees) == (True, every.trees)


def test_where_all_trees_tie_the_search_still_ends_with_its_proof():
    """Every row is the same, so every node is multinomial."""
    counts = pd.DataFrame(np.tile(np.arange(1, 11), (20, 1)) * np.arange(1, 21)[:, None])
    counts = counts.add_prefix("X")
    found = ndd.search(counts, parts=list(counts), family="counts", criterion="loglik", top=20)
    assert (found.proven, len(found.trees)) == (True, 20)
    assert np.ptp(found._scores["loglik"]) < 1e-6


def test_many_parts_in_fixed_ratios_do_not_hide_the_best_tree():
    data, _ = hard_table("nested", 7, 60, np.random.default_rng(0))
    data = data.assign(X2=data["X1"], X3=2 * data["X1"], X4=data["X5"] + data["X6"])
    data = data.div(data.sum(axis=1), axis=0)

    class NotQuiteBic:
        """It has no fixed price, and so takes the recursion that fits every node."""

        def score(self, loglik, n_params, n):
            return n_params * np.log(n) - 2 * loglik + 1e-9 * n_params**2

    by_duality, plain = (
        ndd.search(data, parts=list(data), criterion=c, top=10) for c in ("bic", NotQuiteBic())
    )
    assert by_duality.proven
    assert_allclose(by_duality._scores["criterion"], plain._scores["criterion"], 0, 1e-6)


def test_nothing_is_proven_by_a_bound_that_does_not_hold():
    scorer = scorer_of(hard_table("nested", 5, 50, np.random.default_rng(0))[0])
    raised = attrs.evolve(scorer, score=lambda nodes: scorer.score(nodes) + 10)
    assert [Exact().search(one, Bic(), 1).proven for one in (scorer, raised)] == [True, False]


def test_the_price_of_a_node():
    scorer = scorer_of(hard_table("flat", 6, 50, np.random.default_rng(0))[0])
    prices = [
        node_price(scorer, criterion.score)
        for criterion in (Aic(), Bic(), Ebic().given(6, 1), Loglik(), Aicc())
    ]
    assert prices[:4] == pytest.approx([1, np.log(50) / 2, np.log(50) / 2 + np.log(6), 0])
    assert prices[4] is None


def test_counts_that_would_not_fit_in_memory_are_refused_with_the_size_that_would():
    counts = np.random.default_rng(0).integers(0, 1000, (100, 20))
    with pytest.raises(ndd.NotApplicableError, match=r"at most 18 parts.*memory"):
        ndd.search(counts, family="counts", search="exact")


def test_an_open_node_of_many_children_is_proven():
    data, _ = hard_table("nested", 14, 80, np.random.default_rng(0))
    best = ndd.search(data, top=1).tree
    pair = next(clade for clade in best.clades if len(clade) == 2)
    partial = f"[({','.join(pair)}),{','.join(part for part in data if part not in pair)}]"
    within = ndd.search(data, partial, top=1)
    assert (within.proven, within.tree) == (True, best)
