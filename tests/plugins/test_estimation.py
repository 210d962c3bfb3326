"""Estimation methods, frequency weights, and what a fit offers beside its alphas."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import ndd
from ndd.studies.pilots import simulation_of
from ndd_plugins.estimation_methods.mle import Mle

TRUTH = ndd.NestedDirichlet("A:5,(B:20,C:12):4,D:3")
TREE, METHODS = TRUTH.tree, ["mle", "firth", "moments", "shrinkage"]


def rows(n, seed=0, totals=None):
    return pd.DataFrame(TRUTH.rvs(n, seed, totals=totals), columns=list(TRUTH.parts))


def by_scipy(objective, start):
    found = optimize.minimize(
        lambda logs: -objective(np.exp(logs)),
        np.log(start),
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-13, "maxfev": 9000},
    )
    return np.exp(found.x)


@pytest.mark.parametrize("name", METHODS)
def test_the_built_in_methods_keep_the_contract(name):
    ndd.testing.check_estimation_method(name)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (lambda node: 2 * node.mle, "off"),
        (lambda node: node.mle[:1], "an alpha per child"),
        (lambda node: -node.mle, "not positive"),
        (lambda node: node.mle * (1 - 1 / len(node.branches)), "weights"),
        (lambda node: node.mle * (1 + node.branches[0, 0] / len(node.branches)), "order"),
    ],
)
def test_the_check_catches_a_faulty_method(estimate, message):
    faulty = type("Faulty", (), {"name": "faulty", "estimate": staticmethod(estimate)})
    with pytest.raises(AssertionError, match=message):
        ndd.testing.check_estimation_method(faulty())


def test_firth_is_the_plain_penalised_fit():
    x = rows(7).to_numpy()

    def penalised(alpha):
        information = np.diag(special.polygamma(1, alpha)) - special.polygamma(1, alpha.sum())
        return stats.dirichlet.logpdf(x.T, alpha).sum() + np.linalg.slogdet(information)[1] / 2

    fit = ndd.fit(rows(7), "A,B,C,D", estimation="firth")
    np.testing.assert_allclose(fit.params["alpha"], by_scipy(penalised, np.ones(4)), 1e-5)
    assert fit.loglik == pytest.approx(stats.dirichlet.logpdf(x.T, fit.params["alpha"]).sum())


@pytest.mark.parametrize("totals", [None, 40])
def test_shrinkage_is_the_plain_penalised_fit(totals):
    data, family = rows(9, 1, totals), "counts" if totals else "shares"
    flat = ndd.fit(data, "A,B,C,D", family=family).params["alpha"][["B", "C"]].sum()
    b, total = data["B"], data["B"] + data["C"]

    def penalised(alpha):
        pull = np.log(alpha.sum() / flat) ** 2 / (2 * 0.7**2)
        if not totals:
            return stats.beta.logpdf(b / total, *alpha).sum() - pull
        means = np.log(alpha / alpha.sum()).sum() / 4
        return stats.betabinom.logpmf(b, total, *alpha).sum() - pull + means

    found = ndd.fit(data, TREE, family=family, estimation="shrinkage").params["alpha"]
    np.testing.assert_allclose(found[["B", "C"]], by_scipy(penalised, np.ones(2)), 1e-5)


def test_moments_match_a_beta_s_mean_and_variance():
    share = rows(20)["A"]
    data = pd.DataFrame({"A": share, "rest": 1 - share})
    beta = stats.beta(*ndd.fit(data, estimation="moments").params["alpha"])
    assert (beta.mean(), beta.var()) == pytest.approx((share.mean(), share.var()))


def test_shrinkage_leaves_an_unseen_child_possible():
    data = rows(8, 0, 30).assign(C=0)
    new = {"A": 5, "B": 5, "C": 5, "D": 5}
    assert np.isfinite(ndd.fit(data, TREE, family="counts", estimation="shrinkage").logpdf(new)[0])


def test_a_method_says_what_it_does_not_serve():
    with pytest.raises(ndd.NotApplicableError, match="firth does not serve counts"):
        ndd.fit(rows(9, 0, 50), family="counts", estimation="firth")
    with pytest.raises(ndd.NotApplicableError, match="a regression"):
        ndd.Workflow(estimation="moments").regress(rows(9).assign(x=range(9)), TREE, mean="x")
    data = rows(30)
    data.loc[data["D"] < 0.1, "D"] = 0
    with pytest.raises(ndd.NotApplicableError, match="censored"):
        ndd.fit(data, TREE, parts="*", zeros="censored", estimation="firth")


def test_tests_keep_the_maximum():
    data = rows(16).assign(g=["a", "b"] * 8)
    plain, firth = (
        ndd.compare_groups(data, "g", TREE, test="chi2", estimation=name, random_state=0)
        for name in METHODS[:2]
    )
    assert firth.pvalue == plain.pvalue
    pd.testing.assert_frame_equal(firth.intervals, plain.intervals)
    assert firth.fits["a"].distribution == ndd.fit(data[::2], TREE, estimation="firth").distribution


@pytest.mark.parametrize("name", METHODS)
def test_a_fit_saves_and_loads_with_its_method(name, tmp_path):
    fit = ndd.fit(rows(12), TREE, estimation=name)
    fit.save(tmp_path / "fit.json")
    loaded = ndd.load(tmp_path / "fit.json")
    assert (loaded.estimation, loaded.summary()) == (name, fit.summary())
    pd.testing.assert_frame_equal(loaded.cov, fit.cov)
    assert ("no standard errors" in " ".join(fit.summary().split())) == (name in METHODS[2:])


def test_format_4_opens(inputs):
    fit = ndd.load(inputs.parent / "saved/fit-format-4.json")
    assert (fit.estimation, fit.n, str(fit.tree)) == ("firth", 10.5, "A,(B,C),D")
    assert fit.params["se"].notna().all()


@pytest.mark.parametrize("totals", [None, 60])
@pytest.mark.parametrize("search", ["exact", "local"])
def test_whole_weights_equal_repeated_rows(totals, search):
    data, weights = rows(25, 2, totals), np.arange(25) % 4
    options = {"family": "counts" if totals else "shares", "search": search}
    weighted = ndd.fit(data.assign(w=weights), weights="w", **options)
    repeated = ndd.fit(data.loc[data.index.repeat(weights)], **options)
    assert (weighted.tree, weighted.n) == (repeated.tree, repeated.n)
    assert weighted.bic == pytest.approx(repeated.bic)
    pd.testing.assert_frame_equal(weighted.params, repeated.params, rtol=1e-6)


def test_fractional_weights_maximise_the_weighted_likelihood():
    data, weights = rows(10), np.linspace(0.1, 1.2, 10)
    expected = by_scipy(lambda a: weights @ stats.dirichlet.logpdf(data.T, a), np.ones(4))
    fit = ndd.fit(data, "A,B,C,D", weights=weights)
    np.testing.assert_allclose(fit.params["alpha"], expected, 1e-5)
    assert fit.loglik == pytest.approx(weights @ fit.logpdf(data))


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
def test_a_bad_weight_is_refused_with_its_row(bad):
    with pytest.raises(ndd.DataError, match="row 3"):
        ndd.fit(rows(6), TREE, weights=[1, 1, 1, bad, 1, 1])


def test_the_command_takes_weights_and_a_method(cli):
    rows(8).assign(times=2).to_csv("rows.csv", index=False)
    shown = cli("fit", "rows.csv", "--weights", "times", "--estimation", "firth", "--json")
    document = json.loads(shown.stdout)
    assert (document["n"], document["settings"]["estimation"]) == (16, "firth")


@pytest.mark.parametrize("totals", [None, 80])
def test_cov_is_the_inverse_curvature(totals):
    data = rows(60, 3, totals)
    fit = ndd.fit(data, "A,B,C,D", family="counts" if totals else "shares")
    alpha = fit.params["alpha"].to_numpy()

    def loglik(a):
        if totals:
            return stats.dirichlet_multinomial.logpmf(data.astype(int), a, totals)
        return stats.dirichlet.logpdf(data.T, a)

    np.testing.assert_allclose(fit.logpdf(data * (1 if totals else 100)), loglik(alpha))
    steps = np.eye(4) * 1e-3
    curvature = [
        [
            sum(i * j * loglik(alpha + i * u + j * v).sum() for i in (1, -1) for j in (1, -1))
            for u in steps
        ]
        for v in steps
    ]
    np.testing.assert_allclose(fit.cov, np.linalg.inv(-np.array(curvature) / 4e-6), 1e-3)


def test_a_given_distribution_is_checked_as_it_stands():
    data, wrong = rows(80), ndd.NestedDirichlet("A:9,(B:20,C:12):4,D:3")
    right, off = (
        ndd.diagnose(own, "goodness-of-fit", data=data, random_state=0) for own in (TRUTH, wrong)
    )
    assert (right.concern, off.concern) == (False, True)
    assert "nothing is allowed for fitting" in right.finding
    with pytest.raises(ndd.NotApplicableError, match="no row had any influence"):
        ndd.diagnose(TRUTH, "likelihood-displacement", data=data)
    with pytest.raises(ndd.DataError, match="data="):
        ndd.diagnose(TRUTH)


def test_a_pilot_loses_the_bias_that_firth_takes_out():
    data = rows(14).assign(g=["a", "b"] * 7)
    pilot, firth = (ndd.compare_groups(data, "g", TREE, estimation=name) for name in METHODS[:2])
    truth, _ = simulation_of("", pilot)
    for own, fit, plain in zip(
        truth.distributions, firth.fits.values(), pilot.fits.values(), strict=True
    ):
        np.testing.assert_allclose(own.alpha, fit.distribution.alpha, 0.04)
        np.testing.assert_allclose(own.mean(), plain.distribution.mean())
    study = ndd.study({"models": {"pilot": ndd.fit(data[:7], TREE)}, "n": 9, "replicates": 2})
    assert "precisions were lowered by 29% to 43%" in " ".join(study.summary().split())


@pytest.mark.parametrize(
    "first",
    [[10, 0, 9, 0, 10, 0], [10, 0, 1], [10, 0, 10, 0], [5, 5, 4, 6], [0, 0, 0, 9], [3, 8, 1, 6]],
)
def test_moments_of_counts_are_the_analysis_of_variance_s_and_allow_their_own_rows(first):
    data = pd.DataFrame({"A": first, "B": np.subtract(10, first)})
    fit = ndd.fit(data, "A,B", family="counts", estimation="moments")
    assert fit.loglik == pytest.approx(fit.logpdf(data).sum())
    share = data["A"] / 10
    between, within = 10 * share.var(), 10 / 9 * (share * (1 - share)).mean()
    rho = max(0, (between - within) / (between + 9 * within))
    assert 1 / (1 + fit.distribution.alpha.sum()) == pytest.approx(rho)
    assert (fit.params["boundary"] == "").all() == (0 < rho < 1)


def test_no_method_may_call_its_own_rows_impossible():
    class Vanishing:
        serves = ("counts",)

        def estimate(self, node):
            return 1e-30 * node.mle

    with pytest.raises(ndd.FitError, match="under which row 0 could not occur"):
        ndd.fit(rows(9, totals=50), TREE, family="counts", estimation=Vanishing())


def test_a_subclass_of_the_maximum_is_called_and_is_not_taken_for_it(tmp_path):
    class Halved(Mle):
        def estimate(self, node):
            return node.mle / 2

    plain, fit = (ndd.fit(rows(30), TREE, estimation=method) for method in (Mle(), Halved()))
    np.testing.assert_allclose(fit.params["alpha"], plain.params["alpha"] / 2)
    fit.save(tmp_path / "fit.json")
    assert (plain.estimation, ndd.load(tmp_path / "fit.json").estimation) == ("mle", "mle (Halved)")
    with pytest.raises(AssertionError, match="% off"):
        ndd.testing.check_estimation_method(Halved())


def _drawn(figure):
    axes = figure.figure.axes
    lines = [np.ravel(line.get_xydata()) for ax in axes for line in ax.lines]
    steps = [p.get_data()[0] for ax in axes for p in ax.patches if hasattr(p, "get_data")]
    return np.concatenate(lines + steps)


@pytest.mark.parametrize("totals", [None, np.arange(12) * 30 + 5])
@pytest.mark.parametrize("figure", ["correlations", "marginals", "ternary"])
def test_figures_show_weights_as_repeated_rows(figure, totals):
    data, weights = rows(12, totals=totals), np.arange(12) % 4 * 3
    family = "shares" if totals is None else "counts"
    weighted = ndd.fit(data, TREE, weights=weights, family=family)
    repeated = ndd.fit(data.loc[data.index.repeat(weights)], TREE, family=family)
    found, expected = (_drawn(getattr(ndd.plot, figure)(fit)) for fit in (weighted, repeated))
    np.testing.assert_allclose(found, expected, 1e-6, 1e-9)


@pytest.mark.filterwarnings("ignore:Many rows are zero")
@pytest.mark.parametrize("zeros", ["shrink", "multiplicative", "pseudocount:count=0.01", "drop"])
def test_zero_policies_take_weights_as_repeated_rows(zeros):
    data, weights = rows(30), np.arange(30) % 4
    data.loc[4, "A"], data.loc[5, "A"] = 1e-6, 0  # the least share is in a row of weight 0
    fit = ndd.fit(data, TREE, weights=weights, zeros=zeros)
    repeated = ndd.fit(data.loc[data.index.repeat(weights)], TREE, zeros=zeros)
    np.testing.assert_allclose(fit.params["alpha"], repeated.params["alpha"], 1e-9)
    assert [*(row for row, _, _ in fit.zeros.replaced), *fit.zeros.dropped] == [5]


@pytest.mark.parametrize("cell", [0, -1, np.nan, np.inf, "oops", 40])
@pytest.mark.parametrize("zeros", ["refuse", "shrink", "censored"])
def test_a_row_of_weight_0_is_absent_whatever_it_holds(cell, zeros):
    data = rows(9)
    odd = data.assign(A=[cell, *data["A"][1:]], w=[0] + [1] * 8)
    fit, expected = ndd.fit(odd, TREE, weights="w", zeros=zeros), ndd.fit(data[1:], TREE)
    assert fit.loglik == pytest.approx(expected.loglik)
    assert list(fit.data.index) == list(range(1, 9))


@pytest.mark.parametrize(("family", "totals"), [("shares", None), ("counts", 100)])
def test_there_are_no_standard_errors_for_a_level_that_one_subject_has(family, totals):
    data = rows(20, totals=totals).assign(g=list("a" * 8 + "b" * 8 + "c" * 4))
    data["s"] = np.repeat(list("vwxyz"), 4)
    with pytest.raises(ndd.FitError, match=r"too few subjects.*cannot do without row 16"):
        ndd.regress(data, TREE, mean="g", subject="s", family=family).summary()
