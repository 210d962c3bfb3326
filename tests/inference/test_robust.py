"""The robust test, subjects, and family-wise p-values."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ndd
from ndd.inference import multiplicity, resampling
from ndd.inference.design import detection
from tests.benchmarks import nulls
from tests.benchmarks.nulls import PARTS, TREE

BY_ANIMAL = {"subject": "animal", "random_state": 0}


def animals(n=14, trials=4, seed=0):
    return nulls.animals(np.random.default_rng(seed), n, trials)


class Sandwich:
    """A third party's test, from the public arrays of `Scores` alone."""

    serves = ("subjects",)

    def pvalue(self, hypothesis):
        scores = hypothesis.scores
        left = scores.tested - scores.narrow @ np.linalg.lstsq(scores.narrow, scores.tested)[0]
        sums = np.bincount(scores.subjects, left[:, 0] * scores.residuals[:, 0])
        self.shapes = scores.weights.shape, scores.nodes.tolist()
        return ndd.plugin.PValue(stats.chi2.sf(sums.sum() ** 2 / (sums**2).sum(), 1))


def test_a_third_party_can_write_a_robust_test():
    data, sandwich = animals(), Sandwich()
    found = ndd.compare_groups(data, "g", "TQ,OQ", test=sandwich, **BY_ANIMAL).pvalue
    y, x = data["TQ"] / (data["TQ"] + data["OQ"]), (data["g"] == "a").astype(float)
    sums = ((x - x.mean()) * (y - y.mean())).groupby(data["animal"]).sum()
    assert found == pytest.approx(stats.chi2.sf(sums.sum() ** 2 / (sums**2).sum(), 1))
    assert sandwich.shapes == ((14, 1), [0])


class Keeping:
    serves = ("subjects",)

    def pvalue(self, hypothesis):
        self.scores = hypothesis.scores
        return ndd.plugin.PValue(1)


def test_the_statistic_is_an_effect_over_its_jackknife_variance():
    """On two parts, in a plain twin: weighted least squares, refitted without each subject."""
    data, keeping = animals(9, [2, 6, 3, 4, 8, 1, 5, 2, 3]), Keeping()
    ndd.compare_groups(data, "g", "TQ,OQ", test=keeping, **BY_ANIMAL)
    y, x = data["TQ"] / (data["TQ"] + data["OQ"]), (data["g"] == "a").astype(float)

    logit, sizes = np.log(y / (1 - y)), data.groupby("animal")["g"].transform("size")
    own, groups = (
        logit.groupby(data["animal"]).transform("mean"),
        logit.groupby(x).transform("mean"),
    )
    f = (((own - groups) ** 2).sum() / (9 - 2)) / (((logit - own) ** 2).sum() / (len(y) - 9))
    n0 = (len(y) - sizes.groupby(x).mean().sum()) / (9 - 2)
    w = 1 / (1 + (sizes - 1) * (f - 1) / (f - 1 + n0))
    assert w.min() < 0.5 * w.max()

    def slope(rows):
        return np.polyfit(x[rows], y[rows], 1, w=np.sqrt(w[rows]))[0]

    effect = slope(data.index)
    jackknife = sum((slope(data["animal"] != m) - effect) ** 2 for m in data["animal"].unique())
    x, y = x - np.average(x, weights=w), y - np.average(y, weights=w)
    floor = 0.1 * ((w * x * y).groupby(data["animal"]).sum() ** 2).sum() / (w * x**2).sum() ** 2
    found = keeping.scores.resample(1)[0][0, 0]
    assert found == pytest.approx(effect**2 / (jackknife + floor))


def test_pairs_get_the_p_value_of_flipping_every_way():
    data = animals(8, 2, seed=3)
    share = (data["TQ"] / (data["TQ"] + data["OQ"])).to_numpy().reshape(8, 2)
    sums = np.abs(np.array(list(product([1, -1], repeat=8))) @ np.diff(share)[:, 0])
    exact, test = (sums >= sums[0] - 1e-12).mean(), "robust:replicates=9999"
    by_subject = ndd.compare_groups(data, "day", "TQ,OQ", test=test, **BY_ANIMAL).pvalue
    by_formula = ndd.regress(data, "TQ,OQ", mean="day + animal").anova(test, random_state=0)
    assert_allclose([by_subject, by_formula["pvalue"][0]], exact, atol=0.025)


