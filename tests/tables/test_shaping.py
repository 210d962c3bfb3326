import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ndd

COUNTS = """sample,A,B,C,CD4+,E
wt_1,50,30,10,6,4
wt_2,61,22,14,2,3
ko_1,42,45,21,7,1
ko_2,35,52,16,3,5
ko_3,48,39,12,9,2
"""
SAMPLES = "#SampleID\tsite\tage\n#q2:types\tcategorical\tnumeric\n"
SAMPLES += "ko_3\tgut\t31\nko_2\tskin\t9\nko_1\tgut\t45\nwt_2\tgut\t18\nwt_1\tskin\t60\nx\tgut\t1\n"
TAXONOMY = "otu,phylum,genus\nA,F,f1\nB,F,f1\nC,F,NA\nCD4+,P,p1\nE,P,p2\n"


@pytest.fixture(autouse=True)
def read(cli):
    for name, text in (("c.csv", COUNTS), ("s.tsv", SAMPLES), ("t.csv", TAXONOMY)):
        Path(name).write_text(text)
    return lambda **options: ndd.read_table("c.csv", **options)


def test_metadata_joins_by_name_and_reports_what_does_not_match(read, cli):
    assert read(metadata="s.tsv")["age"].tolist() == [60, 18, 45, 9, 31]
    assert "that c.csv lacks: x" in cli("table", "c.csv", "--metadata", "s.tsv").stderr
    some = pd.DataFrame({"dose": [2, 1]}, ["ko.1", "wt_1"])
    assert read(metadata=some)["dose"].fillna(0).tolist() == [1, 0, 2, 0, 0]
    with pytest.raises(ndd.DataError, match="dose is missing in"):
        ndd.regress(read(metadata=some), mean="dose", family="counts")
    with pytest.raises(ndd.DataError, match="more than one row for wt_1"):
        read(metadata=pd.concat([some, some[1:]]))


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("site=gut", [61, 42, 48]),
        ("site != gut", [50, 35]),
        ("sample=wt_1,ko_3", [50, 48]),
        (["site=gut", "age>=31"], [42, 48]),
        ("age==18.0", [61]),
    ],
)
def test_where(where, rows, read):
    assert read(metadata="s.tsv", where=where)["A"].tolist() == rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "site!=gutt"}, "never gutt. Did you mean gut"),
        ({"where": "age>len('x')"}, "compares numbers"),
        ({"where": "site"}, "takes a comparison"),
        ({"where": "age>99"}, "No row"),
        ({"exclude": "Z"}, "no such column"),
        ({"merge": "A=B+C"}, "needs another name"),
        ({"merge": "x=A+age"}, "merge= names age"),
        ({"rank": "genus"}, "needs lineages"),
        ({"rank": "family", "taxonomy": "t.csv"}, "they have phylum, genus"),
        ({"keep": 0}, "at least 1"),
        ({"from_names": "{g}-*"}, "does not fit the names wt_1"),
    ],
)
def test_options_that_cannot_be_met(options, message, read):
    with pytest.raises(ndd.NddError, match=message):
        read(metadata="s.tsv", **options)


def test_groups_from_names_and_marks_of_missing_values(read):
    table = read(from_names="{genotype}_{mouse}", missing=[50, "wt_9"], exclude="C*")
    assert list(table) == ["sample", "A", "B", "E", "genotype", "mouse"]
    assert table["genotype"].tolist() == ["wt", "wt", "ko", "ko", "ko"]
    assert table["A"].isna().tolist() == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("options", "first", "tree"),
    [
        ({"merge": "r=CD4++E"}, {"A": 50, "B": 30, "C": 10, "r": 10}, "((A,B),C),r"),
        ({"merge": "A=A+B"}, {"A": 80, "C": 10, "CD4+": 6, "E": 4}, "(A,C)('CD4+',E)"),
        ({"merge": "r=B+E"}, {"A": 50, "r": 34, "C": 10, "CD4+": 6}, "(A,C),'CD4+',r"),
        ({"keep": 2}, {"A": 50, "B": 30, "other": 20}, "(A,B),other"),
        ({"exclude": "B"}, {"A": 50, "C": 10, "CD4+": 6, "E": 4}, "(A,C)('CD4+',E)"),
        ({"taxonomy": "t.csv", "rank": "phylum"}, {"F": 90, "P": 10}, "F,P"),
    ],
)
def test_parts_are_merged_and_a_tree_follows(options, first, tree, read):
    table = read(**options)
    assert list(table.iloc[0, 1:].items()) == list(first.items())
    assert ndd.fit(table, "((A,B),C)('CD4+',E)").tree == ndd.parse_tree(tree)


def test_the_tree_of_the_lineages(read):
    assert str(ndd.fit(read(taxonomy="t.csv"), "lineage").tree) == "((A,B)f1,C)F,('CD4+',E)P"
    by_genus = ndd.fit(read(taxonomy="t.csv", rank="genus", keep=3), "lineage")
    assert by_genus.tree == ndd.parse_tree("(f1,'unclassified F')(p1,other)")


def test_a_parent_keeps_what_its_children_do_not_hold():
    rows = ["clade,s1,s2,s3", "p__F,50,60,70", "p__F|g__a,30,20,25", "p__F|g__b,15,40,35"]
    Path("m.csv").write_text("\n".join([*rows, "p__P,9,8,7"]))
    table = ndd.read_table("m.csv", transpose=True, rank="genus")
    assert table.loc["s1"].to_dict() == {
        "unclassified p__F": 5,
        "g__a": 30,
        "g__b": 15,
        "unclassified p__P": 9,
    }


