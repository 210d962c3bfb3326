"""Each line of `surface.txt` still holds. A later release may add to it, and never take away."""

import re
from pathlib import Path

import pytest

import ndd
from tests.release_1_0 import test_surface as checks
from tests.release_1_2 import test_surface as later_checks

LINES = (Path(__file__).parent / "surface.txt").read_text(encoding="utf-8").splitlines()


@pytest.fixture(autouse=True)
def this_release(monkeypatch):
    """The checks are those of releases 1.0 and 1.2, on this release's lines."""
    monkeypatch.setattr(checks, "LINES", LINES)
    monkeypatch.setattr(later_checks, "LINES", LINES)


test_python_names_and_parameters = checks.test_python_names_and_parameters
test_exports = checks.test_exports
test_flags = checks.test_flags
test_json_keys = later_checks.test_json_keys


def test_methods_and_their_options():
    table = ndd.Workflow().plugins().set_index(["kind", "name"])
    kinds = "|".join(table.index.unique("kind"))
    rows = [m for line in LINES if (m := re.fullmatch(rf"({kinds}) (.*)\((.*)\)( default)?", line))]
    assert len(rows) == 49
    for row in rows:
        now = table.loc[row[1], row[2]]
        assert set(filter(None, row[3].split(", "))) <= set(now["options"].split(", ")), row[0]
        assert now["default"] == bool(row[4]), row[0]
