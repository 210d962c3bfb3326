"""Each line of `surface.txt` still holds. A later release may add to it, and never take away."""

import inspect
import json
import re
import shutil
from functools import reduce
from pathlib import Path

import pytest

import ndd

HERE = Path(__file__).parent
LINES = (HERE / "surface.txt").read_text(encoding="utf-8").splitlines()
CORRECTED_DEFAULTS = {("ndd.Regression.anova", "test")}
"""χ² rejects too many true nulls, so this default may give way to a test that does not."""


def member(owner, name):
    """An attribute; or, for a field that only instances have, its annotation."""
    return getattr(owner, name) if hasattr(owner, name) else owner.__annotations__[name]


def released_signature(text):
    namespace = {}
    exec(f"def released{text}: ...", namespace)
    return inspect.signature(namespace["released"])


def test_python_names_and_parameters():
    for line in (line for line in LINES if line.startswith("ndd.")):
        path, text, bases = re.fullmatch(r"([\w.]+)(\(.*\))?(?:: (.*))?", line).groups()
        item = reduce(member, path.split(".")[1:], ndd)
        if bases:
            assert set(bases.split(", ")) <= {base.__name__ for base in item.__mro__}, line
        if not text:
            continue
        old = released_signature(text).parameters
        new = {k: p for k, p in inspect.signature(item).parameters.items() if k != "self"}
        positional = [k for k, p in old.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        assert list(new)[: len(positional)] == positional, line
        assert all(new[k].kind == old[k].kind for k in positional), line
        for name, parameter in old.items():
            if (path, name) not in CORRECTED_DEFAULTS and parameter.default is not parameter.empty:
                assert new[name].default == parameter.default, line
        assert set(old) <= set(new), line
        assert all(p.default is not p.empty for k, p in new.items() if k not in old), line


def test_exports():
    for line in LINES:
        if found := re.match(r"ndd\.(?:(plugin|plot|testing)\.)?(\w+)(?:[(:]|$)", line):
            assert found[2] in (getattr(ndd, found[1]) if found[1] else ndd).__all__


def test_methods_and_their_options():
    table = ndd.Workflow().plugins().set_index(["kind", "name"])
    kinds = "|".join(table.index.unique("kind"))
    rows = [m for line in LINES if (m := re.fullmatch(rf"({kinds}) (.*)\((.*)\)( default)?", line))]
    assert len(rows) == 35
    for row in rows:
        now = table.loc[row[1], row[2]]
        assert set(filter(None, row[3].split(", "))) <= set(now["options"].split(", ")), row[0]
        assert now["default"] == bool(row[4]), row[0]


def test_flags(cli):
    flags = [line.split()[1:] for line in LINES if re.match(r"ndd \w+ -", line)]
    helps = {command: cli(command, "--help").output for command in dict(flags)}
    assert [(c, f) for c, f in flags if not re.search(rf"^ +(\S+, )?{f}\b", helps[c], re.M)] == []


def keys(document, path):
    if isinstance(document, list):
        for item in document[:1]:
            yield from keys(item, path + "[]")
    elif isinstance(document, dict):
        yield path, set(document)
        for key, value in document.items():
            yield from keys(value, f"{path}.{key}")


def test_json_keys(cli):
    shutil.copy(HERE / "zero.csv", ".")
    shutil.copy(HERE / "study-format-1.toml", "study.toml")
    Path("new.csv").write_text("genotype\nwild type\n")
    maze, found = "--example maze --tree TQ,AQ1,OQ,AQ2", {}
    for arguments in (
        f"analyze {maze} --diagnostic moments",
        "fit zero.csv --zeros shrink",
        "search --example maze --support 2 --seed 0",
        f"diagnose {maze} --seed 0",
        "validate A:2,B:3 --reference contour --approximator saddlepoint",
        f"compare {maze} --group genotype --test chi2",
        f"regress {maze} --mean genotype --predict new.csv",
        "simulate A:2,B:3",
        "study study.toml",
        "plugins",
    ):
        words = arguments.split()
        document = json.loads(cli(*words, "--json").stdout, parse_constant=pytest.fail)
        found.update(keys(document, f"json {words[0]}"))
    for line in (line for line in LINES if line.startswith("json ")):
        path, _, names = line.partition(":")
        assert set(names.split()) <= found[path], line
