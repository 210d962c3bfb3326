from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import ndd
from ndd_plugins.families import LogisticNormal

NORMAL = ndd.Workflow(family="logistic-normal", random_state=0)
PARTS = list("ABCD")


def rows(n, seed=0):
    rng = np.random.default_rng(seed)
    logs = rng.normal(size=(n, 4)) @ rng.normal(0, 0.4, (4, 4)) + [0, 1, 0.5, -0.5]
    return pd.DataFrame(special.softmax(logs, axis=1), columns=PARTS)


def log_ratios(data):
    x = data[PARTS].to_numpy()
    return np.log(x[:, 1:] / x[:, :1])


def normal_loglik(residuals):
    return stats.multivariate_normal(cov=residuals.T @ residuals / len(residuals)).logpdf(residuals)


def predicted(shares):
    return LogisticNormal().logpdf(shares, LogisticNormal().estimate_to_predict(shares))


def test_the_flat_tree_has_scipy_s_likelihood_with_the_jacobian():
    data = rows(30)
    fit, z = NORMAL.fit(data, "A,B,C,D"), log_ratios(data)
    expected = normal_loglik(z - z.mean(axis=0)) - np.log(data).sum(axis=1)
    assert fit.n_params == 3 * 6 / 2
    assert fit.loglik == pytest.approx(expected.sum())
    np.testing.assert_allclose(fit.logpdf(data), expected)
    locations = fit.params.iloc[:3]
    np.testing.assert_allclose(locations["estimate"], z.mean(axis=0))
    bounds = stats.t.interval(0.95, 29, z.mean(axis=0), stats.sem(z))
    np.testing.assert_allclose(locations[["lower", "upper"]].T, bounds)
    centred = np.log(data).sub(np.log(data).mean(axis=1), axis=0)
    covariance = fit.model.family.covariance(fit.distribution.nodes["root"])
    np.testing.assert_allclose(covariance, np.cov(centred.T, bias=True))


def test_a_binary_tree_is_separate_logit_normals():
    x = rows(25)
    logits = np.log([x.B / x.A, x.D / x.C, (x.C + x.D) / (x.A + x.B)])
    separate = sum(stats.norm(*stats.norm.fit(z)).logpdf(z).sum() for z in logits)
    fit = NORMAL.fit(x, "(A,B)(C,D)")
    assert (fit.n_params, fit.loglik) == (6, pytest.approx(separate - np.log(x).sum().sum()))
    own = stats.norm(*stats.norm.fit(logits[2]))
    share, points = ndd.marginal(fit, "C+D"), special.expit(own.ppf([0.01, 0.3, 0.9]))
    np.testing.assert_allclose(share.cdf(points), [0.01, 0.3, 0.9], 0.05)
    np.testing.assert_allclose(share.ppf([0.01, 0.3, 0.9]), points, 0.02)
    density = own.pdf(special.logit(points)) / points / (1 - points)
    np.testing.assert_allclose(share.pdf(points), density, 0.08)
    mean = own.expect(special.expit)
    assert (share.mean(), fit.distribution.mean()[2:].sum()) == pytest.approx((mean, mean), 3e-3)


@pytest.mark.parametrize("tree", ["A,B,C", "(A,B),C"])
def test_the_density_integrates_to_1(tree):
    fitted = NORMAL.fit(rows(20)[["A", "B", "C"]], tree, rescale=True).distribution
    z = np.linspace(-9, 9, 201)
    x = special.softmax(np.stack([np.zeros((201, 201)), *np.meshgrid(z, z)], axis=-1), axis=-1)
    inner = integrate.simpson(fitted.pdf(x) * x.prod(axis=-1), x=z)
    assert integrate.simpson(inner, x=z) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("search", ["exact", "local"])
def test_the_search_finds_a_planted_clade_and_pays_for_each_parameter(search):
    top, inner = rows(400, 1), special.softmax(rows(400, 2).to_numpy()[:, :2] * 9, axis=1)
    data = top.assign(A=top.A * inner[:, 0], E=top.A * inner[:, 1])
    found = NORMAL.search(data, search=search)
    assert found.tree == ndd.parse_tree("(A,E),B,C,D")
    assert found.clades.loc["A+E", "probability"] > 0.99
    for tree, row in zip(found.trees[:3], found.table.itertuples(), strict=False):
        fit = NORMAL.fit(data, tree)
        assert row.n_params == fit.n_params
        assert row.criterion == pytest.approx(
            fit.bic + 2 * (len(fit.model.layout.nodes) - 1) * np.log(5)
        )


def test_clade_probabilities_are_those_of_every_tree_s_own_fit():
    data = rows(15)
    found = NORMAL.search(data, top=26, search="exhaustive")
    fits = [NORMAL.fit(data, tree) for tree in found.trees]
    weights = special.softmax([-f.bic / 2 - len(f.model.layout.nodes) * np.log(4) for f in fits])
    assert len(fits) == 26
    best = found.clades.iloc[0]
    expected = weights @ [frozenset(best["parts"]) in tree.clades for tree in found.trees]
    assert best["probability"] == pytest.approx(expected)


def test_a_node_with_too_few_rows_is_refused_and_passed_over():
    with pytest.raises(
        ndd.FitError, match="node root: 4 rows are too few, or too alike, for its 9"
    ):
        NORMAL.fit(rows(4), "A,B,C,D")
    assert ndd.parse_tree("A,B,C,D") not in NORMAL.search(rows(4), top=26).trees


def test_a_node_of_two_children_is_not_told_to_be_smaller():
    with pytest.raises(ndd.FitError, match=r"node A\+B: .* merge its two children"):
        NORMAL.fit(rows(20).eval("B = 2 * A"), "(A,B),C,D", rescale=True)


