"""What a single file keeps is kept when several are stacked, and when a clade is left out."""

import json
from pathlib import Path

import pandas as pd
import pytest

import ndd
from ndd.tables.roles import Roles
from ndd.tables.shaping.stacking import stack
from ndd.tables.table import from_memory

pytestmark = pytest.mark.usefixtures("cli")

PROFILE = """#mpa
#clade_name\tNCBI_tax_id\trelative_abundance
k__B\t2\t100.0
k__B|g__X\t2|1\t70.0
k__B|g__Y\t2|3\t30.0
k__B|g__X|s__X1\t2|1|4\t50.0
k__B|g__X|s__X2\t2|1|5\t20.0
k__B|g__Y|s__Y1\t2|3|6\t30.0
"""
REPORT = """ 10.00\t10\t10\tU\t0\tunclassified
 90.00\t90\t0\tR\t1\troot
 60.00\t60\t60\tS\t9606\t  Homo sapiens
 30.00\t30\t30\tS\t562\t  Escherichia coli
"""


def write(name, text):
    Path(name).write_text(text)
    return name


def test_files_with_numbers_for_names_give_no_part():
    files = [write(f"{y}.csv", f"taxon,a{y},b{y}\nA,5,9\nB,30,22\nC,1,2\n") for y in (2019, 2020)]
    table = ndd.read_table(files, transpose=True, keep=1)
    assert table["other"].tolist() == [6, 11, 6, 11]
    assert table["B"].tolist() == [30, 22, 30, 22]


def test_factors_keep_their_type_and_their_order():
    for name, batches, stages in (("a", [1, 2], ["pre"]), ("b", [2, 3], ["pre", "post"])):
        stage = pd.Categorical([stages[0], stages[-1]], stages, ordered=True)
        frame = pd.DataFrame({"batch": pd.Categorical(batches), "stage": stage, "A": [3, 5]})
        frame.to_parquet(f"{name}.parquet")
    table = ndd.read_table(["a.parquet", "b.parquet"])
    assert table["batch"].cat.categories.tolist() == [1, 2, 3]
    assert table["stage"].dtype == pd.CategoricalDtype(["pre", "post"], ordered=True)


def test_lineages_of_different_depths_are_merged():
    def biom(sample, taxa):
        rows = [{"id": text, "metadata": {"taxonomy": text.split(";")}} for text in taxa]
        document = {
            "id": "",
            "format": "1.0.0",
            "format_url": "",
            "type": "OTU table",
            "generated_by": "",
            "date": "2020-01-01T00:00:00",
            "matrix_type": "dense",
            "matrix_element_type": "int",
            "shape": [len(rows), 1],
            "rows": rows,
            "columns": [{"id": sample, "metadata": None}],
            "data": [[count] for count in taxa.values()],
        }
        return write(f"{sample}.biom", json.dumps(document))

    first = {"k__B;g__X": 5, "k__B;g__Y": 7}
    files = [biom("a", first), biom("b", first | {"k__B;g__X;s__x": 900})]
    assert ndd.read_table(files, rank="genus")["g__X"].tolist() == [5, 905]


def test_durations_in_two_units_are_refused():
    frames = [pd.DataFrame({"wait": [1.0, 2.0]}) for _ in "ab"]
    for frame, unit in zip(frames, ("minutes", "hours"), strict=True):
        Roles(time_units={"wait": unit}).attach_to(frame)
    with pytest.raises(ndd.DataError, match=r"wait is in hours .* but in minutes"):
        stack([from_memory(frame) for frame in frames], ["a", "b"], False)


@pytest.mark.parametrize(
    ("text", "name", "left"),
    [
        (PROFILE, "*s__X1", {"s__X2": 20, "s__Y1": 30}),
        (PROFILE, "k__B|g__Y", {"s__X1": 50, "s__X2": 20}),
        (PROFILE, "*s__Y1", {"s__X1": 50, "s__X2": 20}),
        (REPORT, "Homo sapiens", {"unclassified": 10, "Escherichia coli": 30}),
    ],
)
def test_an_excluded_taxon_takes_its_amount_with_it(text, name, left):
    assert ndd.read_table(write("s.txt", text), exclude=name).iloc[0].to_dict() == left


def test_a_comma_in_a_condition_is_refused_if_it_has_two_meanings():
    path = write("d.csv", "dose;A\n0;1,5\n0,5;3,5\n5;2,5\n2;4\n")
    for condition in ("dose=0,5", "dose!=0,50", "dose=2,0,5", "dose<1,250"):
        with pytest.raises(ndd.OptionError, match=r"ambiguous. Write \d\.\d+, or"):
            ndd.read_table(path, where=condition)
    reads = write("r.csv", "reads,A\n0,1\n1,2\n1000,3\n2500,4\n")
    with pytest.raises(ndd.OptionError, match="Write 1000, or"):
        ndd.read_table(reads, where="reads=1,000")
    assert ndd.read_table(reads, where="reads>1,000")["A"].tolist() == [4]
    assert ndd.read_table(reads, where="reads=1,0")["A"].tolist() == [1, 2]
    with pytest.raises(ndd.DataError, match=r"numbers such as 0\.5"):
        ndd.read_table(path, where="dose<0,5")
    assert ndd.read_table(path, where="dose=2,5")["dose"].tolist() == [5, 2]
    assert ndd.read_table(path, where="dose=0, 5")["dose"].tolist() == [0, 5]
