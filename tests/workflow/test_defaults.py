"""Ordinary tables on which a default could be wrong. It is right, or it stops and says why."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import ndd
from ndd_plugins.searches.exact import Exact
from tests.simulation import draw

TABLES = Path(__file__).parents[1] / "fixtures" / "defaults"
FLAT = "A,B,C,D"


def table(name):
    return pd.read_csv(TABLES / f"{name}.csv")


# Clusters


@pytest.mark.parametrize(
    "job",
    [
        lambda data, **more: ndd.compare_groups(data, "diet", FLAT, **more),
        lambda data, **more: ndd.regress(data, FLAT, mean="diet", **more),
        lambda data, **more: ndd.effects(data, "diet", FLAT, **more),
        lambda data, **more: ndd.search(data, parts=FLAT, group="diet", **more),
    ],
)
@pytest.mark.parametrize(
    "spelt",
    [
        lambda data: data,
        lambda data: data.assign(cage=pd.factorize(data["cage"])[0]),
        lambda data: data.assign(cage=data["cage"].mask(data.index == 3)),
        lambda data: data.set_index("cage"),
    ],
)
def test_cages_within_the_groups_stop_a_job_until_they_are_denied(job, spelt):
    data = spelt(table("cages"))
    with pytest.raises(ndd.DataError, match=r"one level of diet.*subject='cage'.*independent"):
        job(data)
    job(data, independent=True)


def test_named_cages_take_the_false_difference_away():
    result = ndd.compare_groups(table("cages"), "diet", subject="cage", random_state=1)
    assert 0.1 < result.pvalue < 0.3


def test_cages_of_whole_subjects_stop_a_test_too():
    mice = pd.concat([table("cages").assign(mouse=np.arange(40))] * 2, ignore_index=True)
    with pytest.raises(ndd.DataError, match=r"subject='cage'.*subjects are independent"):
        ndd.compare_groups(mice, "diet", FLAT, subject="mouse")


def test_repeated_animals_stop_a_fit_and_once_named_leave_the_tree_flat():
    with pytest.raises(ndd.DataError, match="same animal are alike"):
        ndd.fit(table("repeated"))
    assert len(ndd.fit(table("repeated"), subject="animal").tree.clades) == 1


@pytest.mark.parametrize(
    "made",
    [
        lambda data: data["outcome"],
        lambda data: pd.qcut(data["Teal"], 4, labels=list("dbca")),
        lambda data: data["Red"] // 10,
    ],
)
def test_a_column_that_is_made_from_the_parts_is_no_cluster(made):
    data = table("winner_column")
    data["outcome"] = made(data)
    assert ndd.compare_groups(data, "kind", "Blue,Red,Teal", random_state=1).pvalue == 0.001


def test_cages_that_stand_far_apart_are_not_taken_for_such_a_column():
    rng, cage = np.random.default_rng(0), np.arange(24) // 6
    shares = special.softmax(rng.normal(size=(4, 4))[cage] + rng.normal(0, 0.02, (24, 4)), axis=1)
    data = pd.DataFrame(shares, columns=list("ABCD")).assign(cage=[f"c{i}" for i in cage])
    with pytest.raises(ndd.DataError, match="cage"):
        ndd.fit(data, FLAT)


def test_a_whole_number_with_a_trend_is_a_covariate():
    data, age = draw("A:20,B:20,C:20,D:20", 200), 20 + np.arange(200) % 10
    data = data.assign(A=data["A"] * np.exp((age - 25) / 10))
    assert ndd.fit(data.div(data.sum(axis=1), axis=0).assign(age=age), FLAT).n == 200


# Counts and shares


def test_whole_numbers_whose_totals_differ_are_counts():
    fit = ndd.fit(table("counts_no_zeros"), FLAT)
    assert fit.family == "counts"
    assert ((fit.params["lower"] < 100) & (fit.params["upper"] > 100)).all()


def test_rounded_percentages_durations_and_a_zero_policy_mean_shares():
    counts, maze = table("counts_no_zeros"), ndd.example("maze")
    assert ndd.fit(maze.round(), "TQ,AQ1,OQ,AQ2").family == "shares"
    assert ndd.fit(counts.apply(pd.to_timedelta, unit="s"), FLAT).family == "shares"
    assert ndd.fit(counts, FLAT, zeros="pseudocount").family == "shares"


def test_whole_numbers_with_one_total_are_shares_whose_zeros_may_be_censored():
    with pytest.raises(ndd.DataError, match=r"zeros='censored'") as stop:
        ndd.fit(table("milliseconds"))
    assert "counts" not in str(stop.value)


def test_rows_that_were_tallied_are_counts_though_they_have_one_total(tmp_path):
    kinds = np.random.default_rng(0).choice(list("ABC"), 300)
    pd.DataFrame({"site": np.arange(300) // 30, "kind": kinds}).to_csv(
        tmp_path / "t.csv", index=False
    )
    assert (
        ndd.fit(ndd.read_table(tmp_path / "t.csv", tally="site,kind"), "A,B,C").family == "counts"
    )


# Typing errors


@pytest.mark.parametrize("files", [["typo"], ["clean", "typo"]])
def test_a_row_with_another_total_is_refused(files):
    paths = [TABLES / f"{name}.csv" for name in files]
    with pytest.raises(ndd.DataError, match=r"add up to 100, but not .*typo.csv line 5 \(20"):
        ndd.fit(paths, FLAT)
    assert ndd.fit(paths, FLAT, rescale=True).n == 16 * len(files)


def test_a_typing_error_does_not_make_counts_of_whole_percentages():
    data = table("typo")[list("ABCD")].round()
    with pytest.raises(ndd.DataError, match="add up to 100"):
        ndd.fit(data, FLAT)


def test_labels_that_differ_in_case_are_one_group_or_two_as_the_user_says():
    def groups(**case):
        return list(ndd.compare_groups(table("labels_case"), "group", FLAT, **case).fits)

    with pytest.raises(ndd.DataError, match=r"(?i)wt and wt.*ignore.*keep"):
        groups()
    assert sorted(groups(case="keep")) == ["KO", "WT", "wt"]
    assert sorted(map(str.upper, groups(case="ignore"))) == ["KO", "WT"]


# Trees


@pytest.mark.parametrize("criterion", ["ebic", "bic"])
def test_intervals_after_a_search_cover_the_alphas_of_a_flat_truth(criterion):
    fit = ndd.fit(table("flat_30x8"), criterion=criterion)
    parts = fit.params.loc[list(fit.parts)]
    assert ((parts["lower"] < 5) & (parts["upper"] > 5)).all()
    assert "allow for the search" in " ".join(fit.summary().split())


def test_those_intervals_span_exactly_the_trees_in_the_window():
    data = ndd.example("maze").head(40)
    ranked = ndd.search(data, top=26).table
    window = [ndd.fit(data, tree).params for tree in ranked.query("gap <= 5.991")["tree"]]
    parts, params = ["TQ", "AQ1", "OQ", "AQ2"], ndd.fit(data).params
    assert 1 < len(window) < 26
    for name, span in (("lower", np.min), ("upper", np.max)):
        expected = span([own.loc[parts, name] for own in window], axis=0)
        np.testing.assert_allclose(params.loc[parts, name], expected)


def test_a_clade_is_a_fact_only_where_the_model_fits():
    assert "uncertain" not in ndd.fit(ndd.example("synthetic")).summary()
    logs = np.random.default_rng(0).normal(0, [0.2, 0.2, 2, 2], (300, 4))
    summary = " ".join(ndd.fit(special.softmax(logs, axis=1)).summary().split())
    assert "No clade is established" in summary
    assert "uncertain: probability 0.99" in summary


def test_an_analysis_weighs_no_trees_for_a_finding_that_the_test_of_fit_has_settled():
    class Unweighed(Exact):
        def weigh(self, scorer, price, best):
            raise AssertionError

    logs = np.random.default_rng(0).normal(0, [0.2, 0.2, 2, 2], (300, 4))
    options = {"search": Unweighed(), "diagnostics": ["goodness-of-fit"], "random_state": 0}
    findings = ndd.analyze(special.softmax(logs, axis=1), **options).findings
    [text] = (own.text for own in findings if own.topic == "Tree")
    assert text.endswith("the probabilities assume the model, which fails its test of fit.")


# Tests


def test_the_default_test_is_the_robust_one():
    mice = ndd.example("maze").iloc[35:45]
    auto, robust = (
        ndd.compare_groups(mice, "genotype", test=test, random_state=1)
        for test in ("auto", "robust")
    )
    assert (auto.test, auto.pvalue, auto.likelihood_ratio_pvalue) == ("robust", robust.pvalue, None)


@pytest.mark.parametrize("test", ["auto", "bootstrap"])
def test_every_p_value_takes_the_replicates_that_were_asked_for(test):
    data = pd.concat([draw("A:90,B:10", 30), draw("A:10,B:90", 30)]).assign(g=np.arange(60) // 30)
    result = ndd.compare_groups(data, "g", "A,B", test=f"{test}:replicates=3999", random_state=1)
    found = [result.pvalue, result.robust_pvalue, *result.nodes["pvalue"]]
    assert {*found, *result.nodes["adjusted"], *result.intervals["adjusted"]} == {1 / 4000}


# Zeros, and what is saved


def test_a_node_with_a_replaced_zero_has_no_intervals():
    data, tree = table("private"), "(A,B)(C,D)"
    params = ndd.fit(data, tree, zeros="multiplicative").params
    assert params.index[params["lower"].isna()].tolist() == ["C", "D"]
    params = ndd.regress(data, tree, mean="group", zeros="multiplicative").params
    assert set(params.loc[params["pvalue"].isna(), "node"]) == {"C+D"}


def test_a_saved_fit_names_no_sample_and_holds_no_cell(tmp_path):
    fit = ndd.fit(TABLES / "private.csv", zeros="multiplicative")
    assert "Patient-002" in " ".join(fit.notes)
    fit.save(tmp_path / "fit.json")
    text = (tmp_path / "fit.json").read_text()
    assert "Patient" not in text
    assert "private" not in text
    assert json.loads(text)["zeros"]["replaced"] == []
    assert ndd.load(tmp_path / "fit.json").summary() == fit.summary()


def test_rows_of_weight_zero_leave_the_other_rows_their_labels():
    rows = ndd.NestedDirichlet("A:5,B:5,C:5").rvs(40, 1)
    data = pd.DataFrame(rows, columns=list("ABC")).assign(site=np.arange(40) % 5)
    fit = ndd.fit(data, "A,B,C", weights=np.repeat([0, 1], 20))
    assert fit.loglik == pytest.approx(ndd.fit(data[20:], "A,B,C").loglik)


def test_a_regression_s_search_finds_a_clade_that_its_many_cells_could_not_pay_for():
    trials = ndd.example("trials")  # simulated with AQ1 and OQ moving together
    found = ndd.regress(trials, mean="genotype + day", subject="mouse")
    assert frozenset({"AQ1", "OQ"}) in found.tree.clades
