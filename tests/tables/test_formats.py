import bz2
import decimal
import gzip
import io
import lzma
import sys
import warnings
import zipfile
from types import SimpleNamespace

import biom
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata

import ndd

TREE, LOGLIK = "(north,east)(south,west)", 48.9638289
LINEAGES = [["k__B", "p__F", "g__a"], ["k__B", "p__F", "g__b"], ["k__B", "p__P", "g__c"]]
LINEAGES.append(["k__B", "p__P", "g__"])

WRITERS = {
    "parquet": lambda data, path: data.to_parquet(path),
    "feather": lambda data, path: data.to_feather(path),
    "sav": pyreadstat.write_sav,
    "dta": lambda data, path: data.to_stata(path, write_index=False),
    "new.dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "sas7bdat": getattr(pyreadstat, "write_sas7bdat", None),
    "rds": lambda data, path: rdata.write_rds(path, data),
    "RData": lambda data, path: rdata.write_rda(path, {"n": 1, "maze": data}, compression="xz"),
    "csv.gz": lambda data, path: path.write_bytes(gzip.compress(data.to_csv().encode())),
    "csv.bz2": lambda data, path: path.write_bytes(bz2.compress(data.to_csv().encode())),
    "csv.xz": lambda data, path: path.write_bytes(lzma.compress(data.to_csv().encode())),
}


@pytest.fixture
def data(inputs):
    return pd.read_csv(inputs / "clean.csv").astype(float).assign(g=["wt ", "ko"] * 6)


@pytest.mark.parametrize("ending", [ending for ending, write in WRITERS.items() if write])
def test_each_format_is_known_by_its_content(ending, data, tmp_path):
    WRITERS[ending](data.astype({"g": object}), tmp_path / f"t.{ending}")
    path = (tmp_path / f"t.{ending}").rename(tmp_path / "table")
    assert ndd.fit(path, TREE).loglik == pytest.approx(LOGLIK)
    assert ndd.read_table(path)["g"].tolist() == ["wt", "ko"] * 6
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ndd.DataError, match="table "):
        ndd.read_table(path)


def test_labelled_values_are_their_labels_unless_only_some_are(data, tmp_path):
    labels = {"g": {1: "wt", 2: "ko"}, "north": {99: "refused"}}
    coded = data.assign(g=[1.0, 2.0] * 6)
    pyreadstat.write_sav(coded, tmp_path / "t.sav", variable_value_labels=labels)
    table = ndd.read_table(tmp_path / "t.sav")
    assert table["g"].tolist() == ["wt", "ko"] * 6
    assert table["north"].tolist() == data["north"].tolist()


def artifact(path, name, content):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("0a1b/metadata.yaml", "uuid: 0a1b\n")
        archive.writestr(f"0a1b/data/{name}", content)
    return path


def test_biom_and_qiime_artifacts(data, tmp_path, cli):
    parts = list(data.columns[:4])
    table = biom.Table(
        data[parts].to_numpy().T,
        parts,
        [f"s{i}" for i in range(12)],
        [{"taxonomy": lineage} for lineage in LINEAGES],
        [{"age": str(20 + i * i)} for i in range(12)],
    )
    (tmp_path / "json.biom").write_text(table.to_json("a test"))
    with h5py.File(tmp_path / "hdf5.biom", "w") as file:
        table.to_hdf5(file, "a test")
    artifact(tmp_path / "t.qza", "feature-table.biom", (tmp_path / "hdf5.biom").read_bytes())
    for name in ("json.biom", "hdf5.biom", "t.qza"):
        assert ndd.fit(tmp_path / name, "lineage").loglik == pytest.approx(LOGLIK)
        genera = ndd.read_table(tmp_path / name, rank="genus")
        assert list(genera) == ["age", "g__a", "g__b", "g__c", "unclassified p__P"]
        assert genera.loc["s3", "age"] == 29
    rows = "".join(f"{p}\td__B; p__{p[-1]}\t0.9\n" for p in parts)
    taxonomy = artifact(
        tmp_path / "x.qza", "taxonomy.tsv", f"Feature ID\tTaxon\tConfidence\n{rows}"
    )
    assert list(ndd.read_table("t.qza", taxonomy=taxonomy, rank="phylum"))[1:] == ["p__h", "p__t"]
    artifact(tmp_path / "tree.qza", "tree.nwk", "((north:1,east:0,x:1)1.0E-4,(south,west)'')root;")
    assert "48.96" in cli("fit", "t.qza", "--tree", "tree.qza").stdout


def anndata():
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.create_group("obs"), file.create_group("var")
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("t.pzfx", b"<?xml?>", "Prism.*Export"),
        ("t.xml", b'<?xml version="1.0"?>\n<GraphPadPrismFile>', "Prism.*Export"),
        ("t.h5ad", b"", "read as anndata"),
        ("t.h5", anndata(), "AnnData.*tally="),
        ("t.json", b'{"a": [1, 2]}', "JSON, but no BIOM"),
        ("t.csv", b"%PDF-1.4", "PDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ndd.DataError, match=words):
        ndd.read_table(tmp_path / name)


def test_a_missing_library_is_named(data, tmp_path, monkeypatch):
    pyreadstat.write_sav(data, tmp_path / "t.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ndd.DataError, match=r"spss.*pyreadstat.*extra `formats`"):
        ndd.read_table(tmp_path / "t.sav")


def test_arrow_columns_are_read_as_others_are(data):
    table = pa.Table.from_pandas(data.assign(g=["wt ", "ko", "wt", " ko"] * 3))
    table = table.append_column("nothing", pa.nulls(12))
    table = table.append_column("price", pa.array([decimal.Decimal(i * i) for i in range(12)]))
    expected = ndd.compare_groups(data, "g", TREE, test="chi2").pvalue
    for arrow in (table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert ndd.fit(arrow).parts == ("north", "east", "south", "west")
        assert np.isclose(ndd.compare_groups(arrow, "g", TREE, test="chi2").pvalue, expected)


def test_a_library_s_warning_is_not_taken_for_a_damaged_file(data, tmp_path, monkeypatch):
    def deprecated(_stream):
        warnings.warn("this call will change", DeprecationWarning, stacklevel=1)

    data.to_excel(tmp_path / "t.xlsx")
    monkeypatch.setattr(
        "python_calamine.CalamineWorkbook", SimpleNamespace(from_filelike=deprecated)
    )
    with pytest.raises(DeprecationWarning, match="will change"):  # the tests raise every warning
        ndd.read_table(tmp_path / "t.xlsx")
