"""The options that commands share. Each is declared once, so it is spelled one way everywhere.

This module and `commands` import nothing heavy, which keeps `ndd --help` quick.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer


def option(kind: Any, *flags: str, help: str, metavar: str | None = None) -> Any:
    return Annotated[kind, typer.Option(*flags, help=help, metavar=metavar)]


def _method(kind: str, default: str, help: str) -> tuple[Any, Any]:
    return option(str, f"--{kind}", metavar="NAME", help=help), default


def _text(flag: str, metavar: str, help: str) -> tuple[Any, Any]:
    return option(str | None, flag, metavar=metavar, help=help), None


def _switch(flag: str, help: str) -> tuple[Any, Any]:
    return option(bool, flag, help=help), False


SHARED: dict[str, tuple[Any, Any]] = {
    "files": (
        Annotated[
            list[str] | None,
            typer.Argument(
                metavar="FILE...", help="Tables, stacked if several; - is standard input."
            ),
        ],
        None,
    ),
    "model": (
        Annotated[
            str | None,
            typer.Argument(
                metavar="MODEL", help="A tree with alphas, or a file with one, or a saved fit."
            ),
        ],
        None,
    ),
    "example": _text(
        "--example", "NAME", "A simulated example in place of a file: maze or synthetic."
    ),
    "tree": _text(
        "--tree", "TREE", "The tree, such as '(A,B)(C,D)', or a file with one. Without it, search."
    ),
    "parts": _text("--parts", "A,B,C", "The parts: names, or patterns such as '*_time'."),
    "group": _text("--group", "COLUMN", "The column of group labels; source compares the files."),
    "search": _method("search", "auto", "auto, exact, local, greedy, cascade or exhaustive."),
    "criterion": _method("criterion", "bic", "bic, aic, aicc or loglik."),
    "optimizer": _method("optimizer", "newton", "newton, fixed-point or lbfgs."),
    "approximator": _method(
        "approximator", "contour", "contour, saddlepoint, monte-carlo, exact-integer or mpmath."
    ),
    "test": _method("test", "auto", "auto, chi2, bootstrap or permutation."),
    "support": (
        option(
            int, "--support", metavar="N", help="Bootstrap resamples for the support of each clade."
        ),
        0,
    ),
    "level": (
        option(float, "--level", metavar="P", help="The confidence level of the intervals."),
        0.95,
    ),
    "zeros": _method("zeros", "refuse", "refuse, multiplicative, pseudocount, shrink or drop."),
    "drop_incomplete": _switch("--drop-incomplete", "Leave out rows with a missing cell."),
    "sheet": _text("--sheet", "NAME", "A workbook's sheet, by name or by position from 1."),
    "header": (
        option(
            int | None, "--header", metavar="LINE", help="The line of the column names; 0 for none."
        ),
        None,
    ),
    "decimal": _text(
        "--decimal", "MARK", "The decimal mark, . or , where the file leaves it open."
    ),
    "encoding": _text(
        "--encoding", "NAME", "The text encoding, such as cp1250, if the guess is wrong."
    ),
    "transpose": _switch("--transpose", "The parts are rows, and the samples columns."),
    "long": _text(
        "--long", "SAMPLE,PART,AMOUNT", "Each row holds one amount; name the three columns."
    ),
    "plugins": (
        option(
            list[str] | None,
            "--plugin",
            metavar="FILE.py",
            help="Load methods from a Python file. Repeatable.",
        ),
        None,
    ),
    "random_state": (
        option(int | None, "--seed", metavar="N", help="The seed of all random work."),
        None,
    ),
    "n_jobs": (
        option(int, "--jobs", metavar="N", help="Workers for long work; -1 for one per core."),
        1,
    ),
    "figure": _text("--figure", "FILE", "Write the figure: png, svg or pdf."),
    "report": _text("--report", "FILE.html", "Write a self-contained page."),
    "output": _text(
        "--output", "FILE", "Write the table to a .csv, .tsv or .txt file; to any other, JSON."
    ),
    "json": _switch("--json", "Print JSON in place of text."),
}

DATA = "files example parts zeros drop_incomplete sheet header decimal encoding transpose long"
SEARCH = "search criterion optimizer"
OUTPUT = "plugins output json"


def command(
    app: typer.Typer, shared: str, **reworded: str
) -> Callable[[Callable[..., None]], None]:
    """Register a command. The shared options that it names reach it as a `Job`."""
    names = [name for name in SHARED if name in shared.split()]

    def register(function: Callable[..., None]) -> None:
        @functools.wraps(function)
        def run(**given: Any) -> None:
            from ndd.cli.terminal import reporting

            with reporting():
                from ndd.cli.job import Job

                function(Job({name: given.pop(name) for name in names}), **given)

        keyword = inspect.Parameter.KEYWORD_ONLY
        _, *own = inspect.signature(function).parameters.values()
        parameters = [parameter.replace(kind=keyword) for parameter in own]
        for name in names:
            kind, default = (
                _text(f"--{name}", "FILE", reworded[name]) if name in reworded else SHARED[name]
            )
            parameters.append(inspect.Parameter(name, keyword, default=default, annotation=kind))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app.command()(run)

    return register
