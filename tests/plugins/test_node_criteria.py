"""Criteria that score each node's rows, and what a search may claim."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import ndd

TRUTH = ndd.NestedDirichlet("A:5,(B:14,C:9):4,(D:3,E:3):4")


def rows(n, totals=None):
    return pd.DataFrame(TRUTH.rvs(n, 4, totals=totals), columns=list(TRUTH.parts))


def score_of_a_pair(criterion, data, family):
    """With two parts there is one tree, and its criterion is −2 times the log density."""
    found = ndd.search(data, parts="*", criterion=criterion, family=family)
    return found.table["criterion"].iloc[0] / -2


def log_densities(data, family, a, b):
    first, total = data.iloc[:, 0].to_numpy(), data.sum(axis=1).to_numpy()
    if family == "counts":
        return stats.betabinom.logpmf(first, total, a, b)
    return stats.beta.logpdf(first / total, a, b)


@pytest.mark.parametrize("name", ["laplace", "loo"])
def test_the_built_in_ones_keep_the_contract(name):
    ndd.testing.check_criterion(name)


@pytest.mark.parametrize(
    ("score_node", "message"),
    [
        (lambda node: -node.loglik(node.mle), "Higher must be better"),
        (lambda node: np.nan, "not NaN"),
        (lambda node: node.loglik(node.mle) - np.log(len(node.branches)), "weights"),
    ],
)
def test_the_check_catches_a_faulty_one(score_node, message):
    faulty = type("Faulty", (), {"name": "faulty", "score_node": staticmethod(score_node)})
    with pytest.raises(AssertionError, match=message):
        ndd.testing.check_criterion(faulty())


@pytest.mark.parametrize(("family", "totals"), [("shares", None), ("counts", 200)])
@pytest.mark.parametrize(("n", "most"), [(8, 0.12), (40, 0.03)])
def test_laplace_is_near_the_integral(family, totals, n, most):
    data, logs = rows(n, totals)[["A", "B"]], np.linspace(-3, 7, 120)
    grid = log_densities(data, family, np.exp(logs)[:, None, None], np.exp(logs)[:, None])
    prior = stats.norm.logpdf(logs, 1, 2.5) + np.log(logs[1] - logs[0])
    integral = special.logsumexp(grid.sum(axis=2) + prior + prior[:, None])
    assert score_of_a_pair("laplace", data, family) == pytest.approx(integral, abs=most)


@pytest.mark.parametrize(("n", "most"), [(8, 0.01), (60, 0.05)])
def test_loo_is_near_refitting(n, most):
    data = rows(n)[["A", "B"]]
    share = (data["A"] / data.sum(axis=1)).to_numpy()
    fits = (stats.beta.fit(np.delete(share, i), floc=0, fscale=1)[:2] for i in range(n))
    expected = sum(stats.beta.logpdf(x, *fit) for x, fit in zip(share, fits, strict=True))
    assert score_of_a_pair("loo", data, "shares") == pytest.approx(expected, abs=most)


@pytest.mark.parametrize("name", ["laplace", "loo"])
@pytest.mark.parametrize(("family", "totals"), [("shares", None), ("counts", 100)])
def test_the_exact_search_and_the_clades_equal_a_sum_over_all_trees(name, family, totals):
    data, options = rows(15, totals), {"criterion": name, "family": family}
    every = ndd.search(data, search="exhaustive", top=300, **options)
    exact = ndd.search(data, search="exact", **options)
    assert (len(every.trees), exact.trees, exact.proven) == (236, every.trees[:5], True)
    weights = special.softmax(every.table["criterion"].to_numpy() / -2)
    np.testing.assert_allclose(exact.table["probability"], weights[:5], 1e-5)
    for clade, probability in exact.clades["probability"].items():
        has = [frozenset(clade.split("+")) in tree.clades for tree in every.trees]
        assert probability == pytest.approx(weights @ has, abs=1e-6)


@pytest.mark.parametrize("search", ["local", "greedy", "cascade"])
def test_every_search_takes_a_node_criterion(search):
    class Bic:
        def score_node(self, node):
            return node.loglik(node.mle) - len(node.mle) * np.log(node.weights.sum()) / 2

    own, plain = (ndd.search(rows(60), search=search, criterion=c) for c in (Bic(), "bic"))
    assert own.tree == plain.tree
    assert own.table["criterion"].iloc[0] == pytest.approx(plain.table["criterion"].iloc[0])


def test_nothing_is_proven_under_an_optimizer_that_stops_short():
    class Rough:
        name = "rough"

        def maximize(self, mean_log, start):
            return start

    with pytest.warns(ndd.NddWarning, match="proves nothing"):
        assert not ndd.search(rows(30), optimizer=Rough()).proven
    assert ndd.search(rows(30), optimizer="fixed-point").proven


class Sizes:
    parts, n = ("A", "B", "C"), 10

    def score(self, nodes):
        return np.array([-1.0 * sum(node) for node in nodes])


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda nodes: [1.0 * node[0] for node in nodes], "order of a node's children"),
        (lambda nodes: [1.0 * len(nodes)] * len(nodes), "other nodes"),
        (lambda nodes: [np.nan] * len(nodes), "NaN"),
    ],
)
def test_a_scorer_has_a_check(score, message):
    ndd.testing.check_scorer(scorer := Sizes())
    scorer.score = score
    with pytest.raises(AssertionError, match=message):
        ndd.testing.check_scorer(scorer)


@pytest.mark.parametrize("n", [3, 4, 5, 12, 41, 150])
@pytest.mark.parametrize("outlier", [False, True])
def test_loo_is_that_of_real_refits_however_far_a_row_moves_the_fit(n, outlier):
    share = np.random.default_rng(n).beta(400, 600, n)
    share[0] = 0.9 if outlier else share[0]
    fits = (stats.beta.fit(np.delete(share, i), floc=0, fscale=1)[:2] for i in range(n))
    expected = sum(stats.beta.logpdf(x, *fit) for x, fit in zip(share, fits, strict=True))
    data = pd.DataFrame({"A": share, "B": 1 - share})
    assert score_of_a_pair("loo", data, "shares") == pytest.approx(expected, rel=1e-5, abs=0.03)


@pytest.mark.parametrize("n", [4, 45])
def test_loo_of_counts_is_that_of_real_refits(n):
    first = np.append(4_500, np.random.default_rng(0).binomial(5_000, 0.3, n - 1))
    data = pd.DataFrame({"A": first, "B": 5_000 - first})

    def mode(others):
        def falling(logs):
            prior = stats.norm.logpdf(logs, 1, 2.5).sum()
            return -stats.betabinom.logpmf(others, 5_000, *np.exp(logs)).sum() - prior

        return np.exp(optimize.minimize(falling, [1, 2], jac="3-point", method="L-BFGS-B").x)

    rough = (stats.betabinom.logpmf(first[i], 5_000, *mode(np.delete(first, i))) for i in range(n))
    assert score_of_a_pair("loo", data, "counts") == pytest.approx(sum(rough), rel=1e-3)


@pytest.mark.parametrize("share", [[0.2, 0.5], [0.2, 0.2, 0.2, 0.5]])
def test_loo_refuses_where_the_other_rows_have_no_maximum(share):
    with pytest.raises(ndd.FitError, match="Choose another criterion="):
        score_of_a_pair("loo", pd.DataFrame({"A": share, "B": np.subtract(1, share)}), "shares")


@pytest.mark.parametrize("criterion", ["bic", "ebic"])
@pytest.mark.parametrize("search", ["exact", "local", "greedy"])
def test_a_scorer_that_has_paid_is_not_charged_again(criterion, search):
    class Paid:
        parts, n, penalised = tuple("ABCD"), 1000, True

        def score(self, nodes):
            return np.array([0.5 if sorted(node) == [1, 2] else -1e-3 for node in nodes])

        def sample(self, count):
            return [rows(count).to_numpy()[:, :4]]

    found = ndd.search(Paid(), search=search, criterion=criterion)
    assert frozenset("AB") in found.tree.clades
    assert found.table["criterion"].iloc[0] == pytest.approx(-1, abs=0.01)
    assert found.criterion == "the scorer's own penalty"
