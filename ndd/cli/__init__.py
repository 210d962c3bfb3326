"""The command line: read the options, call the API, print."""

import atexit
import gc
import os
import sys

from ndd.cli.commands import app
from ndd.cli.terminal import guarded_streams


def main() -> None:
    # On Windows typer would expand every argument, the pattern of --parts too. Files have their
    # patterns expanded by the `Job`.
    arguments = sys.argv[1:]
    if sys.platform == "win32":
        arguments = list(map(_from_home, arguments))
    # Loading the libraries makes many objects and no garbage. The collector would go through them
    # again and again, and once more at the exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with guarded_streams():
        app(arguments, prog_name="ndd", windows_expand_args=False)


def _from_home(argument: str) -> str:
    is_path = argument.startswith(("~/", "~\\"))  # and not a formula, such as ~dose
    return os.path.expanduser(argument) if is_path else argument  # noqa: PTH111
