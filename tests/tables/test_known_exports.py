"""Simulated files in the layouts that each tool documents."""

from pathlib import Path

import biom
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ndd
from ndd.tables.table import SparseParts

pytestmark = pytest.mark.usefixtures("cli")


def write(name, *lines):
    """A tab-separated file. In the lines, a comma stands for a tab."""
    Path(name).write_text("\n".join(lines).replace(",", "\t") + "\n")
    return name


def counted_parts(data):
    return ndd.fit(data, family="counts", search="greedy").parts


SHARED = ["label,Group,numOtus,Otu1,Otu2,Otu3", "0.01,7,3,50,3,20", "0.01,8,3,9,30,11"]
SHARED += ["0.01,9,3,21,12,60"]


def test_mothur_with_numbers_for_its_label_and_its_samples():
    design = write("a.design", "group,soil", "9,clay", "7,sand", "8,loam")
    table = ndd.read_table(write("a.shared", *SHARED), metadata=design)
    assert table["soil"].tolist() == ["sand", "loam", "clay"]
    assert counted_parts("a.shared") == counted_parts(table) == ("Otu1", "Otu2", "Otu3")


def test_mothur_with_several_labels_needs_one_to_be_chosen():
    write("a.shared", *SHARED, "0.03,7,2,53,20", "0.03,8,2,39,11", "0.03,9,2,33,60")
    with pytest.raises(ndd.DataError, match=r"labels 0\.01, 0\.03.*where=.label=0\.01"):
        ndd.read_table("a.shared")
    table = ndd.read_table("a.shared", where="label=0.03")
    assert table.iloc[:, 3:].to_dict("list") == {"Otu1": [53, 39, 33], "Otu2": [20, 11, 60]}


def test_bracken_at_the_rank_of_genus():
    header = "name,taxonomy_id,taxonomy_lvl,kraken_assigned_reads,added_reads,new_est_reads,"
    header += "fraction_total_reads"
    first = write("a.txt", header, "Alpha,5,G,70,5,75,0.75", "Beta,6,G,20,5,25,0.25")
    second = write("b.txt", header, "Gamma,7,G,8,2,10,0.1", "Alpha,5,G,81,9,90,0.9")
    table = ndd.read_table([first, second], metadata=write("m.tsv", "id,day", "b,2", "a,1"))
    assert table[["Alpha", "Beta", "Gamma", "day"]].to_numpy().tolist() == [
        [75, 25, 0, 1],
        [90, 0, 10, 2],
    ]
    own = ndd.read_table([first, second], long="source,name,kraken_assigned_reads")
    assert own["Beta"].tolist() == [20, 0]
    assert ndd.read_table(first, header=1).shape == (2, 7)


def test_a_combined_bracken_table_whose_samples_have_awkward_names():
    header = "name,taxonomy_id,taxonomy_lvl,a_end_num,a_end_frac,Total_num,Total_frac"
    table = ndd.read_table(write("c.tsv", header, "A b,1,S,3,0.75,1,0.5", "C d,2,S,1,0.25,1,0.5"))
    assert table.to_dict("index") == {"a_end": {"A b": 3, "C d": 1}, "Total": {"A b": 1, "C d": 1}}


REPORT = [
    (10, 10, "U", 0, "unclassified"),
    (90, 2, "R", 1, "root"),
    (88, 0, "R1", 131567, "  cellular organisms"),
    (88, 3, "D", 2, "    Bacteria"),
    (60, 5, "G", 10, "      Alpha"),
    (40, 0, "G1", 11, "        Alpha group"),
    (40, 15, "S", 12, "          Alpha una"),
    (25, 25, "S1", 13, "            Alpha una K-12"),
    (15, 15, "S", 14, "        Alpha dua"),
    (25, 0, "G", 20, "      Beta"),
    (25, 25, "S", 21, "        Beta una"),
]


def report(name, rows, minimizers=""):
    lines = (f"{n:6.2f},{n},{own},{minimizers}{','.join(map(str, rest))}" for n, own, *rest in rows)
    return write(name, *lines)


@pytest.mark.parametrize("minimizers", ["", "900,70,"])
def test_each_read_of_a_kraken_report_counts_once(minimizers):
    path = report("k.txt", REPORT, minimizers)
    above = {"unclassified": 12, "unclassified Bacteria": 3}
    species = {"unclassified Alpha": 5, "Alpha una": 40, "Alpha dua": 15, "Beta una": 25}
    assert ndd.read_table(path).loc["k"].to_dict() == above | species
    assert ndd.read_table(path, rank="genus").loc["k"].to_dict() == above | {
        "Alpha": 60,
        "Beta": 25,
    }


def test_a_kraken_report_that_was_sorted_is_refused():
    rows = sorted(REPORT, key=lambda row: row[3])
    with pytest.raises(ndd.DataError, match="must keep its order"):
        ndd.read_table(report("k.txt", rows))


