"""Work that is left undone must not change an answer."""

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.families.counts.scorer import CountScorer
from ndd.inference.hypotheses.group_test import PValue
from ndd.inference.resampling import Resampler
from ndd.plumbing.parallel import Runner

MODEL = ndd.NestedDirichlet("(A:9,B:5):4,(C:2,D:10):8")


def groups(count, size, totals=None):
    rows = pd.DataFrame(MODEL.rvs(count * size, 0, totals=totals), columns=list("ABCD"))
    return rows.assign(g=[f"g{i:02}" for i in np.arange(count).repeat(size)])


@pytest.mark.parametrize("totals", [None, 200])
def test_replicates_that_stop_short_fall_on_the_same_side(totals):
    class Both:
        def pvalue(self, hypothesis):
            full, short = (hypothesis.bootstrap(99, exact=exact) for exact in (True, False))
            reached = full >= hypothesis.statistic
            assert 0 < reached.sum() < 99
            assert (reached == (short >= hypothesis.statistic)).all()
            assert (short >= full - 1e-2).all()
            return PValue(0.5)

    options = {"family": "counts" if totals else "shares", "random_state": 0}
    assert ndd.compare_groups(groups(2, 4, totals), "g", MODEL.tree, test=Both(), **options).pvalue


def uniforms(count, rng):
    return rng.random(count)


def test_a_sequential_p_value_is_valid_and_stops_early():
    """The statistic is uniform, so each observed value is its own exact p-value."""
    exact = (np.arange(1000) + 0.5) / 1000
    runs = [Resampler(i, Runner()).run(uniforms, 199, 50, 1 - p) for i, p in enumerate(exact)]
    found = np.array(
        [PValue.from_replicates(1 - p, r).value for p, r in zip(exact, runs, strict=True)]
    )
    for level in (0.01, 0.05, 0.2, 0.5):
        assert 0.7 * level < (found <= level).mean() <= level + 0.015
    assert {len(run) for run in runs[:15]} == {199}
    assert max(len(run) for run in runs[500:]) <= 50


def test_among_many_small_groups_one_far_pair_can_still_stand_out():
    data = groups(11, 3)
    data.loc[:2, list("ABCD")] = ndd.NestedDirichlet("(A:40,B:900):900,(C:90,D:9):9").rvs(3, 0)
    result = ndd.compare_groups(data, "g", "A,B,C,D", test="chi2", random_state=0)
    clear = result.pairs.query("adjusted <= 0.05")
    assert len(result.pairs) == 55
    assert len(clear) > 0
    assert set(clear["group"]) == {"g00"}


def test_the_clade_probabilities_reuse_the_exact_searchs_node_fits(monkeypatch):
    found = ndd.search(ndd.example("gut").iloc[:, 1:7], family="counts", criterion="aicc")
    scored, score = [], CountScorer.score
    monkeypatch.setattr(
        CountScorer, "score", lambda self, nodes: scored.append(len(nodes)) or score(self, nodes)
    )
    assert found.clades.attrs["exact"]
    assert sum(scored) < 100  # there are 813 possible nodes on six parts


def test_a_summary_of_many_groups_that_do_not_differ_tests_no_pairs():
    result = ndd.compare_groups(groups(11, 8), "g", "A,B", test="chi2", random_state=0)
    assert result.pvalue > 0.05
    assert "No pair of groups differs" in result.summary()
    assert (result.intervals["adjusted"] > 0.05).all()


def test_a_plainly_poor_fit_stops_the_bootstrap_and_keeps_a_valid_p_value():
    model = ndd.NestedDirichlet(",".join(f"(A{j}:30,B{j}:30):2" for j in range(10)))
    data = pd.DataFrame(model.rvs(500, 0), columns=list(model.parts))
    found = ndd.diagnose(ndd.fit(data, ",".join(model.parts)), "goodness-of-fit", random_state=0)
    assert found.concern
    assert "standard deviations beyond 20 simulated data sets" in found.finding
    assert found.table["pvalue"]["overall"] == 1 / 21


def test_displacements_of_a_sparse_table_are_those_of_refits(monkeypatch):
    """With room to refit only a part of the rows and nodes. One step alone is far too small."""
    monkeypatch.setattr("ndd.inference.refitting.influence._REFITTED_CELLS", 2000)
    model = ndd.NestedDirichlet("(A:40,B:40):5,(C:30,D:50):1,(E:9,F:9):0.5")
    data = pd.DataFrame(model.rvs(24, 1, totals=60), columns=list(model.parts))
    data.loc[3, ["A", "B"]], data.loc[7, ["C", "D"]] = (60, 1), (25, 0)
    fit = ndd.fit(data, model.tree, parts="*", family="counts")
    others = (ndd.fit(data.drop(i), model.tree, parts="*", family="counts") for i in data.index)
    expected = [2 * (fit.loglik - other.logpdf(data).sum()) for other in others]
    found = ndd.diagnose(fit, "likelihood-displacement", random_state=0).table["displacement"]
    np.testing.assert_allclose(found, expected, 0.01, 0.05)
