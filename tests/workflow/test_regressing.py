import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import ndd
from tests.simulation import draw

TREE = "(X1,X2,X3)(X4,X5)"


@pytest.fixture
def data(synthetic):
    rows = np.arange(96)
    frame = draw(synthetic, 96).assign(
        a=np.array(["u", "v"])[rows % 2], b=np.array(list("xyz"))[rows % 3], dose=1 + rows / 10
    )
    frame.loc[frame["a"] == "v", "X4"] *= 2
    return frame


@pytest.mark.parametrize("number", range(7))
def test_dirichletreg(number, real_data, maze):
    model = json.loads((real_data / "dirichletreg_reference.json").read_text())["models"][number]
    rows = (
        maze
        if model["data"] == "water_maze"
        else pd.read_csv(real_data / f"{model['data']}.csv").dropna()
    )
    mean, precision = model["formula"].removeprefix("Y ~").replace("^", "**").split("|")
    result = ndd.regress(rows, ",".join(model["components"]), mean=mean, precision=precision)
    blocks = [*model["mean_coefficients"].values(), model["precision_coefficients"]]
    assert result.loglik == pytest.approx(model["loglik"], abs=1e-6)
    for column in ("estimate", "se"):
        assert_allclose(
            result.params[column],
            [term[column] for block in blocks for term in block.values()],
            1e-5,
        )
    means = [result.distribution_at(rows[i : i + 1]).mean() for i in range(3)]
    assert_allclose(means, model["fitted_means_first_3"], 1e-6)


def test_one_way_agrees_with_compare_groups(data):
    result = ndd.regress(data, TREE, mean="b", precision="b")
    groups = ndd.compare_groups(data, "b", TREE, test="chi2")
    row = result.anova("chi2").iloc[0]
    assert (row["statistic"], row["df"], row["pvalue"]) == pytest.approx(
        (groups.statistic, 8, groups.pvalue)
    )
    assert result.loglik == pytest.approx(sum(fit.loglik for fit in groups.fits.values()))
    predicted = result.predict_intervals({"b": list("xyz")})
    assert_allclose(predicted[["mean", "se"]], groups.means[["mean", "se"]], 1e-6)
    # The regression's t has the degrees of freedom of all the rows, and a group's has its own.
    assert_allclose(predicted[["lower", "upper"]], groups.means[["lower", "upper"]], 0.015)
    assert_allclose(
        result.residuals()[data["b"] == "y"], ndd.diagnose(groups.fits["y"]).table, 0, 1e-7
    )


def test_anova_is_of_type_two(data):
    def loglik(mean):
        return ndd.regress(data, TREE, mean=mean).loglik

    table = ndd.regress(data, TREE, mean="a * b").anova("chi2").set_index("term")
    additive = loglik("a + b")
    assert_allclose(
        table["statistic"] / 2,
        [additive - loglik("b"), additive - loglik("a"), loglik("a * b") - additive],
    )
    assert list(table["df"]) == [4, 8, 8]
    assert table.loc["a", "pvalue"] < 1e-6
    assert_allclose(
        ndd.regress(data, TREE, mean="0 + a + b").anova("chi2")["statistic"], table["statistic"][:2]
    )


def test_the_bootstrap_nears_chi2_on_ample_rows(data):
    result = ndd.regress(data, TREE, mean="b + dose", precision="a")
    table = result.anova("bootstrap:replicates=199", random_state=0)
    assert list(table["replicates"] - table["failed"]) == [199] * 3
    assert_allclose(table["pvalue"], result.anova("chi2")["pvalue"], atol=0.13)

    class AgainstChi2:
        def pvalue(self, hypothesis):
            null = hypothesis.bootstrap(99)
            return ndd.plugin.PValue(stats.kstest(null, stats.chi2(hypothesis.df).cdf).pvalue)

    assert (result.anova(AgainstChi2(), random_state=0)["pvalue"] > 0.02).tolist() == [True] * 3


