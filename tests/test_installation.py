"""The package as users get it. These are slow and need a package index: `pytest -m install`."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import ndd
from tests.test_docs import ROOT, blocks

pytestmark = pytest.mark.install


def run(*command, cwd, **options):
    result = subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, encoding="utf-8", **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def checkout(tmp_path):
    """A git repository of the working tree's files, with nothing beside it."""
    folder = tmp_path / "checkout"
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    run("git", "init", "-q", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "commit",
        "-qm",
        "Copy",
        cwd=folder,
    )
    return folder


@pytest.mark.parametrize("source", ["wheel", "sdist", "git", "git, without a compiler"])
def test_the_main_job_runs_outside_the_checkout(source, checkout, tmp_path, maze_files):
    """First without the extras, and then with them."""
    target = f"git+{checkout.as_uri()}"
    compiles = "without" not in source
    if source in ("wheel", "sdist"):
        run(sys.executable, "-m", "build", f"--{source}", cwd=checkout)
        [target] = (checkout / "dist").iterdir()
    if source == "wheel":
        with zipfile.ZipFile(target) as wheel:
            names = wheel.namelist()
        assert {name.split("/")[0] for name in names if "dist-info" not in name} == {
            "ndd",
            "ndd_grammar",
            "ndd_plugins",
        }
        assert {
            "ndd/py.typed",
            "ndd/__init__.pyi",
            "ndd/report/page.jinja",
            "ndd_grammar/tree.lark",
        } <= set(names)
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    install = ["venv/bin/pip", "install", "-q", "--no-compile"]
    run(*install, target, cwd=tmp_path, env=os.environ | ({} if compiles else {"CC": "no-such-cc"}))
    assert f"counts: {'compiled' if compiles else 'numpy'}." in run(
        "venv/bin/ndd", "plugins", cwd=tmp_path
    )
    gut = ["--example", "gut", "--family", "counts", "--diagnostic", "goodness-of-fit"]
    assert "fits poorly" in run("venv/bin/ndd", "diagnose", *gut, cwd=tmp_path)
    shutil.rmtree(checkout)
    options = [
        "--search",
        "greedy",
        "--criterion",
        "loglik",
        "--approximator",
        "saddlepoint",
        "--report",
        "r.html",
    ]
    assert "α = 9.19" in run("venv/bin/ndd", "analyze", *maze_files, *options, cwd=tmp_path)
    assert "<img" in (tmp_path / "r.html").read_text(encoding="utf-8")

    if not compiles:
        return
    ndd.read_table(maze_files).to_parquet(tmp_path / "maze.parquet")
    job = ["venv/bin/ndd", "analyze", "maze.parquet", *options]
    assert "formats" in subprocess.run(job, cwd=tmp_path, capture_output=True, text=True).stderr
    run(*install, "nested-dirichlet[formats,cluster]", cwd=tmp_path)  # the installed one's extras
    assert "α = 9.19" in run(*job, cwd=tmp_path)


def test_the_readmes_first_command_and_then_the_example_plugin(checkout):
    first, plugin = (
        next(code for _, flag, code in blocks(ROOT / page) if flag == "install")
        for page in ("README.md", "docs/plugins.md")
    )
    assert "Findings" in run("bash", "-ec", first, cwd=checkout)
    assert "Findings" in (checkout / "report.html").read_text(encoding="utf-8")
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(checkout, ".venv", "bin")), os.environ["PATH"]])
    }
    assert "criterion hqic" in run("bash", "-ec", plugin, cwd=checkout, env=environment)
