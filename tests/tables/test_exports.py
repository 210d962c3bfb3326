"""Made-up files after real exports. The log-likelihoods are the flat tree's, by `baseline.py`."""

import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ndd
from ndd.tree.nodes import flat_tree

EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"


@pytest.fixture
def run(cli):
    shutil.copytree(EXPORTS, ".", dirs_exist_ok=True)
    return lambda line, code=0: cli(*shlex.split(line), code=code)


@pytest.mark.parametrize(
    ("arguments", "n", "loglik", "said"),
    [
        ("total_first.csv --parts '*'", 6, 21.422204, "line 2: a summary"),
        ("taxid_column.tsv --transpose --exclude taxonomy_id", 6, 50.955060, ""),
        ("clusters_numbered_noid.csv --parts '*'", 8, 60.348158, "first row for names"),
        ("minor_part_dropped.csv --parts fa1:fa6", 12, 242.649964, "fa5, fa6"),
        ("metadata_tail.csv --parts '*' --exclude age", 12, 227.124294, "Excluded age"),
        ("subtotal.csv --parts '*duration' --exclude 'Asleep duration'", 14, 82.126226, ""),
        ("percent_twin.csv --parts '*_time' --exclude N_percent_time", 12, 49.001583, ""),
        ("stacked_ranks.tsv --transpose --parts '*' --rank genus", 8, 43.859264, ""),
        ("stacked_ranks.tsv --transpose --rank phylum", 8, 10.435215, ""),
        ("otu.tsv --transpose --metadata otu_meta.tsv", 12, 227.124294, "diet, age"),
        ("prism_grouped.csv --transpose", 8, 36.056195, "WT, KO"),
        ("prism_grouped2.csv --transpose", 8, 36.056195, "WT, KO"),
        ("colon_missing.csv --missing : --drop-incomplete", 9, 26.797498, "line 6"),
    ],
)
def test_each_export_gives_the_right_fit(arguments, n, loglik, said, run):
    shown = run(f"table {arguments.removesuffix('--drop-incomplete')} --json")
    tree = shlex.quote(str(flat_tree(json.loads(shown.stdout)["parts"])))
    result = run(f"fit {arguments} --tree {tree} --family shares --json")
    found = json.loads(result.stdout)
    assert (found["n"], found["loglik"]) == (n, pytest.approx(loglik, abs=1e-6))
    assert said in shown.stderr + result.stderr
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ("ditto.csv", 2, "line 3 runs to line 6"),
        ("metadata_tail.csv --parts '*' --search greedy", 2, "matches age"),
        ("percent_twin.csv --parts '*_time'", 2, "matches N_percent_time, which is named as a"),
        ("subtotal.csv --parts '*duration'", 2, "Asleep duration, which is the sum of Light"),
        ("stacked_ranks.tsv --header 1 --transpose --parts '*'", 2, "beside their parents"),
        ("stacked_ranks.tsv --header 1 --transpose --tree lineage", 2, "beside their parents"),
        ("otu.tsv --transpose --tree extra_tip.nwk", 0, "Pruned 1 tip that the data lack: p__Gone"),
        ("otu.tsv --transpose --tree p__T0,p__T1,p__Gone", 2, "no such column"),
        ("otu.tsv --metadata otu_meta.tsv", 2, "Its samples are columns"),
        ("otu.tsv --transpose --metadata otu_meta.tsv --output otu_meta.tsv", 2, "is an input"),
        ("fatty_acids.csv --tree '(14:0,16:0),16:1,(18:0,18:1)'", 2, "quotes: ('14:0','16:0')"),
        ("fatty_acids.csv --tree 16:1,18:1", 2, "in quotes: '16:1'"),
    ],
)
def test_what_is_wrong_is_named(arguments, code, said, run):
    assert said in run(f"fit {arguments}", code).stderr


def test_newick_is_known_by_its_content(run):
    found = json.loads(run("fit otu.tsv --transpose --tree extra_tip.tree --json").stdout)
    assert found["tree"] == "(p__T0,p__T1)((p__T2,p__T3),p__T4)(p__T5,p__T6,p__T7,p__T8,p__T9)"


