import numpy as np
import pandas as pd
import pytest

import ndd
from tests.simulation import draw, random_model


def parts_of(data, **options):
    return list(ndd.fit(data, search="local", **options).parts)


def test_real_tables_need_no_options(real_data):
    assert parts_of(real_data / "arctic_lake.csv") == ["sand", "silt", "clay"]
    assert parts_of(real_data / "blood_samples.csv", rescale=True) == [
        "Albumin",
        "Pre.Albumin",
        "Globulin.A",
        "Globulin.B",
    ]
    tills = parts_of(real_data / "glacial_tills.csv", zeros="multiplicative", rescale=True)
    assert tills == ["Red.Sandstone", "Gray.Sandstone", "Crystalline", "Miscellaneous"]
    parts = "home_run,triple,double,single,out,other"
    fit = ndd.fit(real_data / "batters.csv", parts=parts, zeros="pseudocount", independent=True)
    assert (fit.n, len({row for row, _, _ in fit.zeros.replaced})) == (7059, 4125)


@pytest.mark.filterwarnings("ignore::ndd.NddWarning")
@pytest.mark.parametrize("decimals", [1, 3, 12])
@pytest.mark.parametrize(("p", "n"), [(3, 8), (5, 14), (9, 40), (25, 15), (25, 500)])
def test_ids_codes_covariates_and_totals_are_never_parts(p, n, decimals):
    rng = np.random.default_rng([p, n])
    data = (100 * draw(random_model(p, rng), n)).round(decimals)
    parts = list(data)
    data["total"] = data.sum(axis=1)
    data.insert(0, "id", np.arange(n) + 1001)
    data.insert(1, "male", np.arange(n) % 2)
    data.insert(2, "female", 1 - data["male"])
    data.insert(5, "weight", rng.normal(25, 3, n).round(1))
    data["year"] = rng.integers(2020, 2023, n)
    data.loc[3, parts[0]] *= 10
    assert parts_of(data, zeros="multiplicative", rescale=True, independent=True) == parts


def test_trace_and_rare_parts_are_kept():
    rng = np.random.default_rng(0)
    oxides = (100 * draw("Si:600,Al:150,Mn:1.5,Fe:80,Ca:60,P:2", 60)).round(2).clip(0.01)
    oxides = oxides.round(2).assign(depth=rng.uniform(0, 90, 60).round(1))
    assert ndd.find_parts(oxides) == list(oxides)[:-1]
    counts = pd.DataFrame(
        rng.multinomial(500, [0.5, 0.3, 0.19999, 0.00001], 2000), columns=list("abcd")
    )
    assert parts_of(counts, zeros="pseudocount") == list("abcd")


def test_two_compositions_or_a_subtotal_are_left_to_the_user(inputs):
    data = pd.read_csv(inputs / "clean.csv")
    other = (0.6 * data[::-1]).reset_index(drop=True).add_suffix("_s")
    for unclear in (data.join(other), data.eval("near = north + east")):
        with pytest.raises(ndd.DataError, match=r"more than one set.*parts="):
            ndd.fit(unclear)


@pytest.mark.parametrize("seed", range(10))
def test_unrelated_columns_are_never_taken_by_chance(seed):
    with pytest.raises(ndd.DataError, match="no set of columns"):
        ndd.fit(pd.DataFrame(np.random.default_rng(seed).normal(50, 1, (4 + seed, 9)).round(1)))


def test_names_and_globs(inputs):
    data = pd.read_csv(inputs / "id_group_total.csv").rename(
        columns={"north": "North Side", "east": "FeO*"}
    )
    assert parts_of(data, parts=["northside", "FeO*", "[sw]*"]) == [
        "North Side",
        "FeO*",
        "south",
        "west",
    ]
    assert str(ndd.fit(data, "(SOUTH,West),'north side'").tree) == "(south,west),'North Side'"
    for parts, message in (
        ("south,wets", "Did you mean west"),
        ("q*", "matches none"),
        ("south", "two or more"),
        ("[as]*,west", "animal, which seems to describe"),
        ("south,group", "does not hold numbers"),
        ("[NFswT]*", "Total, which is named as a total"),
    ):
        with pytest.raises(ndd.DataError, match=message):
            ndd.fit(data, parts=parts)
    with pytest.raises(ndd.DataError, match="could be any of the columns south, South"):
        ndd.fit(data.assign(South=1), parts="SOUTH,west")
    with pytest.raises(ndd.TreeError, match="disagree on dose"):
        ndd.fit(data, "south,west", parts="south,west,dose")


@pytest.mark.parametrize(
    "dtype", ["float32", "int16", "uint8", "Int64", "Float32", "object", "str"]
)
def test_every_numeric_type_fits_alike_and_is_left_alone(dtype, inputs):
    data = (2 * pd.read_csv(inputs / "zero.csv")).astype(int)
    typed = data.astype(dtype)
    assert (
        ndd.fit(typed, zeros="shrink").loglik == ndd.fit(data.astype(float), zeros="shrink").loglik
    )
    pd.testing.assert_frame_equal(typed, data.astype(dtype))


def test_a_fit_keeps_its_own_copy(synthetic):
    x = np.asfortranarray(synthetic.rvs(10, 0) * 100)
    before = x.copy()
    fit = ndd.fit(x)
    assert (x == before).all()
    x[:] = 1
    assert np.allclose(fit.data, before / 100)


@pytest.mark.parametrize(
    "data",
    [
        None,
        3,
        [1, 2],
        [[1, 2], [3]],
        np.ones((2, 2, 2)),
        np.empty((0, 3)),
        pd.DataFrame(),
        [["a", "b"]] * 2,
    ],
)
def test_what_is_no_table_is_refused(data):
    with pytest.raises(ndd.DataError):
        ndd.fit(data)
