"""From the declared options to a command's flags.

This module and `commands` import nothing heavy, which keeps `ndd --help` quick.
"""

import functools
import inspect
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from ndd.toolkit import OPTIONS, READING, Option

_ARGUMENTS = {
    "files": Option(None, "Tables, stacked if several; - is standard input.", "FILE", list[str]),
    "model": Option(None, "A tree with alphas, or a file with one, or a saved fit.", "MODEL"),
    "models": Option(
        None, "Trees with alphas, or files with one, or saved fits.", "MODEL", list[str]
    ),
}
_DECLARED = {
    **_ARGUMENTS,
    "example": Option(
        None, "Use simulated data in place of a file: maze, gut, synthetic or trials."
    ),
    **OPTIONS,
    **READING,
    "figure": Option(None, "Write the figure: png, svg or pdf.", "FILE"),
    "report": Option(None, "Write a self-contained page.", "FILE.html"),
    "output": Option(
        None, "Write the table to a .csv, .tsv or .txt file; to any other, JSON.", "FILE"
    ),
    "force": Option(False, "Replace a file that is not an earlier result of the same kind."),
    "json": Option(False, "Print JSON in place of text."),
}

TABLE = f"files example parts {' '.join(READING)}"
DATA = f"{TABLE} family zeros drop_incomplete rescale case independent"
SEARCH = "refine search criterion optimizer"
OUTPUT = "plugins output force json"


class _Command(TyperCommand):
    """A flag that takes one value is refused if it is repeated, and not left with its last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for flag, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and isinstance(flag, TyperOption) and not (flag.multiple or flag.is_flag):
                raise typer.BadParameter(f"it takes one value, and was given {count}.", ctx, flag)
        return super().parse_args(ctx, args)


def command(app: typer.Typer, shared: str, **own: Option) -> Callable[[Callable[..., None]], None]:
    """Register a command. The options that it names, and its `own`, reach it as a `Job`."""
    options = {**own, **{k: v for k, v in _DECLARED.items() if k in shared.split()}, **own}

    def register(function: Callable[..., None]) -> None:
        @functools.wraps(function)
        def run(**given: Any) -> None:
            from ndd.cli.terminal import reporting

            with reporting():
                from ndd.cli.job import Job

                job = Job(function.__name__, given)
                function(job, **{own.name: given[own.name] for own in positional})

        _, *positional = inspect.signature(function).parameters.values()
        parameters = [*positional, *(_parameter(*item) for item in options.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app.command(cls=_Command)(run)

    return register


def _parameter(name: str, option: Option) -> inspect.Parameter:
    default = None if option.default == () else option.default
    kind: Any = (option.kind or str) | None if default is None else type(default)
    if name in _ARGUMENTS:
        described = typer.Argument(metavar=option.metavar, help=option.help)
    else:
        described = typer.Option(
            *option.flag_for(name).split(),
            help=option.help + " Repeatable." * (option.kind == list[str]),
            metavar=None if kind is bool else option.metavar,
        )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, described]
    )
