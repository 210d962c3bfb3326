"""Files as other tools write them. All their data are made up."""

import gzip
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ndd

FOLDER = Path(__file__).parents[1] / "fixtures" / "pipelines"
SPECIES = ["Alpha dua", "Alpha una", "Alpha tria", "Beta dua", "Beta una"]


@pytest.fixture
def run(cli):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)

    def result(command, code=0):
        if command.startswith("effects"):  # the planted changes are against the other parts
            command += " --estimator fold-change"
        shown = cli(*shlex.split(command), *["--json"] * (not code), code=code)
        if code:
            return " ".join(shown.stderr.split(" "))
        document = json.loads(shown.stdout)
        return document | {"table": pd.DataFrame(document["table"]), "notes": shown.stderr}

    return result


def changes(found):
    table = found["table"].query("qvalue <= 0.05")
    return dict(zip(table["part"], 2 ** table["log2_fold_change"], strict=True))


def test_nested_gates_are_refused_and_a_range_takes_the_leaves(run):
    options = "--from-names '{group}_*' --family counts --formula group --versus naive"
    error = run(f"effects gates.csv {options}", code=2)
    assert all(f"{name} Count seems to hold" in error for name in ("Singlets", "Live", "T"))
    found = run(f"effects gates.csv {options} --parts 'CD4 T Count:Mono Count'")
    assert len(found["table"]) == 5
    assert changes(found) == {"CD8 T Count": pytest.approx(2.75, rel=0.08)}


@pytest.mark.parametrize("layout", ["paths", "shuffled"])
def test_gates_are_known_by_their_paths_or_in_any_order(layout):
    data = pd.read_csv(FOLDER / "gates.csv", index_col=0).iloc[:12, [5, 3, 1, 7, 2, 6, 4]]
    if layout == "paths":
        data = data.iloc[:, [0, 1, 4]].set_axis(["B | Count", "T/CD4 | Count", "T | Count"], axis=1)
    with pytest.raises(ndd.DataError, match=r"T( \|)? Count seems to hold"):
        ndd.fit(data, family="counts")


@pytest.mark.parametrize("options", ["", "--transpose"])
@pytest.mark.parametrize(
    ("name", "parts", "part", "fold"),
    [("pathways", 8, "PWY-9007: made-up route 8", 4.9), ("families", 7, "UniRef90_X105", 4.1)],
)
def test_humann_s_parts_are_the_community_s_rows(run, options, name, parts, part, fold):
    found = run(f"effects {name}.tsv {options} --metadata function_meta.csv --formula group")
    assert (len(found["table"]), changes(found)[part]) == (parts, pytest.approx(fold, rel=0.12))


def test_humann_s_samples_join_without_their_suffix_or_by_a_field(run):
    text = Path("suffixed.tsv").read_text()
    Path("plain.tsv").write_text(text.replace("_trimmed", ""))
    for source in (
        "plain.tsv",
        "suffixed.tsv --transpose --from-names '{sample_id}_*' --parts '*'",
    ):
        found = run(f"effects {source} --metadata function_meta.csv --formula group")
        assert changes(found) == {"PWY-9005": pytest.approx(3.3, rel=0.1)}


def test_an_unlisted_count_is_zero(run):
    found, long = (
        run("table long_no_zeros.csv --long sample,kind,n"),
        pd.read_csv("long_no_zeros.csv"),
    )
    wide = long.pivot(index="sample", columns="kind", values="n").fillna(0)
    np.testing.assert_array_equal(
        found["table"].set_index("sample").loc[wide.index, wide.columns], wide
    )
    assert (len(wide), "does not list is 0" in found["notes"]) == (12, True)


def test_ranks_that_the_file_does_not_name_go_by_number(run):
    command = "table features.tsv --taxonomy nine_ranks.tsv --rank"
    assert "give the rank's number" in run(f"{command} genus", code=2)
    assert len(run(f"{command} 8")["parts"]) == 5


def test_haven_s_declared_missing_values_are_missing():
    own, spss = (ndd.read_table(FOLDER / f"user_na.{ending}") for ending in ("rds", "sav"))
    pd.testing.assert_frame_equal(own, spss, check_dtype=False)
    assert own.isna().any(axis=None)


def test_qiime_s_missing_terms_are_missing(run):
    command = "effects features.tsv --metadata q2_missing.tsv --family counts --drop-incomplete"
    diet, age = (run(f"{command} --formula {name}") for name in ("diet", "age"))
    assert set(diet["table"]["contrast"]) == {"rich vs plain"}
    dropped = (own["notes"].partition("incomplete: ")[2].splitlines()[0] for own in (diet, age))
    assert [[f"s{i}" for i in (4, 6, 7) if f"s{i}" in text] for text in dropped] == [
        ["s6", "s7"],
        ["s4"],
    ]


@pytest.mark.parametrize("name", ["q2_categorical.tsv", "q2_comma.tsv"])
def test_qiime_s_categorical_cells_stay_as_written(name):
    expected = pd.read_csv(FOLDER / name, sep="\t", dtype=str, skiprows=[1], index_col=0)
    found = ndd.read_table(FOLDER / "features.tsv", metadata=FOLDER / name)
    assert found[expected.columns].to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize(
    ("arguments", "species"),
    [
        ("blank.mpa k1.mpa k2.mpa --metadata kinds.csv --where kind=soil", 5),
        ("k2.mpa blank.mpa k1.mpa", 5),
        ("m0_blank.txt m1.txt m2.txt", 5),
        ("metaphlan2_merged.txt", 5),
        ("m1.txt m2.txt --exclude s__Beta_una", 4),
    ],
)
def test_profiles_are_read_at_the_deepest_rank_of_any(run, arguments, species):
    found = run(f"table {arguments}")
    assert sum(part.startswith("s__") for part in found["parts"]) == species


