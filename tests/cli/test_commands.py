import json
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import ndd


@pytest.mark.parametrize("command", ["fit", "simulate", "table"])
def test_the_example_in_a_commands_help_runs(command, cli):
    text = cli(command, "-h").stdout
    assert text.index("Options:") < text.index("Results:") < text.index("--json")
    assert cli(*shlex.split(re.search("Example: ndd (.*)", text)[1])).stdout


def test_the_main_job_on_the_water_maze(maze_files, cli):
    text = cli(
        "analyze",
        *maze_files,
        "--search",
        "greedy",
        "--criterion",
        "loglik",
        "--approximator",
        "saddlepoint",
        "--full",
    ).stdout
    expected = [
        "(TQ,AQ2)(AQ1,OQ)",
        "├─ TQ  α = 9.191",
        "α = 11.17",
        "std error",
        "Log-likelihood 53.2,",
        "AIC",
        "BIC",
        "AQ1, OQ",
        "0.188",
        "No row has undue influence",
    ]
    assert [piece for piece in expected if piece not in text] == []
    result = json.loads(
        cli(
            "compare",
            *maze_files,
            "--group",
            "source",
            "--tree",
            "(TQ,AQ2)(AQ1,OQ)",
            "--test",
            "chi2",
            "--json",
        ).stdout
    )
    assert result["pvalue"] == pytest.approx(0.107922, abs=1e-6)


def test_simulate_fit_diagnose_and_validate_feed_each_other(cli, tmp_path, synthetic):
    rows = cli("simulate", synthetic, "--n", 300, "--seed", 1).stdout
    assert rows == cli("simulate", "--example", "synthetic", "-n", 300, "--seed", 1).stdout
    printed = cli("fit", "-", "--output", "fit.json", "--json", stdin=rows).stdout
    assert printed == (tmp_path / "fit.json").read_text()
    assert ndd.load("fit.json").loglik == pytest.approx(
        ndd.fit(synthetic.rvs(300, 1), synthetic.tree).loglik, rel=1e-13
    )
    cli("simulate", "fit.json", "--output", "new.tsv")
    cli(
        "diagnose",
        "fit.json",
        "new.tsv",
        "--diagnostic",
        "pseudo-residuals",
        "--output",
        "r.csv",
        "--figure",
        "qq.png",
    )
    assert pd.read_csv("r.csv")["row"].iloc[-1] == "new.tsv line 101"
    assert "goodness-of-fit" in cli("diagnose", "new.tsv", "--tree", "fit.json").stdout
    cli(
        "validate",
        "fit.json",
        "--reference",
        "contour",
        "--approximator",
        "saddlepoint",
        "--figure",
        "e.pdf",
    )
    assert (tmp_path / "qq.png").read_bytes()[1:4] + (tmp_path / "e.pdf").read_bytes()[
        1:4
    ] == b"PNGPDF"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.nwk", "((X4:0.1,X5:0.2)0.9:1,X1:1);"),
        ("t.txt", "(X4,X5),X1"),
        ("t.csv", "from,to\nR,N\nR,X1\nN,X4\nN,X5\n"),
    ],
)
def test_a_tree_may_come_from_a_file(name, content, cli, tmp_path):
    (tmp_path / name).write_text(content)
    tree = json.loads(cli("fit", "--example", "synthetic", "--tree", name, "--json").stdout)["tree"]
    assert ndd.parse_tree(tree) == ndd.parse_tree("(X4,X5),X1")


def test_regress_predicts_and_writes_residuals(cli, tmp_path):
    (tmp_path / "new.csv").write_text("genotype\nwild type\n")
    cli(
        "regress",
        "--example",
        "maze",
        "--mean",
        "genotype",
        "--precision",
        "genotype",
        "--tree",
        "TQ,AQ1,OQ,AQ2",
        "--predict",
        "new.csv",
        "--residuals",
        "r.csv",
        "--output",
        "p.csv",
    )
    wild = ndd.example("maze").query("genotype == 'wild type'")
    times = wild[["TQ", "AQ1", "OQ", "AQ2"]]
    observed = list(times.div(times.sum(axis=1), axis=0).mean())
    assert list(pd.read_csv("p.csv")["mean"]) == pytest.approx(observed)
    assert pd.read_csv("r.csv").shape == (80, 5)


