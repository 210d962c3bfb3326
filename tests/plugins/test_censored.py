"""Zeros under a limit, against the censored likelihood maximised directly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ndd
from ndd.inference.intervals.covariance import Imputation
from tests.simulation import draw

CENSORED = {"zeros": "censored"}
MODEL = ndd.NestedDirichlet("(A:1.2,B:6):3,(C:9,D:7):2,E:0.8")


def reported(data, limits):
    table = data.astype(object)
    for part, limit in limits.items():
        table.loc[data[part] < limit, part] = f"<{limit}"
    return table


@pytest.fixture(scope="module")
def whole():
    return draw(MODEL, 300)


@pytest.fixture(scope="module")
def table(whole):
    return reported(whole, {"A": 0.03, "E": 0.03})


@pytest.mark.parametrize(("a", "b", "limit"), [(0.7, 4, 0.03), (6, 9, 0.36)])
def test_two_parts_agree_with_the_censored_beta(a, b, limit):
    data = draw(f"A:{a},B:{b}", 400)
    seen = data["A"][data["A"] >= limit]

    def loss(alpha):
        return -stats.beta.logpdf(seen, *alpha).sum() - (400 - len(seen)) * stats.beta.logcdf(
            limit, *alpha
        )

    best = optimize.minimize(loss, [a, b], method="Nelder-Mead", options={"xatol": 1e-7}).x
    steps = np.diag(1e-3 * best)
    hessian = [
        [
            sum(i * j * loss(best + i * u + j * v) for i in (1, -1) for j in (1, -1))
            / (4 * u.sum() * v.sum())
            for u in steps
        ]
        for v in steps
    ]
    se = np.sqrt(np.linalg.inv(hessian).diagonal())
    params = ndd.fit(reported(data, {"A": limit}), "A,B", **CENSORED).params
    assert (np.abs(params["alpha"] - best) < 0.25 * se).all()
    assert_allclose(params["se"], se, 0.06)


def test_subjects_of_one_row_leave_the_errors_as_they_are():
    """With half of a part censored, a jackknife on fixed draws would halve a precision's error."""
    table = reported(draw("A:0.7,B:4", 400), {"A": 0.085}).assign(s=range(400), g=["a", "b"] * 200)
    plain, by_subject = (
        ndd.regress(table, "A,B", mean="g", subject=s, **CENSORED) for s in (None, "s")
    )
    assert_allclose(by_subject.params["se"], plain.params["se"], 0.2)
    assert_allclose(*(r.predict_intervals({"g": "a"})["se"] for r in (by_subject, plain)), 0.2)
    alphas = (
        ndd.compare_mean(table, tree="A,B", subject=s, **CENSORED).fits["all"].params["se"]
        for s in (None, "s")
    )
    assert_allclose(*alphas, 0.2)


def test_a_few_new_rows_have_their_cells_drawn_from_the_model_that_is_checked():
    """Under Beta(2, 1), a share below a limit is that limit times the root of a uniform."""
    fit = ndd.fit(draw("A:2,B:1", 20_000))
    rows = reported(draw("A:0.2,B:1", 400), {"A": 0.1})

    class Keeping:
        def diagnose(self, context):
            self.drawn = context.data["A"][context.drawn[:, 0]]
            return ndd.Diagnosis(pd.DataFrame(), "")

    rows["B"] = [0.9 if isinstance(a, str) else 1 - a for a in rows["A"]]
    with pytest.warns(ndd.NddWarning, match="Most rows are zero"):
        ndd.diagnose(fit, keeping := Keeping(), data=rows, random_state=0, **CENSORED)
    assert stats.kstest((keeping.drawn / 0.1) ** 2, "uniform").pvalue > 0.01
    two = pd.DataFrame({"A": ["<0.1", 0.5], "B": [0.95, 0.5]})
    assert ndd.diagnose(fit, data=two, **CENSORED).table["A"].isna().tolist() == [True, False]


def test_one_seed_gives_one_answer_and_the_seed_barely_matters(whole, table):
    first, again, other = (ndd.fit(table, parts="*", random_state=s, **CENSORED) for s in (1, 1, 2))
    assert first == again
    assert first.tree == other.tree == MODEL.tree
    assert (np.abs(first.params["alpha"] - other.params["alpha"]) < 0.4 * first.params["se"]).all()
    assert_allclose(first.params["alpha"], ndd.fit(whole, first.tree).params["alpha"], 0.15)


