"""A format that stores types keeps them, through `--where`, `--missing` and formulas."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from rdata.conversion import convert_python_to_r_data
from rdata.unparser import unparse_file

import ndd

pytestmark = pytest.mark.usefixtures("cli")

DAYS = [datetime.date(2024, 2, day) for day in (27, 28, 29)]


@pytest.fixture
def shares():
    x = np.random.default_rng(0).dirichlet([8, 5, 3], 12)
    return pd.DataFrame(x, columns=list("ABC"))


def with_attributes(parsed, **attributes):
    """Give a parsed R object attributes, which rdata's writer has no other way to do."""
    pairs = convert_python_to_r_data(
        {k: np.array(v) for k, v in attributes.items()}, file_type="rda"
    )
    parsed.attributes, parsed.info.attributes = pairs.object, True
    parsed.info.object = "class" in attributes


def write_rds(frame, /, **attributes):
    """`attributes` holds those of some columns. The key `frame` replaces the frame's own."""
    parsed = convert_python_to_r_data(frame)
    for title, own in attributes.items():
        target = (
            parsed.object if title == "frame" else parsed.object.value[list(frame).index(title)]
        )
        with_attributes(target, **own)
    unparse_file("t.rds", parsed, file_type="rds")
    return "t.rds"


@pytest.mark.parametrize(
    ("cells", "where", "n"),
    [
        (np.float32([0.3, 0.7, 1.1]), "x=0.7", 4),
        (np.float32([0.3, 0.7, 1.1]), "x<=0.3", 4),
        (np.float32([0.3, 0.7, 1.1]), "x!=0.3,1.1", 4),
        ([datetime.time(h, 15) for h in (6, 9, 23)], "x<9:30", 8),
        ([datetime.time(h, 15) for h in (6, 9, 23)], "x=23:15:00", 4),
        (pd.to_timedelta([1, 25, 49], unit="h"), "x>24:00:00", 8),
        (DAYS, "x=2024-02-29", 4),
        (pd.to_datetime(DAYS) + pd.Timedelta(hours=9), "x<=2024-02-28", 8),
        (pd.to_datetime(DAYS) + pd.Timedelta(hours=9), "x=2024-02-28", 4),
        (pd.to_datetime(DAYS) + pd.Timedelta(hours=9), "x>2024-02-28 08:00", 8),
        (pd.Categorical(["low", "mid", "high"], ["low", "mid", "high"], True), "x>low", 8),
        (pd.Categorical([5, 10, 20]), "x>=10", 8),
    ],
)
def test_where_compares_in_the_columns_type(cells, where, n, shares):
    shares.assign(x=pd.Series(cells).repeat(4).array).to_feather("t.feather")
    assert len(ndd.read_table("t.feather", where=where)) == n


@pytest.mark.parametrize(
    ("cells", "mark"),
    [
        (np.float32([0.3, 999.9, 1.1]), 999.9),
        (pd.Categorical(["a", "unknown", "b"]), "unknown"),
        (pd.Categorical([1, -1, 2]), -1),
        (DAYS, "2024-02-28"),
        (["1", "99", "2"], 99),
    ],
)
def test_missing_marks_in_the_columns_type(cells, mark, shares):
    shares.assign(x=pd.Series(cells).repeat(4).array).to_parquet("t.parquet")
    blank = ndd.read_table("t.parquet", missing=mark)["x"].isna()
    assert blank.tolist() == [False] * 4 + [True] * 4 + [False] * 4


@pytest.mark.parametrize(
    ("cells", "mean", "twin"),
    [
        (["10", "20", "40"], "x", ["a", "b", "c"]),
        (["10", "20", "40"], "log(x)", [10, 20, 40]),
        (pd.Categorical([10, 20, 40]), "x", ["a", "b", "c"]),
        (DAYS, "x", [0, 1, 2]),
        (DAYS, "C(x)", ["a", "b", "c"]),
        (pd.to_timedelta([1, 2, 7], unit="h"), "x", [1, 2, 7]),
    ],
)
def test_a_formula_reads_a_column_by_its_type(cells, mean, twin, shares):
    typed = shares.assign(x=pd.Series(cells).repeat(4).array)
    typed.to_parquet("t.parquet")
    expected = ndd.regress(shares.assign(x=np.repeat(twin, 4)), "A,B,C", mean=mean)
    for data in (typed, "t.parquet"):
        found = ndd.regress(data, "A,B,C", mean=mean)
        assert (found.n_params, found.loglik) == (expected.n_params, pytest.approx(expected.loglik))