def test_a_stated_mean(cli):
    def statistic(mean):
        return json.loads(cli("compare", "--example", "maze", "--mean", mean, "--json").stdout)[
            "statistic"
        ]

    assert (
        statistic("uniform")
        == statistic("1,1,1,1")
        > statistic("AQ2=2,TQ=3,OQ=2,AQ1=2")
        == statistic("3,2,2,2")
    )


def test_names_stay_text_in_spreadsheets_and_terminals(cli, tmp_path):
    cli("simulate", "'=1+1':2,'@x':3,'[/red]':4,'\x1b[31m':5", "--output", "s.csv")
    assert (tmp_path / "s.csv").read_text().startswith("'=1+1,'@x,[/red],")
    result = cli("fit", "s.csv")
    for text in (result.stdout, result.stderr):
        assert "\x1b" not in text
        assert all(name in text for name in ("=1+1", "[/red]", "\\x1b[31m"))
    cli("compare", "s.csv", "--mean", "uniform", "--output", "c.csv")
    assert list(pd.read_csv("c.csv")["part"][:2]) == ["'=1+1", "'@x"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit", "--example"),
        ("fit absent.csv", "Cannot read absent.csv"),
        ("fit dta.csv", "Did you mean data.csv?"),
        ("fit data.csv --parts north east", "Join a list with commas"),
        ("fit data.csv --report r.html", "an option of analyze and effects"),
        ("analyze data.csv --report r.pdf", "name a .html file"),
        ("simulate data.csv", "data.csv was given as a tree"),
        ("fit .", "Name a file in it"),
        ("fit --example mace", "maze, gut, synthetic"),
        ("fit data.csv --tree (north,east", "^"),
        ("fit data.csv --tree absent.nwk", "Cannot read absent.nwk"),
        ("fit data.csv --output ./data.csv", "never overwritten"),
        ("fit data.csv --output no/fit.json", "no folder"),
        ("fit data.csv --sheet 1", "not a workbook"),
        ("fit data.csv --plugin absent.py", "Cannot read absent.py"),
        ("analyze data.csv --report data.csv", "never overwritten"),
        ("analyze data.csv --report a --output a", "same file"),
        ("analyze data.csv --seed -1", "--seed"),
        ("search data.csv --top 0", "--top must be"),
        ("search data.csv --jobs 0", "--jobs"),
        ("compare data.csv", "--group"),
        ("compare data.csv --group sex", "no such column"),
        (
            "compare data.csv --mean uniform --level 95",
            "--level must be a number between 0 and 1, not 95.0. For 95%, give 0.95.",
        ),
        ("diagnose data.csv --figure f.png", "--diagnostic"),
        ("validate A,B", "alpha on every edge"),
        ("validate A:1,B:1 --figure f.doc", ".png"),
        ("simulate A:1,B:1 --output s.xlsx", ".csv"),
        ("study data.csv", "not valid TOML"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message, cli, inputs, tmp_path):
    original = (inputs / "clean.csv").read_bytes()
    (tmp_path / "data.csv").write_bytes(original)
    result = cli(*arguments.split(), code=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [
        ("data.csv", original)
    ]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], ["numpy", "pandas", "scipy"]),
        (
            ["fit", "--example", "maze"],
            ["matplotlib", "formulaic", "mpmath", "joblib", "scipy.stats"],
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(arguments, unwanted):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ndd", *arguments],
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded.isdisjoint(unwanted)


def test_long_work_shows_progress_on_standard_error(cli, monkeypatch):
    monkeypatch.setattr("ndd.plumbing.progress._QUIET_SECONDS", 0)
    result = cli("search", "--example", "maze", "--support", 4, "--json")
    assert "Clade support: 25%" in result.stderr
    assert json.loads(result.stdout)["replicates"] == 4
