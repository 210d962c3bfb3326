"""`ndd.effects`, on simulated tables whose changes were planted, and on real ones."""

import json

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ndd

PARTS = [f"p{j}" for j in range(12)]


def planted(design, log2_changes, seed=0, noise=0.1):
    """Counts of twelve parts. `log2_changes` gives some parts' changes, by row."""
    rng = np.random.default_rng(seed)
    design = pd.DataFrame(design)
    logs = pd.DataFrame(rng.normal(0, noise, (len(design), 12)), columns=PARTS)
    for part, change in log2_changes(design).items():
        logs[part] += np.log(2) * change
    return design.join(pd.DataFrame(rng.poisson(500 * np.exp(logs)), columns=PARTS))


def effects(data, formula, tree=None, **keywords):
    return ndd.effects(data, formula, tree, parts=PARTS, **{"family": "counts"} | keywords)


def changes(table, key="part"):
    """The estimates of the rows that are beyond doubt."""
    clear = table[table["qvalue"] < 1e-3]
    return clear.set_index(["contrast", key])["log2_fold_change"].to_dict()


@pytest.fixture(scope="module")
def bloom():
    return planted({"g": np.repeat(["a", "b"], 8)}, lambda d: {"p0": 3 * (d["g"] == "b")})


@pytest.fixture(scope="module")
def factorial():
    design = {"g": np.tile(["a", "b", "c"], 12), "h": np.repeat(["x", "y"], 18)}
    return planted(design, lambda d: {"p1": 2 * ((d["g"] == "b") & (d["h"] == "y"))})


def test_a_bloom_is_twelve_changes_in_shares_and_one_against_the_typical_part(bloom):
    shares = effects(bloom, "g")
    expected = np.log2(np.array([8] + [1] * 11) * 12 / 19)
    assert shares.table["log2_fold_change"].tolist() == pytest.approx(expected, abs=0.2)
    assert shares.estimator == "share"
    found = effects(bloom, "g", estimator="fold-change")
    assert changes(found.table) == pytest.approx({("b vs a", "p0"): 3}, abs=0.15)
    assert "against the typical part" in found.finding
    assert "b vs a, p0 is up 8." in found.finding


def test_order_and_the_reference_level_do_not_matter(bloom):
    columns = ["log2_fold_change", "lower", "upper", "pvalue"]
    first = effects(bloom, "g").table.set_index("part")[columns]
    shuffled = bloom.sample(frac=1, random_state=1).iloc[:, ::-1]
    second = effects(shuffled, "g", versus="b").table.set_index("part").loc[PARTS]
    mirrored = second[["log2_fold_change", "upper", "lower", "pvalue"]] * [-1, -1, -1, 1]
    assert mirrored.to_numpy() == pytest.approx(first.to_numpy(), rel=1e-4, abs=1e-6)


def test_shares_give_the_fold_change_of_their_counts_without_a_zero_policy(bloom):
    shares = bloom[PARTS].div(bloom[PARTS].sum(axis=1), axis=0).assign(g=bloom["g"])
    shares["p5"] = (shares["p5"] / 50).mask(shares["p5"] < shares["p5"].quantile(0.2), 0)
    found = effects(shares, "g", family="shares", estimator="fold-change")
    assert changes(found.table) == pytest.approx({("b vs a", "p0"): 3}, abs=0.3)


def test_an_interaction_and_the_simple_effects(factorial):
    crossed = effects(factorial, "g * h", term="h:g", estimator="fold-change")
    assert changes(crossed.table) == pytest.approx({("b vs a × y vs x", "p1"): 2}, abs=0.3)
    simple = effects(factorial, "g * h", within="h", versus="c", estimator="fold-change")
    assert changes(simple.table) == pytest.approx({("b vs c (h = y)", "p1"): 2}, abs=0.2)
    assert simple.terms.query("qvalue < 1e-3")[["term", "part"]].to_numpy().tolist() == [
        ["g", "p1"]
    ]


def test_the_test_of_a_whole_term_does_not_depend_on_the_reference(factorial):
    first, second = (effects(factorial, "g", versus=level).terms["pvalue"] for level in "ac")
    assert first.tolist() == pytest.approx(second.tolist(), rel=1e-4)


def test_a_slope_is_per_unit_and_a_confounder_is_adjusted_for():
    age = np.linspace(20, 60, 24) + np.tile([-4, 4], 12)
    data = planted({"g": np.repeat(["a", "b"], 12), "age": age}, lambda d: {"p2": d["age"] / 20})
    found = effects(data, "g + age", estimator="fold-change")
    assert changes(found.table) == pytest.approx({("per unit of age", "p2"): 0.05}, abs=0.01)
    assert ("b vs a", "p2") in changes(effects(data, "g").table)


