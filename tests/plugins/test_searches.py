import math
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ndd
from ndd.plugin import build_tree
from ndd_plugins.searches.agglomeration import agglomerate
from ndd_plugins.searches.nodes import nodes_of
from ndd_plugins.searches.regrafts import regrafts
from tests import baseline
from tests.simulation import as_indices, draw, from_indices, random_model

SEARCHES = ["auto", "greedy", "exact", "local", "exhaustive", "cascade"]


class OddSizes:
    """Neither linear in the likelihood nor monotone in the parameters."""

    def score(self, loglik, n_params, n):
        return -2 * loglik - math.tanh(loglik / 50) + n_params + 7 * (n_params % 2)


CRITERIA = ["loglik", "aic", "aicc", "bic", "ebic", OddSizes()]


def sample(p, n, seed):
    return random_model(p, np.random.default_rng(seed)).rvs(n, seed)


@pytest.mark.parametrize(
    ("search", "criterion", "tree", "loglik"),
    [
        ("greedy", "aic", "TQ,AQ1,OQ,AQ2", 51.455804),
        ("greedy", "bic", "TQ,AQ1,OQ,AQ2", 51.455804),
        ("exact", "loglik", "(TQ,(AQ1,OQ)),AQ2", 53.56499),
        ("exact", "aic", "TQ,(AQ1,OQ),AQ2", 53.09559),
        ("exact", "bic", "TQ,(AQ1,OQ),AQ2", 53.09559),
    ],
)
def test_water_maze(search, criterion, tree, loglik, maze):
    fit = ndd.fit(maze, search=search, criterion=criterion)
    assert (str(fit.tree), fit.search, fit.proven) == (tree, search, search == "exact")
    assert fit.loglik == pytest.approx(loglik, abs=5e-6)


@pytest.mark.parametrize(("p", "count"), [(3, 4), (4, 26), (5, 236), (6, 2752)])
def test_exhaustive_counts_the_trees(p, count):
    assert len(set(ndd.search(sample(p, 30, 0), search="exhaustive", top=10**6).trees)) == count


def test_exhaustive_scores_are_the_baselines():
    x = sample(4, 30, 1)
    plain = sorted(-2 * baseline.score(x, tree, 1) for tree in baseline.all_trees((0, 1, 2, 3)))
    assert_allclose(
        ndd.search(x, search="exhaustive", criterion="aic", top=26).table["criterion"], plain, 1e-11
    )


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(("p", "n"), [(2, 9), (3, 8), (4, 14), (5, 9), (5, 200), (6, 12), (6, 60)])
def test_exact_equals_exhaustive(p, n, criterion):
    x = sample(p, n, p + n)
    exact, every = (
        ndd.search(x, search=s, criterion=criterion, top=12) for s in ("exact", "exhaustive")
    )
    assert exact.trees == every.trees
    assert exact.proven


@pytest.mark.parametrize(
    ("criterion", "penalty"), [("loglik", 0), ("aic", 1), ("bic", np.log(60) / 2)]
)
@pytest.mark.parametrize("seed", range(3))
def test_greedy_is_the_baselines(criterion, penalty, seed):
    x = sample(6, 60, seed)
    fit = ndd.fit(x, search="greedy", criterion=criterion)
    assert fit.tree == from_indices(baseline.greedy(x, tuple(range(6)), penalty), fit.parts)


def test_cascade_ranks_all_orders():
    x = sample(5, 40, 2)
    every = ndd.search(x, search="exhaustive", top=236).trees
    cascades = tuple(tree for tree in every if sorted(map(len, tree.clades)) == [2, 3, 4, 5])
    assert len(cascades) == 60
    assert ndd.search(x, search="cascade", top=100).trees == cascades


def test_groups_by_likelihood_go_past_eleven_parts():
    data = draw(random_model(12, np.random.default_rng(0)), 400).assign(g=["a", "b"] * 200)
    exact, local = (
        ndd.search(data, group="g", search=s, criterion="loglik", top=1) for s in ("exact", "local")
    )
    assert exact.proven
    assert len(exact.tree.clades) == 11
    assert exact._scores["loglik"][1] >= local._scores["loglik"][1] - 1e-7


def misfitting(p, n, seed):
    """Logistic-normal rows, which no tree fits, so that a search meets many local optima."""
    rng = np.random.default_rng(seed)
    x = np.exp(rng.normal(size=(n, p)) @ rng.normal(size=(p, p)) / 4 + rng.normal(size=p))
    return pd.DataFrame(x / x.sum(axis=1, keepdims=True)).add_prefix("X")


def test_local_finds_the_proven_top_trees_of_misfitting_rows_in_any_order():
    data = misfitting(12, 200, 0)
    exact = ndd.search(data, parts="*", top=10)
    assert (exact.search, exact.proven) == ("exact", True)
    assert ndd.search(data.iloc[::-1, ::-1], parts="*", search="local", top=10).trees == exact.trees


@pytest.mark.parametrize("options", [{"group": "g"}, {"criterion": "aicc"}])
def test_local_without_a_dual_finds_the_best_of_misfitting_rows(options):
    data = misfitting(8, 120, 1).assign(g=["a", "b"] * 60)
    options = {"parts": "X*"} | options
    local, exact = (ndd.search(data, search=s, top=1, **options) for s in ("local", "exact"))
    assert local.tree == exact.tree