def test_metaphlan_profiles_are_samples_at_the_rank_of_species():
    head = ["#mpa_vJan21", "#metaphlan a.fq -o a.txt", "#SampleID,Metaphlan_Analysis"]
    head += ["#clade_name,NCBI_tax_id,relative_abundance,additional_species"]
    first = ["UNCLASSIFIED,-1,10.0,", "k__B,2,90.0,", "k__B|g__A,2|5,90.0,"]
    first += ["k__B|g__A|s__A_x,2|5|6,60.5,", "k__B|g__A|s__A_y,2|5|7,29.5,k__B|g__A|s__A_z"]
    first += ["k__B|g__A|s__A_x|t__SGB1,2|5|6|,60.5,"]
    second = ["k__B,2,100.0", "k__B|g__A,2|5,100.0", "k__B|g__A|s__A_y,2|5|7,100.0"]
    table = ndd.read_table([write("a.txt", *head, *first), write("b.txt", *head, *second)])
    assert table.drop(columns="source").to_dict("list") == {
        "unclassified": [10, 0],
        "s__A_x": [60.5, 0],
        "s__A_y": [29.5, 100],
    }


def test_a_merged_metaphlan_table_and_a_report_in_its_style():
    rows = ["k__B,2,100.0,100.0", "k__B|s__x,2|6,70.0,25.0", "k__B|s__y,2|7,30.0,75.0"]
    table = ndd.read_table(write("m.txt", "#mpa_v30", "clade_name,NCBI_tax_id,a,b", *rows))
    assert table.to_dict("index") == {"a": {"s__x": 70, "s__y": 30}, "b": {"s__x": 25, "s__y": 75}}
    bare = write("k.txt", "d__B,50", "d__B|s__A x,30", "d__B|s__A y,15")
    assert ndd.read_table(bare).loc["k"].to_dict() == {
        "unclassified d__B": 5,
        "s__A x": 30,
        "s__A y": 15,
    }


def test_a_qiime_feature_table_with_its_metadata():
    rows = ["f1,5.0,9.0,30.0,k__B; g__a", "f2,20.0,3.0,8.0,k__B; g__b", "f3,1.0,9.0,2.0,Unassigned"]
    write("t.tsv", "# Constructed from biom file", "#OTU ID,1,2,3,taxonomy", *rows)
    sheet = ["# Run 4,of May", "#SampleID,lane,ph", "#q2:types,categorical,numeric", "3,2,6.5"]
    write("m.tsv", *sheet, "#2,none,failed", "1,10,7", "2,2,7.25")
    table = ndd.read_table("t.tsv", metadata="m.tsv")
    assert table["f1"].tolist() == [5, 9, 30]
    assert (table["lane"].dtype, table["lane"].tolist()) == ("category", [10, 2, 2])
    assert table["ph"].tolist() == [7, 7.25, 6.5]
    assert counted_parts(table) == ("f1", "f2", "f3")
    assert len(ndd.read_table("m.tsv")) == 3


def test_the_cells_of_an_anndata_file_are_tallied():
    text = h5py.string_dtype()
    with h5py.File("cells.h5ad", "w") as file:
        obs, _ = file.create_group("obs"), file.create_group("var")
        obs.attrs.update({"_index": "_index", "column-order": ["donor", "kind", "age"]})
        obs["donor"] = np.array(["d1", "d1", "d2", "d2", "d2"], dtype=text)
        kind, age = obs.create_group("kind"), obs.create_group("age")
        kind.attrs.update({"encoding-type": "categorical", "ordered": False})
        kind["codes"], kind["categories"] = [0, 1, 1, -1, 1], np.array(["T", "B"], dtype=text)
        age.attrs["encoding-type"] = "nullable-integer"
        age["values"], age["mask"] = [40, 40, 0, 0, 0], [False, False, True, True, True]
    table = ndd.read_table("cells.h5ad", tally="donor,kind")
    assert table.fillna(-1).to_numpy().tolist() == [["d1", 40, 1, 1], ["d2", -1, 0, 2]]
    with pytest.raises(ndd.DataError, match=r"tally=.*donor, kind, age"):
        ndd.read_table("cells.h5ad")


@pytest.mark.parametrize(
    "options",
    [
        {"keep": 3},
        {"rank": "genus"},
        {"rank": "genus", "keep": 2, "where": "source=b"},
        {"keep": 3, "exclude": "o1?", "merge": "pair=o2+o3", "where": "o5>0"},
    ],
)
def test_biom_files_are_merged_while_sparse_as_their_dense_twin_is(options, monkeypatch):
    rng, frames = np.random.default_rng(0), []
    for name, ids in (("a", range(30)), ("b", range(10, 40))):
        counts = pd.DataFrame(rng.poisson(0.8, (6, 30)), columns=[f"o{j}" for j in ids])
        counts.index = [f"{name}{i}" for i in range(6)]
        taxa = [{"taxonomy": ["k__B", f"g__{j % 4}"]} for j in ids]
        table = biom.Table(sparse.csr_matrix(counts.T), counts.columns, counts.index, taxa)
        Path(f"{name}.biom").write_text(table.to_json("a test"))
        frames.append(counts.assign(source=name))
    pd.concat(frames).fillna(0).sort_index(axis=1).to_csv("twin.csv")
    taxonomy = pd.DataFrame({"id": [f"o{j}" for j in range(40)]})
    taxonomy["taxon"] = [f"k__B;g__{j % 4}" for j in range(40)]
    expected = ndd.read_table("twin.csv", taxonomy=taxonomy, **options)
    widths, to_frame = [], SparseParts.to_frame
    monkeypatch.setattr(
        SparseParts,
        "to_frame",
        lambda self, index: widths.append(len(self.names)) or to_frame(self, index),
    )
    found = ndd.read_table(["a.biom", "b.biom"], **options)
    assert found.to_dict() == expected.to_dict()
    assert max(widths) <= 4
