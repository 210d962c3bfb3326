"""Every example in the README and the manual runs, and prints what its page says it does.

A page's blocks run in order, in one folder and one namespace. A block with `file=NAME` is written
to that file. A `text output` block lists lines that the block before it must print. Blocks marked
`sh install` are run by `test_installation.py`.
"""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
IMAGES = ROOT / "docs" / "images"
DRAWN = {
    "first-analysis.md": ("behaviour.png", "abundance.png"),
    "own-method.md": ("own-method.png",),
}
"""The images that a page's own examples save. Running this file as a module redraws them."""


def blocks(page):
    return re.findall(
        r"^```(\w+) ?(.*?)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S
    )


def shell(script):
    """Run a script with this environment's commands, and end whatever it left in the background."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        script = script.replace("8786", str(free.getsockname()[1]))
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    }
    with (
        Path("shell.log").open("w") as log,
        subprocess.Popen(
            ["bash", "-ec", script], stdout=log, stderr=log, env=environment, start_new_session=True
        ) as process,
    ):
        try:
            code = process.wait(150)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert code == 0, Path("shell.log").read_text()
    return Path("shell.log").read_text()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, cli, capsys, request):
    if page.name == "paper.md":
        for path in request.getfixturevalue("maze_files"):
            shutil.copy(path, ".")
    namespace, printed = {"__name__": "__main__"}, ""
    for language, flag, code in blocks(page):
        lines = (code.replace("\\\n", "") if language == "sh" else code).splitlines()
        if flag.startswith("file="):
            Path(flag.removeprefix("file=")).write_text(code, encoding="utf-8")
        elif flag == "output":
            missing = [
                line for line in lines if " ".join(line.split()) not in " ".join(printed.split())
            ]
            assert missing == [], printed
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
            plt.close("all")
        elif language == "sh" and all(line.startswith("ndd ") for line in lines):
            printed = "\n".join(cli(*shlex.split(line, comments=True)[1:]).output for line in lines)
        elif language == "sh" and flag != "install":
            printed = shell(code)
        else:
            assert language == "text" or flag == "install"
    for name in DRAWN.get(page.name, ()):
        assert plt.imread(name).shape == pytest.approx(plt.imread(IMAGES / name).shape, rel=0.005)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


if __name__ == "__main__":
    for page, names in DRAWN.items():
        with tempfile.TemporaryDirectory() as folder:
            pytest.main([f"{__file__}::test_examples[{page}]", "-q", "--basetemp", folder])
            for name in names:
                shutil.copy(next(Path(folder).rglob(name)), IMAGES)