def test_with_subjects_a_true_null_gets_uniform_p_values():
    test = "robust:replicates=199"
    pvalues = [
        ndd.compare_groups(
            animals(seed=s), "g", TREE, test=test, subject="animal", random_state=s
        ).pvalue
        for s in range(150)
    ]
    assert 3 <= (np.array(pvalues) <= 0.05).sum() <= 13  # 7.5 are due, and 22 at a size of 15%
    assert stats.kstest(pvalues, "uniform").pvalue > 0.05


def test_repeating_each_row_adds_no_evidence():
    data = nulls.groups(np.random.default_rng(0), (6, 9)).assign(animal=range(15))
    once, thrice = (
        ndd.compare_groups(d, "g", TREE, **BY_ANIMAL) for d in (data, pd.concat([data] * 3))
    )
    assert once.pvalue == thrice.pvalue
    pd.testing.assert_frame_equal(once.intervals, thrice.intervals)
    assert_allclose(
        once.fits["a"].params[["se", "lower"]], thrice.fits["a"].params[["se", "lower"]]
    )
    once, thrice = (
        ndd.regress(d, TREE, mean="g", **BY_ANIMAL) for d in (data, pd.concat([data] * 3))
    )
    assert_allclose(once.params["se"], thrice.params["se"], 1e-5)
    assert_allclose(
        once.predict_intervals({"g": "a"})["upper"],
        thrice.predict_intervals({"g": "a"})["upper"],
        1e-6,
    )


@pytest.mark.parametrize("group", ["g", "day"])
def test_intervals_with_subjects_are_students(group):
    data = animals(10, 2)
    table = ndd.compare_groups(data, group, TREE, adjust="none", **BY_ANIMAL).intervals
    first, second = (rows.groupby("animal")[PARTS].mean() for _, rows in data.groupby(group))
    if group == "g":
        expected = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
        assert_allclose(table[["lower", "upper"]].T, expected)
    else:
        assert_allclose(
            table[["lower", "upper"]].T, stats.ttest_rel(first, second).confidence_interval()
        )


@pytest.mark.parametrize("test", ["chi2", "bootstrap"])
def test_a_test_that_cannot_respect_subjects_refuses(test):
    with pytest.raises(ndd.NotApplicableError, match="cannot respect subject="):
        ndd.compare_groups(animals(), "g", TREE, test=test, **BY_ANIMAL)


def test_permutation_deals_whole_subjects():
    data = nulls.groups(np.random.default_rng(1), (4, 4), shift=9).assign(animal=range(8))
    result = ndd.compare_groups(pd.concat([data] * 5), "g", TREE, test="permutation", **BY_ANIMAL)
    rows = ndd.compare_groups(data, "g", TREE, test="permutation", random_state=1)
    assert result.pvalue == pytest.approx(rows.pvalue, abs=0.03)
    assert result.pvalue > 1 / 70


def test_resampling_keeps_subjects_whole():
    subjects, rng = np.repeat(np.arange(6), [1, 2, 3, 1, 2, 3]), np.random.default_rng(0)
    group = subjects // 3
    times = np.bincount(resampling.bootstrap_rows(group, subjects, rng), minlength=12)
    assert (pd.Series(times).groupby(subjects).nunique() == 1).all()
    assert pd.Series(times).groupby(subjects).first().groupby(np.arange(6) // 3).sum().tolist() == [
        3,
        3,
    ]
    assert (
        pd.Series(resampling.permuted_labels(group, subjects, rng)).groupby(subjects).nunique() == 1
    ).all()


def test_subjects_temper_the_support_and_the_probability_of_a_clade():
    data = pd.concat([nulls.groups(np.random.default_rng(4), (10,)).assign(animal=range(10))] * 8)
    naive, careful = (
        ndd.search(data, parts=PARTS, support=30, random_state=0, **how)
        for how in ({"independent": True}, {"subject": "animal"})
    )
    assert naive.clades["probability"].max() > 0.99
    assert careful.clades["probability"].max() < 0.9
    assert careful.support["support"].max() < naive.support["support"].max()


def test_with_three_subjects_a_group_the_model_stands_in_on_their_averages():
    data = animals(6)
    result = ndd.compare_groups(data, "g", TREE, **BY_ANIMAL)
    averages = data.groupby(["animal", "g"], sort=False)[PARTS].mean().reset_index()
    assert (
        result.pvalue
        == ndd.compare_groups(averages, "g", TREE, test="bootstrap", random_state=0).pvalue
    )
    assert "each subject's average" in result.note
    table = ndd.regress(data, TREE, mean="g + day", **BY_ANIMAL).anova("robust:replicates=49")
    assert table["test"].tolist() == ["bootstrap", "robust:replicates=49"]