def test_bracken_s_reports_have_no_phantom_parts(run):
    report, table = (run(f"table {name}") for name in ("k1_species.breport", "k1.bracken"))
    assert report["parts"] == table["parts"] == SPECIES
    assert report["table"][SPECIES].equals(table["table"][SPECIES])
    assert len(run("table rounded.breport")["parts"]) == 24
    genera = run("table k2_genus.breport")
    assert genera["table"][genera["parts"]].to_dict("list") == {"Alpha": [4115], "Beta": [2513]}


@pytest.mark.parametrize(
    "files", ["k1.bracken k2_genus.bracken", "k2_genus.breport k1_species.breport"]
)
def test_bracken_s_levels_must_agree(run, files):
    assert "levels differ" in run(f"table {files}", code=2)


def test_bracken_s_combined_table_joins_by_the_files_stems(run):
    assert run("table bracken_combined.tsv --metadata bracken_samples.csv")["table"][
        "arm"
    ].tolist() == list("aabb")


def test_mothur_s_phylotypes(run):
    found = run(
        "effects phylotype.shared --metadata phylotype.design --family counts --formula treatment"
    )
    assert found["table"]["part"].tolist() == [f"Phylo{i}" for i in range(1, 6)]


@pytest.mark.parametrize(
    ("name", "gone", "reads"),
    [("17", "Alpha tria", 292), ("14", "Alpha una", 1461), ("unclassified", "unclassified", 501)],
)
def test_an_excluded_taxon_goes_with_all_that_is_under_it(run, name, gone, reads):
    found = run(f"table k1.kreport k2.kreport --exclude {name}")
    assert gone not in found["parts"]
    assert found["table"][found["parts"]].iloc[0].sum() == 501 + 3953 - reads


@pytest.mark.parametrize(
    ("name", "column"),
    [("nullable_text.parquet", "g"), ("logical_na.rds", "ok"), ("nullable_bool.parquet", "ok")],
)
def test_a_nullable_column_has_a_blank(run, cli, name, column):
    table = run(f"table {name} --parts A,B,C")["table"]
    assert table[column].isna().sum() == 1
    assert "<NA>" not in cli("table", name, "--parts", "A,B,C").stdout


def test_a_labelled_column_with_a_blank_draws_no_warning():
    assert (
        ndd.read_table(FOLDER / "labelled_na.rds").select_dtypes("category").isna().any(axis=None)
    )


@pytest.mark.parametrize("name", ["phyloseq.rds", "experiment.rda"])
def test_bioconductor_s_objects(run, name):
    found = run(f"table {name}")
    assert found["table"].loc[0, found["parts"]].tolist() == [1506, 622, 495, 354, 270, 668]
    assert len(run(f"effects {name} --family counts --formula group")["table"]) == 6
    assert len(ndd.read_table(name, rank="genus")) == 10
    Path("cut.rds").write_bytes(gzip.decompress(Path(name).read_bytes())[:-200])
    assert "cannot be read" in run("table cut.rds", code=2)


def test_blanks_are_zeros_on_request_and_in_emu_s_files(run):
    options = "--metadata estimated_meta.csv --formula group"
    plain, files = "estimated.tsv --transpose --parts '*'", sorted(Path("per_sample").iterdir())
    assert "--blanks zero" in run(f"effects {plain} {options}", code=2)
    emu = " ".join(map(str, files))
    for source in (
        f"{plain} --blanks zero",
        emu,
        f"{emu} --long 'source,species,estimated counts'",
    ):
        found = run(f"effects {source} {options}")
        assert len(found["table"]) == 6
        assert changes(found)["Alpha una"] == pytest.approx(3.5, rel=0.12)


def test_a_covariate_s_blank_is_never_a_zero(run):
    Path("wide.csv").write_text("dose,A,B,C\n1,5,,2\n,3,4,1\n3,2,2,2\n4,1,5,9\n")
    table = run("table wide.csv --blanks zero --parts A,B,C")["table"]
    assert (table["B"][0], table["dose"].isna().sum()) == (0, 1)
    with pytest.raises(ndd.DataError, match="has put 0 in dose"):
        ndd.effects(ndd.read_table("wide.csv", blanks="zero"), "dose", parts="A,B,C")


def test_a_repeated_name_is_numbered(run):
    found = run("effects isomers.csv --transpose --from-names '{group}_*' --formula group")
    assert "H5N4S1 repeats" in found["notes"]
    assert found["table"]["part"][2:4].tolist() == ["H5N4S1 (1)", "H5N4S1 (2)"]


def test_an_older_anndata_keeps_its_order(run):
    assert run("table ordered_0_7.h5ad --tally sample,cell_type --where 'stage>=mid'")["n"] == 6


def test_a_frame_that_needs_pyarrow_says_so():
    class Frame:
        def to_pandas(self):
            raise ModuleNotFoundError("pyarrow")

    with pytest.raises(ndd.DataError, match="pyarrow"):
        ndd.fit(Frame())
