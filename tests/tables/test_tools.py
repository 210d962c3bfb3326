"""Made-up files in the forms that other tools write, in `fixtures/tools`.

Each log-likelihood is the flat tree's, for the rows taken as shares, by `baseline.py`.
"""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ndd

TOOLS = Path(__file__).parents[1] / "fixtures" / "tools"
BRACKEN = " ".join(f"bracken/soil{i}.bracken" for i in range(1, 5))
KRAKEN = " ".join(f"kraken/pond{i}.kreport" for i in range(1, 5))
COUNTS = "counts.tsv --transpose --metadata"


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(TOOLS)  # No command here writes a file.
    return lambda line, code=0: cli(*shlex.split(line), code=code)


@pytest.fixture
def table(run):
    def read(arguments):
        return pd.DataFrame(json.loads(run(f"table {arguments} --json").stdout)["table"])

    return read


@pytest.mark.parametrize(
    ("arguments", "n", "n_parts", "loglik"),
    [
        (f"{COUNTS} meta_days.tsv --where 'group=Day 1'", 4, 4, 19.953721),
        (f"{COUNTS} meta_sites.tsv --where 'body site=left palm'", 4, 4, 18.749105),
        (f"{COUNTS} meta_comments.tsv --where site=gut", 4, 4, 19.953721),
        ("r_scores.csv --metadata r_genotypes.csv --where genotype=WT", 5, 3, 14.362094),
        ("mothur.shared", 12, 5, 92.574829),
        ("bracken_combined.tsv --transpose --parts '*'", 6, 5, 47.326675),
        ("bracken_combined.tsv", 6, 5, 47.326675),
        (KRAKEN, 4, 5, 31.362877),
        (f"{KRAKEN} --parts '* *'", 4, 4, 20.174733),
        ("oxides_basalt.csv --parts SiO2:P2O5", 12, 10, 495.352586),
        ("oxides_granite.csv --parts SiO2:P2O5", 12, 10, 668.286621),
        ("pollen.csv", 12, 7, 291.441085),
        ("fatty_acids_feed.csv --parts C12:0:C22:0 --where feed=algae", 8, 10, 303.356120),
        ("fatty_acids_gap.csv --parts C12:0:C22:0", 11, 10, 387.556904),
        ("start_end.csv --transpose", 9, 4, 42.981742),
        ("room_temperature.csv --transpose", 6, 4, 34.915466),
        ("strain_sd.csv --parts '*_s'", 12, 3, 30.458685),
        ("grade_average.csv", 12, 3, 34.206386),
        ("numbered_samples.csv --transpose", 6, 4, 30.600463),
        ("durations.sav", 8, 3, 27.079816),
        ("durations.xpt", 8, 3, 27.079816),
        ("float32.parquet --where dose=0.1", 4, 3, 13.967169),
        ("float32.parquet --where dose!=0.1", 8, 3, 19.763406),
        ("float32.parquet --where 'dose>0.1'", 8, 3, 19.763406),
        ("labelled.sav --missing 9 --where arm=placebo,drug", 10, 3, 26.314790),
        ("times.parquet --where 'start>12:00'", 8, 3, 19.763406),
        ("times.parquet --where start=08:30", 4, 3, 13.967169),
        ("difftime.rds --parts sit,stand,walk", 8, 3, 28.214332),
        ("difftime.rds --parts sit,stand,walk --where 'day>=2025-03-29'", 4, 3, 15.507430),
        ("no_prefix.tsv --transpose --rank genus", 8, 4, 48.315128),
        ("empty_integer.rds", 12, 3, 32.151662),
        ("with_function.RData", 12, 3, 32.151662),
        ("with_function.RData --sheet shares", 12, 3, 32.151662),
        ("with_matrix.RData", 12, 3, 32.151662),
        ("list_of_frames.RData", 6, 3, 15.442588),
        ("r_table.rds --parts '*'", 6, 3, 26.225782),
        ("bad_cell.csv --where qc=pass --parts A,B,C --decimal .", 11, 3, 29.772258),
    ],
)
def test_each_file_gives_the_right_rows_and_parts(arguments, n, n_parts, loglik, run):
    result = run(f"table {arguments} --json")
    shown = json.loads(result.stdout)
    x = pd.DataFrame(shown["table"])[shown["parts"]].dropna().to_numpy()
    assert x.shape == (n, n_parts)
    flat = ",".join(f"X{j + 1}" for j in range(n_parts))
    assert ndd.fit(x, flat, family="shares").loglik == pytest.approx(loglik, abs=1e-6)
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("fit time_use.csv", "more than one set"),
        ("fit age_and_birth.csv", "but look like an age and a year"),
        ("fit twice_named.rds --parts '*'", "more than one column called other"),
        ("fit bad_cell.csv --parts A,B,C", "line 6, B is 1,234"),
        ("fit bad_cell.csv --where 'B>100'", "line 6, B is 1,234"),
        ("fit bad_row.csv --where qc=pass", "line 6 has 6 cells"),
        ("fit durations.sav --where 'rest>12:00'", "Give rest as hours:minutes:seconds"),
        ("fit list_of_frames.RData --sheet third", "it has first, second"),
        ("regress donors.csv --tree A,B,C --mean 'x + (1|donor)'", "--mean x --subject donor"),
    ],
)
def test_what_is_unclear_is_refused_and_named(line, said, run):
    assert said in run(line, 2).stderr


