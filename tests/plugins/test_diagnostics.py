import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ndd
from tests import baseline
from tests.simulation import as_indices, draw, random_model

PAPER, FLAT = "(TQ,AQ2)(AQ1,OQ)", "X1,X2,X3,X4,X5"


@pytest.mark.parametrize("rows", ["original", "with_outlier"])
@pytest.mark.parametrize("model", ["paper_tree", "flat_dirichlet"])
def test_water_maze_reference(rows, model, maze_reference):
    entry = maze_reference[rows]
    fit = ndd.fit(
        pd.DataFrame(entry["data"], columns=maze_reference["components"]), entry[model]["tree"]
    )
    for key, name, approximator, tolerance in (
        ("pseudo_residuals_saddlepoint", "pseudo-residuals", "saddlepoint", 1e-5),
        ("pseudo_residuals_exact", "pseudo-residuals", "contour", 1e-6),
        ("likelihood_displacement", "likelihood-displacement", "contour", 1e-5),
        ("aitchison_distance", "aitchison-distance", "contour", 1e-5),
    ):
        table = ndd.diagnose(fit, name, approximator=approximator).table
        assert_allclose(table.to_numpy().squeeze(), entry[model]["recomputed"][key], 0, tolerance)


def test_an_added_outlier_is_flagged(maze):
    added = pd.concat(
        [maze, pd.DataFrame({"TQ": 0.005, "AQ1": 0.98, "OQ": 0.01, "AQ2": 0.005}, ["odd"])]
    )
    for name in (
        "likelihood-displacement",
        "aitchison-distance",
        "joint-residuals",
        "pseudo-residuals",
    ):
        assert ndd.diagnose(ndd.fit(maze, PAPER), name).flagged == ()
        result = ndd.diagnose(ndd.fit(added, PAPER), name)
        assert (result.flagged, result.concern) == (("odd",), True)
        assert "row odd" in result.finding
    assert ndd.diagnose(ndd.fit(added, PAPER), "likelihood-displacement").table.iloc[
        -1, 0
    ] == pytest.approx(88.066, abs=5e-4)


@pytest.mark.parametrize("approximator", ["saddlepoint", "contour"])
def test_residuals_are_normal_under_the_true_tree_only(approximator, synthetic):
    def smallest_pvalue(tree):
        table = ndd.diagnose(ndd.fit(draw(synthetic, 1000), tree), approximator=approximator).table
        return min(stats.kstest(table[part], "norm").pvalue for part in table)

    assert smallest_pvalue(synthetic.tree) > 0.05
    assert smallest_pvalue(FLAT) < 1e-10


@pytest.mark.parametrize("optimizer", ["newton", "fixed-point", "lbfgs"])
def test_displacement_is_the_baselines(optimizer):
    model = random_model(6, np.random.default_rng(1))
    x = model.rvs(25, 0)
    table = ndd.diagnose(
        ndd.fit(x, model.tree), "likelihood-displacement", optimizer=optimizer
    ).table
    assert_allclose(
        table["displacement"],
        baseline.likelihood_displacement(x, as_indices(model.tree, model.parts)),
        1e-7,
    )


def exact_displacement(x, row):
    """For two parts, from the definition, in mpmath."""
    n, sums = len(x), np.log(x.astype(np.longdouble)).sum(axis=0)

    def maximum(s):
        equations = [
            lambda a, b, j=j: mp.psi(0, (a, b)[j]) - mp.psi(0, a + b) - s[j] for j in (0, 1)
        ]
        return mp.findroot(equations, baseline.dirichlet_mle(np.array(s, float)).tolist())

    with mp.workdps(40):
        full = [mp.mpf(str(total)) / n for total in sums]
        rest = [(n * s - mp.log(value)) / (n - 1) for s, value in zip(full, x[row], strict=True)]
        best, other = (
            a * full[0] + b * full[1] - mp.log(mp.beta(a, b)) for a, b in map(maximum, (full, rest))
        )
        return float(2 * n * (best - other))


def test_displacement_keeps_its_digits_on_many_rows():
    x = ndd.NestedDirichlet("A:3,B:5").rvs(200_000, 0)
    values = ndd.diagnose(ndd.fit(x), "likelihood-displacement").table["displacement"]
    for row in (values.idxmin(), 0, values.idxmax()):
        assert values[row] == pytest.approx(exact_displacement(x, row), rel=1e-6)


def test_a_row_that_the_fit_cannot_do_without_has_infinite_displacement():
    result = ndd.diagnose(ndd.fit([[3, 3], [3, 3], [3, 3], [2, 4]]), "likelihood-displacement")
    assert result.table["displacement"].iloc[3] == np.inf
    assert result.flagged[0] == 3
    assert "inf" in result.summary()


