import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import ndd
from ndd.plugin import Diagnosis, PValue, Ranking

PACKAGE = Path(__file__).parents[2] / "docs" / "examples" / "ndd-hqic"
BUILT_IN = ndd.Workflow().plugins().query("provider == 'nested-dirichlet'")


def install(folder, name, points):
    """The metadata that an installer writes for a package."""
    (info := folder / f"{name.replace('-', '_')}-0.1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 0.1\n")
    (info / "entry_points.txt").write_text(
        "[ndd]\n" + "".join(f"{k} = {v}\n" for k, v in points.items())
    )


def test_an_installed_criterion_steers_the_search_and_a_broken_package_does_not_stop_it(tmp_path):
    project = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]
    install(tmp_path, project["name"], project["entry-points"]["ndd"])
    install(tmp_path, "broken", {"broken": "no_such_module"})
    result = subprocess.run(
        [
            sys.executable,
            "-m",
            "ndd",
            "fit",
            "--example",
            "synthetic",
            "--criterion",
            "hqic:weight=1000",
        ],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(PACKAGE)])},
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert "\nX1,X2,X3,X4,X5\n" in result.stdout
    assert "no_such_module of broken could not be loaded" in result.stderr


def test_a_criterion_in_one_file_steers_the_search_of_its_own_workflow_only(synthetic):
    data = ndd.example("synthetic")
    workflow = ndd.Workflow(plugins=[PACKAGE / "ndd_hqic.py"], criterion="hqic:weight=1000")
    assert len(workflow.fit(data).tree.clades) == 1
    assert ndd.fit(data).tree == synthetic.tree
    with pytest.raises(ndd.PluginError, match=r"no criterion called hqic.*bic, aic, aicc, loglik"):
        ndd.fit(data, criterion="hqic")


HOOK = """from ndd.plugin import hookimpl
class Mine:
    name = "ebic"
    def score(self, *arguments): return 0
@hookimpl
"""


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            HOOK + "def ndd_criteria(): return [Mine]",
            "bic is provided by both nested-dirichlet and .*mine.py",
        ),
        (
            HOOK + "def ndd_criterion(): return [Mine]",
            "no hook ndd_criterion.*Did you mean ndd_criteria",
        ),
        (HOOK + "def ndd_criteria(extra): return [Mine]", "extra"),
        (
            HOOK + "def ndd_searches(): return [Mine]",
            r"needs a method search\(self, scorer",
        ),
        (
            HOOK.replace("name", "title") + "def ndd_criteria(): return [Mine]",
            "Mine needs a class attribute",
        ),
        ("x = 1", "provides nothing"),
        (HOOK + "def ndd_criteria(): [Mine]", "ndd_criteria must return a list"),
        (HOOK + "def ndd_criteria(): return Mine", "ndd_criteria must return a list"),
        ("def (", "SyntaxError"),
    ],
)
def test_faults_in_a_plugin_are_named(source, message, tmp_path):
    (path := tmp_path / "mine.py").write_text(source)
    with pytest.raises(ndd.PluginError, match=message):
        ndd.Workflow(plugins=path)


SCORE = "score = lambda self, loglik, n_params, n: 0"
LATER = HOOK.replace('"ebic"', '"mine"').replace("\n@hookimpl", "\n@hookimpl(optionalhook=True)")


@pytest.mark.parametrize(
    ("more", "provided"), [("", []), ("@hookimpl\ndef ndd_criteria(): return [Mine]", ["mine"])]
)
def test_an_optional_hook_of_a_later_release_is_passed_over(more, provided, tmp_path):
    (path := tmp_path / "mine.py").write_text(f"{LATER}def ndd_copulas(): return [Mine]\n{more}")
    table = ndd.Workflow(plugins=path).plugins()
    assert list(table[table["provider"] == str(path)]["name"]) == provided


