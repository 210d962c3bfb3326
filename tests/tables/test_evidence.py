"""Structure decides before content, and a row or a part is dropped only on proof from numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.tree.parser import from_newick

pytestmark = pytest.mark.usefixtures("cli")


def write(text, name="t.csv"):
    Path(name).write_text(text)
    return name


@pytest.fixture
def counts():
    rng = np.random.default_rng(3)
    x = rng.poisson(rng.dirichlet([30, 20, 9, 4], 12) * rng.uniform(300, 900, (12, 1)))
    names = pd.Index([f"m{i}" for i in range(12)], name="mouse")
    return pd.DataFrame(x, names, ["Fibroblast", "T cells", "B cells", "NK cells"])


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("above", ["", "# Plate 2 of 3\n# 4 May 2024\n"])
def test_spaces_in_labels_do_not_separate_cells(separator, above, counts):
    rows = [["mouse", "time point"], *([f"m{i}", f"Week {i % 2} of 4"] for i in range(12))]
    sheet = write(above + "".join(separator.join(row) + "\n" for row in rows), "m.txt")
    counts.to_csv("t.csv")
    assert len(ndd.read_table("t.csv", metadata=sheet, where="time point=Week 1 of 4")) == 6


@pytest.mark.parametrize(
    "text", ["\tdiet\tsex\na\tx\tf\nb\ty\tm\n", "diet\tsex\na\tx\tf\nb\ty\tm\n"]
)
def test_a_table_of_text_keeps_a_header_without_a_first_name(text):
    assert ndd.read_table(write(text)).to_dict("list") == {"diet": ["x", "y"], "sex": ["f", "m"]}


@pytest.mark.parametrize("numbers", [range(12), range(3, 27, 2)])
@pytest.mark.parametrize("heading", ["", "Unnamed: 0"])
def test_a_join_prefers_any_identifier_to_row_numbers(numbers, heading, counts):
    counts.reset_index().set_axis(list(numbers)).to_csv("t.csv", index_label=heading)
    about = pd.DataFrame({"animal": counts.index[::-1], "rank": range(12, 0, -1)}, list(numbers))
    about.to_csv("m.csv", index_label=heading)
    assert ndd.read_table("t.csv", metadata="m.csv")["rank"].tolist() == list(range(1, 13))


def test_row_numbers_alone_join_nothing(counts):
    counts.reset_index(drop=True).to_csv("t.csv")
    pd.DataFrame({"diet": ["a", "b"] * 6}).to_csv("m.csv")
    with pytest.raises(ndd.DataError, match="row numbers are not used"):
        ndd.read_table("t.csv", metadata="m.csv")


def test_two_identifiers_that_disagree_are_refused(counts):
    tubes = [f"t{i}" for i in range(12)]
    counts.assign(tube=tubes).to_csv("t.csv")
    about = pd.DataFrame({"mouse": counts.index, "tube": tubes, "rank": range(12)})
    assert ndd.read_table("t.csv", metadata=about)["rank"].tolist() == list(range(12))
    about.loc[[4, 7], "tube"] = "t7", "t4"
    with pytest.raises(ndd.DataError, match=r"by mouse or by tube, and they disagree.*line 6"):
        ndd.read_table("t.csv", metadata=about)
    assert ndd.read_table("t.csv", metadata=about, on="tube")["rank"][4] == 7
    assert ndd.read_table("t.csv", metadata=about, on="mouse")["rank"][4] == 4


@pytest.fixture
def percentages():
    rng = np.random.default_rng(5)
    means = pd.Series({"a": 61, "b": 1.6, "c": 22, "d": 12.5, "e": 2.4, "f": 1.3, "g": 1.2})
    x = rng.dirichlet(60 * means, 16) * rng.uniform(99.6, 100.4, (16, 1))
    return pd.DataFrame(x.round(2), columns=means.index)


@pytest.mark.parametrize("whole", [100, 1])
@pytest.mark.parametrize("stranger", [None, 3])
def test_measured_totals_keep_their_parts_and_take_no_stranger(whole, stranger, percentages):
    if stranger:
        percentages["x"] = (stranger * np.random.default_rng(0).uniform(0.7, 1.3, 16)).round(2)
    assert ndd.find_parts(percentages * whole / 100) == list("abcdefg")


def test_a_column_too_small_to_judge_is_not_taken_in_silence(percentages):
    percentages["x"] = np.random.default_rng(0).uniform(0.15, 0.3, 16).round(2)
    with pytest.raises(ndd.DataError, match="too rough to show whether x belongs"):
        ndd.find_parts(percentages)
    assert ndd.find_parts(percentages, "a:g") == list("abcdefg")


def test_choosing_rows_does_not_change_the_parts(percentages, counts):
    percentages.assign(run=np.arange(16) % 5).to_csv("t.csv", index=False)
    for run in range(5):
        assert ndd.find_parts(ndd.read_table("t.csv", where=f"run={run}")) == list("abcdefg")
    percentages.iloc[[2, 9], [0, 5]] = np.nan
    assert ndd.find_parts(percentages) == list("abcdefg")
    counts.assign(tag=range(200, 212), sex=list("ffm") * 4).to_csv("c.csv")
    with pytest.raises(ndd.DataError, match="tag, which is a running number"):
        ndd.find_parts(ndd.read_table("c.csv", where="sex=m"), "*")


def test_categories_beside_their_subcategories_are_refused(percentages):
    x = percentages[list("acde")].round(0).assign(e=lambda t: 100 - t["a"] - t["c"] - t["d"])
    x.insert(0, "first", x["a"] + x["c"])
    x.insert(3, "second", x["d"] + x["e"])
    with pytest.raises(ndd.DataError, match=r"more than one set|is the sum of"):
        ndd.find_parts(x)


def test_a_year_and_its_complement_are_no_parts(counts):
    since = np.random.default_rng(0).integers(1, 30, 12)
    with pytest.raises(ndd.DataError, match="planted, grown add up"):
        ndd.find_parts(counts.assign(planted=2020 - since, grown=since))


def test_a_plain_matrix_of_counts_needs_no_parts_and_carries_them(counts):
    counts.to_csv("t.csv")
    assert ndd.find_parts("t.csv") == ndd.find_parts(counts) == list(counts)
    assert ndd.find_parts(ndd.read_table("t.csv").assign(sex=["f", "m"] * 6)) == list(counts)
    with pytest.raises(ndd.DataError, match="columns of numbers are Fibroblast, T cells") as asked:
        ndd.find_parts(counts.assign(sex=["f", "m"] * 6))
    assert not asked.value.answer


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("age", [31, 58, 44, 27, 63, 39, 71, 22, 49, 55, 36, 68]),
        ("tag", [7, 3, 12, 1, 9, 5, 11, 2, 8, 4, 10, 6]),
        ("barcode", [90412, 90377, 90455, 90301, 90398, 90420] * 2),
        ("mg", [0, 10, 50] * 4),
        ("treated", [0, 1, 1, 0, 0, 1, 0, 0, 0, 1, 0, 1]),
        ("mass", np.linspace(20, 31.5, 12)),
    ],
)
def test_an_identifier_or_a_covariate_among_counts_is_named(name, cells, counts):
    with pytest.raises(ndd.DataError, match=f"unclear: {name} |, and {name} "):
        ndd.find_parts(counts.assign(**{name: cells}))


def test_counts_with_the_samples_in_columns_are_not_taken_as_they_stand(counts):
    with pytest.raises(ndd.DataError, match="transpose=True"):
        ndd.find_parts(counts.T.rename_axis("name").reset_index())


@pytest.mark.parametrize(
    ("name", "n_parts"), [("heart", 8), ("covid", 10), ("gong", 69), ("gingival", 88)]
)
def test_no_real_count_looks_like_a_covariate(name, n_parts, real_data):
    assert len(ndd.find_parts(real_data / "counts" / f"{name}_counts.csv", "*")) == n_parts


@pytest.mark.parametrize(
    "names", [["p1_mid", "p2_mid", "p1_end"], ["c1", "c2", "t1 start", "t2 start"]]
)
def test_a_sample_named_like_an_annotation_stays(names, counts):
    table = counts[: len(names)].set_axis(names).T.assign(gene_length=[1200, 310, 8800, 2950])
    table.to_csv("t.csv")
    with pytest.raises(ndd.DataError, match=r'gene_length may be a sample.*exclude="gene_length"'):
        ndd.read_table("t.csv", transpose=True)
    assert list(ndd.read_table("t.csv", transpose=True, exclude="gene_length").index) == names


def test_a_column_that_may_be_a_sample_or_an_annotation_is_refused(counts):
    counts[:4].set_axis(["a", "b", "c", "end"]).T.to_csv("t.csv")
    with pytest.raises(ndd.DataError, match="end may be a sample"):
        ndd.read_table("t.csv", transpose=True)
    assert list(ndd.read_table("t.csv", transpose=True, exclude="end").index) == list("abc")


@pytest.mark.parametrize("label", ["SEM", "median", "total"])
def test_a_group_named_like_a_summary_stays(label, counts):
    counts.iloc[-2:] *= 3
    counts.assign(method=["other"] * 10 + [label] * 2).to_csv("t.csv")
    assert len(ndd.read_table("t.csv")) == 12


@pytest.mark.parametrize("label", ["Mean", "Total", "WT total"])
@pytest.mark.parametrize("row", [0, 5, 11])
def test_a_row_that_only_its_name_makes_a_summary_is_refused(label, row, counts):
    counts = counts.rename(index={f"m{row}": label})
    for layout, table, reading, option in (
        ("rows", counts.rename_axis("id"), {}, {"where": f"id!={label}"}),
        ("names", counts.rename_axis(None), {}, {"exclude": label}),
        ("columns", counts.T, {"transpose": True}, {"exclude": label}),
    ):
        table.to_csv(path := f"{layout}.csv")
        with pytest.raises(ndd.DataError, match=f"is called {label}.*{next(iter(option))}="):
            ndd.read_table(path, **reading)
        assert len(ndd.read_table(path, **reading, **option)) == 11


def test_a_total_that_is_out_of_date_is_refused_by_its_line(counts):
    counts.loc["Total"] = counts[:8].sum()
    counts.rename_axis("sample").to_csv("t.csv")
    with pytest.raises(ndd.DataError, match=r"line 14 is called Total.*sample!=Total"):
        ndd.fit("t.csv", family="counts")


def test_excluding_a_column_of_totals_does_not_excuse_a_row_of_them(counts):
    counts.loc["Total"] = counts[:8].sum()
    counts.assign(Total=counts.sum(axis=1)).rename_axis(None).to_csv("t.csv")
    with pytest.raises(ndd.DataError, match="line 14 is called Total"):
        ndd.read_table("t.csv", exclude="Total")


def test_a_pattern_stops_at_a_likely_covariate_until_it_is_excluded_or_named(counts):
    table = counts.assign(age=[31, 45, 52, 29, 60, 38, 41, 57, 33, 49, 64, 26])
    with pytest.raises(ndd.DataError, match="matches age, which seems to describe a sample"):
        ndd.find_parts(table, "*")
    assert ndd.find_parts(table, "*,age") == list(table)


def test_a_taxonomy_that_lacks_a_part_is_refused_but_not_one_that_lacks_a_covariate(counts):
    *known, lost = counts
    taxonomy = pd.DataFrame({"lineage": [f"k__B;g__{name}" for name in known]}, known)
    counts.assign(age=np.linspace(20.5, 60, 12)).to_csv("t.csv")
    with pytest.raises(ndd.DataError, match=f"lacks {lost}, which may be among the parts"):
        ndd.read_table("t.csv", taxonomy=taxonomy)
    table = ndd.read_table("t.csv", taxonomy=taxonomy, exclude=lost)
    assert ndd.find_parts(table) == known


def test_a_misspelt_tip_does_not_drop_its_part(counts):
    counts = counts.rename(columns=lambda name: name.replace(" ", "_"))
    *known, lost = counts
    tree = from_newick(f"({','.join(known)},{lost}x);")
    with pytest.raises(ndd.TreeError, match=f"lacks {lost}. Check the spelling"):
        ndd.fit(counts, tree, family="counts")
    others = counts.drop(columns=lost).assign(age=np.linspace(20.5, 60, 12))
    assert ndd.fit(others, tree, family="counts").parts == tuple(known)


def test_a_mean_that_skips_missing_cells_goes(counts):
    table = counts.mask(counts < 60)
    pd.concat([table, table.mean().round(1).to_frame("Average").T]).to_csv("t.csv")
    assert len(ndd.read_table("t.csv")) == 12


def test_samples_that_are_named_by_numbers(counts):
    table = counts[:5].set_axis([310, 17, 205, 44, 1203]).T
    table.to_csv("t.csv", index_label="cell type")
    assert ndd.read_table("t.csv", transpose=True).index[0] == "310"
    table.sort_index(axis=1).to_csv("t.csv", index_label="population")
    with pytest.raises(ndd.DataError, match="header=1 if they are names"):
        ndd.read_table("t.csv", transpose=True)


def test_a_lineage_without_prefixes_is_unassigned(counts):
    counts.to_csv("t.csv")
    texts = ["Root;k__A;g__x", "Root;k__A;g__x", "Root;k__A;g__y", "no hit"]
    taxonomy = pd.DataFrame({"id": counts.columns, "taxon": texts})
    table = ndd.read_table("t.csv", taxonomy=taxonomy, rank="genus")
    assert list(table) == ["mouse", "g__x", "g__y", "unclassified"]


def test_a_time_in_text_is_compared_only_in_an_unambiguous_form():
    path = write("start,a,b\n08:00:00,1,2\n13:30:00,2,1\n")
    assert len(ndd.read_table(path, where="start>12:00:00")) == 1
    with pytest.raises(ndd.DataError, match="hours:minutes:seconds"):
        ndd.read_table(path, where="start>12:00")


@pytest.mark.parametrize("names", [[f"00{i}" for i in range(1, 7)], [101, 205, 103, 7, 9, 40]])
def test_row_names_that_are_codes_do_join(names, counts):
    counts[:6].set_axis(names).to_csv("t.csv")
    pd.DataFrame({"rank": range(6)}, names)[::-1].to_csv("m.csv")
    assert ndd.read_table("t.csv", metadata="m.csv")["rank"].tolist() == list(range(6))
