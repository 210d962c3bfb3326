"""Planned comparisons, against plain least squares on the logs."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ndd


def effects(data, formula, **keywords):
    return ndd.effects(data, formula, family="counts", estimator="fold-change", **keywords)


def ratio(table, contrast, part):
    [row] = table[(table["contrast"] == contrast) & (table["part"] == part)].itertuples()
    return 2 ** np.array([row.log2_fold_change, row.lower, row.upper])


def test_all_pairs_share_one_false_discovery_rate(made_up):
    found = effects(made_up("all_pairs"), "group", contrasts="pairs")
    assert ratio(found.table, "drugB vs drugA", "t1") == pytest.approx(
        [0.384, 0.279, 0.527], rel=0.1
    )
    for table in (found.table, found.branches):
        assert table["contrast"].nunique() == 3
        assert table["qvalue"].tolist() == pytest.approx(
            stats.false_discovery_control(table["pvalue"])
        )
    pd.testing.assert_frame_equal(found.terms, effects(made_up("all_pairs"), "group").terms)


def test_a_trend_follows_the_factors_own_order(designs):
    data = ndd.read_table(designs / "ordered.parquet", parts="t*")
    found = effects(designs / "ordered.parquet", "step", parts="t*", contrasts="trend")
    assert ratio(found.table, "per step of step", "t1") == pytest.approx(
        [1.334, 1.206, 1.476], rel=0.04
    )
    assert "Per step of step, t1 is up 3" in found.finding
    text, levels = data.assign(step=data["step"].astype(str)), list(data["step"].cat.categories)
    listed = effects(text, f"C(step, levels={levels})", contrasts="trend")
    assert listed.table["pvalue"].tolist() == pytest.approx(found.table["pvalue"].tolist())
    with pytest.raises(ndd.OptionError, match="have no order"):
        effects(text, "step", parts="t*", contrasts="trend")


@pytest.mark.parametrize(
    ("formula", "contrasts", "weights"),
    [
        ("C(dose)", {"mine": {0: -1, 1: -1, 10: 2}}, [-1, -1, 2, 0]),
        ("C(dose)", "mine: 0=-1, 1=1/3, 10=1/3, 100=1/3", [-1, 1 / 3, 1 / 3, 1 / 3]),
        ("C(dose)", "trend", np.array([-3, -1, 1, 3]) / 10),
        ("C(dose, contr.poly)", None, np.array([-3, -1, 1, 3]) / 20**0.5),
        ("C(dose, contr.helmert)", None, [-0.5, 0.5, 0, 0]),
    ],
)
def test_a_contrast_is_that_of_the_levels_mean_logs(formula, contrasts, weights):
    rng, level = np.random.default_rng(0), np.arange(80) % 4
    logs = rng.normal(0, 0.3, (80, 6)) + rng.normal(0, 0.5, (4, 6))[level]
    data = pd.DataFrame(np.exp(logs)).add_prefix("p").assign(dose=np.array([0, 1, 10, 100])[level])
    ratios = pd.DataFrame(logs[:, 1:] - logs[:, :1]).div(np.log(2)).groupby(level)
    errors = np.sqrt(ratios.var().mean() * np.square(weights).sum() / 20)
    found = ndd.effects(data, formula, parts="p*", contrasts=contrasts, reference="p0").table[1:6]
    assert found["log2_fold_change"].tolist() == pytest.approx(
        list(weights @ ratios.mean()), abs=1e-5
    )
    assert found["se"].tolist() == pytest.approx(errors.tolist(), rel=0.15)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"contrasts": {"a": {"drugA": 1, "control": -0.5}}},
            "add up to 0.5, and must add up to 0",
        ),
        ({"contrasts": {"a": {"drugC": 1, "control": -1}}}, "names drugC, and the levels are"),
        ({"contrasts": {"a": {"drugA": 0}}}, "not all 0"),
        ({"contrasts": {"a": {"drugA": "x"}}}, "must be numbers"),
        ({"contrasts": {"drugA": 1, "control": -1}}, "maps each name"),
        ({"contrasts": "pears"}, "takes pairs, trend"),
        ({"versus": ["drugA", "drugB"]}, "only one reference level"),
    ],
)
def test_a_bad_plan_is_refused(made_up, keywords, message):
    with pytest.raises(ndd.OptionError, match=message):
        effects(made_up("all_pairs"), "group", **keywords)


def test_a_coding_is_never_passed_over_in_silence(made_up):
    data = made_up("all_pairs")
    assert "do not follow the coding" in effects(data, "C(group, contr.sum)").finding


def test_the_other_jobs_take_contrasts(made_up):
    data, tree = made_up("all_pairs"), ",".join(f"t{j}" for j in range(1, 11))
    options = {"family": "counts", "estimator": "fold-change"}
    options["contrasts"] = {"mine": {"drugA": 1, "drugB": -1}}
    expected = effects(data, "group", contrasts=options["contrasts"]).table
    analysis = ndd.analyze(data, tree, group="group", diagnostics=[], test="chi2", **options)
    pd.testing.assert_frame_equal(analysis.effects.table, expected)
    assert "For group, mine" in ndd.regress(data, tree, mean="group", **options).summary()


def test_flags_that_take_lists_keep_every_value(cli, designs):
    def table(options):
        arguments = ["effects", designs / "three_factors.csv", "--json"]
        arguments += [] if "--parts" in options else ["--parts", "t*"]
        arguments += ["--estimator", "fold-change"]
        return pd.DataFrame(json.loads(cli(*arguments, *options.split()).stdout)["table"])

    cells = table("--formula geno*tissue*tx --term geno --within tissue --within tx")
    assert cells["contrast"].nunique() == 4
    found = ratio(cells, "WT vs KO (tissue = lung, tx = drug)", "t3")
    assert found[0] == pytest.approx(0.259, rel=0.02)
    both = table("--formula geno+tissue --versus WT --versus lung --parts t1,t2 --parts t3")
    assert both["contrast"].unique().tolist() == ["KO vs WT", "gut vs lung"]
    assert both["part"].unique().tolist() == ["t1", "t2", "t3"]
    named = table("--formula geno --contrasts a:WT=1,KO=-1 --contrasts b:WT=-2,KO=2")
    sizes = named.groupby("contrast")["log2_fold_change"].first()
    assert sizes["b"] == pytest.approx(-2 * sizes["a"])


@pytest.mark.parametrize(
    "command",
    [
        "effects --example gut --formula diet --formula diet",
        "effects --example gut --formula diet --mean diet",
        "fit --example maze --seed 1 --seed=2",
        "simulate A:1,B:2 -n 3 --n 4",
        "compare --example maze --group genotype --versus transgenic --versus x",
    ],
)
def test_any_other_flag_is_refused_when_repeated(cli, command):
    assert " one " in cli(*command.split(), code=2).stderr
