"""One account of the design; narrower means; a cell's distribution; pilots; and `auto`."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ndd

TREE = "(TQ,AQ2)(AQ1,OQ)"


@pytest.fixture(scope="module")
def factorial():
    rows = ndd.NestedDirichlet("(TQ:12,AQ2:8):9,(AQ1:7,OQ:6):6").rvs(48, 1)
    frame = pd.DataFrame(rows, columns=["TQ", "AQ2", "AQ1", "OQ"])
    return frame.assign(g=["a", "b"] * 24, dose=np.arange(48) // 2 % 3)


def fitted(data, mean, **keywords):
    return ndd.regress(data, TREE, mean=mean, random_state=0, **keywords)


def test_the_overall_test_and_the_changed_parts_describe_one_design(tmp_path):
    rng, row = np.random.default_rng(0), np.arange(32)
    shares = pd.DataFrame(rng.dirichlet([20, 20, 20, 1.5], 32), columns=list("ABCD"))
    limit = np.where(row % 2, 0.02, 0.005)
    shares["D"] = np.where(shares["D"] < limit, [f"<{x}" for x in limit], shares["D"].astype(str))
    design = {
        "g": np.where(row % 2, "b", "a"),
        "mouse": row // 4,
        "run": [f"r{i // 2 % 8}" for i in row],
    }
    shares.assign(**design).to_csv(path := tmp_path / "rows.csv", index=False)
    options = {"parts": list("ABCD"), "subject": "mouse"}
    overall = ndd.regress(path, "A,B,C,D", mean="g + run", zeros="multiplicative", **options)
    words = (
        "The design, for g: it is compared within the levels of mouse, the subjects; run is a "
        "block; the limits of detection differ, so all rows are censored at the highest."
    )
    for result in (overall, ndd.effects(path, "g + run", **options)):
        assert words in " ".join(result.summary().split())


@pytest.mark.parametrize(("narrow", "df"), [("1", 15), ("g + dose", 9), ("C(dose)", 9)])
def test_a_narrower_mean_is_tested_by_the_gap_in_likelihood(factorial, narrow, df):
    wide = fitted(factorial, "g * C(dose)")
    [row] = wide.test(against=narrow, test="chi2").itertuples()
    gap = 2 * (wide.loglik - fitted(factorial, narrow).loglik)
    assert (row.statistic, row.df) == (pytest.approx(gap, abs=1e-6), df)
    assert row.pvalue == pytest.approx(stats.chi2.sf(gap, df), rel=1e-5)


@pytest.mark.parametrize("test", ["chi2", "robust", "bootstrap:replicates=19"])
@pytest.mark.parametrize(
    ("mean", "narrow", "precision"), [("g * dose", "dose + g", "1"), ("g", "1", "g")]
)
def test_dropping_one_term_is_its_row_of_the_anova(factorial, test, mean, narrow, precision):
    model = fitted(factorial, mean, precision=precision)
    expected = model.anova(test).query("model == 'mean'").tail(1).reset_index(drop=True)
    pd.testing.assert_frame_equal(model.test(narrow, test), expected)


@pytest.mark.parametrize(
    ("narrow", "message"), [("C(dose)", "not nested"), ("dose + g", "nothing to test"), ("h", "h")]
)
def test_a_mean_that_is_not_narrower_is_refused(factorial, narrow, message):
    with pytest.raises(ndd.NddError, match=message):
        fitted(factorial, "g + dose").test(narrow)


def test_the_command_tests_against_a_narrower_mean(cli, factorial):
    factorial.to_csv("rows.csv", index=False)
    options = f"regress rows.csv --tree {TREE} --mean g*dose --against g --test chi2".split()
    assert json.loads(cli(*options, "--json").stdout)["against"][0]["term"] == "dose + g:dose"
    assert "Against the mean g" in cli(*options).stdout


@pytest.mark.parametrize("coding", ["contr.poly", "contr.helmert"])
def test_a_coding_changes_the_coefficients_and_not_the_fit(factorial, coding, tmp_path):
    plain, coded = (fitted(factorial, f"C(dose{own})") for own in ("", f", {coding}"))
    _, one, two = plain.params["estimate"][:3]
    expected = [two / 2**0.5, (two - 2 * one) / 6**0.5]
    expected = expected if coding == "contr.poly" else [one / 2, (two - one / 2) / 3]
    assert coded.params["estimate"][1:3].tolist() == pytest.approx(expected, abs=1e-6)
    coded.save(tmp_path / "coded.json")
    for model in (coded, ndd.load(tmp_path / "coded.json")):
        pd.testing.assert_frame_equal(model.predict({"dose": 2}), plain.predict({"dose": 2}))


def test_a_cells_distribution_is_that_of_its_own_fit(factorial):
    model = fitted(factorial, "g * C(dose)", precision="g * C(dose)")
    own = ndd.fit(factorial.query("g == 'b' and dose == 2"), TREE).distribution
    cell = model.distribution_at({"g": "b", "dose": 2})
    assert ndd.marginal(cell, "TQ").cdf(0.3) == pytest.approx(ndd.marginal(own, "TQ").cdf(0.3))
    with pytest.raises(ndd.DataError, match="one row"):
        model.distribution_at({"g": ["a", "b"], "dose": 2})


def drawn_from(pilot, n):
    """A data set of the study, as a measure sees it."""
    seen = []
    design = {"models": {"pilot": pilot}, "n": n, "replicates": 2}
    ndd.study(design | {"measures": {"rows": lambda workflow, data: seen.append(data) or 0.0}})
    return seen[0]


def test_a_pilot_keeps_its_cells_subjects_and_totals():
    trials = ndd.regress(ndd.example("trials"), TREE, mean="genotype * day", subject="mouse")
    rows = drawn_from(trials, 300)
    assert rows.groupby("subject")[["genotype", "day"]].nunique().max().tolist() == [1, 4]
    means = rows.groupby(["genotype", "day"], observed=True)["TQ"].mean().reset_index()
    assert means["TQ"].tolist() == pytest.approx(trials.predict(means)["TQ"].tolist(), abs=0.02)
    gut = ndd.example("gut").drop(columns="diet")
    counts = drawn_from(ndd.fit(gut, ",".join(gut), family="counts"), 5)
    assert set(counts.sum(axis=1)) == {int(gut.sum(axis=1).median())}


def test_a_pilot_gives_power_by_sample_size():
    pilot = ndd.compare_groups(ndd.example("maze"), "genotype", TREE, test="chi2")
    design = {"models": {"pilot": pilot}, "n": [4, 60], "replicates": 8, "grid": {"test": "chi2"}}
    small, large = ndd.study(design).table.query("measure == 'power'")["estimate"]
    assert small < large == 1


def test_a_p_value_at_the_floor_of_its_replicates_is_given_as_a_bound():
    for test, bound in (("auto", "0.001"), ("auto:replicates=4999", "0.0002")):
        found = ndd.compare_groups(ndd.example("maze"), "genotype", TREE, test=test, random_state=0)
        assert f"p ≤ {bound}," in found.finding


class Fixed:
    name = "fixed"

    def pvalue(self, hypothesis):
        return ndd.plugin.PValue(0.4321)


def test_a_p_value_is_not_printed_beside_another_tests_statistic(factorial):
    comparison = ndd.compare_groups(factorial, "g", TREE, test=Fixed())
    analysis = ndd.analyze(factorial, TREE, mean="g", test=Fixed(), diagnostics=[])
    for text, statistic in (
        (f"{comparison.summary()}\n{comparison!r}", comparison.statistic),
        (analysis.summary(True), analysis.anova["statistic"][0]),
    ):
        paragraphs = [own for own in text.split("\n\n") if "p = 0.432" in own]
        assert paragraphs
        assert not any(" df" in own or f"{statistic:.3f}"[:-1] in own for own in paragraphs)
