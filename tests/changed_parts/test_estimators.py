"""Each estimator against plain formulas; references and loads; and what a plugin may not do."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ndd
from ndd.plugin import Estimates


def plain_ratios(amounts, second):
    """The log2 ratio of geometric means, and its pooled standard error."""
    logs = np.log2(amounts)
    test = stats.ttest_ind(logs[second], logs[~second])
    difference = (logs[second].mean() - logs[~second].mean()).to_numpy()
    return difference, difference / test.statistic


def test_one_large_count_among_zeros_gives_no_vast_fold_change(made_up):
    def patchy(name, estimator):
        found = ndd.effects(made_up(name), "group", family="counts", estimator=estimator)
        return found.table.set_index("part").loc["patchy", "log2_fold_change"]

    assert 2 ** patchy("carrier", "fold-change") == pytest.approx(86, rel=0.1)
    for estimator in ("fold-change", "share"):
        assert patchy("carrier", estimator) < min(
            np.log2(492), patchy("carrier_removed", estimator)
        )


def test_most_of_a_clade_rises_and_its_last_part_is_not_said_to_fall():
    rng, second = np.random.default_rng(0), np.arange(200) >= 100
    logs = rng.normal(0, 0.9, (100, 6))[np.arange(200) % 100][:, np.arange(24) % 6]
    logs += rng.normal(0, 0.15, (200, 24)) + 0.6 * np.outer(second, np.isin(range(24), [0, 6, 12]))
    data = pd.DataFrame(rng.poisson(300 * np.exp(logs))).add_prefix("p").assign(g=second)
    table = ndd.effects(data, "g", parts="p*", family="counts", estimator="fold-change").table
    assert table.query("qvalue <= 0.05")["part"].tolist() == ["p0", "p6", "p12"]


def test_whole_parts_per_million_are_shares_like_any_others(made_up):
    ppm, fractions = (
        ndd.effects(made_up(f"null_{x}"), "g", parts="t*") for x in ("ppm", "fractions")
    )
    pd.testing.assert_frame_equal(ppm.table, fractions.table, rtol=1e-4)
    assert "No part clearly changed" in ppm.finding


@pytest.mark.parametrize("estimator", ["fold-change", "share", "prevalence"])
def test_stated_limits_that_differ_by_group_invent_no_change(designs, estimator):
    found = ndd.effects(
        designs / "two_limits.csv", "g", parts=list("ABCDEFGH"), estimator=estimator
    )
    assert min(found.table["qvalue"].min(), found.branches["qvalue"].min()) > 0.2


def test_no_term_is_left_out_on_a_guess(made_up):
    found = ndd.effects(
        made_up("five_treatments"), "treatment + batch", family="counts", estimator="fold-change"
    )
    [change] = found.table.query("qvalue <= 0.05").itertuples()
    assert (change.contrast, change.part) == ("E vs A", "c0")
    assert change.lower < np.log2(10) < change.upper


def test_a_factor_with_hundreds_of_levels_is_absorbed_or_refused():
    rng, patient = np.random.default_rng(1), np.arange(300) // 2
    data = pd.DataFrame(rng.poisson(rng.lognormal(5, 1, (150, 6))[patient])).add_prefix("c")
    data = data.assign(patient=[f"s{i}" for i in patient], g=["a", "b"] * 150)
    options = {"parts": "c*", "family": "counts"}
    absorbed = ndd.effects(data, "g + patient", **options)
    paired = ndd.effects(data, "g", subject="patient", **options)
    assert "patient has 150 levels" in absorbed.finding
    assert "subject=" in absorbed.finding
    assert absorbed.table["se"].tolist() == pytest.approx(paired.table["se"].tolist(), rel=0.25)
    with pytest.raises(ndd.DataError, match="give it to subject="):
        ndd.effects(data, "g + patient", term="patient", **options)


def test_two_parts_get_the_change_in_their_shares(made_up):
    data = made_up("two_parts")
    found = ndd.effects(data, "g")
    expected, _ = plain_ratios(data[["awake", "asleep"]], data["g"] == "b")
    assert found.table["log2_fold_change"].to_numpy() == pytest.approx(expected, abs=0.03)
    assert found.table["pvalue"][0] == pytest.approx(found.table["pvalue"][1])
    with pytest.raises(ndd.DataError, match="neither is the typical one"):
        ndd.effects(data, "g", estimator="fold-change")


@pytest.mark.parametrize("reference", ["spike", ["spike", "t9"], "spike,t9"])
def test_a_reference_gives_plain_ratios_to_it(made_up, reference):
    data, names = made_up("spike"), ["spike"] if reference == "spike" else ["spike", "t9"]
    found = ndd.effects(data, "group", family="counts", reference=reference)
    table = found.table.set_index("part")
    ratios = data[table.index.drop(names)].div(data[names].sum(axis=1), axis=0)
    expected, errors = plain_ratios(ratios, data["group"] == "depleted")
    assert table["log2_fold_change"].drop(names).to_numpy() == pytest.approx(expected, abs=0.005)
    assert table["se"].drop(names).to_numpy() == pytest.approx(errors, rel=0.3)
    assert set(table.loc[names, "note"]) == {"the reference"}
    assert "spike" in found.finding.partition(", at a false")[0]


def test_a_reference_need_not_be_one_of_the_parts(made_up, cli, designs):
    apart = ndd.effects(made_up("spike"), "group", parts="t*", family="counts", reference="spike")
    options = "--parts t1:spike --formula group --reference spike --output t.csv --figure f.png"
    cli("effects", designs / "spike.csv", *options.split())
    among = pd.read_csv("t.csv")["log2_fold_change"][:10]
    assert apart.table["log2_fold_change"].tolist() == pytest.approx(among.tolist())


@pytest.mark.parametrize("family", ["counts", "shares"])
def test_a_load_gives_plain_ratios_of_absolute_amounts(made_up, family):
    data = made_up("spike")
    counts, second = data.drop(columns="group"), data["group"] == "depleted"
    load = np.random.default_rng(2).lognormal(np.where(second, 18, 20), 0.2).round()
    found = ndd.effects(
        data.assign(cells=load), "group", parts="[ts]*", family=family, load="cells"
    )
    expected, _ = plain_ratios(counts.mul(load / counts.sum(axis=1), axis=0), second)
    assert found.table["log2_fold_change"].to_numpy() == pytest.approx(expected, abs=0.005)
    assert "Changes are in geometric mean absolute amount, by cells" in found.finding


@pytest.mark.parametrize(
    ("keywords", "cell", "message"),
    [
        ({"load": "cells"}, 0, "not a positive number in row 3"),
        ({"load": "cells"}, -5, "not a positive number in row 3"),
        ({"load": "cells"}, np.inf, "not a positive number in row 3"),
        ({"load": "cells"}, np.nan, "cells is missing in row 3"),
        ({"reference": "cells"}, 0, "is absent in row 3"),
        ({"reference": "cells"}, np.nan, "is no amount in row 3"),
        ({"reference": "spik"}, 1, "spike"),
        ({"reference": "spike", "load": "cells"}, 1, "not both"),
        ({"reference": "spike", "estimator": "share"}, 1, "share takes no reference="),
    ],
)
def test_a_bad_load_or_reference_is_refused(made_up, keywords, cell, message):
    data = made_up("spike").assign(cells=1e3)
    data.loc[3, "cells"] = cell
    with pytest.raises(ndd.NddError, match=message):
        ndd.effects(data, "group", parts="t*", family="counts", **keywords)


def test_prevalence_is_the_score_test_of_two_proportions():
    second = np.arange(200) >= 100
    seen = np.arange(200) % 100 < np.where(second, 45, 20)
    data = pd.DataFrame({"a": 1 * seen, "b": 500 - seen, "c": 500, "g": second})
    found = ndd.effects(data, "g", parts=list("abc"), family="counts", estimator="prevalence")
    row = found.table.iloc[0]
    z = stats.chi2_contingency([[45, 55], [20, 80]], correction=False).statistic ** 0.5
    assert stats.t.isf(row["pvalue"] / 2, 199) == pytest.approx(z, rel=0.005)
    katz = stats.contingency.relative_risk(45, 100, 20, 100).confidence_interval()
    assert 2 ** row[["log2_fold_change", "lower", "upper"]].to_numpy(float) == pytest.approx(
        [45.5 / 20.5, *katz], rel=0.04
    )
    assert found.table["pvalue"][1:].tolist() == pytest.approx([1, 1], abs=1e-3)
    assert "the fraction of rows that hold a part" in found.finding
    assert "45 of 100 vs 20 of 100" in found.summary()
    assert "prevalence" in ndd.plot.effects(found).get_supxlabel()


@pytest.mark.parametrize("estimator", ["prevalence", "fold-change", "share"])
def test_a_shallow_side_invents_no_change(estimator):
    rng, second = np.random.default_rng(3), np.arange(80) >= 40
    means = np.geomspace(0.3, 100, 150) * np.where(second, 0.1, 1)[:, None]
    data = pd.DataFrame(rng.poisson(means)).add_prefix("p").assign(g=second)
    table = ndd.effects(data, "g", parts="p*", family="counts", estimator=estimator).table
    assert table["qvalue"].min() > 0.05
    assert (table["pvalue"] < 0.05).mean() < 0.08


class Broken:
    name = "broken"

    def __init__(self, fault):
        self.fault = fault

    def estimate(self, contrast):
        logs, trend = contrast.log_counts(contrast.totals)
        variances, df = contrast.variances(contrast.regression.residuals(logs), trend)
        found = contrast.t_test(contrast.regression.weights @ logs, variances, df)
        size, lower, upper, pvalue = found.log2_fold_change, found.lower, found.upper, found.pvalue
        if self.fault == "NaN":
            pvalue = np.where(contrast.counts.min(axis=0) == 0, np.nan, pvalue)
        if self.fault == "changed the counts":
            contrast.counts[contrast.counts == 0] = 0.5
        if self.fault == "lower bound":
            lower, upper = upper, lower
        return Estimates(size, lower, upper, pvalue)


@pytest.mark.parametrize("fault", ["NaN", "changed the counts", "lower bound"])
def test_a_faulty_estimator_is_named(made_up, fault):
    with pytest.raises(ndd.PluginError, match=f"estimator broken .*{fault}"):
        ndd.effects(made_up("carrier"), "group", family="counts", estimator=Broken(fault))
    with pytest.raises(AssertionError, match=fault):
        ndd.testing.check_effect_estimator(Broken(fault))


def test_an_estimator_without_standard_errors_gets_those_of_its_intervals(made_up):
    table = ndd.effects(made_up("carrier"), "group", family="counts", estimator=Broken("")).table
    assert (table["upper"] - table["lower"]).tolist() == pytest.approx(3.92 * table["se"], rel=1e-3)
