"""Simulated files of the kinds that are easily misread, in `fixtures/reading`."""

import gzip
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ndd

FOLDER = Path(__file__).parents[1] / "fixtures" / "reading"
CELLS = ["Tcell", "Bcell", "NK", "Mono", "DC"]
PARTIES = ["Blue", "Red", "Teal", "Gold", "Minor"]


@pytest.fixture(autouse=True)
def _files(cli):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("fit oxides_stranger.csv", "whether susceptibility belongs"),
        ("effects counts_glucose.csv --formula group", "columns of numbers are glucose, Tcell"),
        ("effects counts_age.csv --formula group --parts '*'", "matches age, which"),
        ("analyze votes_and_wage.csv", "Blue, Red, Teal, Gold, Minor, jobless, wage"),
        ("analyze votes_and_wage.csv --parts '*'", "jobless, which holds fractions"),
        ("regress day_and_outcome.csv --mean walking", "walking is a part, and cannot be"),
        ("fit thousands.tsv", "1.234, which may mean 1.234 or 1234"),
        ("fit with_na.rds", "error: with_na.rds, row 5"),
        ("fit se_log_first.rds", "assays logcounts, raw"),
        ("fit pathcoverage.tsv", "no amounts"),
    ],
)
def test_it_stops_and_suggests_nothing_that_it_cannot_prove(line, said, cli):
    error = cli(*shlex.split(line), code=2).stderr
    assert said in error
    assert "Try:" not in error
    assert "warning" not in error


@pytest.mark.parametrize(
    ("name", "parts", "expected"),
    [
        ("ward_returns.csv", None, PARTIES),
        ("times_and_fractions.csv", None, ["moving_ms", "still_ms", "hiding_ms"]),
        ("repeated_row_names.txt", None, ["lauric", "oleic", "stearic", "linoleic"]),
        ("otu_only.rds", None, ["t1", "t2", "t3", "t4", "t5"]),
        ("reactions.tsv", None, ["UNMAPPED", "RXN-1", "RXN-2", "RXN-3"]),
        ("counts_age.csv", "Tcell:DC", CELLS),
        ("counts_age.csv", "dc : tcell", CELLS),
        ("counts_age.csv", "Tcell:NK,DC", ["Tcell", "Bcell", "NK", "DC"]),
    ],
)
def test_the_parts(name, parts, expected):
    assert ndd.find_parts(name, parts) == expected
    assert ndd.find_parts(ndd.read_table(name, parts=parts)) == expected


def test_a_name_with_a_colon_comes_before_a_range():
    acids = pd.DataFrame(np.ones((2, 6)), columns=["16", "0", "16:0", "18:0", "18:1", "age"])
    assert ndd.find_parts(acids, "16:0,18:1") == ["16:0", "18:1"]
    assert ndd.find_parts(acids, "16:0:18:1") == ["16:0", "18:0", "18:1"]
    with pytest.raises(ndd.DataError, match="names 18:2, and the data has no such column"):
        ndd.find_parts(acids, "16:0:18:2")


def test_a_range_holds_after_the_rare_parts_are_merged(cli):
    shown = cli("table", "counts_age.csv", "--parts", "Tcell:DC", "--keep", "2").stdout
    assert "3 parts: Tcell, Bcell, other." in shown


def test_a_sparse_table_with_a_label_is_offered_every_column(cli, monkeypatch):
    counts = np.random.default_rng(0).negative_binomial(0.3, 0.02, (30, 12))
    pd.DataFrame(counts).add_prefix("taxon ").assign(group=["a", "b"] * 15).to_csv("t.csv")
    monkeypatch.setattr("sys.argv", ["ndd", *(typed := ["effects", "t.csv", "--formula", "group"])])
    error = cli(*typed, code=2).stderr
    assert error.endswith("  ndd effects t.csv --formula group --parts '*'\n")


def test_a_subtotal_does_not_make_its_members_the_parts():
    cells = pd.read_csv("counts_age.csv")[CELLS].eval("Lymph = Tcell + Bcell")
    with pytest.raises(ndd.DataError, match="Lymph is the sum of Tcell, Bcell, but NK, Mono, DC"):
        ndd.find_parts(cells)


def test_text_and_typed_files():
    assert ndd.read_table("thousands.tsv", decimal=",")["a"].tolist() == [1234, 2100, 87]
    assert ndd.read_table("repeated_row_names.txt").shape == (12, 5)
    assert ndd.read_table("nullable.parquet")["strain"].isna().sum() == 1


def test_bioconductor_s_assays_and_columns():
    first = [191, 113, 58, 27, 16]
    for name, sheet in (("se_case.rds", None), ("se_log_first.rds", "raw"), ("otu_only.rds", None)):
        table = ndd.read_table(name, sheet=sheet)
        assert (len(table), table.iloc[0, -5:].tolist()) == (8, first)
    assert ndd.read_table("se_rle.rds")["batch"].tolist() == list("xxxxyyyy")
    assert ndd.read_table("se_addNA.rds")["f"].isna().tolist() == [i == 2 for i in range(8)]
    named = ndd.find_parts(FOLDER.parent / "pipelines" / "experiment.rda")
    assert named == [f"ASV{j}" for j in range(1, 7)]