def test_joint_residuals_are_independent_normals_in_any_order(synthetic):
    data = draw(synthetic, 5000)
    table = ndd.diagnose(ndd.fit(data, synthetic.tree), "joint-residuals").table
    assert_allclose(np.cov(table.iloc[:, 2:].T), np.eye(4), atol=0.06)
    assert stats.kstest(table["chi2"], stats.chi2(4).cdf).pvalue > 0.05
    other = ndd.diagnose(ndd.fit(data.iloc[:, ::-1], "(X5,X4)(X3,X1,X2)"), "joint-residuals").table
    assert_allclose(other["chi2"], table["chi2"], 1e-8)


def test_goodness_of_fit_is_calibrated_and_has_power(synthetic):
    def pvalue(tree, n, seed):
        fit = ndd.fit(draw(synthetic, n, seed), tree)
        return ndd.diagnose(fit, "goodness-of-fit:replicates=39", random_state=seed).table.loc[
            "overall", "pvalue"
        ]

    null = np.array([pvalue(synthetic.tree, 20, seed) for seed in range(200)])
    assert 0.015 <= (null <= 0.05).mean() <= 0.09
    assert null.mean() == pytest.approx(0.5, abs=0.06)
    assert max(pvalue(FLAT, 200, seed) for seed in range(5)) <= 0.05


def test_model_comparison_tells_when_the_ndd_is_wrong(synthetic):
    ratios = stats.multivariate_normal([0, 0, 0], [[4, 3.6, 0], [3.6, 4, 1], [0, 1, 2]]).rvs(300, 0)
    x = np.exp(np.column_stack([ratios, np.zeros(300)]))
    result = ndd.diagnose(ndd.fit(x), "model-comparison")
    x /= x.sum(axis=1, keepdims=True)
    normal = stats.multivariate_normal(ratios.mean(axis=0), np.cov(ratios.T, bias=True))
    assert result.table.loc["logistic-normal", "loglik"] == pytest.approx(
        normal.logpdf(ratios).sum() - np.log(x).sum()
    )
    assert result.table.loc["Dirichlet", "loglik"] == pytest.approx(baseline.score(x, (0, 1, 2, 3)))
    assert "wrong model" in result.finding
    assert not ndd.diagnose(ndd.fit(draw(synthetic, 300)), "model-comparison").concern


def test_moments_and_marginal_fit(synthetic):
    data = draw(synthetic, 500)
    good, poor = ndd.fit(data, synthetic.tree), ndd.fit(data, FLAT)
    for name in ("moments", "marginal-fit"):
        assert [ndd.diagnose(fit, name).concern for fit in (good, poor)] == [False, True]
    table = ndd.diagnose(good, "moments").table["sample"]
    assert table["correlation", "X4, X5"] == pytest.approx(data["X4"].corr(data["X5"]))
    assert table["sd", "X1"] == pytest.approx(data["X1"].std())
    alpha = poor.distribution.alpha
    plain = stats.kstest(data["X4"], stats.beta(alpha["X4"], alpha.drop("X4").sum()).cdf).statistic
    assert_allclose(
        ndd.diagnose(poor, "marginal-fit").table.loc["X4", ["distance", "dirichlet_distance"]],
        plain,
    )


@pytest.mark.parametrize("name", ["pseudo-residuals", "joint-residuals", "aitchison-distance"])
def test_clean_data_are_seldom_flagged(name, synthetic):
    """At a true 5% this holds 19 times in 20, at 15% once in 50, and at 0% never."""
    fits = (ndd.fit(draw(synthetic, 30, seed), synthetic.tree) for seed in range(120))
    assert 1 <= sum(ndd.diagnose(fit, name, random_state=0).concern for fit in fits) <= 10


def test_other_rows_keep_their_labels_and_are_matched_by_name(synthetic):
    data = draw(synthetic, 30).rename(index="m{}".format)
    fit = ndd.fit(data, synthetic.tree)
    other = ndd.diagnose(fit, data=data.iloc[5:8, ::-1].rename(columns=str.lower))
    pd.testing.assert_frame_equal(other.table, ndd.diagnose(fit).table.iloc[5:8])


def test_other_rows_that_are_all_far_away_do_not_excuse_one_another():
    fit = ndd.fit(draw("A:5,B:8,C:7", 50))
    assert (
        len(ndd.diagnose(fit, "aitchison-distance", data=draw("A:500,B:20,C:2", 30)).flagged) == 30
    )


def test_a_share_that_rounds_to_1_gets_no_pseudo_residual():
    model = ndd.NestedDirichlet("A:0.02,B:0.02,C:0.02")
    fit = ndd.fit(model.rvs(60, 0), model.tree)
    with pytest.raises(ndd.NotApplicableError, match=r"round to 1.*joint-residuals"):
        ndd.diagnose(fit, "pseudo-residuals")
    assert np.isfinite(ndd.diagnose(fit, "joint-residuals").table).all(axis=None)
