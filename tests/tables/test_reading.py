import datetime
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import ndd

PARTS = ["north", "east", "south", "west"]
TREE, LOGLIK = "(north,east)(south,west)", 48.9638289


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "arguments",
    [
        "clean.csv",
        "id_group_total.csv",
        "r_row_names.csv",
        "title_units_footer.csv",
        "summary_rows.csv",
        "percent_semicolon_utf16.csv",
        "no_header.txt",
        "durations.csv",
        "tracker_export.csv --parts *_time",
        "taxa_by_sample.tsv --transpose --parts *",
        "long_format.csv --long animal,zone,seconds",
    ],
)
def test_each_kind_of_file_gives_the_same_fit(arguments, inputs, cli):
    name, *options = arguments.split()
    parts = (
        ["X1", "X2", "X3", "X4"]
        if "no_header" in name
        else [p + "_time" * ("tracker" in name) for p in PARTS]
    )
    found = json.loads(cli("fit", inputs / name, *options, "--json").stdout)
    assert (found["parts"], found["n"]) == (parts, 12)
    tree = "({},{})({},{})".format(*parts)
    assert json.loads(
        cli("fit", inputs / name, *options, "--tree", tree, "--family", "shares", "--json").stdout
    )["loglik"] == pytest.approx(LOGLIK, abs=1e-7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("tracker_export.csv", ["north_entries", "west_time", "Name the parts"]),
        ("taxa_by_sample.tsv", ["transpose"]),
        ("long_format.csv", ["animal,zone,seconds"]),
        ("zero.csv", ["line 4, south", "--zeros"]),
        ("below_detection.csv", ["line 4, south is '<0.5'", "line 8, west is 'bdl'", "--zeros"]),
        ("missing.csv", ["line 6, east", "line 9, west", "--drop-incomplete"]),
        ("negative.csv", ["line 5, east is -2.5"]),
        ("typo.csv --drop-incomplete", ["line 7, south is '1O.5'"]),
        ("all_zero_row.csv", ["line 10"]),
        ("identical_rows.csv", ["do not vary"]),
        ("repeated_header.csv", ["east"]),
        (f"fixed_ratio.csv --tree {TREE}", ["south, west"]),
    ],
)
def test_each_kind_of_fault_is_refused(arguments, words, inputs, cli):
    name, *options = arguments.split()
    result = cli("fit", inputs / name, *options, code=2)
    assert result.stdout == ""
    assert [word for word in words if word not in result.stderr] == []


@pytest.mark.parametrize(
    ("arguments", "n", "note"),
    [
        ("missing.csv --drop-incomplete", 10, "line 6, line 9"),
        ("all_zero_row.csv --zeros drop", 11, "line 10"),
        ("fixed_ratio.csv --tree north,east,south,west", 12, ""),
        ("summary_rows.csv", 12, "line 14, line 15"),
        ("id_group_total.csv", 12, "left out animal, dose, Total"),
        ("title_units_footer.csv", 12, "left out lines 1, 4, 18"),
    ],
)
def test_what_is_left_out_is_said(arguments, n, note, inputs, cli):
    name, *options = arguments.split()
    result = cli("fit", inputs / name, *options, "--json")
    assert json.loads(result.stdout)["n"] == n
    assert note in result.stderr


def separated(text, separator, mark="."):
    return text.replace(",", separator).replace(".", mark)


def quoted(text):
    return "\n".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
        for line in text.splitlines()
    )