def test_a_base_function_in_an_r_file_is_passed_over():
    """A closure (3) in the base namespace (250), with no arguments and no body (254)."""
    content = gzip.decompress(Path("se_rle.rds").read_bytes())
    symbol = np.array([0x402, 1, 0x40009, 8], ">i4").tobytes() + b"metadata"
    closure = np.array([0x403, 250, 254, 254, 254], ">i4").tobytes()
    Path("t.rds").write_bytes(content[:-4] + symbol + closure)
    assert ndd.read_table("t.rds").equals(ndd.read_table("se_rle.rds"))


def test_a_blank_profile_does_not_stop_a_batch():
    table = ndd.read_table(["blank_nproc.txt", FOLDER.parent / "pipelines" / "m1.txt"])
    assert table.loc["blank_nproc"].drop("source").sum() == table["unclassified"].iloc[0] == 100


def test_samples_join_their_metadata():
    assert ndd.read_table("h4_renorm.tsv", metadata="meta3.csv")["group"].tolist() == list("aba")
    assert ndd.read_table("features.tsv", metadata="q2_space.tsv")["batch"].dtype == "category"
    levels = ndd.read_table("features.tsv", metadata="q2_none.tsv")[["region", "treatment"]]
    assert levels.to_numpy().tolist() == [["NA", "-"], ["EU", "+"]] * 2
    Path("plain.csv").write_text("well,site\n1E1,a\n1E2,b\n2E1,c\n10E1,d\n")
    for metadata in ("q2_ids_e.tsv", "plain.csv"):
        table = ndd.read_table("features_ids_e.tsv", metadata=metadata)
        assert table["site"].tolist() == list("abcd")


def test_on_names_a_column_of_either_table():
    about = pd.DataFrame({"a": ["s1", "s2", "s3", "s4"], "b": ["s4", "s3", "s2", "s1"]})
    about["dose"] = [1, 2, 3, 4]
    with pytest.raises(ndd.DataError, match=r"they disagree.*on="):
        ndd.read_table("features.tsv", metadata=about)
    assert ndd.read_table("features.tsv", metadata=about, on="b")["dose"].tolist() == [4, 3, 2, 1]
    with pytest.raises(ndd.DataError, match="on= names c"):
        ndd.read_table("features.tsv", metadata=about, on="c")


@pytest.mark.parametrize("options", [{}, {"transpose": True, "blanks": "zero"}])
def test_emu_s_combined_table(options):
    table = ndd.open_table("emu-combined-species-counts.tsv", **options)
    assert table.frame.loc["b1"].to_dict() == {"A a": 100.5, "A b": 0, "B a": 50.25}
    assert "unmapped reads" in " ".join(table.notes)


@pytest.mark.parametrize("long", [None, "source,species,estimated counts"])
def test_emu_s_samples(long):
    table = ndd.open_table(["b0_rel-abundance.tsv", "b1_rel-abundance.tsv"], long=long)
    assert table.frame[["A a", "B a"]].to_numpy().tolist() == [[100, 50], [80, 70]]
    assert "unmapped reads" in " ".join(table.notes)


def test_a_taxonomy_without_a_header():
    Path("t.txt").write_text("f1\tk__B; g__a\nf2\tk__B; g__a\nf3\tk__B; g__b\n")
    table = ndd.read_table("features.tsv", taxonomy="t.txt", rank="genus")
    assert table.loc["s1"].to_dict() == {"g__a": 15, "g__b": 1}


def test_newick_as_other_programs_write_it():
    tree = ndd.from_newick("((a[x [nested] y]:nan,b:1e-3)'95':0.1,(c_d,e)'0.9/100':NaN);")
    assert ndd.to_newick(tree) == "((a,b),('c_d',e));"


def test_a_condition_loses_no_row_to_another_spelling():
    Path("t.csv").write_text("group,a,b\nWT,1,2\nwt,2,1\nKO,3,3\n")
    for sign in ("=", "!="):
        with pytest.raises(ndd.DataError, match="holds WT, wt, which differ only in case"):
            ndd.read_table("t.csv", where=f"group{sign}WT")
    assert ndd.read_table("t.csv", where="group=WT,wt")["a"].tolist() == [1, 2]
    assert ndd.read_table("t.csv", where="group==WT")["a"].tolist() == [1]


@pytest.mark.parametrize("spelling", ["0:0{}:{}", "{}:{}"])
def test_durations_stay_shares_in_any_layout(spelling):
    rng = np.random.default_rng(0)
    cells = [[spelling.format(*rng.integers((1, 10), (9, 59))) for _ in "abc"] for _ in range(8)]
    wide = pd.DataFrame(cells, [f"m{i}" for i in range(8)], list("abc")).rename_axis("mouse")
    long = wide.rename_axis(columns="zone").stack().rename("time")
    for table, options in (
        (wide, {}),
        (wide.T, {"transpose": True}),
        (long, {"long": "mouse,zone,time"}),
    ):
        table.to_csv("t.csv")
        assert ndd.fit(ndd.read_table("t.csv", **options), "a,b,c").family == "shares"
