"""Formats as plugins: the built-in readers, and one from a package of its own."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.plugin import Contents, hookimpl

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
MANUAL = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
CLICKER = re.findall(r"(?s)```python file=clicker.py\n(.*?)```", MANUAL)[0]
EXAMPLES = {
    "arrow": "tools/float32.parquet",
    "spss-stata-sas": "tools/labelled.sav",
    "r": "pipelines/phyloseq.rds",
    "biom": "tools/run1.biom",
    "biom-text": "reading/features.tsv",
    "bracken": "tools/bracken_combined.tsv",
    "kraken": "pipelines/k1.kreport",
    "metaphlan": "pipelines/m1.txt",
    "humann": "reading/reactions.tsv",
    "emu": "reading/b0_rel-abundance.tsv",
    "mothur": "tools/mothur.shared",
    "qiime-metadata": "reading/q2_space.tsv",
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_built_in_reader_keeps_the_contract(name):
    ndd.testing.check_reader(name, FIXTURES / EXAMPLES[name])


def test_the_manual_s_reader_works_from_a_package_of_its_own(tmp_path):
    assert len(CLICKER.splitlines()) < 30
    (tmp_path / "ndd_clicker.py").write_text(CLICKER)
    (info := tmp_path / "ndd_clicker-0.1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: ndd-clicker\nVersion: 0.1\n")
    (info / "entry_points.txt").write_text("[ndd]\nclicker = ndd_clicker\n")
    counts = np.random.default_rng(0).negative_binomial(8, 0.2, (12, 2))
    lines = (f"m{i} wt: rest*{a} walk*{b}" for i, (a, b) in enumerate(counts))
    (tmp_path / "day1.log").write_text("\n".join(["CLICKER 1", *lines]))
    command = [sys.executable, "-m", "ndd", "analyze", str(tmp_path / "day1.log")]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "12 rows of 2 parts, counted" in done.stdout


class Greedy:
    name = "greedy-reader"

    def recognises(self, file):
        return True

    def read(self, file):
        return Contents(pd.DataFrame(index=["a", "b", "c"]), ["x", "y"], [[1, 9], [4, 2], [3, 3]])


class Crooked(Greedy):
    def read(self, file):
        return Contents(pd.DataFrame(index=["a"]), ["x", "y"], [[1, 2, 3]])


def plugin_of(reader):
    return SimpleNamespace(ndd_readers=hookimpl(lambda: [reader]))


def test_an_added_reader_comes_first_in_every_job():
    path, plugins = FIXTURES / "tools" / "mothur.shared", [plugin_of(Greedy)]
    assert list(ndd.read_table(path, plugins=plugins)) == ["x", "y"]
    assert ndd.Workflow(plugins=plugins).fit(path).parts == ("x", "y")


def test_a_reader_s_mistakes_are_named(inputs):
    with pytest.raises(AssertionError, match="takes a plain table for its own"):
        ndd.testing.check_reader(Greedy(), inputs / "clean.csv")
    with pytest.raises(
        ndd.DataError, match=r"clean\.csv cannot be read as greedy-reader.*\(1, 3\)"
    ):
        ndd.read_table(inputs / "clean.csv", plugins=[plugin_of(Crooked)])