def test_copies_of_a_subjects_row_add_no_evidence():
    data = planted({"g": np.repeat(["a", "b"], 4), "mouse": range(8)}, lambda d: {})
    copied = data.loc[data.index.repeat(5)].reset_index(drop=True)
    once = effects(data, "g", estimator="share").table["pvalue"]
    five_times = effects(copied, "g", subject="mouse", estimator="share").table["pvalue"]
    assert five_times.tolist() == pytest.approx(once.tolist(), rel=0.1)
    with pytest.raises(ndd.DataError, match=r"subject='mouse'"):
        effects(copied, "g")


def test_the_learnt_tree_joins_the_parts_that_vary_together():
    shared = np.random.default_rng(1).normal(0, 1.5, 30)
    data = planted({"g": np.repeat(["a", "b"], 15)}, lambda d: dict.fromkeys(PARTS[:4], shared))
    assert frozenset(PARTS[:4]) in effects(data, "g").tree.clades


def test_branches_tell_a_clades_rise_from_a_change_within_it():
    def moves(design):
        dose = design["g"] == "b"
        return {"p0": dose * 1, "p1": dose * np.log2(7)}

    tree = f"(p0,p1)T,(p2,p3)B,({','.join(PARTS[4:])})rest"
    found = effects(planted({"g": np.repeat(["a", "b"], 8)}, moves), "g", tree)
    total = 12 / 19
    expected = {"T": 4.5 * total, "B": total, "rest": total, "p0": 2 / 4.5, "p1": 7 / 4.5}
    assert changes(found.branches, "clade") == pytest.approx(
        {("b vs a", clade): np.log2(fold) for clade, fold in expected.items()}, abs=0.15
    )


def test_an_absent_part_has_one_bound_and_a_rare_one_is_not_tested(bloom):
    data = bloom.assign(p1=bloom["p1"] * (bloom["g"] == "a"), p2=[3] + [0] * 15)
    table = effects(data, "g").table.set_index("part")
    absent, rare = table.loc["p1"], table.loc["p2"]
    assert (absent["lower"], absent["seen"], absent["seen_reference"]) == (-np.inf, 0, 8)
    # No reads in 8 rows allow a mean of 3.7 / 8 at most, against 500 on the other side.
    assert np.log2(3.7 / 8 / 500) - 0.5 < absent["upper"] < -6
    assert absent["mean_share_reference"] == pytest.approx(1 / 11, rel=0.1)
    assert (absent["note"], rare["note"]) == ("absent from b", "too rare to test")
    assert np.isnan(rare["qvalue"])
    assert table["qvalue"].min() == pytest.approx(11 * table["pvalue"].min())


@pytest.mark.parametrize(
    ("formula", "keywords", "message"),
    [
        ("g + copy", {}, "confounded"),
        ("g", {"within": "copy"}, "no rows on one side"),
        ("lone", {}, "no replication: it rests on a single row"),
        ("g", {"subject": "copy"}, "no replication: it rests on a single copy"),
        ("g", {"versus": "z"}, "the levels are a, b"),
        ("g", {"term": "h"}, "the formula's terms are g"),
        ("g", {"within": "g"}, "cannot hold g itself"),
        ("g:half", {}, "needs its main effects"),
        ("1", {}, "has no term"),
        ("g", {"fdr": 5}, "fdr"),
    ],
)
def test_what_cannot_be_tested_is_refused(bloom, formula, keywords, message):
    data = bloom.assign(copy=bloom["g"], lone=["u"] + ["v"] * 15, half=["x", "y"] * 8)
    with pytest.raises(ndd.NddError, match=message):
        effects(data, formula, **keywords)


class Faulty:
    name = "faulty"

    def __init__(self, fault):
        self.fault = fault

    def estimate(self, contrast):
        logs, trend = contrast.log_counts(contrast.totals)
        variances, df = contrast.variances(contrast.regression.residuals(logs), trend)
        too_sure = variances / (9 if self.fault == "too sure" else 1)
        found = contrast.t_test(contrast.regression.weights @ logs, too_sure, df)
        return attrs.evolve(found, pvalue=found.pvalue / (100 if self.fault == "disagrees" else 1))


@pytest.mark.parametrize(
    ("fault", "message"),
    [("too sure", "of unchanged parts"), ("disagrees", "leave out 0")],
)
def test_the_contract_check_catches_a_fault(fault, message):
    with pytest.raises(AssertionError, match=message):
        ndd.testing.check_effect_estimator(Faulty(fault))


def test_the_other_jobs_name_the_changed_part(bloom):
    options = {"family": "counts", "random_state": 0}
    flat = ",".join(PARTS)
    analysis = ndd.analyze(bloom, flat, group="g", diagnostics=[], test="chi2", **options)
    pd.testing.assert_frame_equal(analysis.effects.table, effects(bloom, "g").table)
    for text in (
        analysis.summary(),
        analysis.comparison.finding,
        ndd.regress(bloom, flat, mean="g", **options).summary(),
    ):
        assert "p0 is up 5." in " ".join(text.split())
    page = analysis.to_html()
    assert page.index("<h2>Findings") < page.index("p0 is up 5.") < page.index("<img")


