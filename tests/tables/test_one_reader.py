"""Neither a table's length, its row order nor its container changes how a cell is read."""

import csv
import datetime
import gzip
import io
import random
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ndd

KINDS = [
    ["1.1", "1.2", "1.10"],
    ["7", "12", "007"],
    ["5", "90071992547409931", "90071992547409932"],
    ["1.1", "1.10", "2", "control"],
    ["12", "345", "NaN", "n/a"],
    ["1.234", "2.000", "987"],
    ["1.234", "12.345", "0.5"],
    ["3", "4", "1,234"],
    ["1,234", "2", "0,5"],
    ["0.25", "0.5", "0.75", "30%"],
    ["1:30", "2:05", "0:10", "45"],
    ["2.5", "1e-3", "4", "<0.5", "bdl"],
    ["2.5", "3", "4", "1O.5", "inf"],
    ["wt", " wt ", "ko", "NULL", "e\u0301"],
    ["True", "False"],
    ["a,b", 'say "x"', "two\nlines"],
]


def delimited_text(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def parquet(rows):
    return pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()


def meaning(content, folder):
    """What each row became, or that the table is ambiguous."""
    (folder / "table").write_bytes(content)
    try:
        table = ndd.read_table(folder / "table")
    except ndd.DataError as error:
        return "ambiguous" if "decimal=" in str(error) else pytest.fail(str(error))
    cells = table.astype(object).where(table.notna(), None)
    return {tuple(row) for row in cells.to_numpy().tolist()}, [t.kind for t in table.dtypes]


@pytest.mark.parametrize("seed", range(32))
def test_length_order_and_container_change_no_cell(seed, tmp_path):
    rng = random.Random(seed)
    kinds = [KINDS[seed % len(KINDS)], *rng.sample(KINDS, seed // len(KINDS))]
    header = ["id", "p", "q", *(f"c{j}" for j in range(len(kinds)))]
    rows = [
        [f"m{i}", str(20 + i), str(50 - 3 * i), *(kind[i % len(kind)] for kind in kinds)]
        for i in range(5)
    ]
    long, shuffled = [row for row in rows for _ in range(310)], rng.sample(rows, len(rows))
    separator = rng.choice(",;\t")
    expected = meaning(delimited_text([header, *rows], separator), tmp_path)
    for body in (long, long[::-1], shuffled):
        assert meaning(delimited_text([header, *body], separator), tmp_path) == expected
    short, bare = ([row[1:] for row in (header, *body)] for body in (rows, long))
    assert meaning(delimited_text(bare), tmp_path) == meaning(delimited_text(short), tmp_path)
    expected = meaning(delimited_text([header, *rows]), tmp_path)
    for write in (workbook, parquet, lambda rows: gzip.compress(delimited_text(rows))):
        assert meaning(write([header, *shuffled]), tmp_path) == expected


@pytest.mark.parametrize("labels", KINDS[:4])
def test_a_label_keeps_its_text_wherever_it_first_appears(labels, tmp_path):
    rows = [[label, 1 + i % 7, 9] for label in labels for i in range(400)]
    (tmp_path / "t.csv").write_bytes(delimited_text([["group", "a", "b"], *rows]))
    assert ndd.read_table(tmp_path / "t.csv")["group"].unique().tolist() == labels


def test_an_ambiguous_number_is_refused_however_late(tmp_path):
    (tmp_path / "t.csv").write_text("a;b\n" + "987;5\n" * 1000 + "1.234;3\n")
    with pytest.raises(ndd.DataError, match=r"line 1002, a is 1\.234"):
        ndd.read_table(tmp_path / "t.csv")


def test_a_bare_number_among_a_workbooks_times_is_refused(tmp_path):
    times = [datetime.time(0, minutes) for minutes in (1, 2, 3)]
    rows = [["a", "b"], times[:2], [45, times[0]], times[1:]]
    (tmp_path / "t.xlsx").write_bytes(workbook(rows))
    with pytest.raises(ndd.DataError, match=r"line 3, a is '45 .unlike"):
        ndd.fit(tmp_path / "t.xlsx", "a,b", family="shares")


def test_cells_may_be_long_or_of_many_lines_and_rows_keep_their_lines(tmp_path):
    notes = ["line, 1\n" * 50 + "end", "x" * 200_000, "1 2 3 4 5 6 7 8", '5" disk']
    rows = [[1 + i, 3 - i, note] for i, note in enumerate(notes)]
    (tmp_path / "t.csv").write_bytes(delimited_text([["a", "b", "note"], *rows]))
    assert ndd.read_table(tmp_path / "t.csv")["note"].tolist() == notes
    with pytest.raises(ndd.DataError, match="line 55, b is 0"):
        ndd.fit(tmp_path / "t.csv", "a,b")


@pytest.mark.parametrize("note", ["1 2 3 4 5 6 7 8", "1;2;3;4;5;6;7", "day 1 of 12 at 9 or 10"])
def test_numbers_within_text_do_not_choose_the_separator(note, tmp_path):
    (tmp_path / "t.csv").write_text("a,b,note\n" + f"1,2,{note}\n3,4,{note}\n" * 3)
    assert ndd.read_table(tmp_path / "t.csv").iloc[1].tolist() == [3, 4, note]


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_merged_cell_holds_for_each_of_its_rows(suffix, tmp_path):
    index = pd.MultiIndex.from_product([["wt", "ko"], ["m1", "m2", "m3"]], names=["group", "mouse"])
    frame = pd.DataFrame({"a": [3, 1, 4, 1, 5, 9], "b": [2, 7, 1, 8, 2, 8]}, index)
    frame.to_excel(tmp_path / f"t.{suffix}", startrow=2, startcol=1)
    assert ndd.read_table(tmp_path / f"t.{suffix}")["group"].tolist() == ["wt"] * 3 + ["ko"] * 3


def test_a_stray_cell_in_the_last_corner_of_a_sheet_is_left_out(tmp_path):
    book = openpyxl.Workbook()
    for row in ([], ["g", "a", "b"], ["wt", 1, 9], [None, 4, 6], [], ["ko", 7, 0]):
        book.active.append(row)
    book.active.merge_cells("A3:A4")
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "t.xlsx")
    assert ndd.read_table(tmp_path / "t.xlsx")["g"].tolist() == ["wt", "wt", "ko"]
    with pytest.raises(ndd.DataError, match="line 6, b is 0"):
        ndd.fit(tmp_path / "t.xlsx", "a,b", family="shares")


@pytest.mark.parametrize("label", ["Total", "Statewide"])
@pytest.mark.parametrize("place", [0, 2, 5])
def test_a_total_goes_wherever_it_stands_in_any_layout(label, place, tmp_path):
    x = np.random.default_rng(0).integers(50, 500, (5, 3))
    wards = pd.DataFrame(x, [f"w{i}" for i in range(5)], list("abc")).rename_axis("ward")
    table = pd.concat([wards[:place], wards.sum().to_frame(label).T, wards[place:]])
    table = table.rename_axis("ward")
    for written, options in (
        (table, {}),
        (table.T, {"transpose": True}),
        (table.rename_axis(columns="party").stack().rename("n"), {"long": "ward,party,n"}),
    ):
        written.to_csv(tmp_path / "t.csv")
        assert (
            ndd.read_table(tmp_path / "t.csv", **options)[list("abc")].to_numpy().tolist()
            == x.tolist()
        )


def test_limits_hold_for_wide_and_for_compressed_files(tmp_path, monkeypatch):
    content = delimited_text([[1] * 2000] * 60)
    (tmp_path / "wide.csv").write_bytes(content)
    (tmp_path / "wide.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "wide.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("wide.csv", content)
    monkeypatch.setattr("ndd.tables.files.archives._HARMLESS_BYTES", 50_000)
    assert ndd.read_table(tmp_path / "wide.gz").shape == (60, 2000)
    for limit in ("table.MAX_CELLS", "files.archives.MAX_FILE_BYTES"):
        with monkeypatch.context() as patch:
            patch.setattr(f"ndd.tables.{limit}", 100_000)
            for name in ["wide.gz", "wide.zip"] + ["wide.csv"] * ("CELLS" in limit):
                with pytest.raises(ndd.DataError, match="limit"):
                    ndd.read_table(tmp_path / name)


def test_reading_in_threads_leaves_the_warning_filters_alone(tmp_path):
    (tmp_path / "t.csv").write_text("id,a,b\n" + "m,1.5,2\n" * 2000)
    before, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            tables = list(pool.map(ndd.read_table, [tmp_path / "t.csv"] * 12))
    finally:
        sys.setswitchinterval(interval)
    assert (warnings.filters, len(tables[-1])) == (before, 2000)