def test_the_listed_defaults_are_those_that_a_workflow_takes():
    assert sorted(BUILT_IN.query("default")["name"]) == sorted(ndd.Workflow().choices.values())


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("bootstrap:draws=5", "takes replicates=VALUE, and was given draws=5"),
        ("bootstrap:replicates=0", "whole number"),
        ("chi2:x", "takes no options"),
        (3, "cannot be 3. Choose from auto"),
        (object(), "needs a method pvalue"),
        ("bootstap", "Did you mean bootstrap"),
    ],
)
def test_faults_in_a_choice_are_named(choice, message):
    with pytest.raises(ndd.PluginError, match=message):
        ndd.Workflow(test=choice)


@pytest.mark.parametrize(
    ("kind", "name"), BUILT_IN.query("kind != 'reader'")[["kind", "name"]].to_numpy().tolist()
)
def test_every_built_in_keeps_its_contract(kind, name):
    quick = {"mpmath": ":digits=12", "monte-carlo": ":draws=4000"}
    quick |= dict.fromkeys(["bootstrap", "permutation"], ":replicates=99")
    assert (
        getattr(ndd.testing, f"check_{kind.replace(' ', '_')}")(name + quick.get(name, "")) is None
    )


class Faulty:
    name = "faulty"

    def maximize(self, mean_log, start):
        return start

    def score(self, loglik, n_params, n):
        return loglik

    def search(self, scorer, criterion, top):
        return Ranking([ndd.parse_tree(",".join(scorer.parts))], proven=True)

    def marginal(self, product):
        return ndd.marginal("A:1,B:1", "A")

    def diagnose(self, context):
        return Diagnosis(context.data, "Fine.", flagged=[0])

    def treat(self, amounts):
        return amounts.values * np.where(np.arange(len(amounts.values)) < 20, np.nan, 1)[:, None]

    def pvalue(self, hypothesis):
        return PValue(0.9)

    def estimate(self, contrast):
        return getattr(contrast, "counts", None)


@pytest.mark.parametrize("check", sorted({*ndd.testing.__all__} - {"check_reader"}))
def test_the_contract_checks_catch_a_faulty_plugin(check):
    with pytest.raises(AssertionError):
        getattr(ndd.testing, check)(Faulty())


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ("def scor(self, loglik, n_params, n): ...", r"Mine has scor, where score\(self, loglik, "),
        ("def score(self, loglik): ...", r"Mine.score must have .*\(self, loglik, n_params, n\)"),
        (f"{SCORE}; given = lambda self, parts: self", r"given\(self, n_parts, n_groups\)"),
        (f"{SCORE}; gven = lambda self, parts, groups: self", "has gven, where given"),
        (f"{SCORE}; serve = ('batches',)", "has serve, where serves"),
        (f"{SCORE}; serves = ('batch',)", "Did you mean batches"),
        (f"{SCORE}; serves = 'batches'", "must be a tuple"),
    ],
)
def test_a_misspelt_member_or_a_wrong_signature_raises_at_once(members, message, tmp_path):
    source = f"class Mine:\n    name = 'mine'\n    {members}\n"
    hook = "@hookimpl\ndef ndd_criteria(): return [Mine]"
    (path := tmp_path / "mine.py").write_text(f"from ndd.plugin import hookimpl\n{source}{hook}")
    with pytest.raises(ndd.PluginError, match=message):
        ndd.Workflow(plugins=path)
    exec(source, namespace := {})
    with pytest.raises(ndd.PluginError, match=message):
        ndd.Workflow(criterion=namespace["Mine"]())


def test_a_reader_that_cannot_read_is_refused_when_it_is_registered(tmp_path):
    (tmp_path / "half.py").write_text(
        "from ndd.plugin import hookimpl\n"
        "class Half:\n    name = 'half'\n    def recognises(self, file): return True\n"
        "@hookimpl\ndef ndd_readers(): return [Half]\n"
    )
    with pytest.raises(ndd.PluginError, match=r"Half needs a method read\(self, file\)"):
        ndd.Workflow(plugins=[tmp_path / "half.py"])