FORMS = {
    "old Mac line ends": lambda t: t.replace("\n", "\r"),
    "Windows line ends": lambda t: t.replace("\n", "\r\n"),
    "UTF-16 without a mark": lambda t: separated(t, "\t").encode("utf-16-le"),
    "sep line": lambda t: "sep=|\n" + separated(t, "|"),
    "semicolons and decimal commas": lambda t: separated(t, ";", ","),
    "spaces and decimal commas": lambda t: separated(t, "   ", ","),
    "quoted decimal commas": quoted,
    "stray spaces": lambda t: separated(t, " , ").replace("\n", " \n"),
    "trailing separators": lambda t: t.replace("\n", ",,\n"),
    "details above": lambda t: "Exported,2026-01-02\nAnimals,12\nOperator: X\n\n" + t,
    "notes below": lambda t: t + "\nSource: lab book, page 3\nn,12\n",
    "a row of spans": lambda t: "Target,,Other,\n" + t,
    "a row of units": lambda t: t.replace("west\n", "west\nwt%,wt%,wt%,wt%\n"),
    "a row of dashes": lambda t: t.replace("west\n", "west\n-,-,-,-\n"),
    "an unlabelled total": lambda t: t + "406,265,305.5,223.5\n",
    "unlabelled means apart": lambda t: t + "\n33.83,22.08,25.46,18.62\n",
    "a repeated header": lambda t: t.replace("41,26", "north,east,south,west\n\n41,26"),
    "R's write.table": lambda t: "\n".join(
        f'"{i}" ' * bool(i) + row for i, row in enumerate(separated(t, " ").splitlines())
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_of_the_same_table(form, inputs, write):
    fit = ndd.fit(write(FORMS[form]((inputs / "clean.csv").read_text())), TREE)
    assert (fit.n, fit.loglik) == (12, pytest.approx(LOGLIK, abs=1e-7))


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ('a,b\n"1,234.5",2\n"2,000",3\n', {}, [1234.5, 2000]),
        ("a;b\n1.234,5;2\n2.000;3\n", {}, [1234.5, 2000]),
        ("a;b\n1\u202f234,5;2\n12 000;3\n", {}, [1234.5, 12000]),
        ("a;b\n1'234.5;2\n7;3\n", {}, [1234.5, 7]),
        ("a;b\n1,234;0,5\n2,345;3\n", {}, [1.234, 2.345]),
        ("a;b\n1,234;5\n2,345;3\n", {"decimal": ","}, [1.234, 2.345]),
        ("a;b\n1,234;5\n2,345;3\n", {"decimal": "."}, [1234, 2345]),
        ("a,b\n1.234,5\n2.345,3\n", {}, [1.234, 2.345]),
        ("a,b\n1:02:03,0:00:01\n0:00:30.5,0\n", {}, [3723, 30.5]),
        ("a,b\n12%,1\n１３ %,2\n", {}, [12, 13]),
        ("1,2\n3,4\n5,7\n", {"header": 1}, [3, 5]),
        ("0,1\n3,4\n5,7\n", {}, [3, 5]),
    ],
)
def test_numbers(text, options, values, write):
    assert ndd.read_table(write(text), **options).iloc[:, 0].tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n"1,234",5\n"2,345",3\n', "line 2, a is 1,234.*1234 or 1.234.*decimal="),
        ("a;b\n1.234;5\n2.345;3\n", "decimal="),
        ("a,b\n1,2\n3,5,4\n5,6\n", "line 3 has 3 cells"),
        ("a b c\n1 2 3\n1 2\n4 5 6\n", "line 3 has 2 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', "a quote on line 3"),
        ("a,b\n0.3,0.7\n0.4,0.6\n0.9,<5%\n0.2,0.8\n", "line 4, b is '<5% .unlike"),
        ("day;a;b\n12.03;1.234;5\n13.03;987;3\n", "line 2, a is 1.234.*decimal="),
        ("id,a,b\nm1,3.5*,4.5*\nm2,2,2\nm3,3,5\nm4,1,2\n", "line 2, a is '3.5"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        ("a,b\n1:30,2:00\n45,1:00\n1:10,0:20\n", "line 3, a is '45 .unlike"),
        ("id,a,b\nm1,1,2\nm2,2,2\nm3,3,5\nm4,,\n", "line 5, a is missing"),
        ("id,a,b\nm1,NA,NA\nm2,2,2\nm3,3,5\nm4,1,2\n", "line 2, a is missing"),
        (bytes(range(256)) * 9, "neither text nor a workbook"),
        (b"PK\x03\x04 cut off", "cannot be read as a workbook"),
        (",".join(["1"] * 20_001), "limit is 20,000"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_unclear_is_refused(text, message, write):
    with pytest.raises(ndd.DataError, match=message):
        ndd.fit(write(text), "a,b")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Größe", "Hôte"]),
        ("cp1252", ["Größe", "Süßöl", "µg/m³", "±°C"]),
        ("cp1253", ["άμμος", "ιλύς", "άργιλος"]),
        ("cp1251", ["Песок", "Глина", "Суглинок"]),
        ("cp932", ["砂の割合", "シルト", "粘土"]),
    ],
)
def test_a_code_page_can_be_named(encoding, names, write):
    content = (",".join(names) + "\n" + (",".join(["1.5"] * len(names)) + "\n") * 2).encode(
        encoding
    )
    assert list(ndd.read_table(write(content), encoding=encoding)) == names


def test_an_animal_called_max_and_a_group_called_total_are_kept(inputs, write):
    data = pd.read_csv(inputs / "clean.csv").assign(
        name=[*"abcdefghijk", "Max"], fraction=["Total", "Free"] * 6
    )
    assert len(ndd.read_table(write(data.to_csv(index=False)))) == 12


@pytest.mark.parametrize(
    ("label", "n"), [("Site average", 12), ("Overall", 12), ("x̄", 12), ("SD", 13)]
)
def test_a_last_row_goes_by_its_numbers_as_well_as_its_name(label, n, inputs, write):
    data = pd.read_csv(inputs / "clean.csv").rename(index="m{}".format)
    data.loc[label] = data.mean().round(2)  # as a spread, this is no summary: it is South Dakota
    data.loc[label] += [1, -1, 2, -2] if label == "SD" else 0
    assert len(ndd.read_table(write(data.to_csv(index_label="state")))) == n


def test_codes_keep_their_spelling_and_numbers_can_be_names(write):
    table = ndd.read_table(write("id,litter,a\n001,1.1,5\n002,1.10,6\n003,1.1,7\n010,1.10,8\n"))
    assert table.iloc[1].tolist() == ["002", "1.10", 6]
    assert list(ndd.read_table(write("sample,63,125\n1,5,6\n2,7,8\n3,9,2\n"))) == [
        "sample",
        "63",
        "125",
    ]


def test_summary_rows_within_each_group_go(inputs, write):
    data = pd.read_csv(inputs / "clean.csv").rename(index="m{}".format)
    blocks = [
        pd.concat([half, half.agg(["mean", "std"]).round(2).rename("WT {}".format)])
        for half in (data[:6], data[6:])
    ]
    assert ndd.fit(
        write(pd.concat(blocks).to_csv(index_label="animal")), TREE
    ).loglik == pytest.approx(LOGLIK)


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks(suffix, inputs, tmp_path):
    data, path = pd.read_csv(inputs / "clean.csv"), tmp_path / f"book.{suffix}"
    sheets = {
        "About": [["Read me"]],
        "Day 1": [["Probe trial"], [], PARTS, *data.to_numpy().tolist()],
        "Day 2": [PARTS, [1, 2, 3, 4], [4, 3, 0, 1]],
    }
    if suffix == "xls":
        import xlwt

        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for i, j, cell in (
                (i, j, cell) for i, row in enumerate(rows) for j, cell in enumerate(row)
            ):
                sheet.write(i, j, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as writer:
            for title, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    writer, sheet_name=title, header=False, index=False
                )
    assert ndd.fit(path, TREE).loglik == pytest.approx(LOGLIK)
    assert len(ndd.read_table(path, sheet="Day 2")) == len(ndd.read_table(path, sheet=3)) == 2
    with pytest.raises(ndd.DataError, match="it has About, Day 1, Day 2"):
        ndd.read_table(path, sheet="Day 3")


def test_times_in_a_workbook_and_its_own_row_numbers(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for i, row in enumerate(
        [
            ["a", "b"],
            [datetime.time(1, 30), datetime.timedelta(hours=25)],
            [datetime.time(0, 0), datetime.time(2)],
        ],
        3,
    ):
        for j, cell in enumerate(row, 2):
            book.active.cell(i, j, cell)
    hidden = book.create_sheet("old", 0)
    hidden.append([1, 2])
    hidden.append([3, 4])
    hidden.sheet_state, book.active = "hidden", 1
    book.save(tmp_path / "times.xlsx")
    assert ndd.read_table(tmp_path / "times.xlsx").iloc[0].tolist() == [5400, 90_000]
    with pytest.raises(ndd.DataError, match="line 5, a is 0"):
        ndd.fit(tmp_path / "times.xlsx", "a,b")


def test_files_are_stacked_by_name_whatever_their_units(inputs, write):
    data = pd.read_csv(inputs / "clean.csv")
    paths = [
        write(data[:6].to_csv(index=False), "wt.csv"),
        write(
            (data[6:].iloc[:, ::-1] / 100).rename(columns=str.upper).to_csv(index=False), "ko.csv"
        ),
    ]
    assert ndd.read_table(paths)["source"].tolist() == ["wt"] * 6 + ["ko"] * 6
    assert_allclose(ndd.fit(paths).data, data / 100)
    with pytest.raises(ndd.DataError, match="twice"):
        ndd.read_table([paths[0]] * 2)


def test_long_tables_keep_what_describes_a_sample(inputs, write):
    long = pd.read_csv(inputs / "long_format.csv").assign(
        sex=lambda t: t["animal"].str.len(), visits=range(48)
    )
    wide = ndd.read_table(write(long.to_csv(index=False)), long="animal,zone,seconds")
    assert list(wide) == ["animal", "sex", *PARTS]
    assert ndd.fit(wide).parts == tuple(PARTS)
    with pytest.raises(ndd.DataError, match="line 50 gives north a second time"):
        ndd.read_table(
            write(pd.concat([long, long[:1]]).to_csv(index=False)),
            long=["animal", "zone", "seconds"],
        )


LATE = {
    "nothing": ("", None),
    "a footer": ("\nExported on day 5\n", None),
    "a total": ("Total,{0},{1}\n", None),
    "blank lines": ("\n\n", None),
    "a typo": ("x,1O,2\n", "line 20003, a is '1O'"),
    "a zero after a gap": ("\nx,0,2\n", "line 20004, a is 0"),
    "a cell too many": ("x,1,2,3\n", "line 20003 has 4 cells"),
}


@pytest.mark.parametrize("late", LATE)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_long_files_read_like_short_ones(late, encoding, write):
    x = np.random.default_rng(0).integers(1, 10**6, (20_000, 2)) / 100
    ending, message = LATE[late]
    text = (
        "Title\r\nid,a,b\r\n"
        + "".join(f"m{i} ,{a},{b}\r\n" for i, (a, b) in enumerate(x))
        + ending.format(*x.sum(axis=0))
    )
    path = write(text.encode(encoding))
    if message:
        with pytest.raises(ndd.DataError, match=message):
            ndd.fit(path, "a,b")
    else:
        table = ndd.read_table(path)
        assert_allclose(table[["a", "b"]], x, 1e-15)
        assert table["id"].iloc[-1] == "m19999"


CELLS = st.sampled_from(
    [
        "",
        "1",
        "2.5",
        "3,5",
        "0",
        "-1",
        "1e400",
        "1e-320",
        "1,234",
        "4:30",
        "<2",
        "NA",
        "a",
        "Mean",
        "%",
        '"',
        "é",
        "99999999999999999999",
    ]
)
TABLES = st.builds(
    lambda rows, separator: "\n".join(map(separator.join, rows)).encode(),
    st.integers(1, 4).flatmap(
        lambda k: st.lists(
            st.lists(CELLS | st.integers(1, 60).map(str), min_size=k, max_size=k + 1), max_size=7
        )
    ),
    st.sampled_from(",;\t "),
)
OPTIONS = st.sampled_from(
    [{}, {}, {"transpose": True}, {"long": "X1,X2,X3"}, {"header": 1}, {"decimal": ","}]
)


@given(
    content=TABLES | st.binary(),
    options=OPTIONS,
    parts=st.sampled_from([None, "*"]),
    zeros=st.sampled_from(["refuse", "multiplicative", "shrink"]),
)
def test_any_file_gives_a_fit_or_an_ndd_error(content, options, parts, zeros, write):
    try:
        with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
            data = ndd.read_table(write(content), **options) if options else write(content)
            fit = ndd.fit(data, parts=parts, zeros=zeros, drop_incomplete=True)
    except ndd.NddError:
        return
    assert np.isfinite(fit.loglik)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(3 * 1024**3)
    with pytest.raises(ndd.FileError, match="limit"):
        ndd.read_table(tmp_path / "huge.csv")