def test_figures_of_many_parts_show_those_that_changed():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.poisson(200, (10, 40))).add_prefix("$x_").assign(g=["a", "b"] * 5)
    data["$x_37"] = rng.poisson([5, 50] * 5)
    found = ndd.effects(data, "g", parts=list(data.columns[:40]), family="counts")
    forest, tree = ndd.plot.effects(found), ndd.plot.tree(found)
    assert forest.axes[0].get_yticklabels()[0].get_text() == "$x_37"
    assert any(text.get_text().startswith("$x_37, up") for text in tree.texts)
    with pytest.raises(ndd.OptionError, match="b vs a"):
        ndd.plot.effects(found, contrast="c vs a")
    plt.close("all")


def test_the_command_writes_its_table_json_and_report(cli, bloom, tmp_path):
    bloom.rename(columns={"p0": "p<b>0"}).to_csv("cells.csv", index=False)
    arguments = "effects cells.csv --parts p* --formula g --output t.csv --report r.html --json"
    document = json.loads(cli(*arguments.split()).stdout)
    assert document["table"][0]["log2_fold_change"] == pytest.approx(np.log2(96 / 19), abs=0.15)
    assert pd.read_csv("t.csv")["qvalue"][0] == pytest.approx(document["table"][0]["qvalue"])
    assert "p&lt;b&gt;0 is up 5." in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "--formula" in cli("effects", "cells.csv", code=2).stderr


@pytest.mark.parametrize(
    ("name", "formula", "published", "least"),
    [
        ("heart", "stage + sex", {"Erythroid", "Immune cells", "Cardiomyocytes", "Fibroblast"}, 3),
        ("covid", "severity", {"Neutrophil", "Plasma", "pDC", "NK"}, 2),
    ],
)
def test_share_finds_what_propellers_paper_reports(real_data, name, formula, published, least):
    data = pd.read_csv(real_data / "counts" / f"{name}_counts.csv", index_col=0)
    parts = list(data.select_dtypes("integer"))
    found = ndd.effects(data, formula, parts=parts, family="counts", estimator="share")
    named = set(found.terms.query("qvalue <= 0.05")["part"])
    assert named <= published
    assert len(named) >= least


def test_plaque_genera_move_as_their_use_of_oxygen_predicts(real_data):
    data = pd.read_csv(real_data / "counts" / "gingival_counts.csv", index_col=0)
    truth = pd.read_csv(real_data / "counts" / "gingival_truth.csv", index_col=0)["expected"]
    found = ndd.effects(data, "site", parts=list(data)[3:], subject="subject", family="counts")
    clear = found.table.query("qvalue <= 0.05")
    expected = clear["part"].map(truth.map({"up": 1, "down": -1}))
    assert (clear["log2_fold_change"] * expected > 0).sum() >= 7
    assert (clear["log2_fold_change"] * expected < 0).sum() <= 1


def test_rows_without_a_clade_say_nothing_of_how_it_is_divided():
    data = planted({"g": np.repeat(["a", "b"], 30)}, lambda d: {"p1": -3})
    data.loc[30:44, ["p0", "p1"]] = 0
    table = effects(data, "g", f"(p0,p1)pair,{','.join(PARTS[2:])}").branches.set_index("clade")
    assert table.loc["pair", "qvalue"] < 0.01
    assert table.loc["p1", "lower"] < 0 < table.loc["p1", "upper"] < 0.3


def test_an_interaction_in_shares_is_a_ratio_of_their_fold_changes():
    share = np.repeat([0.05, 0.15, 0.2, 0.3], 6)
    design = {"s": np.repeat(["f", "m"], 12), "t": np.repeat(["0", "1", "0", "1"], 6)}
    data = planted(design, lambda d: {"p0": np.log2(11 * share / (1 - share))}, noise=0.05)
    row = effects(data, "t * s", term="t:s").table.iloc[0]
    assert row["lower"] < np.log2(1.5 / 3) < row["upper"] < 0


def test_the_finding_says_where_a_size_could_mislead():
    donor = np.arange(12).repeat(3)
    data = planted({"donor": donor, "age": 4 * donor + np.tile([0, 1, 2], 12)}, lambda d: {})
    assert "between subjects as well" in effects(data, "age", subject="donor").finding
    assert "between subjects" not in effects(data, "age").finding


def test_a_curve_is_told_without_the_sizes_of_its_columns():
    data = planted({"age": np.arange(30)}, lambda d: {"p0": ((d["age"] - 15) / 15) ** 2})
    finding = effects(data, "poly(age, 2)").finding
    assert "there is a change in p0" in finding
    assert "-fold" not in finding
