"""Simulated tables on which a careless default gives a wrong answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ndd

ORDER = ["none", "low", "mid", "high"]
SIDES = ["geometric_mean", "geometric_mean_reference"]


@pytest.fixture
def doses(designs):
    """In `ORDER`, A doubles against B at each step. The column's own levels have no order."""
    return pd.read_parquet(designs / "unordered.parquet")


def test_the_default_compares_geometric_mean_shares_and_gives_both(made_up):
    data = made_up("glass_flux")
    found = ndd.effects(data, "period", family="shares")
    amounts = data.drop(columns="period")
    shares = amounts.div(amounts.sum(axis=1), axis=0)
    late, early = (stats.gmean(shares[data["period"] == x]) for x in ("late", "early"))
    assert pytest.approx(np.array([late, early]), rel=1e-6) == found.table[SIDES].to_numpy().T
    assert found.table["log2_fold_change"].tolist() == pytest.approx(np.log2(late / early))
    assert "lime is down 2.4-fold (3.90% vs 9.18%)" in found.finding
    assert "in geometric mean share" in found.finding
    assert "80.5% vs 75.5%" in found.summary()


def test_a_part_that_is_most_of_its_row_has_an_interval_of_its_own_width(made_up):
    data = made_up("glass_flux")
    silica = ndd.effects(data, "period", family="shares").table.iloc[0]
    logs = (np.log2(data["silica"][data["period"] == x]) for x in ("late", "early"))
    plain = stats.ttest_ind(*logs).confidence_interval()
    assert [silica["lower"], silica["upper"]] == pytest.approx(plain, rel=0.05)


def test_the_sides_averages_are_adjusted_as_the_fold_change_is():
    """The share rises with age, and within an age is lower in b, whose rows are the older."""
    rng, second = np.random.default_rng(0), np.arange(40) >= 20
    age = rng.normal(3 * second)
    data = pd.DataFrame(rng.lognormal(0, 0.05, (40, 3)) * [1, 500, 500], columns=list("ABC"))
    data = data.assign(A=data["A"] * 2 ** (age - second), age=age, g=np.where(second, "b", "a"))
    row = ndd.effects(data, "g + age", parts=list("ABC"), family="shares").table.iloc[0]
    assert row["mean_share"] > row["mean_share_reference"]
    assert row["geometric_mean"] / row["geometric_mean_reference"] == pytest.approx(0.5, rel=0.1)


def test_a_zero_counts_as_half_the_limit_and_other_shares_as_they_are():
    first = np.array([0, 2, 3, 5, 0, 2.5, 4, 8.1])
    data = pd.DataFrame({"A": first, "B": 60.3, "C": 39.7 - first, "g": list("aaaabbbb")})
    row = ndd.effects(data, "g", parts=list("ABC"), family="shares").table.iloc[0]
    expected = [stats.gmean([1, 2.5, 4, 8.1]), stats.gmean([1, 2, 3, 5])]
    assert 100 * row[SIDES].to_numpy(float) == pytest.approx(expected, rel=0.005)


def test_where_most_parts_fall_only_a_load_speaks_of_amounts(made_up):
    options = {"parts": "P*", "family": "counts"}
    assert "share" in ndd.effects(made_up("most_fall"), "g", **options).finding
    absolute = ndd.effects(made_up("most_fall"), "g", load="load", **options)
    changed = absolute.table.query("qvalue <= 0.05")
    assert absolute.estimator == "fold-change"
    assert changed["part"].tolist() == [f"P{j}" for j in range(16)]
    assert (changed["log2_fold_change"] < 0).all()


def test_a_vast_fall_in_load_is_not_rarefied_away():
    rng, second = np.random.default_rng(0), np.arange(24) >= 12
    counts = pd.DataFrame(rng.poisson(np.geomspace(90, 900, 8), (24, 8))).add_prefix("p")
    load = rng.lognormal(0, 0.2, 24) * np.where(second, 1e6, 1e9)
    data = counts.assign(g=second, cells=load)
    table = ndd.effects(data, "g", parts="p*", family="counts", load="cells").table
    amounts = counts.mul(load / counts.sum(axis=1), axis=0)
    expected = np.array([stats.gmean(amounts[second]), stats.gmean(amounts[~second])])
    assert pytest.approx(expected, rel=0.01) == table[SIDES].to_numpy().T
    plain = np.log2(expected[0] / expected[1])
    assert table["log2_fold_change"].tolist() == pytest.approx(plain, abs=0.02)


