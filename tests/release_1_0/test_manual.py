"""Each example of release 1.0's manual still runs. What it prints for people may be reworded."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.test_docs import shell

PAGES = sorted((Path(__file__).parent / "manual").glob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, request):
    if page.name == "paper.md":
        for path in request.getfixturevalue("maze_files"):
            shutil.copy(path, ".")
    blocks = re.findall(r"^```(\w+) ?(.*?)\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)
    assert blocks
    namespace = {"__name__": "__main__"}
    for language, flag, code in blocks:
        if flag.startswith("file="):
            Path(flag.removeprefix("file=")).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            plt.close("all")
        elif all(line.startswith("ndd ") for line in code.splitlines()):
            for line in code.splitlines():
                assert cli(*shlex.split(line)[1:]).output
        else:
            assert shell(code)
