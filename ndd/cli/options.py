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

from ndd.toolkit import OPTIONS, READING, Option, in_prose

_ARGUMENTS = {
    "files": Option(
        None,
        "The data, with a row for each sample and a column for each part: CSV, a workbook or a "
        "pipeline's output. Several files are stacked, and - is standard input.",
        "FILE",
        list[str],
    ),
    "model": Option(
        None, "A tree with alphas, such as '(A:1,B:2):4,C:3', its file, or a saved fit.", "MODEL"
    ),
    "models": Option(
        None,
        "Trees with alphas, such as '(A:1,B:2):4,C:3', their files, or saved fits.",
        "MODEL",
        list[str],
    ),
}
_DECLARED = {
    **_ARGUMENTS,
    "example": Option(
        None, "Use simulated data in place of a file: maze, gut, synthetic or trials."
    ),
    **OPTIONS,
    **READING,
    "figure": Option(None, "Write the figure to a .png, .svg or .pdf file.", "FILE"),
    "report": Option(
        None, "Write a web page with the findings, figures, tables and methods.", "FILE.html"
    ),
    "output": Option(
        None, "Write the table to a .csv, .tsv or .txt file. Any other name gets JSON.", "FILE"
    ),
    "force": Option(
        False, "Overwrite a file even if it is not an earlier result of the same kind."
    ),
    "json": Option(False, "Print JSON in place of text."),
}

TABLE = f"files example parts {' '.join(READING)}"
DATA = f"{TABLE} family zeros drop_incomplete rescale case independent"
SEARCH = "refine search criterion optimizer"
OUTPUT = "plugins output force json"

_HEADINGS = {
    "Results": "full report figure output rows columns measures residuals outcomes force json",
    "Choosing the rows and reading the file": f"drop_incomplete rescale case {' '.join(READING)}",
    "Methods (ndd plugins describes each)": f"{SEARCH} estimation approximator approximators test "
    "additive estimator diagnostics support plugins random_state n_jobs scheduler",
}
"""The sections of a command's help that follow its main options."""


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse another command's flag, and a repeated one that would be left with its last."""
        try:
            given = self.make_parser(ctx).parse_args(list(args))[2]
        except Exception as error:  # typer keeps the class of an unknown option private
            self._refuse_foreign(ctx, getattr(error, "option_name", None))
            raise
        for flag, count in Counter(given).items():
            if count > 1 and isinstance(flag, TyperOption) and not (flag.multiple or flag.is_flag):
                raise typer.BadParameter(f"it takes one value, and was given {count}.", ctx, flag)
        return super().parse_args(ctx, args)

    def _refuse_foreign(self, ctx: Any, flag: str | None) -> None:
        commands = ctx.parent.command.commands.items()
        owners = [name for name, own in commands if any(flag in p.opts for p in own.params)]
        if owners and self.name not in owners:
            ctx.fail(f"ndd {self.name} has no {flag}. It is an option of {in_prose(owners)}.")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", *_HEADINGS)
        }
        for own in self.get_params(ctx):
            if not isinstance(own, TyperOption):
                sections["Arguments"].append((str(own.metavar), getattr(own, "help", "")))
            elif record := own.get_help_record(ctx):
                titles = (title for title, names in _HEADINGS.items() if own.name in names.split())
                sections[next(titles, "Options")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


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
        summary = (function.__doc__ or "").partition("\n")[0]  # or typer would cut it short
        app.command(cls=_Command, short_help=summary)(run)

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
