"""Designs in which a plain test finds effects that are not there. The benchmarks measure rates."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import ndd
from tests.benchmarks import nulls, power, troubles
from tests.benchmarks.nulls import PARTS, TREE

BY_ANIMAL = {"subject": "animal", "random_state": 0}
QUICK = "robust:replicates=199"


def rng(seed=0):
    return np.random.default_rng(seed)


def test_a_shift_in_each_subjects_level_is_no_effect_within_subjects():
    """The animals that leave are far from the others, so comparing them would find a difference."""
    data = troubles.dropout(rng(), 60)
    result = ndd.compare_groups(data, "day", TREE, adjust="none", **BY_ANIMAL)
    first, last = (data[data["day"] == day].set_index("animal")[PARTS] for day in ("d0", "d3"))
    assert stats.ttest_ind(first["TQ"], last["TQ"]).pvalue < 0.01
    assert result.pvalue > 0.05
    paired = stats.ttest_rel(first.loc[last.index], last).confidence_interval()
    table = result.intervals.query("group == 'd0' and versus == 'd3'")
    assert_allclose(table[["lower", "upper"]].T.iloc[:, :3], np.array(paired)[:, :3])
    # OQ is skewed enough for its interval to be widened.
    assert table["lower"].iloc[3] <= paired.low[3] < paired.high[3] <= table["upper"].iloc[3]
    assert "compared within the subjects" in " ".join(result.summary().split())
    model = ndd.regress(data, TREE, mean="day", **BY_ANIMAL)
    assert model.params.query("term.str.startswith('day')")["pvalue"].min() > 0.02
    assert model.anova()["pvalue"][0] == result.pvalue


def test_the_intraclass_correlation_is_that_of_the_analysis_of_variance():
    data = power.unequal_subjects(rng(), 40, 0.6).groupby("animal").head(3)
    data = data[data.groupby("animal")["g"].transform("size") == 3].drop(columns="g")
    result = ndd.compare_mean(data, tree="TQ,AQ2", **BY_ANIMAL)
    share = data["TQ"] / (data["TQ"] + data["AQ2"])
    z = stats.norm.ppf(stats.beta.cdf(share, *result.fits["all"].params["alpha"])).reshape(-1, 3)
    f = stats.f_oneway(*z).statistic / np.append(
        1, stats.f.ppf([0.975, 0.025], len(z) - 1, 2 * len(z))
    )
    assert_allclose(result.subjects.loc["root"], (f - 1) / (f + 2))
    assert "intraclass correlation" in result.summary()
    assert ndd.compare_mean(data[PARTS], tree=TREE, test="chi2").subjects is None


def test_a_row_of_counts_enters_by_its_shares_whatever_its_depth():
    data = troubles.as_counts(nulls.groups(rng(), (12, 12)), rng(), 500)
    deeper = data.copy()
    deeper.loc[::12, PARTS] *= 3
    first, second = (
        ndd.compare_groups(d, "g", TREE, family="counts", random_state=0) for d in (data, deeper)
    )
    assert first.pvalue == second.pvalue
    assert_allclose(second.means["mean"], (data.groupby("g").mean() / 500).to_numpy().ravel())


def test_predictions_for_counts_are_a_multinomial_logits_with_a_jackknife():
    data = troubles.as_counts(nulls.groups(rng(), (80,)), rng(), 60).drop(columns="g")
    data = data.assign(z=np.log(data["TQ"] + 1) + rng(1).normal(0, 0.3, 80))
    y, x = data[PARTS].to_numpy() / 60, np.column_stack([np.ones(80), data["z"] - 3])

    def mean_at_three(kept):
        def equations(beta):
            fitted = special.softmax(x[kept] @ np.pad(beta.reshape(2, 3), ((0, 0), (1, 0))), axis=1)
            return (x[kept].T @ (y[kept] - fitted))[:, 1:].ravel()

        return special.softmax(np.append(0, optimize.fsolve(equations, np.zeros(6))[:3]))

    table = ndd.regress(
        data, mean="z", parts=PARTS, family="counts", search="greedy"
    ).predict_intervals({"z": 3})
    whole = mean_at_three(np.arange(80))
    moves = np.array([mean_at_three(np.arange(80) != i) - whole for i in range(80)])
    assert_allclose(table["mean"], whole, 1e-6)
    assert_allclose(table["se"], np.sqrt((moves**2).sum(axis=0)), 0.02)


def test_effects_that_add_in_the_parts_log_ratios_are_no_interaction():
    data = troubles.factorial(rng(), 100)
    searched, on_tree = (
        ndd.regress(data, tree, mean="a * b", additive=scale, random_state=0)
        .anova(test)
        .set_index("term")["pvalue"]
        for tree, scale, test in ((None, "auto", "auto"), (troubles.NESTED.tree, "tree", QUICK))
    )
    assert on_tree["a:b"] <= 0.01 < 0.05 < searched["a:b"]
    assert max(searched["a"], searched["b"]) <= 0.001


def test_a_searched_tree_keeps_its_power():
    first, second = (ndd.NestedDirichlet(power.tight_pair(shift)) for shift in (0, 0.2))
    data = nulls.frame([first.rvs(15, 0), second.rvs(15, 1)], first.parts)
    searched, flat = (
        ndd.compare_groups(data, "g", tree, test=QUICK, random_state=0).pvalue
        for tree in (None, ",".join(first.parts))
    )
    assert searched <= 0.02 < 0.1 < flat


def test_one_part_that_vanishes_among_many_is_found_and_gets_one_bound():
    counts = rng().multinomial(3000, rng().dirichlet([0.8] * 40, 20))
    counts[:, 0] = np.append(counts[:10, 0] + 1, [0] * 10)
    names = [f"t{j}" for j in range(40)]
    result = ndd.compare_groups(
        nulls.frame(np.split(counts, 2), names),
        "g",
        ",".join(names),
        family="counts",
        random_state=0,
    )
    assert result.pvalue <= 0.01
    assert list(result.intervals.query("adjusted <= 0.05")["part"]) == ["t0"]
    absent, ratio = result.means.query("part == 't0'").iloc[1], result.intervals.iloc[0]
    assert absent["mean"] == absent["lower"] == 0 < absent["upper"] < 0.05
    assert 0 <= ratio["ratio_lower"] < ratio["ratio"] == ratio["ratio_upper"] == np.inf
    assert "no bound" in result.summary()


def test_limits_that_differ_by_group_are_made_equal_for_the_test():
    data = nulls.frame([troubles.TRACE.rvs(60, seed) for seed in range(2)])
    unequal, equal = (
        ndd.compare_groups(
            troubles.under_limits(data, {"a": low, "b": 0.04}),
            "g",
            TREE,
            zeros="censored:rounds=2",
            random_state=0,
        ).pvalue
        for low in (0.01, 0.04)
    )
    assert unequal == equal > 0.05
    unstated = troubles.under_limits(data, {"a": 0.01, "b": 0.04}, stated=False)
    result = ndd.compare_groups(unstated, "g", TREE, zeros="censored:rounds=2", random_state=0)
    assert result.pvalue > 0.05


def test_the_default_does_not_report_what_only_the_bootstrap_finds():
    data = troubles.uneven_parts(rng(1), (40, 40), (0.3, 1.6))
    named, chosen = (
        ndd.compare_groups(data, "g", TREE, test=test, random_state=0)
        for test in ("bootstrap:replicates=99", "auto")
    )
    assert named.pvalue <= 0.05 < chosen.pvalue


def test_groups_of_two_get_intervals_that_say_something(real_data):
    table = pd.read_csv(real_data / "counts" / "haber_counts.csv", index_col=0)
    flat = ",".join(table.columns[1:])
    result = ndd.compare_groups(table, "Condition", flat, family="counts", test="chi2")
    assert result.means["lower"].min() > 0.001
    assert (result.means["upper"] - result.means["lower"]).max() < 0.7
    bounds = result.intervals[["ratio_lower", "ratio_upper"]].to_numpy()
    assert ((bounds == 0) | (bounds == np.inf) | ((bounds > 1e-3) & (bounds < 1e3))).all()


def test_a_test_can_see_the_rows_the_design_and_the_subjects():
    class Looking:
        serves = ("subjects",)

        def pvalue(self, hypothesis):
            self.seen = hypothesis.data, *hypothesis.design, hypothesis.subjects
            return ndd.plugin.PValue(1)

    data, test = troubles.as_counts(nulls.animals(rng(), 8, 2), rng(), 9), Looking()
    ndd.compare_groups(data, "g", TREE, family="counts", test=test, **BY_ANIMAL)
    rows, narrow, wide, subjects = test.seen
    assert_allclose(rows[PARTS], data[PARTS])
    assert_allclose(
        np.hstack([narrow, wide]),
        pd.get_dummies(data["g"]).assign(one=1).iloc[:, [2, 0, 1]].astype(float),
    )
    assert list(subjects) == list(np.arange(16) // 2)


def test_an_observed_mean_has_the_standard_error_of_its_rows():
    shares = np.exp(rng().normal(0, [1.5, 0.1, 0.1], (400, 3)))
    data = pd.DataFrame(shares / shares.sum(axis=1, keepdims=True), columns=list("ABC"))
    result = ndd.compare_groups(data.assign(g=["a", "b"] * 200), "g", "A,B,C", random_state=0)
    assert_allclose(result.means["se"][:3], data[::2].sem(), rtol=0.02)


def test_predictions_need_no_test_that_respects_subjects():
    options = {"mean": "genotype", "precision": "genotype", "subject": "mouse"}
    trials = ndd.example("trials")
    found = ndd.Workflow(test="chi2").regress(trials, TREE, **options).predict(trials[:1])
    assert_allclose(found.iloc[0], trials[list(found)][:48].mean() / 100, atol=1e-3)
