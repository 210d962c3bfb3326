"""Each example of release 1.3's manual still runs. What it prints for people may be reworded."""

from pathlib import Path

import pytest

from tests.release_1_1 import test_manual as checks

PAGES = sorted((Path(__file__).parent / "manual").glob("*.md"))


def test_the_manual_is_held():
    assert len(PAGES) == 21
    assert all(map(checks.examples, PAGES))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, request):
    checks.test_examples(page, cli, request)