@pytest.mark.parametrize("mean", ["age", "age + day"])
def test_a_covariate_of_few_subjects_is_tested_on_their_averages(mean):
    data = animals(5)
    data["age"] = pd.factorize(data["animal"])[0] ** 1.5
    averages = data.groupby("animal", sort=False)[[*PARTS, "age"]].mean()
    found = ndd.regress(data, TREE, mean=mean, **BY_ANIMAL).anova("robust:replicates=99")
    plain = ndd.regress(averages, TREE, mean="age").anova("bootstrap:replicates=99", random_state=0)
    assert found["pvalue"][0] == pytest.approx(plain["pvalue"][0], abs=0.02)


def test_more_rows_to_a_subject_do_not_pass_for_a_higher_precision():
    """On averages of 20 rows and of 2, four data sets in five were rejected."""
    subjects, pvalues = np.repeat(range(6), [20, 20, 20, 2, 2, 2]), []
    for seed in range(10):
        data = nulls.groups(np.random.default_rng(seed), (60, 6)).assign(animal=subjects)
        result = ndd.regress(data, "TQ,AQ2", precision="g", **BY_ANIMAL)
        pvalues.append(result.anova("robust")["pvalue"][0])
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.19)  # two standard errors


def test_a_refit_that_runs_to_a_limit_does_not_throw_the_interval_off():
    rows = ndd.NestedDirichlet("A:50,B:50,C:50").rvs(60, 19, totals=20)
    data = pd.DataFrame(rows, columns=list("ABC")).assign(animal=np.arange(60) // 2)
    options = {"tree": "A,B,C", "family": "counts", **BY_ANIMAL}
    precision = ndd.regress(data, **options).params.iloc[-1]
    assert precision["lower"] < np.log(150) < precision["estimate"] < precision["upper"]
    alphas = ndd.compare_mean(data, **options).fits["all"].params
    assert alphas[["se", "lower", "upper"]].isna().all(axis=None)


def test_two_subjects_give_an_alpha_no_interval():
    fit = ndd.compare_groups(animals(4, 10), "g", TREE, test="permutation", **BY_ANIMAL).fits["a"]
    assert fit.params[["se", "lower", "upper"]].isna().all(axis=None)
    assert "std error" not in fit.summary()


def test_other_rows_are_checked_with_their_subjects():
    data = animals(12, 10)
    result = ndd.compare_groups(data, "g", TREE, **BY_ANIMAL)
    own, given = (ndd.diagnose(result, "marginal-fit", data=d).table for d in (None, data))
    pd.testing.assert_frame_equal(own, given)
    with pytest.raises(ndd.DataError, match="lack animal"):
        ndd.diagnose(result, "marginal-fit", data=data.drop(columns="animal"))
    rows = data.drop(columns="animal")
    naive = ndd.diagnose(result, "marginal-fit", data=rows, independent=True).table
    assert (naive["pvalue"] < own["pvalue"]).all()


def test_a_group_that_is_a_number_is_known_however_it_is_written(cli):
    data = nulls.groups(np.random.default_rng(0), (6, 6, 6)).assign(g=np.repeat([0, 0.5, 1], 6))
    data.to_csv("doses.csv", index=False)
    printed = cli("compare", "doses.csv", "--tree", TREE, "--group", "g", "--versus", "1").stdout
    assert re.search(r"0\.0+ +1\.0+ ", printed)
    assert "of g 0.0, g 0.5 and g 1.0 " in printed
    result = ndd.compare_groups(data, "g", TREE, test="chi2")
    some = data[data["g"] == 1].astype({"g": int})
    assert_allclose(ndd.diagnose(result, data=some).table, ndd.diagnose(result).table[12:])


def test_a_column_that_looks_like_subjects_stops_a_test_and_one_of_noise_does_not():
    data = animals().assign(cage=np.random.default_rng(0).integers(8, size=56))
    with pytest.raises(ndd.DataError, match=r"subject='animal'"):
        ndd.compare_groups(data, "g", TREE, test="chi2")
    assert ndd.compare_groups(data.drop(columns="animal"), "g", TREE, test="chi2").test == "chi2"


def test_the_default_test_is_not_misled_by_a_model_that_is_wrong():
    data = nulls.logistic_normal(np.random.default_rng(0), (2000, 2000), (0.5, 1.2))
    named, chosen = (
        ndd.compare_groups(data, "g", TREE, test=t, random_state=0) for t in ("chi2", "auto")
    )
    assert named.pvalue < 0.05 < named.robust_pvalue == chosen.pvalue
    assert_allclose(chosen.means["mean"], data.groupby("g").mean().to_numpy().ravel())
    table = ndd.regress(data, TREE, mean="g").anova(random_state=0)
    assert (table["test"][0], table["pvalue"][0]) == ("robust", table["robust_pvalue"][0])


def test_replaced_zeros_play_no_part_in_the_robust_test():
    data = nulls.counts(np.random.default_rng(0), 12, (100, 100))
    results = [
        ndd.compare_groups(data, "g", TREE, zeros=z, random_state=0)
        for z in ("pseudocount", "shrink")
    ]
    assert [result.test for result in results] == ["robust", "robust"]
    assert results[0].pvalue == results[1].pvalue


def test_unequal_depth_is_no_difference():
    """Rare clades are empty in the shallow group. Without levelling, the mean p-value is 0.96."""
    model = ndd.NestedDirichlet(",".join([*(f"(a{i}:5,b{i}:1):0.1" for i in range(20)), "c:50"]))
    pvalues = []
    for seed in range(12):
        data = nulls.frame(
            [model.rvs(15, 2 * seed + i, totals=t) for i, t in enumerate((100, 10_000))],
            model.parts,
        )
        pvalues.append(
            ndd.compare_groups(data, "g", model.tree, family="counts", random_state=seed).pvalue
        )
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.17)  # two standard errors
    counts, wide = data[list(model.parts)].to_numpy(float), np.repeat(np.eye(2), 15, axis=0)
    level = detection.subsampled(
        counts, detection.common_depth(counts, np.ones((30, 1)), wide), np.random.default_rng(0)
    )
    assert set(level.sum(axis=1)) == {100}
    assert (level <= counts).all()


