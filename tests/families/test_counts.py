"""The count family, against SciPy, closed forms, and other software's results on real data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import ndd
from tests.simulation import random_model

MODEL = ndd.NestedDirichlet("(A:4,B:0.6):2,(C:30,D:20):3,E:0.4")
COUNTS = {"family": "counts"}
FORMAT_2 = Path(__file__).parents[1] / "fixtures/saved/fit-format-2.json"


def simulated(n, totals, seed=0, model=MODEL):
    return pd.DataFrame(model.rvs(n, seed, totals=totals), columns=model.parts)


def at_the_boundaries():
    """Made up: a + b never meet, c + d never vary, e is never seen, and f + g never pass 1."""
    columns = {
        "a": [5, 0, 9, 0, 2, 0],
        "b": [0, 7, 0, 0, 0, 1],
        "c": [10, 40, 5, 20, 60, 15],
        "d": [20, 80, 10, 40, 120, 30],
        "e": 0,
        "f": [1, 0, 0, 1, 0, 1],
        "g": [0, 1, 0, 0, 0, 0],
        "h": [90, 3, 40, 7, 1, 55],
    }
    return ndd.fit(pd.DataFrame(columns), "(a,b),(c,d),e,(f,g),h", **COUNTS)


@pytest.fixture(scope="module")
def folder(real_data):
    return real_data / "counts"


def test_logpmf_is_a_product_of_dirichlet_multinomials():
    x = simulated(20, np.arange(1, 21) ** 3).to_numpy()
    top = np.column_stack([x[:, :2].sum(axis=1), x[:, 2:4].sum(axis=1), x[:, 4]])
    expected = stats.dirichlet_multinomial.logpmf(top, [2, 3, 0.4], top.sum(axis=1))
    expected += stats.betabinom.logpmf(x[:, 0], top[:, 0], 4, 0.6)
    expected += stats.betabinom.logpmf(x[:, 2], top[:, 1], 30, 20)
    assert_allclose(MODEL.logpmf(x), expected, 1e-10)
    assert list(x.sum(axis=1)) == [n**3 for n in range(1, 21)]
    with pytest.raises(ndd.DataError, match="whole numbers"):
        MODEL.logpmf([0.5, 1, 1, 1, 1])


@pytest.mark.parametrize("seed", range(12))
def test_a_node_reaches_its_supremum(seed):
    rng = np.random.default_rng(seed)
    totals = np.exp(rng.normal(seed / 2, 1.5, 6)).astype(int) + 2
    y = rng.binomial(totals, rng.beta(*np.exp(rng.uniform(-1, 5, 2)), 6))

    def loss(theta):
        return -stats.betabinom.logpmf(y, totals, *np.exp(theta.clip(-20, 14))).sum()

    starts = ([t, t] for t in (-2.0, 1.0, 4.0, 9.0))
    best = min(optimize.minimize(loss, start, method="Nelder-Mead").fun for start in starts)
    best = min(best, -stats.binom.logpmf(y, totals, y.sum() / totals.sum()).sum())
    fit = ndd.fit(np.column_stack([y, totals - y]), "X1,X2", **COUNTS)
    assert fit.loglik == pytest.approx(-best, abs=1e-4)


def test_boundaries_are_results():
    fit = at_the_boundaries()
    params = fit.params
    assert params["boundary"][["a", "c", "e", "f", "h"]].tolist() == [
        *("all or nothing", "multinomial", "never seen", "undetermined", "")
    ]
    assert_allclose(params["alpha"][["a", "c", "e", "f"]], [0, np.inf, 0, np.nan])
    assert_allclose(params["branch_mean"][["a", "c", "e", "f"]], [3 / 5, 1 / 3, 0, 3 / 4])
    assert params["se"].isna().tolist() == (params["boundary"] != "").tolist()
    assert fit.distribution.logpmf(fit.data).sum() == pytest.approx(fit.loglik)
    assert fit.distribution.logpmf([1, 1, 1, 1, 0, 0, 0, 1]) == -np.inf
    drawn = fit.distribution.rvs(300, 0, totals=200)
    assert (drawn[:, 0] * drawn[:, 1]).max() == drawn[:, 4].max() == 0
    shown = fit.summary() + fit.to_json() + repr(fit.distribution)
    assert "no variation beyond sampling" in " ".join(shown.split())
    assert "e+" not in shown
    assert "e-3" not in shown
    with pytest.raises(ndd.NotApplicableError, match="boundary"):
        ndd.marginal(fit, "a")


def test_a_saved_fit_comes_back_whole(tmp_path):
    fit = at_the_boundaries()
    fit.save(tmp_path / "fit.json")
    for loaded in (ndd.load(tmp_path / "fit.json"), ndd.load(FORMAT_2)):
        assert (loaded.family, loaded.tree, loaded.n) == ("counts", fit.tree, 6)
        pd.testing.assert_frame_equal(loaded.params, fit.params)
        assert_allclose(loaded.distribution.logpmf(fit.data), fit.distribution.logpmf(fit.data))
    assert ndd.load(tmp_path / "fit.json") == fit
    again = ndd.diagnose(ndd.load(FORMAT_2), data=fit.data, random_state=0).table
    assert_allclose(again, ndd.diagnose(fit, random_state=0).table, atol=1e-6)


def test_a_fraction_is_named_and_an_empty_row_is_left_out():
    data = simulated(8, 30).astype(float)
    data.loc[2] = 0
    fit = ndd.fit(data, MODEL.tree, **COUNTS)
    assert (fit.n, "Dropped as empty, since every part is 0: row 2." in fit.notes) == (7, True)
    data.loc[5, "C"] = 2.5
    with pytest.raises(ndd.DataError, match=r"row 5, C is 2\.5.*whole numbers"):
        ndd.fit(data, MODEL.tree, **COUNTS)


def test_as_depth_grows_the_fit_tends_to_that_of_the_shares():
    model = ndd.NestedDirichlet("(A:4,B:2):3,C:5")
    shares = model.rvs(200, 0)
    target = ndd.fit(pd.DataFrame(shares, columns=model.parts), model.tree).params[["alpha", "se"]]
    for depth, tolerance in ((1e5, 3e-3), (1e9, 1e-6)):
        counts = pd.DataFrame((shares * depth).round(), columns=model.parts)
        assert_allclose(
            ndd.fit(counts, model.tree, **COUNTS).params[["alpha", "se"]], target, tolerance
        )


@pytest.mark.parametrize(("criterion", "depth"), [("bic", 30), ("aic", 5000), ("loglik", 10**8)])
def test_exact_equals_exhaustive_and_every_search_runs(criterion, depth):
    data = simulated(80, depth, model=random_model(5, np.random.default_rng(1)))
    options = {"parts": "*", "criterion": criterion, **COUNTS}
    every = ndd.search(data, search="exhaustive", top=8, **options)
    assert ndd.search(data, search="exact", **options).trees == every.trees[:5]
    assert every.table["loglik"].iloc[7] == pytest.approx(
        ndd.fit(data, every.trees[7], **COUNTS).loglik
    )
    for search in ("auto", "local", "greedy", "cascade"):
        found = ndd.fit(data, search=search, **options)
        score = {"bic": found.bic, "aic": found.aic, "loglik": -2 * found.loglik}[criterion]
        assert score >= every.table["criterion"].iloc[0] - 1e-6


def test_the_searchs_tables_are_near_the_exact_likelihood():
    class Recording:
        def search(self, scorer, criterion, top):
            self.found = scorer.score([[1, 2], [3, 28], [4, 16]])
            return ndd.plugin.Ranking([MODEL.tree])

    data, recording = simulated(1000, 5000), Recording()
    ndd.search(data, parts="*", search=recording, **COUNTS)
    pairs = (
        data[list(a)].sum(axis=1).to_frame().assign(b=data[list(b)].sum(axis=1))
        for a, b in (("A", "B"), ("AB", "CDE"), ("C", "E"))
    )
    assert_allclose(
        recording.found, [ndd.fit(pair.to_numpy(), **COUNTS).loglik for pair in pairs], 0, 5e-3
    )


@pytest.mark.parametrize("depth", [5, 5000])
def test_residuals_are_standard_normal(depth):
    fit = ndd.fit(simulated(1500, depth), MODEL.tree, **COUNTS)
    joint = ndd.diagnose(fit, "joint-residuals", random_state=0).table.iloc[:, 2:]
    for table in (ndd.diagnose(fit, random_state=0).table, joint):
        assert min(stats.kstest(column, "norm").pvalue for _, column in table.items()) > 0.01
    assert_allclose(joint.corr(), np.eye(4), atol=0.08)


@pytest.mark.parametrize(("approximator", "tolerance"), [("contour", 2e-5), ("saddlepoint", 0.01)])
@pytest.mark.parametrize("depth", [6, 300])
@pytest.mark.filterwarnings("ignore:Do not trust the saddlepoint")  # of B, which is not checked
def test_a_residual_lies_where_exact_sums_put_it(approximator, tolerance, depth):
    fit = ndd.fit(simulated(300, depth), MODEL.tree, **COUNTS)
    alpha, m = fit.distribution.alpha, np.arange(depth + 1)
    clade = stats.betabinom.pmf(m, depth, alpha["C+D"], alpha["A+B"] + alpha["E"])
    cdf = np.cumsum([0, *clade @ stats.betabinom.pmf(m, m[:, None], alpha["C"], alpha["D"])])
    y = fit.data["C"].to_numpy(int)
    chance = special.ndtr(ndd.diagnose(fit, approximator=approximator, random_state=0).table["C"])
    assert (cdf[y] - tolerance <= chance).all()
    assert (chance <= cdf[y + 1] + tolerance).all()


def test_displacement_is_that_of_refits():
    model = ndd.NestedDirichlet("(A:4,B:2):3,C:5")
    data = simulated(25, 60, model=model)
    fit = ndd.fit(data, model.tree, **COUNTS)
    refits = (ndd.fit(data.drop(i), model.tree, **COUNTS).distribution for i in range(6))
    expected = [2 * (fit.loglik - refit.logpmf(data).sum()) for refit in refits]
    assert_allclose(ndd.diagnose(fit, "likelihood-displacement").table.iloc[:6, 0], expected, 1e-4)


def test_the_checks_pass_the_true_tree_and_catch_the_flat_one():
    data = simulated(150, 200)
    good, poor = (
        ndd.analyze(data, tree, random_state=0, **COUNTS) for tree in (MODEL.tree, "A,B,C,D,E")
    )
    assert (len(good.diagnoses), [name for name, d in good.diagnoses.items() if d.concern]) == (
        8,
        [],
    )
    assert all(
        poor.diagnoses[name].concern for name in ("goodness-of-fit", "moments", "model-comparison")
    )
    expected = stats.multinomial.logpmf(data.to_numpy(), 200, data.sum() / data.sum().sum()).sum()
    assert good.diagnoses["model-comparison"].table.loc["multinomial", "loglik"] == pytest.approx(
        expected
    )
    assert "could not be drawn" not in good.to_html()


def test_a_clade_that_is_absent_from_a_group():
    data = pd.DataFrame(
        {
            "a": [0, 0, 0, 0, 3, 9, 1, 4],
            "b": [0, 0, 0, 0, 9, 2, 6, 4],
            "c": [50, 61, 44, 38, 20, 31, 12, 25],
        }
    ).assign(site=np.repeat(["gut", "skin"], 4))
    result = ndd.compare_groups(data, "site", "(a,b),c", random_state=0, **COUNTS)
    assert (result.test, result.pvalue < 0.05) == ("robust", True)
    assert result.fits["gut"].params.loc["a+b", "boundary"] == "never seen"
    params = ndd.regress(data, "(a,b),c", mean="site", **COUNTS).params
    assert params["boundary"].iloc[1] == "unbounded"
    assert params["estimate"].iloc[1] == -np.inf


def test_a_clade_has_a_marginal():
    expected = stats.beta(3, 2.4).cdf(0.4)
    for name in ("C+D", "D+C"):
        assert ndd.marginal(MODEL, name).cdf(0.4) == pytest.approx(expected)
    assert ndd.marginal("(A:1,B:2)near:3,C:2.4", "near").cdf(0.4) == pytest.approx(expected)
    table = ndd.validate(MODEL, "saddlepoint", reference="contour", parts="C+D").table
    assert table["part"].tolist() == ["C+D"]


@pytest.mark.parametrize("name", ["haber", "mite", "combo"])
def test_flat_and_generalized_fits_are_mglms(name, folder):
    reference = json.loads((folder / "flat_dm_reference.json").read_text())[name]
    data, parts = pd.read_csv(folder / f"{name}_counts.csv"), reference["parts"]
    flat = ndd.fit(data, ",".join(parts), **COUNTS)
    assert flat.loglik == pytest.approx(reference["dm_MGLM"]["loglik_full"], abs=1e-6)
    for column in ("alpha", "se"):
        assert_allclose(flat.params[column], reference["dm_MGLM"][column], 1e-5)
    cascade = ndd.fit(
        data, ",(".join(parts[:-1]) + f",{parts[-1]}" + ")" * (len(parts) - 2), **COUNTS
    )
    assert cascade.loglik == pytest.approx(reference["gdm_scipy"]["loglik_full"], abs=1e-5)
    if "estimate" in (mglm := reference["gdm_MGLM"]):
        ours = cascade.params[["alpha", "se"]].to_numpy().reshape(-1, 2, 2).T.reshape(2, -1)
        assert_allclose(ours, [mglm["estimate"], mglm["se_in_order_of_estimate"]], 1e-4)


def test_the_regression_is_mglms(folder):
    reference = json.loads((folder / "dm_regression_reference.json").read_text())["mite_Topo"]
    data, tree = pd.read_csv(folder / "mite_counts.csv"), ",".join(reference["parts"])
    model = ndd.regress(data, tree, mean="Topo", precision="Topo", **COUNTS)
    assert model.loglik == pytest.approx(reference["loglik_full"], abs=1e-5)
    blanket = ndd.compare_groups(data, "Topo", tree, **COUNTS).fits["Blanket"].params
    seen = (blanket["boundary"] == "").to_numpy()
    assert_allclose(np.log(blanket["alpha"][seen]), np.array(reference["coef"][0])[seen], 0, 1e-4)
    assert_allclose(
        (blanket["se"] / blanket["alpha"])[seen], np.array(reference["se"][0])[seen], 1e-3
    )
    logits = model.params.query("model == 'mean' and term == 'Intercept'")["estimate"].to_numpy()
    expected = np.array(reference["coef"][0][1:]) - reference["coef"][0][0]
    assert_allclose(logits[seen[1:]], expected[seen[1:]], 0, 1e-4)


@pytest.mark.parametrize(("name", "supremum"), [("combo", -13153.797), ("throat", -25502.693)])
def test_phylogenies_reach_their_suprema_node_by_node(name, supremum, folder):
    data = pd.read_csv(folder / f"{name}_counts.csv", index_col=0)
    fit = ndd.fit(data, ndd.from_newick((folder / f"{name}_tree.nwk").read_text()), **COUNTS)
    assert fit.loglik == pytest.approx(supremum, abs=1e-3)
    nodes = pd.read_csv(folder / f"{name}_dtm_nodes.csv", index_col=0)
    firsts = fit.params.groupby("parent", sort=False).first().loc[nodes.index]
    words = {
        "interior": "",
        "infinite_precision": "multinomial",
        "zero_precision": "all or nothing",
    }
    assert firsts["boundary"].tolist() == [
        words.get(s, "undetermined") for s in nodes["scipy_status"]
    ]
    assert_allclose(firsts["branch_mean"], nodes["scipy_mean1"], 0, 1e-4)
    inside = nodes["scipy_status"] == "interior"
    assert_allclose(firsts["precision"][inside], nodes["scipy_precision"][inside], 0.02)
    assert len(fit.summary().splitlines()) <= 60


def test_searched_trees_beat_the_given_ones(folder, real_data):
    combo = pd.read_csv(folder / "combo_counts.csv", index_col=0)
    given = ndd.from_newick((folder / "combo_tree.nwk").read_text()), ",".join(combo)
    assert ndd.fit(combo, parts="*", **COUNTS).bic < min(
        ndd.fit(combo, t, **COUNTS).bic for t in given
    )
    batters = pd.read_csv(real_data / "batters.csv").iloc[:, 2:]
    assert ndd.fit(batters, parts="*", **COUNTS).bic < 158_356


def test_the_throats_smokers_differ(folder):
    data = pd.read_csv(folder / "throat_counts.csv", index_col=0)
    data = data.join(pd.read_csv(folder / "throat_samples.csv", index_col=0)["SmokingStatus"])
    tree = ndd.from_newick((folder / "throat_tree.nwk").read_text())
    result = ndd.compare_groups(data, "SmokingStatus", tree, random_state=0, **COUNTS)
    assert result.pvalue <= 0.02
    assert len(result.summary().splitlines()) <= 60


def test_a_fit_does_not_circle_between_two_precisions():
    """Every other step here only mends the means, and must not hide an overshoot before it."""
    x = np.array([[300, 180, 70, 180, 0, 22], [0, 3, 1, 1, 1, 0]]).T

    def loss(log_alpha):
        return -stats.betabinom.logpmf(x[:, 0], x.sum(axis=1), *np.exp(log_alpha)).sum()

    best = optimize.minimize(loss, [5, 0], method="Nelder-Mead", tol=1e-9)
    assert ndd.fit(x, family="counts").loglik == pytest.approx(-best.fun, abs=1e-6)
