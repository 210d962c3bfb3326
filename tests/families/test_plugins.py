"""A family that has only the required methods gets every job."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ndd
from ndd.plugin import Family
from ndd.testing import check_family
from tests.families import written_again
from tests.families.written_again import Dirichlet, DirichletMultinomial

STUDENT = Path(__file__).parents[2] / "docs/examples/ndd-student/ndd_student.py"
TRUTH = ndd.NestedDirichlet("(A:9,B:12):3,C:4,D:6")
TREE = "(A,B),C,D"


def rows(n=60, **options):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(TRUTH.rvs(n, rng, **options), columns=list("ABCD"))
    return data.assign(g=["a", "b"] * (n // 2), u=rng.normal(size=n))


@pytest.fixture(params=["shares", "counts"])
def pair(request):
    """A built-in family, the same written again, and rows for both."""
    counted = request.param == "counts"
    again = DirichletMultinomial() if counted else Dirichlet()
    workflows = (ndd.Workflow(family=x, random_state=0) for x in (request.param, again))
    return *workflows, rows(totals=200 if counted else None)


def test_the_estimates_and_standard_errors_are_the_built_in_ones(pair):
    *workflows, data = pair
    own, again = (w.fit(data, TREE) for w in workflows)
    assert (again.loglik, again.n_params) == (pytest.approx(own.loglik), own.n_params)
    np.testing.assert_allclose(again.model.alpha, own.model.alpha, 1e-5)
    np.testing.assert_allclose(again.logpdf(data), own.logpdf(data), 1e-5)
    alpha = own.distribution.alpha[["A", "B"]].to_numpy()
    slopes = np.array([[-1 / alpha[0], 1 / alpha[1]], [1 / alpha.sum()] * 2])
    by_delta_method = slopes @ own.cov.loc[["A", "B"], ["A", "B"]].to_numpy() @ slopes.T
    np.testing.assert_allclose(again.cov.loc["A+B", "A+B"], by_delta_method, 1e-3)
    np.testing.assert_allclose(again.distribution.mean(), own.distribution.mean(), 5e-3)
    np.testing.assert_allclose(again.distribution.corr(), own.distribution.corr(), atol=0.01)


def test_the_search_is_the_built_in_one_s(pair):
    *workflows, data = pair
    own, again = (w.search(data, parts="A:D") for w in workflows)
    assert again.trees == own.trees
    assert again.tree == ndd.parse_tree(TREE)
    np.testing.assert_allclose(again.table["criterion"], own.table["criterion"], atol=1e-3)
    np.testing.assert_allclose(again.clades["probability"], own.clades["probability"], atol=2e-3)


def test_the_regression_and_the_tests_are_the_built_in_ones(pair):
    *workflows, data = pair
    own, again = (w.regress(data, TREE, mean="u + g", precision="u") for w in workflows)
    pd.testing.assert_frame_equal(again.params, own.params, atol=1e-3)
    for test in ("chi2", "robust:replicates=99"):
        tables = (model.anova(test).drop(columns="note") for model in (again, own))
        pd.testing.assert_frame_equal(*tables, atol=1e-4)
    for test in ("chi2", "permutation:replicates=19"):
        own, again = (w.compare_groups(data, "g", TREE, test=test) for w in workflows)
        assert (again.statistic, again.pvalue) == pytest.approx((own.statistic, own.pvalue), 1e-4)
    own, again = (w.compare_mean(data, "uniform", TREE, test="chi2") for w in workflows)
    assert again.statistic == pytest.approx(own.statistic)


def test_weights_and_subjects_count_as_they_do_in_the_built_in_one():
    data, weights = rows(20).assign(who=np.arange(20) // 2), np.arange(20) % 3 + 1
    weighted = [ndd.fit(data, TREE, weights=weights, family=x) for x in ("shares", Dirichlet())]
    np.testing.assert_allclose(*(fit.model.alpha for fit in weighted), 1e-5)
    each = (
        ndd.regress(data, TREE, mean="u", subject="who", family=x) for x in ("shares", Dirichlet())
    )
    pd.testing.assert_frame_equal(*(model.params for model in each), atol=1e-3)


def test_the_checks_agree_with_the_built_in_one_s():
    data = rows(30)
    data.loc[4, list("ABCD")] = [0.004, 0.196, 0.3, 0.5]
    own, again = (ndd.compare_groups(data, "g", TREE, family=x) for x in ("shares", Dirichlet()))
    for name, tolerance in (("pseudo-residuals", 0.15), ("likelihood-displacement", 1e-3)):
        first, second = (ndd.diagnose(model, name, random_state=0) for model in (own, again))
        np.testing.assert_allclose(second.table, first.table, atol=tolerance)
        assert first.flagged == second.flagged
    assert first.flagged == (4,)


def test_the_test_of_fit_tells_the_true_tree_from_the_flat_one():
    fits = (ndd.fit(rows(), tree, family=Dirichlet()) for tree in (TREE, "A,B,C,D"))
    found = [ndd.diagnose(fit, "goodness-of-fit:replicates=39", random_state=0) for fit in fits]
    assert [check.concern for check in found] == [False, True]


def test_the_statistic_of_the_test_of_fit_hardly_depends_on_the_seed():
    data = rows()
    data.loc[4, list("ABCD")] = [0.02, 0.18, 0.3, 0.5]
    fit = ndd.fit(data, TREE, family=Dirichlet())
    found = (ndd.diagnose(fit, "goodness-of-fit:replicates=19", random_state=s) for s in (1, 2))
    np.testing.assert_allclose(*(check.table["statistic"] for check in found), rtol=0.15, atol=0.05)


def test_a_marginal_from_draws_is_the_beta_far_into_its_tails():
    fit = ndd.fit(rows(), TREE, family=Dirichlet())
    alpha = fit.model.alpha[0, :3]
    exact, share = stats.beta(alpha[1], alpha.sum() - alpha[1]), ndd.marginal(fit, "C")
    scores = np.array([-4.2, -2, 0, 1, 3])
    found = share.residual(exact.ppf(stats.norm.cdf(scores)))
    assert (np.abs(found - scores) < [0.15, 0.02, 0.01, 0.01, 0.05]).all()
    assert stats.kstest(share.rvs(500, 0), exact.cdf).pvalue > 0.01


def test_the_density_of_a_marginal_from_draws_does_not_rise_again_towards_0():
    share = ndd.marginal(ndd.fit(rows(), TREE, family="logistic-normal"), "C")
    density = share.pdf(np.logspace(-300, -2, 50))
    assert (np.diff(density) >= 0).all()


@pytest.mark.parametrize(
    ("ask", "name"),
    [
        (lambda fit: fit.distribution.delta, "delta"),
        (lambda fit: ndd.marginal(fit, "A", approximator="saddlepoint"), "saddlepoint"),
        (lambda fit: ndd.validate(fit), "approximator"),
        (lambda fit: ndd.fit(rows(), family=fit.family, estimation="firth"), "firth"),
        (lambda fit: ndd.fit(rows(), family=fit.family, optimizer="lbfgs"), "lbfgs"),
        (lambda fit: ndd.fit(rows(), family=fit.family, zeros="censored"), "censored"),
        (lambda fit: ndd.search(fit.data, family=fit.family, criterion="laplace"), "laplace"),
        (lambda fit: ndd.search(fit.data, family=fit.family, criterion="aicc"), "aicc"),
    ],
)
def test_what_is_the_dirichlet_s_alone_is_refused_by_name(ask, name):
    with pytest.raises(ndd.NotApplicableError, match=name):
        ask(ndd.fit(rows(), TREE, family="logistic-normal"))


def test_an_analysis_leaves_out_in_a_line_what_does_not_apply():
    checks = ["joint-residuals", "model-comparison"]
    result = ndd.analyze(rows(), TREE, family="student-t", plugins=STUDENT, diagnostics=checks)
    assert "Rosenblatt" in result.skipped["joint-residuals"]
    assert "Its nodes are student-t, so α and Δ are left out." in " ".join(result.summary().split())
    table = result.diagnoses["model-comparison"].table
    assert table.loc["Dirichlet", "loglik"] == pytest.approx(ndd.fit(rows(), "A,B,C,D").loglik)
    assert "α =" not in result.summary(full=True)


def test_families_are_compared_on_the_same_rows():
    data = rows()[list("ABCD")]
    fits = {"own": ndd.fit(data, TREE), "normal": ndd.fit(data, TREE, family="logistic-normal")}
    result = ndd.compare_trees(data, fits, families=[Dirichlet()], folds=2, random_state=0)
    table = result.table.set_index("tree")
    for name, fit in fits.items():
        assert table.loc[name, ["aic", "bic"]].tolist() == pytest.approx([fit.aic, fit.bic])
    assert table["held_out"]["own (dirichlet-again)"] == pytest.approx(table["held_out"]["own"])


def test_a_density_is_not_compared_with_a_probability():
    counts = rows(totals=5000)[list("ABCD")]
    with pytest.raises(ndd.NotApplicableError, match="density of shares, which cannot be compared"):
        ndd.compare_trees(counts, family="counts", families="logistic-normal")
    fits = [ndd.fit(counts, TREE, family=family) for family in ("shares", "counts")]
    with pytest.raises(ndd.NotApplicableError, match="probability of counts, which cannot be"):
        ndd.compare_trees(counts, fits)


def test_saved_results_name_their_family_and_need_its_plugin(tmp_path):
    workflow, path, data = ndd.Workflow(family="student-t", plugins=STUDENT), tmp_path / "a", rows()
    for result in (workflow.regress(data, TREE, mean="u"), workflow.fit(data, TREE)):
        result.save(path)
        with pytest.raises(
            ndd.PluginError, match="family student-t, whose plugin is not installed"
        ):
            ndd.load(path, plugins=[written_again])
        loaded = ndd.load(path, plugins=STUDENT)
        assert loaded.summary() == result.summary()
        np.testing.assert_allclose(loaded.logpdf(data), result.logpdf(data))
    assert loaded == result
    path.write_text(json.dumps(json.loads(path.read_text()) | {"family": "logistic-normal"}))
    with pytest.raises(ndd.PluginError, match="another density"):
        ndd.load(path)


class Unnormalised(Dirichlet):
    def logpdf(self, branches, theta):
        return super().logpdf(branches, theta) + 0.01


class TooTight(Dirichlet):
    def rvs(self, theta, rng):
        return super().rvs(theta._replace(log_precision=theta.log_precision + 0.15), rng)


class TooMany(Dirichlet):
    def n_params(self, k):
        return k + 1


class TooFew(Dirichlet):
    def logpdf(self, branches, theta):
        return super().logpdf(branches, theta._replace(log_precision=theta.own[..., 0]))


class NoPrecision(Dirichlet):
    def n_params(self, k):
        return k - 1


class Unbatched(Dirichlet):
    def rvs(self, theta, rng):
        gammas = rng.gamma(theta.centre * np.exp(theta.log_precision))
        return gammas / gammas.sum(-1, keepdims=True)


class WrongMaximum(Dirichlet):
    def maximum(self, branches, weights, x):
        sets, _, k = branches.shape
        return ndd.plugin.Parameters(np.zeros((sets, 1, k - 1)), np.ones(sets), np.ones((sets, 0)))


@pytest.mark.parametrize(
    ("family", "fault"),
    [
        (Unnormalised, "integrates to 1.01"),
        (TooTight, "draws of rvs do not follow"),
        (TooMany, "depends on fewer parameters"),
        (TooFew, "with the 2 parameters that n_params gives"),
        (NoPrecision, r"n_params\(2\) is 1"),
        (Unbatched, "any leading axes"),
        (WrongMaximum, "not at the maximum"),
    ],
)
def test_check_family_names_a_fault(family, fault):
    with pytest.raises(AssertionError, match=fault):
        check_family(family())


@pytest.mark.parametrize(
    "name", ["shares", "counts", "logistic-normal", "student-t", "counts-again"]
)
def test_sound_families_keep_the_contract(name):
    methods = ndd.Workflow(family=name, plugins=[STUDENT, written_again]).methods
    assert check_family(methods.named_family) is None


def test_a_family_is_checked_when_it_is_given():
    class Misspelt(Family):
        name, n_params, logpfd, rvs = "x", Dirichlet.n_params, Dirichlet.logpdf, Dirichlet.rvs

    class Plugin:
        @ndd.plugin.hookimpl
        def ndd_families(self):
            return [Misspelt]

    with pytest.raises(ndd.PluginError, match="has logpfd, where logpdf"):
        ndd.Workflow(plugins=[Plugin()])
    with pytest.raises(ndd.PluginError, match=r"subclass of ndd\.plugin\.Family"):
        ndd.Workflow(family=object())

    class Clashing(Dirichlet):
        def moments(self, theta):
            return theta

    with pytest.raises(ndd.PluginError, match=r"moments\(self, layout, alpha\)"):
        ndd.Workflow(family=Clashing())


def test_a_pilot_of_another_family_is_a_study_s_truth(tmp_path):
    data = rows()
    pilot = ndd.compare_groups(data, "g", TREE, family="logistic-normal")
    design = {"models": {"pilot": pilot}, "n": 400, "replicates": 3, "measures": ["bias"]}
    study = ndd.study(design, checkpoint=tmp_path / "kept")
    assert "logistic-normal nodes are taken as they were fitted" in " ".join(
        study.summary().split()
    )
    assert len(study.table) == 8
    assert study.table["estimate"].abs().max() < 0.02
