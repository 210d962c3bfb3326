"""The command line: read the options, call the API, print."""

from ndd.cli.commands import app


def main() -> None:
    app(prog_name="ndd")
