"""Every public function and class explains itself, and the examples in its docstring run."""

import doctest
import inspect
import re
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest

import ndd

ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{module.__name__}.{name}": item
    for module in (ndd, ndd.plot, ndd.plugin, ndd.testing)
    for name in module.__all__
    if inspect.isfunction(item := getattr(module, name))
    or (inspect.isclass(item) and item.__module__.startswith("ndd."))
}
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]
WITH_EXAMPLES = [
    *(name for name in FUNCTIONS if name.count(".") == 1),
    *("ndd.NestedDirichlet", "ndd.Tree", "ndd.Workflow"),
]


def test_every_public_name_has_a_docstring():
    assert [name for name, item in PUBLIC.items() if not item.__doc__] == []


def test_every_argument_is_explained():
    for name in [*FUNCTIONS, "ndd.Workflow"]:
        entries = re.findall(r"^([\w, ]+) : .+\n    \S", inspect.getdoc(PUBLIC[name]), re.M)
        explained = ", ".join(entries).split(", ")
        assert explained == list(inspect.signature(PUBLIC[name]).parameters), name


def test_help_shows_a_short_signature():
    assert str(inspect.signature(ndd.fit)).startswith("(data, tree=None, *, parts=None, ")
    assert "criterion : str or Criterion, default 'ebic'\n    The criterion that" in ndd.fit.__doc__


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert (failed, attempted > 1) == (0, True)


def test_the_version_is_one_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert ndd.__version__ == version(project["name"])
    assert f"\nversion: {ndd.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