def test_groups_come_with_the_table():
    cells = ndd.read_table(EXPORTS / "per_cell.csv", tally="sample,cell_type")
    assert (len(cells), list(cells)) == (6, ["sample", "condition", "B", "NK", "T"])
    assert cells.iloc[0].tolist() == ["s0", "ctl", 12, 14, 14]
    for name in ("prism_grouped.csv", "prism_grouped2.csv"):
        prism = ndd.read_table(EXPORTS / name, transpose=True)
        assert prism["group"].tolist() == ["WT"] * 4 + ["KO"] * 4
    otus = ndd.read_table(EXPORTS / "otu.tsv", transpose=True, metadata=EXPORTS / "otu_meta.tsv")
    assert otus["diet"].tolist() == ["a", "b"] * 6
    assert ndd.fit(otus, search="greedy").parts == tuple(f"p__T{j}" for j in range(10))
    with pytest.raises(ndd.DataError, match="age describes the samples"):
        ndd.fit(otus, "p__T0,age")


@pytest.mark.parametrize(
    ("arguments", "n_parts"),
    [
        ("taxid_column.tsv --transpose", 5),
        ("long_format.csv", 4),
        ("taxa_by_sample.tsv", 4),
    ],
)
def test_an_error_about_the_parts_ends_in_a_command_that_works(
    arguments, n_parts, run, inputs, monkeypatch
):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    typed = f"fit {arguments} --search greedy --json"
    monkeypatch.setattr("sys.argv", ["ndd", *shlex.split(typed)])
    advised = run(typed, 2).stderr.strip().splitlines()[-1].strip()
    assert advised.startswith("ndd fit")
    assert len(json.loads(run(advised.removeprefix("ndd ")).stdout)["parts"]) == n_parts


def test_real_counts_go_from_three_files_to_a_fit_by_genus(real_data, cli):
    counts, samples, taxonomy = (
        real_data / "counts" / f"combo_{name}.csv" for name in ("counts", "samples", "taxonomy")
    )
    options = ["--metadata", samples, "--taxonomy", taxonomy, "--rank", "genus"]
    printed = cli("fit", counts, *options, "--tree", "lineage", "--zeros", "pseudocount", "--json")
    found, taxa = json.loads(printed.stdout), pd.read_csv(taxonomy, index_col=0)
    assert (found["n"], len(found["parts"])) == (98, len(taxa.drop_duplicates()))
    clade = {"Bacteroides", "Alistipes", "Parabacteroides"}
    clade |= {"unclassified Bacteroidales", "unclassified Prevotellaceae"}
    assert frozenset(clade) in ndd.parse_tree(found["tree"]).clades
    table = ndd.read_table(counts, metadata=samples, taxonomy=taxonomy, rank="genus")
    expected = pd.read_csv(counts)[taxa.index[taxa["genus"] == "Bacteroides"]].sum(axis=1)
    assert table["Bacteroides"].tolist() == expected.tolist()


def test_an_empty_sample_goes_and_the_other_zeros_are_replaced(run):
    line = "fit blank_sample_and_zeros.csv --parts '*' --zeros pseudocount"
    assert "--drop-incomplete" in run(line, 2).stderr
    assert json.loads(run(f"{line} --drop-incomplete --json").stdout)["n"] == 9


def test_a_small_negative_can_be_taken_as_under_the_limit(run):
    assert "noise=" in run("fit small_negative.csv --zeros multiplicative", 2).stderr
    found = json.loads(
        run("fit small_negative.csv --zeros multiplicative:noise=0.05 --json").stdout
    )
    assert found["n"] == 10


def test_repeated_animals_are_noticed_and_then_show_no_effect(run):
    line = "compare repeated_null.csv --group group --tree A,B,C,D --seed 0"
    assert "--subject animal" in run(line, code=2).stderr
    assert json.loads(run(f"{line} --subject animal --json").stdout)["pvalue"] > 0.05


def test_pairs_are_not_tested_by_chi2(run):
    line = "regress paired_null.csv --tree A,B,C,D --mean visit+patient --seed 0 --json"
    visit = json.loads(run(line).stdout)["anova"][0]
    assert visit["term"] == "visit"
    assert visit["test"] == "robust"
    assert visit["robust_pvalue"] > 0.01


def test_replaced_zeros_are_tested_as_observed(run):
    line = "compare depth_null.csv --parts '?' --tree A,B,C,D,E,F --group group --zeros pseudocount"
    assert json.loads(run(f"{line} --json").stdout)["test"] == "robust"


def test_a_clade_absent_from_a_group_is_compared_as_counts(run):
    line = "compare clade_absent_in_group.csv --tree '(a,b),c,d' --group site"
    means = json.loads(run(f"{line} --seed 0 --json").stdout)["means"]
    assert sorted(row["part"] for row in means if row["mean"] == 0) == ["a", "b"]