def test_covariates_of_any_scale_and_stateful_terms(data):
    plain = ndd.regress(data, TREE, mean="dose + I(dose**2)", precision="dose")
    shifted = ndd.regress(
        data.assign(dose=data["dose"] + 2020), TREE, mean="dose + I(dose**2)", precision="dose"
    )
    stateful = ndd.regress(data, TREE, mean="poly(dose, 2)", precision="scale(dose)")
    assert (shifted.loglik, stateful.loglik) == pytest.approx((plain.loglik,) * 2, abs=1e-6)
    assert_allclose(stateful.predict({"dose": [2, 7.5]}), plain.predict({"dose": [2, 7.5]}), 1e-6)
    assert stats.kstest(plain.residuals()["X2"], "norm").pvalue > 0.05


def test_numeric_codes_as_factors_and_names_with_spaces(data):
    coded = data.assign(**{"drug code": data["b"].map({"x": 0, "y": 5, "z": 10})})
    result, plain = (ndd.regress(coded, TREE, mean=mean) for mean in ("C(`drug code`)", "b"))
    assert_allclose(result.predict({"drug code": [10.0]}), plain.predict({"b": "z"}))


@pytest.mark.parametrize(
    ("labels", "mean"),
    [(["ND", "HFD", "trace"], "c"), (["1.1", "1.10", "vehicle"], "C(c)"), (["x ", "y", "z"], "c")],
)
def test_labels_that_look_like_amounts_are_labels(labels, mean, data):
    result = ndd.regress(data.assign(c=labels * 32), TREE, mean=mean)
    assert_allclose(
        result.predict({"c": labels[1]}), ndd.regress(data, TREE, mean="b").predict({"b": "y"})
    )


def test_computed_terms_predict_and_whole_numbers_do_not_overflow(data):
    result, plain = (
        ndd.regress(data, TREE, mean=mean)
        for mean in ("I(a == 'v') + C(dose > 5)", "a + I(dose > 5)")
    )
    rows = {"a": "v", "dose": [0.7, 99]}
    assert_allclose(result.predict(rows), plain.predict(rows))
    whole = data.assign(k=np.arange(96) * 10 + 1)
    assert ndd.regress(whole, TREE, mean="I(k**7)").loglik == pytest.approx(
        ndd.regress(whole, TREE, mean="I((k / 100)**7)").loglik
    )
    near, far = (
        ndd.regress(data.assign(dose=data["dose"] + shift), TREE, mean="dose") for shift in (0, 1e8)
    )
    assert_allclose(far.predict_intervals()["se"], near.predict_intervals()["se"], 1e-5)


def test_without_a_tree_it_searches_within_cells(data):
    assert (
        ndd.regress(data, mean="a", parts="X*").tree == ndd.search(data, parts="X*", group="a").tree
    )


def test_the_search_allows_for_a_continuous_covariate():
    """A dose that raises A and B together makes them look nested, and they are not."""
    rng = np.random.default_rng(0)
    dose = rng.normal(size=150)
    mean = special.softmax(np.outer(dose, [1, 1, 0, 0]), axis=1)
    data = pd.DataFrame(rng.gamma(30 * mean), columns=list("ABCD")).assign(dose=dose)
    assert frozenset("AB") in ndd.fit(data, parts="A,B,C,D").tree.clades
    trees = ndd.search(data, parts="A,B,C,D", search="exhaustive", top=26).trees
    best = min(trees, key=lambda tree: ndd.regress(data, tree, mean="dose").bic)
    assert ndd.regress(data, mean="dose", parts="A,B,C,D").tree == best == ndd.parse_tree("A,B,C,D")


