import math
import re
from collections import Counter
from random import Random

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd_plugins.searches import Auto, Exact, Local
from ndd_plugins.searches.chains import Chains
from ndd_plugins.searches.inside_outside import sum_over_likely_trees, sum_over_trees
from ndd_plugins.searches.scored_nodes import ScoredNodes
from tests.simulation import (
    draw,
    flat_model,
    random_model,
    summed_over_trees,
    weights,
)


class Even:
    """Only the protocol's members. Every node scores 0, unless it has a forbidden child."""

    n, per_edge = 50, 1

    def __init__(self, p, forbidden=()):
        self.parts, self.forbidden, self.fits = tuple(map("X{}".format, range(p))), forbidden, 0
        self.flat = ndd.parse_tree(",".join(self.parts))

    def score(self, nodes):
        self.fits += len(nodes)
        return np.array([-np.inf if set(node) & set(self.forbidden) else 0.0 for node in nodes])

    def constant(self, clade):
        return 0.0

    def sample(self, rows):
        return [np.random.default_rng(0).dirichlet(np.ones(len(self.parts)), self.n)]


TREES = {1: 1, 2: 1, 3: 4, 4: 26, 5: 236, 6: 2752, 7: 39208}
"""Schröder's fourth problem. On p parts, TREES[k] TREES[p − k + 1] hold a given clade of k."""


def sample(p, n, seed=0):
    return draw(random_model(p, np.random.default_rng(seed)), n, seed)


def test_ebic_is_bic_plus_a_price_for_each_clade():
    data = pd.concat([sample(5, 30).assign(g="a"), sample(5, 20, 1).assign(g="b")])
    bic, ebic = (
        ndd.search(data, group="g", search="exhaustive", criterion=name, top=236)
        for name in ("bic", "ebic")
    )
    plain = dict(zip(bic.trees, bic.table["criterion"], strict=True))
    expected = [plain[tree] + 2 * math.log(5) * (len(tree.clades) - 1) for tree in ebic.trees]
    assert list(ebic.table["criterion"]) == pytest.approx(expected)
    assert ebic.criterion == "ebic"


def test_the_contract_check_looks_at_what_given_returns():
    class Backwards:
        name = "backwards"
        sign = -1

        def score(self, loglik, n_params, n):
            return self.sign * loglik

        def given(self, n_parts, n_groups):
            informed = Backwards()
            informed.sign = 1 if n_groups > 1 else -1
            return informed

    ndd.testing.check_criterion("ebic")
    with pytest.raises(AssertionError, match="rose with loglik"):
        ndd.testing.check_criterion(Backwards())


@pytest.mark.parametrize(("p", "n", "groups"), [(2, 9, 1), (3, 8, 1), (5, 500, 1), (5, 30, 3)])
def test_exact_probabilities_are_a_sum_over_every_tree(p, n, groups):
    data, options = sample(p, n), {}
    if groups > 1:
        data, options = data.assign(g=np.resize(list("abc"), n)), {"group": "g"}
    result = ndd.search(data, search="exact", **options)
    found, (clades, trees) = weights(result), summed_over_trees(data, **options)
    assert found.exact
    assert found.clades == pytest.approx(dict(clades), abs=1e-9)
    assert found.best == pytest.approx(trees[result.tree], abs=1e-9)


@pytest.mark.parametrize(("search", "error"), [(Exact(), 1e-12), (Local(), 0.05)])
def test_equal_weights_count_the_trees(search, error):
    scorer = Even(6)
    clades, log_total, _ = search.weigh(scorer, 0, scorer.flat)
    assert log_total == pytest.approx(math.log(TREES[6]), abs=error)
    assert len(clades) == 2**6 - 8
    for clade, probability in clades.items():
        k = clade.bit_count()
        assert probability == pytest.approx(TREES[k] * TREES[7 - k] / TREES[6], abs=error)


def test_the_chains_alone_keep_the_right_proportions():
    """Of the 236 trees on 5 parts, 1, 25, 105 and 105 have 0 to 3 clades."""
    chains = Chains(Even(5), 1.0, Random(1))
    trees, sizes, favoured = [{31: (1, 2, 4, 8, 16)}] * 50, Counter(), 0
    chains.favour([trees[0], {31: (7, 8, 16), 7: (3, 4), 3: (1, 2)}])
    for sweep in range(210):
        trees = chains.sweep(trees)
        if sweep >= 10:
            sizes.update(len(tree) - 1 for tree in trees)
            favoured += sum(3 in tree for tree in trees)
    falling = np.exp(-np.arange(4))
    chances = falling * [1, 25, 105, 105]
    assert [sizes[m] / 1e4 for m in range(4)] == pytest.approx(chances / chances.sum(), abs=0.015)
    assert favoured / 1e4 == pytest.approx(falling @ [0, 1, 10, 15] / chances.sum(), abs=0.015)


