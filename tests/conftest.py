import gc
import json
import os
from pathlib import Path

import hypothesis
import matplotlib as mpl
import pandas as pd
import pytest
from typer.testing import CliRunner

import ndd
from ndd.cli.commands import app

mpl.use("Agg")
hypothesis.settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


def pytest_configure():
    """Each worker has one core, and threads of BLAS would only fight over it."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """The garbage collector would otherwise go through every library's objects, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's data, which is not part of the project."""
    folder = Path(os.environ.get("NDD_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "water_maze").is_dir():
        pytest.skip("no reference data: set NDD_REFERENCE_DATA to its folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def maze_files(real_data):
    return [real_data / "water_maze" / name for name in ("3Tg.csv", "wt.csv")]


@pytest.fixture
def maze(maze_files):
    frames = [pd.read_csv(path).assign(group=path.stem) for path in maze_files]
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="session")
def maze_reference(real_data):
    return json.loads((real_data / "water_maze_reference.json").read_text())


@pytest.fixture(scope="session")
def inputs():
    """Small made-up tables, as people save them."""
    return ROOT / "tests" / "fixtures" / "inputs"


@pytest.fixture(scope="session")
def synthetic():
    return ndd.NestedDirichlet("(X1:0.5,X2:1.5,X3:2):8,(X4:10,X5:10):2")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command line in an empty folder, and require an exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(app, [str(a) for a in arguments], stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