@pytest.mark.parametrize(
    ("change", "mean", "message"),
    [
        (lambda d: d[(d["a"] != "v") | (d["b"] != "z")], "a * b", "a = v and b = z"),
        (lambda d: d.assign(twice=2 * d["dose"]), "dose + twice", "twice is collinear with dose"),
        (lambda d: d.assign(c=d["a"].str.upper()), "a + c", r"c\[T.V\] is collinear with a\[T.v\]"),
        (lambda d: d.assign(a=d["a"].mask(d.index == 4)), "a", "a is missing in row 4"),
        (
            lambda d: d.assign(dose=d["dose"].astype(object).mask(d.index == 4, "l.4")),
            "dose",
            "row 4, dose is 'l.4'",
        ),
        (lambda d: d[d["a"] == "u"], "a", "same a"),
        (lambda d: d, "log(dose - 1)", "not finite for row 0"),
        (lambda d: d, "dosis", "Did you mean dose"),
        (lambda d: d, "a +* b", "cannot be read"),
        (lambda d: d, "X1 ~ a", "right-hand side"),
        (lambda d: d, "I(dose^2)", r"power as \*\*"),
        (lambda d: d, "C(b, levels=['x', 'y'])", "b has the level z"),
        (lambda d: d, "X1", "X1 is a part, and cannot be"),
    ],
)
def test_bad_designs_are_named(change, mean, message, data):
    with pytest.raises(ndd.NddError, match=message):
        ndd.regress(change(data), TREE, mean=mean)


def test_a_level_with_one_row_cannot_have_its_own_precision(data):
    with pytest.raises(ndd.NddError, match="lone"):
        ndd.regress(
            data.assign(a=data["a"].mask(data.index == 0, "lone")), TREE, mean="a", precision="a"
        )


@pytest.mark.parametrize(
    ("rows", "message"),
    [({"b": "w"}, "b has the level w"), ({"a": "u"}, "lack b"), ({"b": [None]}, "b is missing")],
)
def test_bad_new_rows_are_named(rows, message, data):
    with pytest.raises(ndd.DataError, match=message):
        ndd.regress(data, TREE, mean="b").predict(rows)


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('made', 'w').write('x') + dose)",
        "{__import__('os').mkdir('made')}",
        "np.save('made', dose)",
        "I(dose.to_csv('made'))",
        "I([open('made', 'w') for _ in dose])",
        "I((lambda: 1)())",
        'C(a, levels=[\'") + open("made", "w").write("\'])',
        "center(`dose\")+open('made','w')+(\"`)",
        "C(a, f'{open(0)}')",
        "log(dose, dose)",
        "I(dose + 9**9**9**9)",
        "I('x' * 99999999999)",
        "poly(dose, 99999999)",
    ],
)
def test_a_formula_cannot_run_python(formula, data, cli, tmp_path):
    data.to_csv(tmp_path / "data.csv", index=False)
    result = cli("regress", "data.csv", "--tree", TREE, "--mean", formula, code=2)
    assert "not allowed" in result.stderr or "cannot be read" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_a_number_that_tells_the_subjects_apart_leaves_them_the_units():
    trials = ndd.example("trials")
    ages = pd.factorize(trials["mouse"])[0] + 10.0
    model = ndd.regress(trials.assign(age=ages), "TQ,OQ,AQ1,AQ2", mean="age", subject="mouse")
    assert "leaving out each subject" in model.summary()


@pytest.mark.parametrize("subject", [None, "mouse"])
def test_a_coefficient_s_pvalue_follows_from_t_and_df(subject, tmp_path):
    trials, tree = ndd.example("trials"), "(TQ,AQ2)(AQ1,OQ)"
    fitted = ndd.regress(trials, tree, mean="genotype", subject=subject, independent=True)
    fitted.save(tmp_path / "saved.json")
    for params in fitted.params, ndd.load(tmp_path / "saved.json").params:
        by_hand = 2 * stats.t.sf(params["t"].abs(), params["df"])
        assert params["pvalue"].to_numpy() == pytest.approx(by_hand, rel=1e-6)