def test_the_finding_names_the_pairs_nodes_and_parts_that_differ():
    data = nulls.groups(np.random.default_rng(0), (25, 25, 25), shift=3)
    result = ndd.compare_groups(data, "g", TREE, test="robust", random_state=0)
    assert "differ (p ≤ 0.001, robust test)" in result.finding
    assert (result.pairs["adjusted"] <= 0.05).tolist() == [False, True, True]
    assert result.nodes.index[result.nodes["adjusted"] <= 0.05].tolist() == ["TQ+AQ2"]
    assert set(result.intervals.query("adjusted <= 0.05")["part"]) == {"TQ", "AQ2"}
    assert "OQ" not in result.finding
    control = ndd.compare_groups(data, "g", TREE, test="robust", versus="a", random_state=0)
    assert control.pairs[["group", "versus"]].to_numpy().tolist() == [["b", "a"], ["c", "a"]]
    assert set(control.intervals["versus"]) == {"a"}
    with pytest.raises(ndd.OptionError, match="the groups are a, b, c"):
        ndd.compare_groups(data, "g", TREE, versus="z")


def test_step_down_on_independent_statistics_is_sidaks():
    observed = stats.norm.isf([0.01, 0.2, 0.03])
    draws = np.random.default_rng(0).standard_normal((40_000, 3))
    expected = [1 - 0.99**3, 0.2, 1 - 0.97**2]
    assert_allclose(
        multiplicity.westfall_young([np.vstack([observed, draws])]), expected, atol=0.004
    )
    assert_allclose(multiplicity.holm(np.array([0.01, 0.2, 0.03])), [0.03, 0.2, 0.06])


def test_a_stated_mean_and_a_precision_with_subjects():
    data = animals(20)
    assert ndd.compare_mean(data, nulls.maze().mean(), TREE, **BY_ANIMAL).pvalue > 0.05
    assert ndd.compare_mean(data, "uniform", TREE, **BY_ANIMAL).pvalue == 0.001
    uneven = nulls.groups(np.random.default_rng(0), (40, 40), (1, 6)).assign(
        animal=np.arange(80) // 4
    )
    table = ndd.regress(uneven, TREE, mean="g", precision="g", **BY_ANIMAL).anova()
    assert (table["pvalue"] <= 0.01).tolist() == [False, True]


def test_thousands_of_rows_are_bundled_without_losing_the_answer():
    data = nulls.groups(np.random.default_rng(0), (6000, 3000), shift=1.02)
    result = ndd.compare_groups(data, "g", "TQ,AQ2", test="robust:replicates=4999", random_state=0)
    share = data["TQ"] / (data["TQ"] + data["AQ2"])
    welch = stats.ttest_ind(share[:6000], share[6000:], equal_var=False)
    assert stats.norm.isf(result.pvalue / 2) == pytest.approx(abs(welch.statistic), abs=0.25)