def test_every_regraft_makes_a_tree_and_states_its_gain():
    parts, rng = tuple("ABCDEFGH"), np.random.default_rng(0)
    tree = nodes_of(ndd.parse_tree("((A,(B,C)),D,E),((F,G),H)"), parts)
    made = defaultdict(rng.normal)
    moves = list(regrafts(tree, tree.values(), lambda nodes: {n: made[n] for n in nodes}, 9))
    assert max(len(move.old) for move in moves) >= 5
    for move in moves:
        nodes = set(tree.values()).difference(move.old).union(move.new)
        assert set(nodes_of(build_tree(parts, map(sum, nodes)), parts).values()) == nodes
        assert move.gain == pytest.approx(
            sum(map(made.get, nodes)) - sum(map(made.get, tree.values()))
        )


@pytest.mark.parametrize("criterion", ["bic", "aicc", "loglik"])
@pytest.mark.parametrize("seed", range(4))
def test_local_matches_exact_on_clear_data(criterion, seed):
    x = sample(7, 1000, seed)
    local, exact = (ndd.search(x, search=s, criterion=criterion) for s in ("local", "exact"))
    assert local.table["criterion"].iloc[0] == pytest.approx(exact.table["criterion"].iloc[0])
    assert not local.proven


def test_auto_turns_to_local_and_beats_the_true_tree_in_any_order():
    model = random_model(30, np.random.default_rng(5))
    data = draw(model, 2500)
    fit = ndd.fit(data)
    assert (fit.search, fit.proven) == ("local", False)
    assert fit.bic <= ndd.fit(data, model.tree).bic + 1e-6
    assert ndd.fit(data.iloc[::-1, ::-1]).tree == fit.tree


def test_the_start_on_many_parts_finds_most_clades_and_shows_progress():
    model, shown = random_model(200, np.random.default_rng(0)), []
    start = agglomerate([model.rvs(1000, 0)], shown.append)
    true = {sum(1 << model.parts.index(part) for part in clade) for clade in model.tree.clades}
    assert len(start) == 199
    assert len(true & start.keys()) > 0.85 * len(true)
    assert len(shown) >= 199


def test_local_finds_a_wide_flat_node():
    x = ndd.NestedDirichlet.dirichlet(np.linspace(1, 5, 40)).rvs(1000, 0)
    assert ndd.fit(x).bic <= ndd.fit(x, ",".join(f"X{j + 1}" for j in range(40))).bic + 1e-6


@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_takes_any_criterion(search):
    x = sample(5, 40, 0)
    for criterion in ("aicc", OddSizes()):
        result = ndd.search(x, search=search, criterion=criterion)
        assert result.table["loglik"].iloc[0] == pytest.approx(
            baseline.score(x, as_indices(result.tree, [f"X{j}" for j in range(1, 6)]))
        )
    with pytest.raises(ndd.FitError, match="aicc is not finite"):
        ndd.search(x[:5], search=search, criterion="aicc")


@pytest.mark.parametrize("search", SEARCHES)
def test_a_node_without_a_maximum_is_passed_over_with_one_warning(search, inputs):
    with pytest.warns(ndd.NddWarning, match=r"\(south,west\)") as caught:
        fit = ndd.fit(inputs / "fixed_ratio.csv", search=search)
    assert len(caught) == 1
    assert frozenset({"south", "west"}) not in fit.tree.clades


@pytest.mark.parametrize(
    ("search", "criterion", "p", "advice"),
    [
        ("exhaustive", "bic", 8, "exact"),
        ("exact", "aicc", 12, "local"),
        ("exact", "bic", 21, "memory.*local"),
        ("greedy", "bic", 21, "local"),
        ("cascade", "bic", 21, "local"),
        ("local", "bic", 1001, "tree="),
    ],
)
def test_limits(search, criterion, p, advice):
    with pytest.raises(ndd.NotApplicableError, match=f"at most {p - 1:,} parts.*{advice}"):
        ndd.search(np.random.default_rng(0).random((5, p)), search=search, criterion=criterion)


def test_gaps_weights_and_support(synthetic):
    data = draw(synthetic, 300)
    result = ndd.search(data, support=30, random_state=1)
    table = result.table
    assert result.tree == synthetic.tree
    assert_allclose(
        table["weight"] / table["weight"].iloc[0],
        np.exp((table["criterion"].min() - table["criterion"]) / 2),
    )
    assert table["weight"].sum() == pytest.approx(1)
    assert result.support.loc["X4+X5", "support"] == 1
    assert set(result.support.index[result.support["in_best_tree"]]) == {"X4+X5", "X1+X2+X3"}
    pd.testing.assert_frame_equal(
        result.support, ndd.search(data, support=30, random_state=1, n_jobs=2).support
    )


def test_a_shift_between_groups_is_not_taken_for_correlation():
    data = pd.concat(
        [draw("A:5,B:5,C:20,D:20", 200).assign(g=0), draw("A:20,B:20,C:5,D:5", 200, 1).assign(g=1)]
    )
    assert len(ndd.search(data).tree.clades) > 1
    for search in ("exact", "local"):
        assert str(ndd.search(data, group="g", search=search).tree) == "A,B,C,D"


def test_the_intervals_search_sets_out_from_the_best_tree(monkeypatch):
    rows = np.random.default_rng(0).dirichlet(np.linspace(2, 9, 24), 40)
    fit = ndd.fit(rows)
    monkeypatch.delattr("ndd_plugins.searches.local.agglomerate")
    params, alone = fit.params, ndd.fit(rows, fit.tree).params
    assert (params["lower"] <= alone["lower"]).all()
    assert (params["upper"] > alone["upper"]).any()
