"""Text files whose shape suggests the wrong separator or the wrong header."""

import logging
from pathlib import Path

import pytest

import ndd

pytestmark = pytest.mark.usefixtures("cli")

ROWS = [[0.2, 0.3, 0.5], [0.15, 0.35, 0.5], [0.4, 0.25, 0.35], [0.1, 0.6, 0.3]]


def write(header, pattern, name="t.csv"):
    lines = [pattern.format(f"S{i + 1}", *row) for i, row in enumerate(ROWS)]
    Path(name).write_text("\n".join([header, *lines, ""]))
    return name


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("id,a,b,c", "{}\t,{},{},{}"),
        ("g,id,a,b,c", 'x,"\t{}",{},{},{}'),
        ("id,a,b,c,note", "{},{},{},{},ok\tchecked"),
    ],
)
def test_a_sign_within_the_labels_is_not_the_separator(header, pattern):
    assert ndd.read_table(write(header, pattern))[["a", "b", "c"]].to_numpy().tolist() == ROWS


@pytest.mark.parametrize("sign", "\t|,")
def test_a_separator_can_be_named(sign):
    path = write(f"site{sign}id a b c", "n" + sign + "{} {} {} {}")
    with pytest.raises(ndd.DataError, match="separator="):
        ndd.fit(path)
    assert ndd.read_table(path, separator="space")[["a", "b", "c"]].to_numpy().tolist() == ROWS


def test_one_column_of_labels_is_not_cut_at_its_spaces():
    Path("t.csv").write_text("genotype\nwild type\nknock out\n")
    assert ndd.read_table("t.csv").to_dict("list") == {"genotype": ["wild type", "knock out"]}


def test_semicolons_win_over_commas_that_happen_to_line_up():
    Path("t.csv").write_text("sand, %;silt, %\nS1;20,5;79,5\nS2;21,5;78,5\nS3;22,5;77,5\n")
    assert ndd.read_table("t.csv")["sand, %"].tolist() == [20.5, 21.5, 22.5]


def test_numbered_labels_between_tabs_stay_whole():
    Path("t.tsv").write_text("mouse id\tstudy day\tcage no\n" + "Mouse 1\tDay 7\tCage 3\n" * 4)
    assert ndd.read_table("t.tsv").iloc[0].tolist() == ["Mouse 1", "Day 7", "Cage 3"]


@pytest.mark.parametrize("label", ["", "Sample"])
def test_a_first_row_of_shares_is_data_whatever_its_label(label):
    Path("t.csv").write_text(f"{label},0.2,0.3,0.5\nControl,0.1,0.4,0.5\nSpike,0.3,0.3,0.4\n")
    assert ndd.read_table("t.csv")["X2"].tolist() == [0.2, 0.1, 0.3]


def test_whole_numbers_that_are_taken_for_names_draw_a_note(caplog):
    Path("t.csv").write_text("Sample,20,30,50\nControl,10,40,50\nSpike,30,30,40\n")
    with caplog.at_level(logging.INFO, "ndd"):
        assert len(ndd.read_table("t.csv")) == 2
    assert "took the first row for names" in caplog.text


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        (",My doses\nid,dose", "{},{}"),
        (",dose", "{},{}"),
        ("#sample,dose,", "{},{},a note"),
        ("sample_id\tdose\n#q2:types\tnumeric", "{}\t{}"),
    ],
)
def test_the_header_of_metadata_is_found(header, pattern):
    metadata = write(header, pattern, "m.csv")
    dose = ndd.read_table(write("id,a,b,c", "{},{},{},{}"), metadata=metadata)["dose"]
    assert dose.dtype == float
    assert dose.tolist() == [row[0] for row in ROWS]