def test_an_alphas_interval_is_near_the_exact_one_of_a_normal_variance():
    """At large alphas, 1/φ is a variance, whose interval is χ²'s."""
    fit = ndd.fit(ndd.NestedDirichlet("A:4e5,B:6e5").rvs(15, 0))
    exact = np.outer(fit.params["alpha"], stats.chi2.ppf([0.025, 0.975], 14) / 15)
    assert_allclose(fit.params[["lower", "upper"]], exact, 0.08)


def test_the_effect_of_stage_within_real_animals_is_found(real_data):
    result = ndd.compare_groups(
        real_data / "maze_repeated.csv",
        "stage",
        "Q1,Q2,Q3,Q4_target",
        zeros="multiplicative",
        **BY_ANIMAL,
    )
    assert result.pvalue == 0.001


def test_a_study_simulates_subjects_and_counts():
    groups = {"a": "A:20,B:30,C:40", "b": "A:24,B:30,C:40"}
    models = {
        "between": {"groups": groups, "subjects": {"correlation": 0.95}},
        "within": {"groups": groups, "subjects": {"correlation": 0.95, "within": True}},
        "counts": {
            "groups": groups,
            "totals": [30, 300],
            "subjects": {"rows": 2, "correlation": 0.5},
        },
    }
    table = ndd.study({"replicates": 10, "n": 8, "models": models}).table
    power = table[table["measure"] == "power"].set_index("model")["estimate"]
    assert power["between"] <= 0.5 < 0.9 <= power["within"]
    assert table["failed"].sum() == 0

    class Keeping:
        name, serves, seen = "keeping", ("subjects",), set()

        def pvalue(self, hypothesis):
            sample = hypothesis.model.sample
            self.seen.add((*sample.values.sum(axis=1), *np.bincount(sample.subjects)))
            return ndd.plugin.PValue(1)

    ndd.Workflow(test=Keeping()).study({"replicates": 2, "n": 4, "models": {"c": models["counts"]}})
    assert Keeping.seen == {(*[30] * 8, *[300] * 8, *[2] * 8)}


def test_simulated_subjects_keep_each_rows_distribution():
    from ndd.model.distribution import parameters
    from ndd.studies.generators import draw_repeated

    model = ndd.NestedDirichlet("(D:2,B:0.5,C:3):4,A:2")
    layout, alpha = parameters(model)
    subjects = np.arange(4000) // 2
    x = draw_repeated(layout, np.tile(alpha, (4000, 1)), subjects, 0.6, np.random.default_rng(0))
    for j, part in enumerate(model.parts):
        assert stats.kstest(x[::2, j], ndd.marginal(model, part).cdf).pvalue > 0.01
    assert np.corrcoef(stats.norm.ppf(stats.beta(2, 4).cdf(x[:, 3])).reshape(-1, 2).T)[
        0, 1
    ] == pytest.approx(0.6, abs=0.05)


def rejections(draw):
    """Of 12 data sets, whose two groups have 6 main parts and 60 rare ones."""
    parts = [f"p{j}" for j in range(66)]
    options = {"family": "counts", "test": "robust:replicates=99", "random_state": 0}
    tables = (
        nulls.frame([rng.multinomial(5000, x) for x in draw(rng)], parts)
        for rng in map(np.random.default_rng, range(12))
    )
    return sum(
        ndd.compare_groups(x, "g", ",".join(parts), **options).pvalue <= 0.05 for x in tables
    )


SPARSE = np.r_[[1.0] * 6, [0.01] * 60]


def test_single_samples_and_pools_of_sparse_counts_have_one_mean():
    def draw(rng):
        return rng.dirichlet(SPARSE, 20), rng.dirichlet(SPARSE, (30, 4)).mean(axis=1)

    assert rejections(draw) <= 2


def test_groups_whose_rare_parts_alone_differ_in_spread_have_one_mean():
    def draw(rng):
        for alpha in (0.05, 0.2):
            yield np.hstack([9 * rng.dirichlet([3] * 6, 20), rng.dirichlet([alpha] * 60, 20)]) / 10

    assert rejections(draw) <= 2


def test_many_rare_parts_do_not_hide_a_change_in_the_main_ones():
    def draw(rng):
        changed = SPARSE * np.r_[[1.8] * 3, [0.55] * 3, [1] * 60]
        return rng.dirichlet(changed, 15), rng.dirichlet(SPARSE, (15, 4)).mean(axis=1)

    assert rejections(draw) >= 10