def test_the_result_says_what_is_drawn_and_keeps_its_errors_when_saved(whole, table, tmp_path):
    fit, under = (
        ndd.fit(table, MODEL.tree, **CENSORED),
        (whole < 0.03) & whole.columns.isin(["A", "E"]),
    )
    assert "completed rows" in fit.summary()
    assert (fit.data[under].max() < 0.03)[["A", "E"]].all()
    assert len(fit.zeros.replaced) == under.sum().sum()
    residuals = ndd.diagnose(fit)
    assert residuals.table.isna().equals(under)
    assert "drawn from the model" in residuals.finding
    assert "drawn, not observed" in [t.get_text() for t in ndd.plot.marginals(fit).legends[0].texts]
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(ndd.load(tmp_path / "fit.json").params, fit.params)


def test_groups_and_formulas_draw_from_each_rows_own_distribution():
    data = pd.concat(
        [draw("A:0.5,B:5", 300).assign(g="a"), draw("A:4,B:20", 300, 1).assign(g="b")],
        ignore_index=True,
    )
    table = reported(data, {"A": 0.02})
    alone = ndd.fit(table[table["g"] == "a"], "A,B", **CENSORED).params
    result = ndd.compare_groups(table, "g", "A,B", random_state=0, **CENSORED)
    assert_allclose(result.fits["a"].params[["alpha", "se"]], alone[["alpha", "se"]], 0.05)
    assert (result.test, result.pvalue) == ("robust", 0.001)
    assert_allclose(result.means["mean"], data.groupby("g").mean().to_numpy().ravel(), 0.01)
    model = ndd.regress(table, "A,B", mean="g", precision="g", random_state=0, **CENSORED)
    assert model.params["estimate"][2] == pytest.approx(np.log(alone["alpha"].sum()), abs=0.04)
    with pytest.raises(ndd.NotApplicableError, match="imputed cells as observed"):
        ndd.compare_groups(table, "g", "A,B", test="chi2", **CENSORED)


def test_a_zero_is_drawn_under_its_own_groups_limit_though_no_cell_states_it():
    data = draw("A:1.2,B:12", 300).assign(g=["a", "b"] * 150)
    limits = data["g"].map({"a": 0.01, "b": 0.08})
    zeros = data.assign(A=data["A"].mask(data["A"] < limits, 0))
    options = {"zeros": "censored:rounds=4", "test": "robust:replicates=1", "random_state": 0}
    means = ndd.compare_groups(zeros, "g", "A,B", **options).means.query("part == 'A'")
    assert_allclose(means["mean"], data.groupby("g")["A"].mean(), atol=0.005)
    dosed = zeros.assign(dose=100 * limits + np.linspace(0, 1, 300))
    drawn = ndd.regress(dosed, "A,B", mean="dose", **options).model.sample.to_frame()["A"]
    highest = drawn[zeros["A"] == 0].groupby(data["g"]).max()
    assert highest["a"] < 0.012
    assert 0.07 < highest["b"] < 0.085


def test_a_part_that_is_mostly_zeros(whole):
    with pytest.raises(ndd.DataError, match=r"above zero in E to.*merge="):
        ndd.fit(reported(whole, {"E": 0.45}), MODEL.tree, **CENSORED)
    with pytest.warns(ndd.NddWarning, match="Most rows are zero in E"):
        ndd.fit(reported(whole[:60], {"E": 0.15}), MODEL.tree, **CENSORED)


def test_the_refusal_of_a_zero_points_to_the_likely_treatment(table):
    with pytest.raises(ndd.DataError, match="under a limit of detection: use zeros='censored'"):
        ndd.fit(table, MODEL.tree)


def test_small_negatives_can_count_as_under_the_limit(whole):
    data = whole[:40].copy()
    data.loc[3, "E"] = -0.001
    with pytest.raises(ndd.DataError, match="multiplicative:noise=NUMBER"):
        ndd.fit(data, MODEL.tree, zeros="multiplicative")
    fit = ndd.fit(data, MODEL.tree, zeros="multiplicative:noise=0.005")
    assert fit.loglik == ndd.fit(data.clip(lower=0), MODEL.tree, zeros="multiplicative").loglik
    with pytest.raises(ndd.DataError, match="cannot be negative"):
        ndd.fit(data, MODEL.tree, zeros="multiplicative:noise=0.0005")


def test_the_glacial_tills_run_to_a_report(real_data):
    with pytest.raises(ndd.DataError, match=r"110\.9, 93, 84\.1"):
        ndd.analyze(real_data / "glacial_tills.csv", **CENSORED)
    analysis = ndd.analyze(
        real_data / "glacial_tills.csv", random_state=0, rescale=True, **CENSORED
    )
    assert (len(analysis.diagnoses), len(analysis.fit.zeros.replaced)) == (8, 48)
    assert "could not be drawn" not in analysis.to_html()


def test_there_are_no_standard_errors_where_the_drawn_cells_hold_all_the_information():
    gradients = np.array([[[0.5**0.5]], [[-(0.5**0.5)]]])  # a variance of 1, which is all of it
    with pytest.raises(ndd.FitError, match=r"undetermined.*merge="):
        Imputation.of(np.eye(1), gradients)