@pytest.mark.parametrize("labels", [{"a": "a", "b": "b"}, {"a": 0.0, "b": 1.0}])
def test_limits_that_are_written_as_zeros_are_made_equal(made_up, labels):
    data = made_up("unequal_limits")
    found = ndd.effects(
        data.assign(g=data["g"].map(labels)), "g", parts=list("ABCDEF"), family="shares"
    )
    assert found.table["qvalue"].min() > 0.1
    assert "the limits of detection differ" in " ".join(found.summary().split())


def test_the_robust_test_makes_them_equal_under_any_zero_policy(made_up):
    options = {"family": "shares", "zeros": "multiplicative", "test": "robust", "random_state": 0}
    result = ndd.compare_groups(made_up("unequal_limits"), "g", "A,B,C,D,E,F", **options)
    assert result.pvalue > 0.05


def test_a_part_wholly_under_the_higher_limit_has_not_vanished():
    rng, second = np.random.default_rng(0), np.arange(60) >= 30
    shares = 100 * rng.dirichlet([4, 10, 80, 60, 46], 60)
    data = pd.DataFrame(shares * (shares > 5 * second[:, None])).add_prefix("p").assign(g=second)
    data.loc[second, "p0"] = 0
    assert not (ndd.effects(data, "g", parts="p*", family="shares").table["qvalue"] <= 0.05).any()


@pytest.mark.parametrize("coding", ["contr.poly", "contr.helmert"])
def test_a_coding_that_needs_an_order_asks_for_it(made_up, doses, coding):
    for data in (made_up("dose_levels").drop(columns="group"), doses):
        with pytest.raises(ndd.OptionError, match="needs an order"):
            ndd.effects(data, f"C(dose, {coding})", family="shares")
        with pytest.raises(ndd.OptionError, match="needs an order"):
            ndd.regress(data, mean=f"C(dose, {coding})", family="shares")


def test_a_trend_asks_for_the_order(doses):
    with pytest.raises(ndd.OptionError, match="have no order"):
        ndd.effects(doses, "dose", contrasts="trend", reference="B", family="shares")


def test_the_first_listed_level_is_the_reference(doses):
    table = ndd.effects(doses, f"C(dose, levels={ORDER})", reference="B", family="shares").table
    sizes = table.query("part == 'A'").set_index("contrast")["log2_fold_change"].to_dict()
    assert sizes == pytest.approx({"low vs none": 1, "mid vs none": 2, "high vs none": 3}, abs=0.1)


@pytest.mark.parametrize("formula", ["dose", f"C(dose, levels={ORDER})"])
def test_an_absent_level_keeps_its_place_in_a_trend(doses, formula):
    data = doses.assign(dose=pd.Categorical(doses["dose"], ORDER, ordered=True))
    options = {"contrasts": "trend", "reference": "B", "family": "shares"}
    table = ndd.effects(data[data["dose"] != "mid"], formula, **options).table
    assert table["log2_fold_change"][0] == pytest.approx(1, abs=0.03)


def test_an_absent_level_keeps_its_place_between_groups_and_stops_a_polynomial(doses):
    data = doses.assign(dose=pd.Categorical(doses["dose"], ORDER, ordered=True))
    data = data[data["dose"] != "mid"]
    options = {"contrasts": "trend", "estimator": "fold-change", "family": "shares"}
    analysis = ndd.analyze(data, "A,B,C,D,E", group="dose", diagnostics=[], test="chi2", **options)
    assert analysis.effects.table["log2_fold_change"][0] == pytest.approx(1, abs=0.03)
    with pytest.raises(ndd.OptionError, match=r"scores=\[0, 1, 3\]"):
        ndd.effects(data, "C(dose, contr.poly)", family="shares")
    formula = "C(dose, contr.poly(scores=[0, 1, 3]))"
    table = ndd.effects(data, formula, reference="B", family="shares").table
    assert table.query("part == 'A'")["log2_fold_change"].iloc[1] == pytest.approx(0, abs=0.05)
