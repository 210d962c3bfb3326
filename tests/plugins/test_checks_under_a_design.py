"""Each row is held against its own group's, or its own covariates', distribution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ndd
from tests.benchmarks import alarms
from tests.benchmarks.nulls import PARTS, TREE
from tests.simulation import draw


@pytest.fixture(scope="module")
def apart():
    """Two groups that are far apart, with their rows mixed."""
    data = alarms.apart((15, 15), np.random.default_rng(0)).sample(frac=1, random_state=0)
    return data.rename(index="m{}".format)


@pytest.fixture(scope="module")
def dosed():
    return alarms.dosed(np.random.default_rng(0))


def concerns(analysis):
    return [name for name, diagnosis in analysis.diagnoses.items() if diagnosis.concern]


@pytest.mark.parametrize(
    "name", ["pseudo-residuals", "joint-residuals", "likelihood-displacement", "aitchison-distance"]
)
def test_tables_by_row_are_each_groups_own_in_the_datas_order(name, apart):
    comparison = ndd.compare_groups(apart, "g", TREE, test="chi2")
    each = pd.concat(
        ndd.diagnose(ndd.fit(rows, TREE), name).table for _, rows in apart.groupby("g")
    )
    pd.testing.assert_frame_equal(ndd.diagnose(comparison, name).table, each.loc[apart.index])
    same = ndd.regress(apart, TREE, mean="g", precision="g")
    assert_allclose(ndd.diagnose(same, name).table, each.loc[apart.index], 1e-4, 1e-6)


def test_groups_that_differ_are_no_poor_fit(apart):
    analysis = ndd.analyze(apart, TREE, group="g", random_state=0)
    assert (len(analysis.diagnoses), concerns(analysis)) == (8, [])
    assert analysis.fit.loglik == ndd.fit(apart, TREE).loglik
    many = alarms.apart((100, 100), np.random.default_rng(0))
    models = ndd.fit(many, TREE), ndd.compare_groups(many, "g", TREE)
    assert [ndd.diagnose(m, "goodness-of-fit", random_state=0).concern for m in models] == [
        True,
        False,
    ]
    table = analysis.diagnoses["model-comparison"].table
    assert table.loc["this tree", "loglik"] == pytest.approx(
        sum(f.loglik for f in analysis.comparison.fits.values())
    )


@pytest.mark.parametrize("group", [None, "g"])
def test_the_flat_tree_is_still_caught(group, synthetic):
    data = draw(synthetic, 100).assign(g=["a", "b"] * 50)
    found = concerns(
        ndd.analyze(data, ",".join(synthetic.parts), group=group, test="chi2", random_state=0)
    )
    assert {"goodness-of-fit", "moments", "model-comparison"} <= set(found)


@pytest.mark.parametrize("group", [None, "group"])
def test_the_papers_outlier_is_still_caught(group, maze):
    odd = pd.DataFrame({"TQ": 0.005, "AQ1": 0.98, "OQ": 0.01, "AQ2": 0.005, "group": "wt"}, ["odd"])
    analysis = ndd.analyze(pd.concat([maze, odd]), TREE, group=group, test="chi2", random_state=0)
    assert analysis.diagnoses["likelihood-displacement"].flagged == ("odd",)


def test_displacement_seldom_flags_seven_clean_rows():
    """Cook's threshold alone flags 61% of these. At 5%, 10 are due; at 15%, 30."""
    fits = (ndd.fit(alarms.one(7, np.random.default_rng(seed)), TREE) for seed in range(200))
    found = (ndd.diagnose(fit, "likelihood-displacement", random_state=0) for fit in fits)
    assert 3 <= sum(diagnosis.concern for diagnosis in found) <= 17


def test_a_regressions_displacement_is_that_of_refits(dosed):
    from scipy import stats

    def loglik(rows):
        table = ndd.regress(rows, "TQ,OQ", mean="dose").params["estimate"]
        mean = 1 / (1 + np.exp(table[0] + table[1] * dosed["dose"]))
        share = dosed["TQ"] / (dosed["TQ"] + dosed["OQ"])
        return stats.beta.logpdf(
            share, mean * np.exp(table[2]), (1 - mean) * np.exp(table[2])
        ).sum()

    found = ndd.diagnose(ndd.regress(dosed, "TQ,OQ", mean="dose"), "likelihood-displacement").table
    assert_allclose(
        found.iloc[:4, 0], [2 * (loglik(dosed) - loglik(dosed.drop(i))) for i in range(4)], 1e-5
    )


def test_formulas_get_the_whole_treatment(dosed):
    analysis = ndd.analyze(dosed, TREE, mean="g + dose", test="robust", random_state=0)
    assert analysis.regression.loglik == ndd.regress(dosed, TREE, mean="g + dose").loglik
    assert (len(analysis.diagnoses), concerns(analysis)) == (8, [])
    assert "The mean composition depends on g (p" in analysis.summary()
    page = analysis.to_html()
    assert ("Fitted means over g" in page, "Fitted means over dose" in page) == (True, True)
    assert page.count("The mean composition depends on") == 1
    curve = ndd.plot.means(analysis.regression, "dose", parts="TQ").axes[0].lines[0]
    predicted = analysis.regression.predict({"g": "a", "dose": curve.get_xdata()})["TQ"]
    assert_allclose(curve.get_ydata(), predicted)
    with pytest.raises(ndd.OptionError, match="not both"):
        ndd.analyze(dosed, group="g", mean="dose")


def test_other_rows_find_their_own_distribution(apart, dosed):
    for data, model in (
        (apart, ndd.compare_groups(apart, "g", TREE, test="chi2")),
        (dosed, ndd.regress(dosed, TREE, mean="g + dose")),
    ):
        some = ndd.diagnose(model, data=data.iloc[3:6, ::-1]).table
        pd.testing.assert_frame_equal(some, ndd.diagnose(model).table.iloc[3:6])


def test_a_check_that_knows_only_one_fit_is_left_out(apart):
    class OneFit:
        name = "one-fit"

        def diagnose(self, context):
            return ndd.Diagnosis(context.residuals, "Done.")

    with pytest.raises(ndd.NotApplicableError, match="does not say that it serves designs"):
        ndd.diagnose(ndd.compare_groups(apart, "g", TREE, test="chi2"), OneFit())
    counts = (apart[PARTS] * 50).round()
    assert (
        "counts"
        in ndd.analyze(counts, TREE, family="counts", diagnostics=[OneFit()]).skipped["one-fit"]
    )


def test_the_summary_is_a_screenful(cli):
    brief, full = (
        cli(
            "analyze",
            "--example",
            "maze",
            "--group",
            "genotype",
            "--test",
            "chi2",
            "--diagnostic",
            "moments",
            *more,
        ).stdout
        for more in ([], ["--full"])
    )
    assert len(brief.splitlines()) <= 30 < len(full.splitlines())
    assert "Estimates for wild type" in full
    assert "goodness-of-fit" in cli("diagnose", "--example", "maze", "--group", "genotype").stdout


def test_sample_correlations_are_within_the_groups(apart):
    parts = ndd.parse_tree(TREE).leaves
    shares = apart[list(parts)].div(apart[list(parts)].sum(axis=1), axis=0)
    within = (shares - shares.groupby(apart["g"]).transform("mean")).corr()
    table = ndd.diagnose(ndd.compare_groups(apart, "g", TREE, test="chi2"), "moments").table
    for pair, value in table.loc["correlation", "sample"].items():
        assert value == pytest.approx(within.loc[*pair.split(", ")], abs=1e-12)
