"""What must not change a result: units, origins, orders and the reference level."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings, strategies as st

import ndd

NUMBERS = ["log2_fold_change", "lower", "upper", "pvalue", "se"]
ESTIMATORS = st.sampled_from(["fold-change", "share", "prevalence"])
SEEDS = st.integers(0, 10**6)
few = settings(max_examples=10)


def sparse_table(seed, levels=2):
    """Skewed counts with zeros, in which one part blooms and the depth goes with the group."""
    rng, size = np.random.default_rng(seed), 16 * max(levels, 3) // (1 + (levels > 3))
    g = np.arange(size) % levels
    logs = np.linspace(5, 0, 10) + rng.normal(0, 0.8, (size, 10)) + g[:, None] / levels
    logs[g == 1, 0] += 1.5
    data = pd.DataFrame(rng.poisson(np.exp(logs))).add_prefix("p")
    return data.assign(g=[f"g{own}" for own in g], h=rng.permutation(g % 2), x=rng.random(size))


def effects(data, formula, **keywords):
    return ndd.effects(data, formula, **{"parts": "p*", "family": "counts"} | keywords)


def assert_same(first, second, columns=NUMBERS):
    np.testing.assert_allclose(first[columns], second[columns], rtol=2e-3, atol=2e-4)


@few
@given(SEEDS, ESTIMATORS, st.sampled_from([100, 1e6, 1e-9]))
def test_the_unit_of_shares(seed, estimator, unit):
    data = sparse_table(seed)
    shares = data.filter(like="p").pipe(lambda x: x.div(x.sum(axis=1), axis=0)).round(6)
    first, second = (
        effects(own.assign(g=data["g"]), "g", family="shares", estimator=estimator).table
        for own in (shares, (shares * unit).round(0 if unit == 1e6 else 20))
    )
    assert_same(first, second)


@settings(max_examples=6)
@given(SEEDS, ESTIMATORS, st.sampled_from([0, 2020, -3e4]), st.sampled_from([1e-4, 7, 1e10]))
@example(187484, "prevalence", 0, 1e-4)  # some parts are in every row
def test_a_covariates_origin_and_unit(seed, estimator, origin, unit):
    data = sparse_table(seed)
    tree = "(p0,p1,p2)(p3,p4,p5),p6,p7,p8,p9"
    first, second = (
        effects(own, "g * x", estimator=estimator, tree=tree)
        for own in (data, data.assign(x=(data["x"] + origin) * unit))
    )
    for ours, theirs in ((first.table, second.table), (first.branches, second.branches)):
        theirs.loc[theirs["term"] != "g", ["log2_fold_change", "lower", "upper", "se"]] *= unit
        assert_same(ours, theirs)


@few
@given(SEEDS, ESTIMATORS, st.sampled_from([3, 7]))
def test_the_reference_level(seed, estimator, levels):
    data, formula = sparse_table(seed, levels), "g * C(h)" if levels == 3 else "g + x"
    data["h"] = np.arange(len(data)) // levels % 2
    first, second = (effects(data, formula, estimator=estimator, versus=x) for x in ("g0", "g1"))
    assert_same(first.terms, second.terms, ["pvalue"])
    there = first.table.query("contrast == 'g1 vs g0'")
    back = second.table.query("contrast == 'g0 vs g1'")
    back = back.assign(
        log2_fold_change=-back["log2_fold_change"], lower=-back["upper"], upper=-back["lower"]
    )
    assert_same(there, back)


@few
@given(SEEDS, ESTIMATORS)
def test_the_order_of_rows_and_of_parts(seed, estimator):
    data = sparse_table(seed)
    shuffled = data.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    first, second = (
        effects(own, "g + x", parts=list(own.filter(like="p")), estimator=estimator).table
        for own in (data, shuffled)
    )
    assert_same(*(own.sort_values(["term", "part"]) for own in (first, second)))


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([1, 10, 900]), st.floats(0.3, 1))
def test_reads_added_to_the_low_side_never_enlarge_a_rise(seed, reads, prevalence):
    rng, high = np.random.default_rng(seed), np.arange(30) >= 15
    data = pd.DataFrame(rng.poisson(rng.lognormal(7, 0.4, (30, 10)))).add_prefix("p")
    present = (rng.random(30) < np.where(high, prevalence, 0.1)) | (np.arange(30) >= 26)
    data = data.assign(p0=rng.poisson(rng.lognormal(1 + 3 * high, 1.5)) * present, g=high)
    more = data.copy()
    more.loc[rng.integers(15), "p0"] += reads
    before, after = (effects(own, "g").table["log2_fold_change"][0] for own in (data, more))
    assert after <= before


def test_a_date_is_a_covariate_like_any_other(made_up):
    data = made_up("years")
    data["date"] = pd.Timestamp("2020-06-01") + pd.to_timedelta(data["x"], "D")
    found = [
        effects(data, f"g * {name}", parts="t*", term=f"g:{name}", estimator="fold-change")
        for name in ("x", "year", "date")
    ]
    for other in found[1:]:
        assert_same(found[0].table, other.table)
        assert_same(found[0].branches, other.branches)
    changed = found[0].table.query("qvalue <= 0.05")
    assert changed["part"].tolist() == ["t0"]
    assert changed["lower"].item() < np.log2(1.65) < changed["upper"].item()


@pytest.mark.parametrize(("unit", "step"), [(1e10, "10,000,000,000"), (1e-4, "0.0001")])
def test_a_slope_is_told_for_a_step_of_its_own_size(made_up, unit, step):
    data = made_up("years").query("g == 'b'")
    plain, scaled = (effects(data.assign(x=data["x"] * k), "x", parts="t*") for k in (1, unit))
    assert scaled.finding == plain.finding.replace("Per unit of", f"Per {step} units of")
    assert "t0 is up 4" in scaled.finding
