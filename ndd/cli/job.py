"""One run of a command: its shared options, turned into inputs and outputs."""

import glob
import inspect
import json
import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ndd import FileError, OptionError, Workflow
from ndd.cli.flags import as_flags
from ndd.cli.inputs import WORKBOOK_ENDINGS, Inputs, ending
from ndd.cli.marks import Mark, mark_of
from ndd.toolkit import (
    LOG,
    Choices,
    check_writable,
    content_at_stake,
    is_file,
    is_standard_output,
    tables_named_in,
    to_csv,
    write_atomically,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_ENDINGS = (".csv", ".tsv", ".txt")
_OUTPUTS = ("output", "report", "figure", "residuals", "outcomes")


class Job(Inputs):
    def __init__(self, command: str, options: Mapping[str, Any]) -> None:
        super().__init__(options)
        if sys.platform == "win32":  # its shells leave patterns to the program
            for name in filter(options.get, ("files", "plugins")):
                self.options[name] = [path for given in options[name] for path in _matches(given)]
        self.inputs = self.sources()
        self.outputs: list[str] = []
        self._marks: dict[str, Mark] = {}
        if options.get("figure") and ending(options["figure"]) not in (".png", ".svg", ".pdf"):
            raise OptionError("--figure takes a file that ends in .png, .svg or .pdf.")
        if ending(options.get("report")) in (".pdf", ".doc", ".docx"):
            raise OptionError(
                "--report writes a web page, so name a .html file. A browser prints it as a PDF."
            )
        named = {name: options[name] for name in _OUTPUTS if options.get(name) is not None}
        self.will_write(*named.values())
        for name, path in named.items():
            self.replace_only(path, mark_of(command, name, ending(path) in TABLE_ENDINGS))

    def sources(self) -> list[str]:
        design, predict = self.options.get("design"), self.options.get("predict")
        tables = tables_named_in(design) if design and is_file(design) else []
        trees = self.options.get("trees") or []
        return [*super().sources(), *trees, *tables, *filter(None, [design, predict])]

    def will_write(self, *paths: str) -> None:
        """Refuse, before any work is done, an output that would replace an input or another."""
        self.outputs += paths
        for path in paths:
            check_writable(path, self.inputs)
            if ending(path) in WORKBOOK_ENDINGS:
                raise OptionError(
                    f"Tables are written as text. In place of {path}, name a .csv file."
                )
        places = {"-" if is_standard_output(p) else Path(p).resolve() for p in self.outputs}
        if len(places) < len(self.outputs):
            raise OptionError("Two outputs have the same file name.")

    def replace_only(self, path: str, mark: Mark) -> None:
        """Refuse a file without this mark, both now and when it is time to write."""
        self._marks[path] = mark
        if not self["force"] and (content := content_at_stake(path)) and not mark(content):
            raise FileError(
                f"{path} exists, and cannot be recognised as an earlier result of this kind. "
                "Choose another name, or replace it with --force."
            )

    @cached_property
    def workflow(self) -> Workflow:
        return Workflow(**self.keywords(Workflow), progress=True)

    def write(self, path: str, content: str | bytes) -> None:
        self.replace_only(path, self._marks[path])
        write_atomically(path, content, self.inputs)
        if path != "-":
            LOG.info(f"Wrote {path}.")

    def write_table(self, path: str, table: pd.DataFrame) -> None:
        self.write(path, to_csv(table, "\t" if ending(path) == ".tsv" else ","))

    def write_figure(self, draw: "Callable[[Figure], object]") -> None:
        if path := self["figure"]:
            from ndd.toolkit import blank_figure, render

            figure = blank_figure()
            draw(figure)
            self.write(path, render(figure, ending(path)[1:]))

    def save(
        self, document: Callable[[], object], table: Callable[[], pd.DataFrame] | None
    ) -> None:
        """Write `--output`, if it is given. Only the form that is asked for is worked out."""
        if path := self.options.get("output"):
            if table is not None and ending(path) in TABLE_ENDINGS:
                self.write_table(path, table())
            else:
                self.write(path, _as_json(document()) + "\n")

    def show(self, text: Callable[[], str], document: Callable[[], object]) -> None:
        """Print the result, unless an output has taken its place."""
        if not any(map(is_standard_output, self.outputs)):
            print(_as_json(document()) if self["json"] else text(), flush=True)

    def finish(
        self,
        text: Callable[[], str],
        document: Callable[[], object],
        table: Callable[[], pd.DataFrame] | None,
    ) -> None:
        self.save(document, table)
        self.show(lambda: as_flags(text()), document)

    def keywords(self, function: Callable[..., object]) -> dict[str, Any]:
        """The given options that are keyword-only parameters of a job, or of `Workflow`."""
        parameters = inspect.signature(function).parameters.values()
        names = {p.name for p in parameters if p.kind == p.KEYWORD_ONLY}
        if function is not Workflow:  # the workflow holds the choices
            names -= Choices.__annotations__.keys()
        return {k: v for k, v in self.options.items() if k in names and v is not None}


def _matches(pattern: str) -> list[str]:
    found = [] if is_file(pattern) else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
    return found or [pattern]


def _as_json(document: object) -> str:
    return json.dumps(document, indent=2, allow_nan=False)
