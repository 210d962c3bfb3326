"""A command replaces its own earlier result, and nothing else unless it is forced."""

import shlex
import shutil
from pathlib import Path

import pytest

import ndd

MAZE = "--example maze --tree TQ,OQ,AQ1,AQ2"
COMPARE = f"compare {MAZE} --group genotype --test chi2"
REGRESS = f"regress {MAZE} --mean genotype --test chi2"
RESIDUALS = f"diagnose {MAZE} --diagnostic pseudo-residuals"
COMMANDS = [
    f"fit {MAZE}",
    "search --example maze",
    f"compare-trees {MAZE} --folds 2",
    f"diagnose {MAZE} --diagnostic moments",
    "validate A:2,B:3 --approximator saddlepoint --points 5",
    COMPARE,
    REGRESS,
    "effects --example maze --formula genotype",
    "study design.toml",
]
DATA = "row,TQ,AQ1,OQ,AQ2\n1,0.4,0.2,0.2,0.2\n"
REFUSAL = "replace it with --force"


@pytest.fixture
def run(cli):
    Path("design.toml").write_text('replicates = 2\nn = 8\nmodels.m = "A:2,B:3"')
    Path("new.csv").write_text("genotype\nwild type\n")
    return lambda command, code=0: cli(*shlex.split(command), code=code).stderr


def refuses(run, command, path):
    """Whether the command stops, and leaves the folder as it was."""
    before = {file: file.read_bytes() for file in Path().iterdir()}
    errors = run(f"{command} {path}", 2)
    return REFUSAL in errors and before == {file: file.read_bytes() for file in Path().iterdir()}


def test_a_mistyped_output_does_not_replace_data(run, inputs, monkeypatch):
    for name in ("day1.csv", "day2.csv"):
        shutil.copy(inputs / "clean.csv", name)
    with monkeypatch.context() as patch:
        patch.delattr(ndd.Workflow, "fit")  # so the refusal must come before the work
        assert refuses(run, "fit --output day1.csv", "day2.csv")
    run("fit --force --output day1.csv day2.csv")
    assert Path("day1.csv").read_text().startswith("edge,")


@pytest.mark.parametrize(
    "command",
    [
        "fit new.csv --output new.csv",
        f"{REGRESS} --predict new.csv --residuals new.csv",
        "compare-trees --example maze --tree new.csv --output new.csv",
        "study design.toml --outcomes design.toml",
    ],
)
@pytest.mark.parametrize("force", ["", "--force"])
def test_an_input_is_never_replaced(command, force, run):
    assert "never overwritten" in run(f"{command} {force}", 2)


@pytest.mark.parametrize("path", ["out.csv", "out.json"])
def test_each_command_replaces_its_own_result_and_not_another_s(path, run):
    run(f"simulate A:2,B:3 --output {path}")
    for command in reversed(COMMANDS):
        assert refuses(run, f"{command} --output", path), command
        run(f"{command} --force --output {path}")
        run(f"{command} --output {path}")


@pytest.mark.parametrize(
    ("command", "path"),
    [
        (f"analyze {MAZE} --diagnostic moments --output", "out.tsv"),
        (f"{REGRESS} --predict new.csv --output", "out.csv"),
        (f"{REGRESS} --residuals", "out.csv"),
        (f"{RESIDUALS} --figure qq.svg --output", "out.tsv"),
        ("study design.toml --outcomes", "out.csv"),
        ("effects --example maze --formula genotype --report", "out.html"),
        *(("study design.toml --figure", f"out.{kind}") for kind in ("png", "svg", "pdf")),
    ],
)
def test_the_other_outputs_follow_the_same_rule(command, path, run):
    Path(path).write_text(DATA)
    assert refuses(run, command, path)
    Path(path).write_text("")
    run(f"{command} {path}")
    run(f"{command} {path}")


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_someone_else_s_figure_is_kept(kind, run):
    from matplotlib.figure import Figure

    Figure((1, 1)).savefig(f"mine.{kind}")
    assert refuses(run, "study design.toml --figure", f"mine.{kind}")


def test_data_with_a_negative_covariate_are_no_residuals(run):
    Path("data.csv").write_text("row,TQ,AQ1,OQ,AQ2,celsius\n1,0.4,0.2,0.2,0.2,-1.5\n")
    assert refuses(run, f"{REGRESS} --output out.csv --residuals", "data.csv")


def test_a_result_with_a_column_added_is_kept(run):
    run(f"fit {MAZE} --output out.csv")
    Path("out.csv").write_text(Path("out.csv").read_text().replace("\n", ",remark\n"))
    assert refuses(run, f"fit {MAZE} --output", "out.csv")


@pytest.mark.parametrize("command", ["simulate A:2,B:3", "table --example maze"])
@pytest.mark.parametrize("path", ["out.csv", "out.json"])
def test_rows_always_need_force(command, path, run):
    run(f"{command} --output {path}")
    assert refuses(run, f"{command} --output", path)
    run(f"{command} --force --output {path}")


def test_a_file_that_appears_during_the_work_is_kept(run, monkeypatch):
    fit = ndd.Workflow.fit

    def fit_while_another_writes(*arguments, **options):
        Path("out.csv").write_text(DATA)
        return fit(*arguments, **options)

    monkeypatch.setattr(ndd.Workflow, "fit", fit_while_another_writes)
    assert REFUSAL in run(f"fit {MAZE} --output out.csv", 2)
    assert Path("out.csv").read_text() == DATA
