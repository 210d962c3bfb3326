"""Every name that a program may rely on, pinned in `fixtures/public-surface.txt`.

A change to a line of that file needs its step in `docs/changelog.md`, unless it only adds.
"""

import importlib
import inspect
import json
import shutil
from pathlib import Path

import attrs
import pytest
import typer.main

import ndd
from ndd.cli.commands import app
from ndd.hooks import kinds

PINNED = Path(__file__).parent / "fixtures" / "public-surface.txt"
BUILT_BY_USERS = {
    "BetaProduct",
    "Diagnosis",
    "Estimates",
    "Marginal",
    "NestedDirichlet",
    "PValue",
    "Ranking",
    "Tree",
    "Workflow",
}


def signature(function):
    plain = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in plain.parameters.values() if p.name != "self"
    ]
    return str(plain.replace(parameters=parameters, return_annotation=plain.empty))


def python_names():
    for module in (ndd, ndd.plugin, ndd.plot, ndd.testing):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(item) or name in BUILT_BY_USERS:
                yield path + signature(item)
            elif inspect.isclass(item) and issubclass(item, Exception):
                yield f"{path}: {', '.join(base.__name__ for base in item.__bases__)}"
                continue
            else:
                yield path
            if inspect.isclass(item) and item.__module__.startswith("ndd."):
                fields = attrs.fields_dict(item) if attrs.has(item) else ()
                for member in sorted(m for m in {*dir(item), *fields} if not m.startswith("_")):
                    value = getattr(item, member, None)
                    yield f"{path}.{member}" + (signature(value) if callable(value) else "")


def plugin_names():
    for kind in kinds.KINDS:
        yield f"hook {kind.hook}()"
    for row in ndd.Workflow().plugins().query("provider == 'nested-dirichlet'").itertuples():
        yield f"{row.kind} {row.name}({row.options})" + " default" * row.default


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"ndd {name} {flag}" for p in command.params for flag in p.opts if flag[0] == "-"
        )


def keys(document, path):
    if isinstance(document, list):
        for item in document[:1]:
            yield from keys(item, path + "[]")
    elif isinstance(document, dict):
        yield f"{path}: {' '.join(document)}"
        for key, value in document.items():
            yield from keys(value, f"{path}.{key}")


def json_keys(cli):
    shutil.copy(PINNED.parent / "inputs" / "zero.csv", ".")
    shutil.copy(PINNED.parent / "study-format-1.toml", "study.toml")
    Path("new.csv").write_text("genotype\nwild type\n")
    maze = "--example maze --tree TQ,AQ1,OQ,AQ2"
    for arguments in (
        f"analyze {maze} --diagnostic moments",
        "fit zero.csv --zeros shrink",
        "search --example maze --support 2 --seed 0",
        f"compare-trees {maze} --folds 2 --seed 0",
        f"diagnose {maze} --seed 0",
        "validate A:2,B:3 --reference contour --approximator saddlepoint",
        f"compare {maze} --group genotype --test chi2",
        f"regress {maze} --mean genotype --predict new.csv",
        f"effects {maze} --formula genotype",
        "simulate A:2,B:3",
        "study study.toml",
        "plugins",
    ):
        words = arguments.split()
        yield from keys(
            json.loads(cli(*words, "--json").stdout, parse_constant=pytest.fail), f"json {words[0]}"
        )


def test_the_public_surface_is_the_pinned_one(cli):
    found = [*python_names(), *plugin_names(), *flags(), *json_keys(cli)]
    Path("found.txt").write_text("\n".join(found) + "\n", encoding="utf-8")
    assert found == PINNED.read_text(encoding="utf-8").splitlines(), (
        f"see {Path('found.txt').resolve()}"
    )


def test_each_function_has_the_workflows_defaults():
    choices = inspect.signature(ndd.Workflow).parameters
    shared = [name for name in ndd.__all__ if inspect.isfunction(getattr(ndd.Workflow, name, None))]
    assert len(shared) == 13
    for name in shared:
        own, method = (
            inspect.signature(getattr(owner, name)).parameters for owner in (ndd, ndd.Workflow)
        )
        assert set(method) - {"self"} <= set(own)
        assert {key: p.default for key, p in own.items()} == {
            key: {**choices, **method}[key].default for key in own
        }


@pytest.mark.parametrize("module", ["ndd", "ndd.plugin", "ndd.testing", "ndd.toolkit"])
def test_each_function_and_class_of_the_reference_says_what_it_is(module):
    module = importlib.import_module(module)
    members = {name: getattr(module, name) for name in module.__all__}
    defined = {n: x for n, x in members.items() if inspect.isfunction(x) or inspect.isclass(x)}
    assert [name for name, member in defined.items() if not member.__doc__] == []