def test_a_random_effect_and_a_huge_interaction_are_refused():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.dirichlet([3, 3], 800), columns=["A", "B"])
    data["u"], data["v"] = ([f"k{i % 400}" for i in rng.permutation(800)] for _ in "uv")
    with pytest.raises(ndd.OptionError, match="mean='v' subject='u'"):
        ndd.regress(data, "A,B", mean="(1 | u) + v")
    with pytest.raises(ndd.DataError, match="u:v has at least 159,201 coefficients"):
        ndd.regress(data, "A,B", mean="u * v")


def test_long_durations_and_labels_in_spss_and_stata(shares):
    data = shares.assign(wait=[200_000.0, 30.0] * 6, arm=[1.0, 2.0, 7.0] * 4)
    labels = {"arm": {1: "a", 2: "b", 7: "not asked"}}
    pyreadstat.write_sav(data, "t.sav", variable_format={"wait": "DTIME12"})
    assert ndd.read_table("t.sav", where="wait>48:00:00")["wait"].tolist() == [200_000] * 6
    pyreadstat.write_dta(data, "t.dta", variable_value_labels=labels)
    for mark in (7, "not asked"):
        assert list(ndd.read_table("t.dta", missing=mark)["arm"].cat.categories) == ["a", "b"]


def test_durations_and_dates_in_r():
    frame = pd.DataFrame({"ill": [1.0, 2.0], "well": [3.0, 0.5], "at": [0.0, 86_400.0]})
    path = write_rds(
        frame,
        ill={"class": ["difftime"], "units": ["days"]},
        well={"class": ["difftime"], "units": ["weeks"]},
        at={"class": ["POSIXct", "POSIXt"], "tzone": ["UTC"]},
    )
    assert ndd.read_table(path, where="at>1970-01-01")[["ill", "well"]].to_numpy().tolist() == [
        [2, 3.5]
    ]
    assert ndd.read_table(path, where="ill=24:00:00")["well"].tolist() == [21]


def test_a_labelled_vector_in_r_is_a_factor_in_the_order_of_its_codes():
    parsed = convert_python_to_r_data(pd.DataFrame({"arm": [2.0, 1.0, 2.0], "A": [1.0, 2.0, 3.0]}))
    arm = parsed.object.value[0]
    with_attributes(arm, labels=np.array([1.0, 2.0]), **{"class": ["haven_labelled", "double"]})
    with_attributes(arm.attributes.value[0], names=["placebo", "drug"])
    unparse_file("t.rds", parsed, file_type="rds")
    found = ndd.read_table("t.rds")["arm"]
    assert found.tolist() == ["drug", "placebo", "drug"]
    assert found.cat.categories.tolist() == ["placebo", "drug"]


def test_only_rs_own_row_numbers_are_dropped(shares):
    for index, kept in ((range(1, 13), range(12)), (range(30, 6, -2), range(30, 6, -2))):
        rdata.write_rds("t.rds", shares.set_axis(np.array(index, dtype=np.int32)))
        assert list(ndd.read_table("t.rds").index) == list(kept)


def test_an_r_workspace_with_other_objects(shares):
    distances = np.abs(np.arange(3.0) - np.arange(3.0)[:, None])
    rdata.write_rda(
        "w.RData", {"d": distances, "note": "x", "runs": {"may": shares, "june": shares[:5]}}
    )
    assert ndd.read_table("w.RData").shape == (12, 3)
    assert ndd.read_table("w.RData", sheet="june").shape == (5, 3)
    assert ndd.read_table("w.RData", sheet="d").shape == (3, 3)


def test_an_r_table_and_a_repeated_name():
    parsed = convert_python_to_r_data(np.arange(1, 7, dtype=np.int32))
    with_attributes(parsed.object, dim=np.int32([3, 2]), **{"class": ["table"]})
    unparse_file("t.rds", parsed, file_type="rds")
    assert ndd.read_table("t.rds").to_numpy().tolist() == [[1, 4], [2, 5], [3, 6]]
    own = {"names": ["a", "b", "a"], "class": ["data.frame"], "row.names": ["r1", "r2"]}
    with pytest.raises(ndd.DataError, match="more than one column called a"):
        ndd.read_table(write_rds(pd.DataFrame(np.ones((2, 3)), columns=list("xyz")), frame=own))


def test_an_empty_column_of_integers_in_parquet(shares):
    shares.assign(litter=pd.array([None] * 12, "Int32")).to_parquet("t.parquet")
    assert ndd.fit("t.parquet", search="greedy").parts == ("A", "B", "C")