def test_a_regression_is_least_squares_on_the_log_ratios():
    data = rows(40).assign(u=np.linspace(0, 1, 40))
    x, z = np.column_stack([np.ones(40), data.u]), log_ratios(data)
    slopes = np.linalg.lstsq(x, z)[0]
    model = NORMAL.regress(data, "A,B,C,D", mean="u")
    np.testing.assert_allclose(model.params["estimate"][:6], slopes.T.ravel())
    assert model.params["pvalue"][1] == pytest.approx(stats.linregress(data.u, z[:, 0]).pvalue)
    ratio = 2 * (normal_loglik(z - x @ slopes) - normal_loglik(z - z.mean(axis=0))).sum()
    assert model.anova("chi2").loc[0, ["statistic", "df"]].tolist() == pytest.approx([ratio, 3])


def test_a_formula_for_the_spread_ignores_the_order_of_the_children():
    data = rows(60).assign(u=np.linspace(0, 1, 60))
    first, second = (NORMAL.regress(data, tree, precision="u") for tree in ("A,B,C,D", "C,A,D,B"))
    assert first.loglik == pytest.approx(second.loglik, abs=1e-4)
    assert first.loglik > NORMAL.fit(data, "A,B,C,D").loglik + 0.1


def test_the_likelihood_ratio_of_groups_is_behrens_and_fisher_s():
    data = pd.concat([rows(20, 1).assign(g="a"), rows(30, 2).assign(g="b")], ignore_index=True)
    groups = [log_ratios(own) for _, own in data.groupby("g")]
    means = [z.mean(axis=0) for z in groups]

    def loss(mean):
        return -sum(normal_loglik(z - mean).sum() for z in groups)

    wide = sum(normal_loglik(z - mean).sum() for z, mean in zip(groups, means, strict=True))
    result = NORMAL.compare_groups(data, "g", "A,B,C,D", test="chi2")
    expected = 2 * (wide + optimize.minimize(loss, means[0]).fun)
    assert (result.statistic, result.df) == (pytest.approx(expected, abs=1e-4), 3)
    assert "locations" in result.summary()


@pytest.mark.parametrize(("seed", "groups"), [(0, 2), (1, 2), (0, 3), (2, 3), (5, 3)])
def test_groups_far_apart_get_the_highest_of_their_maxima(seed, groups):
    rng = np.random.default_rng(seed)
    logs = rng.normal(size=(groups, 7, 4)) @ rng.normal(0, 0.4, (groups, 4, 4))
    shares = special.softmax(logs + rng.normal(0, 2, (groups, 1, 4)), axis=-1).reshape(-1, 4)
    data = pd.DataFrame(shares, columns=PARTS).assign(g=np.arange(groups).repeat(7))
    ratios = log_ratios(data).reshape(groups, 7, 3)
    means = ratios.mean(axis=1)

    def loss(mean):
        return 7 * np.linalg.slogdet((ratios - mean).mT @ (ratios - mean))[1].sum()

    maxima = [optimize.minimize(loss, mean, method="Nelder-Mead").fun for mean in means]
    result = NORMAL.compare_groups(data, "g", "A,B,C,D", test="chi2")
    assert result.statistic == pytest.approx(min(maxima) - loss(means[:, None]), abs=1e-3)


def test_joint_residuals_are_mahalanobis_distances():
    z = log_ratios(data := rows(30)) - log_ratios(data).mean(axis=0)
    distances = (z @ np.linalg.inv(z.T @ z / 30) * z).sum(axis=1)
    table = ndd.diagnose(NORMAL.fit(data, "A,B,C,D"), "joint-residuals").table
    np.testing.assert_allclose(table["chi2"], distances)


def test_the_shrunk_logistic_normal_is_ledoit_and_wolf_s():
    shares = np.random.default_rng(0).dirichlet(np.arange(1, 10), 6)
    basis = np.linalg.svd(np.ones((1, 9)))[2][1:]
    z = np.log(shares) @ basis.T
    z, sample = z - z.mean(axis=0), np.cov(z.T, bias=True)
    target = np.trace(sample) / 8 * np.eye(8)
    noise = sum(((np.outer(row, row) - sample) ** 2).sum() for row in z) / 6**2
    shrunk = sample + min(1, noise / ((sample - target) ** 2).sum()) * (target - sample)
    expected = stats.multivariate_normal(cov=shrunk).logpdf(z) - np.log(3 * shares.prod(axis=1))
    np.testing.assert_allclose(predicted(shares), expected)


def test_the_logistic_normal_is_left_unshrunk_where_that_predicts_better():
    shares = ndd.NestedDirichlet("A:0.4,(B:200,C:200):4,D:3").rvs(40, 0)
    ratios = np.log(shares[:, 1:] / shares[:, :1])
    normal = stats.multivariate_normal(ratios.mean(axis=0), np.cov(ratios.T, bias=True))
    expected = normal.logpdf(ratios) - np.log(shares).sum(axis=1)
    np.testing.assert_allclose(predicted(shares), expected)


def test_a_level_with_too_few_rows_for_its_own_covariance_is_refused():
    data = rows(33, seed=6)  # Newton's method finds a local maximum on these
    regress = partial(NORMAL.regress, tree="A,B,C,D", precision="h")
    with pytest.raises(ndd.FitError, match="no finite maximum"):
        regress(data.assign(h=["few"] * 3 + ["many"] * 30))  # three points lie in a plane
    assert np.isfinite(regress(data.assign(h=["few"] * 5 + ["many"] * 28)).loglik)
