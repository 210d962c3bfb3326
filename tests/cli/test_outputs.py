"""The program as a shell runs it: with pipes, redirections and files that cannot be written."""

import json
import os
import shutil
import sys
import tracemalloc
from contextlib import ExitStack
from pathlib import Path

import matplotlib as mpl
import pytest

from ndd.cli import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /dev/full and /dev/fd")

FIT = "fit data.csv"


@pytest.fixture
def run(inputs, tmp_path, monkeypatch):
    """Run the program with standard streams opened on (file, mode), and give its exit code."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(inputs / "clean.csv", "data.csv")

    def run(arguments, **streams):
        with ExitStack() as stack, monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["ndd", *arguments.split()])
            for name, opened in streams.items():
                patch.setattr(sys, name, opened and stack.enter_context(open(*opened)))  # noqa: PTH123
            with pytest.raises(SystemExit) as end:
                main()
        return end.value.code

    return run


def abandoned_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    return writing, "w", 1


def test_a_reader_that_leaves_costs_no_file(run, monkeypatch):
    monkeypatch.setattr("ndd.plumbing.progress._QUIET_SECONDS", 0)
    arguments = "analyze data.csv --support 3 --diagnostic moments --report r.html --output f.json"
    assert run(arguments, stdout=abandoned_pipe(), stderr=abandoned_pipe()) == 0
    assert Path("r.html").read_text().rstrip().endswith("</html>")
    assert json.loads(Path("f.json").read_text())["n"] == 12


@pytest.mark.parametrize("stderr", [abandoned_pipe, lambda: ("/dev/full", "w", 1), lambda: None])
def test_lost_notes_change_neither_the_results_nor_the_exit_code(stderr, run, capsys):
    assert run("fit --example maze --json", stderr=stderr()) == 0
    assert json.loads(capsys.readouterr().out)["n"] == 80
    assert run("fit absent.csv", stderr=stderr()) == 2


def test_an_open_stream_is_written_where_it_stands(run, capfd):
    (log := Path("log")).write_text("earlier\n")
    with log.open("a") as stream:
        assert run(f"{FIT} --output /dev/fd/{stream.fileno()}") == 0
        Path("link").symlink_to(f"/dev/fd/{stream.fileno()}")
        assert run(f"{FIT} --output link") == 0
    assert run(f"{FIT} --output log", stdout=("log", "a")) == 0
    capfd.readouterr()
    os.write(1, b"earlier\n")
    assert run(f"{FIT} --output /dev/stdout") == run(f"{FIT} --output f.json") == 0
    saved = Path("f.json").read_text()
    assert log.read_text() == f"earlier\n{saved * 3}"
    assert capfd.readouterr().out.startswith(f"earlier\n{saved}")


def test_a_dash_is_standard_output(run, capsys):
    assert run(f"{FIT} --output -") == 0
    assert json.loads(capsys.readouterr().out)["n"] == 12
    assert run("analyze data.csv --output - --report -") == 2
    assert [path.name for path in Path().iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    ("arguments", "streams"),
    [
        ("fit - --output data.csv", {"stdin": ("data.csv", "r")}),
        ("analyze - --report data.csv", {"stdin": ("data.csv", "r")}),
        (f"{FIT} --output -", {"stdout": ("data.csv", "a")}),
    ],
)
def test_a_redirected_input_is_never_overwritten(arguments, streams, run, inputs, capsys):
    assert run(arguments, **streams) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert Path("data.csv").read_bytes() == (inputs / "clean.csv").read_bytes()


@pytest.mark.parametrize("arguments", [FIT, f"{FIT} --output -", "--help", "--version"])
def test_a_full_disk_is_an_error(arguments, run, capsys):
    assert run(arguments, stdout=("/dev/full", "w")) == 2
    assert capsys.readouterr().err.endswith("standard output: no space left on device.\n")


def test_a_study_that_cannot_print_keeps_its_checkpoint(run, inputs):
    shutil.copy(inputs.parent / "study-format-1.toml", "s.toml")
    assert run("study s.toml", stdout=("/dev/full", "w")) == 2
    assert Path("s.checkpoint").read_text().count("\n") == 2


@pytest.mark.parametrize(
    "arguments", [f"{FIT} --output", "fit", f"{FIT} --tree", "study s.toml --checkpoint"]
)
@pytest.mark.parametrize(
    ("name", "reason"),
    [("n" * 300 + ".txt", "too long"), ("loop.txt", "symbolic"), ("loop.txt/f.txt", "symbolic")],
    ids=["long", "loop", "within a loop"],
)
def test_a_name_that_the_system_refuses_is_an_error(arguments, name, reason, run, capsys):
    Path("loop.txt").symlink_to("loop.txt")
    assert run(f"{arguments} {name}") == 2
    assert reason in capsys.readouterr().err


@pytest.mark.parametrize(("name", "start"), [("f.pdf", b"%PDF"), ("f.svg", b"<?xml")])
def test_figures_need_no_latex(name, start, run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with mpl.rc_context({"text.usetex": True}):
        assert run(f"compare data.csv --mean uniform --test chi2 --figure {name}") == 0
    assert Path(name).read_bytes().startswith(start)


def test_a_small_table_on_standard_input_takes_little_memory(run):
    assert run(FIT) == 0  # loads the libraries
    tracemalloc.start()
    try:
        assert run("fit -", stdin=("data.csv", "r")) == 0
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_on_windows_patterns_expand_for_files_and_not_for_parts(run, monkeypatch, capsys):
    class Windows:
        """`os`, as typer sees it there."""

        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    assert run(f"{FIT} --json") == 0
    expected = json.loads(capsys.readouterr().out)
    monkeypatch.setattr("typer.core.os", Windows())
    monkeypatch.setattr(sys, "platform", "win32")
    assert run("fit d*.csv --parts * --json") == 0
    assert json.loads(capsys.readouterr().out)["distribution"] == expected["distribution"]