def test_keep_hides_no_covariate_and_no_faulty_cell_in_other(read, cli):
    Path("c.csv").write_text(COUNTS.replace(",E", ",age"))
    with pytest.raises(ndd.DataError, match="age seems to describe"):
        read(keep=2)
    shown = cli("table", "c.csv", "--keep", "2", "--parts", "[ABC]*", "--json")
    assert json.loads(shown.stdout)["table"][0]["other"] == 16
    Path("c.csv").write_text(COUNTS.replace(",7,", ",-7,"))
    with pytest.raises(ndd.DataError, match=r"line 4, CD4\+ is '-7'"):
        read(keep=2)


def test_cells_are_filtered_before_they_are_counted():
    Path("cells.csv").write_text("s,kind,reads\na,T,900\na,B,20\nb,B,800\na,T,700\nb,,950\n")
    table = ndd.read_table("cells.csv", tally="s,kind", where="reads>100")
    assert table.to_numpy().tolist() == [["a", 0, 2], ["b", 1, 0]]


def test_table_shows_what_was_read_even_if_the_parts_are_unclear(cli):
    Path("c.csv").write_text(COUNTS.replace(",E", ",age"))
    shown = cli("table", "c.csv")
    assert "5 rows" in shown.stdout
    assert shown.stderr.count("age seems to describe a sample") == 1
    assert (
        "40 rows. 4 parts"
        in cli("table", "--example", "maze", "--where", "genotype=wild type").stdout
    )


def test_a_tree_with_names_fits_an_array_and_says_in_what_order():
    model = ndd.NestedDirichlet("(b:9,c:3):8,a:2")
    x = model.rvs(50, 0)
    fit = ndd.fit(x, model.tree)
    assert fit.loglik == ndd.fit(pd.DataFrame(x, columns=list("bca")), model.tree).loglik
    assert "taken to be b, c, a" in " ".join(fit.notes)
    assert np.isclose(ndd.fit(x[:, ::-1], model.tree, parts="a,c,b").loglik, fit.loglik)
    assert np.isclose(ndd.fit(x[:, ::-1], "(X3,X2),X1").loglik, fit.loglik)
    with pytest.raises(ndd.TreeError, match='parts="b,c,a"'):
        ndd.fit(x, "(b,c),a")


@pytest.mark.parametrize("names", ["A C B", "X0 X2 X1", "x1 z y"])
def test_every_models_tree_knows_the_order_of_an_array(names):
    first, second, third = names = names.split()
    model = ndd.NestedDirichlet(f"({first}:30,{third}:9):2,{second}:4", names)
    frame = pd.DataFrame(x := model.rvs(60, 0), columns=names)
    grouped = frame.assign(g=["a", "b"] * 30)
    trees = [
        model.tree,
        pickle.loads(pickle.dumps(model.tree)),
        ndd.search(frame).tree,
        ndd.compare_groups(grouped, "g", model.tree, test="chi2").tree,
        ndd.regress(grouped, model.tree, mean="g").tree,
    ]
    assert {ndd.fit(x, tree).loglik for tree in trees} == {ndd.fit(frame, model.tree).loglik}


def test_an_array_is_not_silently_matched_to_numbered_parts_in_another_order():
    model = ndd.NestedDirichlet("(X3:20,X1:5):3,X2:9")
    x = model.rvs(30, 0)
    with pytest.raises(ndd.TreeError, match='parts="X3,X1,X2"'):
        ndd.fit(x, model.tree)
    named = ndd.fit(pd.DataFrame(x, columns=list(model.parts)), model.tree)
    assert ndd.fit(x, model.tree, parts=model.parts).distribution == named.distribution


def test_an_arrays_columns_are_not_copied_for_each_other(monkeypatch):
    """pandas copies `attrs` in depth for each column it hands out: p names, p times over."""
    copied, deepcopy = [], copy.deepcopy
    monkeypatch.setattr("pandas.core.generic.deepcopy", lambda x: copied.append(x) or deepcopy(x))
    model = ndd.NestedDirichlet.dirichlet(np.full(300, 5.0))
    assert ndd.fit(model.rvs(5, 0), model.tree).n_params == 300
    assert not any(copied)


def test_what_is_known_of_the_columns_is_cheap_to_copy_and_can_be_saved(read):
    table = read(taxonomy="t.csv")
    assert [type(value) for value in table.attrs.values()] == [str]
    table.to_parquet("t.parquet")
    assert ndd.fit(pd.read_parquet("t.parquet"), "lineage").parts == ("A", "B", "C", "CD4+", "E")


@pytest.mark.parametrize("names", ["", ",m1,m2,m3,m4,m5,m6\n", ",1,2,3,1,2,3\n"])
def test_headings_that_span_samples_are_their_groups(names):
    Path("p.csv").write_text(f",WT,,,KO,,\n{names}A,10,20,30,40,15,16\nB,55,66,77,99,41,37\n")
    table = ndd.read_table("p.csv", transpose=True)
    assert table.to_dict("list") == {
        "group": ["WT"] * 3 + ["KO"] * 3,
        "A": [10, 20, 30, 40, 15, 16],
        "B": [55, 66, 77, 99, 41, 37],
    }