@pytest.mark.parametrize(
    ("arguments", "n", "n_parts"),
    [
        ("mothur.shared", 12, 5),
        ("bracken_combined.tsv", 6, 5),
        (BRACKEN, 4, 5),
        (f"{BRACKEN} --long source,name,new_est_reads", 4, 5),
        (KRAKEN, 4, 5),
        ("run1.biom run2.biom", 8, 5),
    ],
)
def test_counts_from_a_known_export_need_no_option(arguments, n, n_parts, run):
    found = json.loads(run(f"fit {arguments} --family counts --search cascade --json").stdout)
    assert (found["n"], len(found["parts"])) == (n, n_parts)


def test_ponds_that_differ_only_in_depth_do_not_differ(run):
    line = "compare mothur.shared --family counts --metadata mothur.design --group pond --seed 1"
    found = json.loads(run(f"{line} --json").stdout)
    assert {row["part"] for row in found["means"]} == {f"Otu00{j}" for j in range(1, 6)}
    assert found["pvalue"] > 0.5


@pytest.mark.parametrize("long", ["", "--long source,name,new_est_reads"])
def test_a_species_that_a_bracken_file_lacks_is_zero(long, table):
    counts = table(f"{BRACKEN} {long}").set_index("source").select_dtypes("number")
    assert counts.sum(axis=1).tolist() == [7445, 5132, 7712, 5690]
    assert (counts == 0).sum(axis=1).to_dict() == {"soil1": 0, "soil2": 0, "soil3": 1, "soil4": 0}


def test_names_of_rows_and_columns_are_kept(table):
    assert list(table(f"{COUNTS} meta_sites.tsv"))[-2:] == ["body site", "age"]
    assert table("numbered_samples.csv --transpose")["sample"][:3].tolist() == ["101", "102", "105"]
    assert table("numbered_rows.rds")["sample"][:3].tolist() == [101, 102, 105]
    assert list(table("empty_integer.rds")) == ["A", "B", "C", "litter"]
    assert table("all_text.csv").set_index("sample").shape == (8, 2)
    assert list(table("all_text.csv")) == ["sample", "site", "diet"]
    assert len(table("meta_types.tsv")) == 8
    assert table("r_table.rds").loc[0, ["B", "NK", "T"]].tolist() == [45, 27, 68]


def test_a_join_says_what_it_joined_on(run):
    assert "by mouse" in run("table r_scores.csv --metadata r_genotypes.csv").stderr


def test_durations_keep_their_length(table):
    assert set(table("durations.sav").sum(axis=1)) == {72 * 3600}
    assert np.allclose(table("difftime.rds")[["sit", "stand", "walk"]].sum(axis=1), 600)


@pytest.mark.parametrize(
    ("arguments", "column"),
    [
        ("float32.parquet --missing=-99.9", "temp"),
        ("labelled.sav --missing 9", "arm"),
        ("labelled.sav --missing refused", "arm"),
        ("labelled.sav --missing 9 --missing refused", "arm"),
    ],
)
def test_a_mark_of_missing_values_is_read_in_the_columns_type(arguments, column, table):
    assert table(arguments)[column].isna().sum() == 2


@pytest.mark.parametrize(
    ("arguments", "n_params"),
    [
        ("text_codes.parquet --tree A,B,C --mean batch", 7),
        ("category_codes.parquet --tree A,B,C --mean b", 7),
        (f"{COUNTS} meta_types.tsv --tree taxA,taxB,taxC,taxD --mean plot", 10),
    ],
)
def test_codes_that_are_stored_as_labels_are_a_factor(arguments, n_params, run):
    found = json.loads(run(f"regress {arguments} --test chi2 --json").stdout)
    assert found["n_params"] == n_params


@pytest.mark.parametrize(
    "change", [lambda t: t.rename(columns={"rest": "minor"}), lambda t: t.drop(columns="rest")]
)
def test_a_merged_part_that_was_since_removed_is_named(change):
    merged = ndd.read_table(TOOLS / "counts.tsv", transpose=True, merge="rest=taxC+taxD")
    with pytest.raises(ndd.NddError, match="taxC, taxD"):
        ndd.fit(change(merged), "taxA,taxB,taxC,taxD")


FOUR = ["north", "east", "south", "west"]
TAXA = ["taxA", "taxB", "taxC", "taxD"]
RIGHT_PARTS = {
    "long_format.csv": FOUR,
    "taxa_by_sample.tsv": FOUR,
    "otu.tsv": [f"p__T{j}" for j in range(10)],
    "counts.tsv": TAXA,
    "no_prefix.tsv": [f"otu{j}" for j in range(1, 6)],
    "numbered_samples.csv": TAXA,
    "room_temperature.csv": TAXA,
    "start_end.csv": TAXA,
}


def test_every_answer_that_an_error_offers_gives_the_right_parts():
    folders = (TOOLS.parent / name for name in ("inputs", "exports", "tools", "reading"))
    answered = {}
    for path in (path for folder in folders for path in folder.glob("*.?sv")):
        try:
            ndd.find_parts(path)
        except ndd.DataError as error:
            if error.answer:
                answered[path.name] = ndd.find_parts(ndd.read_table(path, **error.answer))
    assert answered == RIGHT_PARTS