def test_a_gibbs_step_redraws_only_the_subtrees_of_scored_nodes():
    nodes = {(1, 2, 4): 0.0, (3, 4): 2 + math.log(3), (1, 2): 0.0, (2, 5): 9.0}
    known, rng = ScoredNodes(nodes, 2), Random(0)
    assert known.log_totals[7] == pytest.approx(math.log(4))
    drawn = [known.gibbs_step({15: (7, 8), 7: (1, 2, 4)}, rng) for _ in range(1000)]
    assert np.mean([3 in tree for tree in drawn]) == pytest.approx(0.75, abs=0.05)
    unknown = {15: (7, 8), 7: (2, 5), 5: (1, 4)}
    assert known.gibbs_step(unknown, rng) == unknown


class Recording:
    """A search that keeps the scorer that it was given."""

    def search(self, scorer, criterion, top):
        self.scorer = scorer
        return Local().search(scorer, criterion, top)


@pytest.mark.parametrize("n", [25, 1000])
def test_estimates_are_near_exact_even_from_a_poor_tree(n):
    recording = Recording()
    ndd.search(sample(8, n, 3), search=recording)
    poor = ndd.parse_tree("X1,(X2,(X3,(X4,(X5,(X6,(X7,X8))))))")
    exact, estimated = (s.weigh(recording.scorer, 4.0, poor) for s in (Exact(), Local()))
    assert {256 - 2**j for j in range(1, 7)} <= estimated[0].keys()
    assert {c: estimated[0].get(c, 0) for c in exact[0]} == pytest.approx(exact[0], abs=0.1)
    assert estimated[1] == pytest.approx(exact[1], abs=0.3)
    assert not estimated[2]


def test_estimates_repeat_and_are_sure_of_clear_clades():
    model = random_model(11, np.random.default_rng(2))
    found, again = (weights(ndd.search(draw(model, 2000), search="local")) for _ in range(2))
    assert found == again
    assert not found.exact
    sure = {clade for clade, probability in found.clades.items() if probability >= 0.9}
    assert sure == model.tree.clades - {frozenset(model.parts)}


def test_the_clades_that_bic_finds_in_noise_are_not_sure():
    result = ndd.search(flat_model(11, np.random.default_rng(0)).rvs(200, 0), criterion="bic")
    found = weights(result)
    assert len(result.tree.clades) > 1
    assert max(found.clades.values()) < 0.9
    assert found.best < 0.05


def test_sums_over_the_likely_trees_are_the_sums_over_all():
    recording = Recording()
    tree = ndd.search(sample(9, 1000, 1), search=recording).tree
    clades, log_total = sum_over_likely_trees(recording.scorer, 5.0, tree)
    every, expected = sum_over_trees(recording.scorer, 5.0)
    assert len(clades) < len(every) / 2
    assert {clade: clades.get(clade, 0) for clade in every} == pytest.approx(every, abs=1e-6)
    assert log_total == pytest.approx(expected, abs=1e-6)


def test_with_ample_rows_probabilities_are_exact_on_more_parts():
    assert [weights(ndd.search(sample(11, n))).exact for n in (2000, 20)] == [True, False]


def test_counts_have_exact_probabilities_too():
    """They come from tabulated scores, which keep about nine digits."""
    model = ndd.NestedDirichlet("(A:9,B:7):3,C:4,D:2")
    data = pd.DataFrame(model.rvs(40, 1, totals=60), columns=model.parts)
    options = {"parts": "*", "family": "counts"}
    clades, _ = summed_over_trees(data, **options)
    assert weights(ndd.search(data, **options)).clades == pytest.approx(dict(clades), abs=1e-8)


def test_findings_state_only_sure_clades(synthetic):
    def summary(data):
        return " ".join(
            ndd.analyze(data, diagnostics=["moments"], random_state=0).summary().split()
        )

    noise = summary(flat_model(8, np.random.default_rng(0)).rvs(200, 0))
    assert "no reason to leave the" in noise
    assert "move together" not in noise
    assert re.search(r"X4 and X5[^.]* together|together[^.]*X4", summary(draw(synthetic, 1000)))


@pytest.mark.parametrize("search", [Exact(), Local()])
def test_trees_without_a_maximum_weigh_nothing(search):
    scorer = Even(4, forbidden=[3])
    clades, log_total, _ = search.weigh(scorer, 0, ndd.parse_tree("(X0,X1),X2,X3"))
    assert clades[3] == 0
    assert log_total == pytest.approx(math.log(TREES[4] - TREES[3]), abs=0.05)
    assert search.weigh(Even(4, forbidden=[1]), 0, scorer.flat)[1] == -math.inf


def test_two_parts_have_one_tree_and_no_clade():
    assert Local().weigh(Even(2), 3, Even(2).flat) == ({}, 0, False)


def test_a_costly_scorer_is_spared():
    usual, costly, few = Even(7), Even(7), Even(6)
    costly.costly = few.costly = True
    exact = [Auto().weigh(scorer, 4, scorer.flat)[2] for scorer in (usual, costly, few)]
    assert exact == [True, False, True]
    assert costly.fits < usual.fits / 2


def test_exact_estimates_past_its_limit():
    scorer = Even(12)
    assert not Exact().weigh(scorer, 30, scorer.flat)[2]
