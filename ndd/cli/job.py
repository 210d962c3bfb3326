"""One run of a command: its shared options, turned into inputs and outputs."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from ndd.errors import LOG, OptionError, TreeError
from ndd.files import check_writable, is_file, read_bytes, write_atomically
from ndd.results.fit import Fit
from ndd.results.saved import decode, to_json
from ndd.tables.reading import Reader
from ndd.tables.table import Places, Table, from_memory
from ndd.tables.writing import to_csv
from ndd.tree.edges import from_edges
from ndd.tree.nodes import Tree
from ndd.tree.parser import from_newick, parse_tree
from ndd.workflow import examples
from ndd.workflow.orchestrator import Workflow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_ENDINGS = (".csv", ".tsv", ".txt")
_WORKBOOK_ENDINGS = (".xlsx", ".xls", ".ods")


def ending(path: str | None) -> str:
    return Path(path or "").suffix.lower()


def is_saved_fit(path: str) -> bool:
    return ending(path) == ".json" or (
        is_file(path) and read_bytes(path, 64).lstrip().startswith(b"{")
    )


class Job:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = dict(options)
        self.inputs = [*(options.get("files") or ()), *(options.get("plugins") or ())]
        self.inputs += [options[name] for name in ("tree", "model") if options.get(name)]
        self.outputs: list[str] = []
        self.will_write(*(options.get(name) for name in ("output", "report", "figure")))
        if options.get("figure") and ending(options["figure"]) not in (
            ".png",
            ".svg",
            ".pdf",
        ):
            raise OptionError("--figure takes a file that ends in .png, .svg or .pdf.")

    def __getitem__(self, name: str) -> Any:
        return self.options[name]

    def will_read(self, path: str | None) -> None:
        self.inputs += [path] if path else []
        self.will_write()

    def will_write(self, *paths: str | None) -> None:
        """Refuse, before any work is done, an output that would replace an input or another."""
        self.outputs += [path for path in paths if path is not None]
        for path in self.outputs:
            check_writable(path, self.inputs)
            if ending(path) in _WORKBOOK_ENDINGS:
                raise OptionError(
                    f"Tables are written as text. In place of {path}, name a .csv file."
                )
        if len({Path(path).resolve() for path in self.outputs}) < len(self.outputs):
            raise OptionError("Two outputs have the same file name.")

    @cached_property
    def workflow(self) -> Workflow:
        return Workflow(**self._given(Workflow), progress=True)

    @cached_property
    def table(self) -> Table:
        if self.is_example(self["files"], "one or more files"):
            table = from_memory(examples.example(self["example"]))
            LOG.info(note := f"The example holds {examples.find(self['example']).description}.")
            places = Places.in_file(f"simulated {self['example']}", "row", table.frame.index)
            return attrs.evolve(table, places=places, notes=(note,))
        return Reader(**self._given(Reader)).read(self["files"])

    @property
    def tree(self) -> Tree | None:
        source = None if self["tree"] is None else _read_model(self["tree"])
        return source.tree if isinstance(source, Fit) else source

    @property
    def model(self) -> Fit | Tree:
        if self.is_example(self["model"], "a tree with alphas or a saved fit"):
            return parse_tree(examples.find(self["example"]).models[-1])
        return _read_model(self["model"])

    def is_example(self, source: object, wanted: str) -> bool:
        if bool(source) == (self["example"] is not None):
            raise OptionError(f"Give either {wanted}, or --example maze or synthetic.")
        return not source

    def write(self, path: str, content: str | bytes) -> None:
        write_atomically(path, content, self.inputs)
        LOG.info(f"Wrote {path}.")

    def write_table(self, path: str, table: pd.DataFrame) -> None:
        self.write(path, to_csv(table, "\t" if ending(path) == ".tsv" else ","))

    def write_figure(self, draw: "Callable[[Figure], object]") -> None:
        if path := self["figure"]:
            from ndd.report import style

            figure = style.blank_figure()
            draw(figure)
            self.write(path, style.render(figure, ending(path)[1:]))

    def save(
        self, document: Callable[[], object], table: Callable[[], pd.DataFrame] | None
    ) -> None:
        """Write `--output`, if it is given. Only the form that is asked for is worked out."""
        if path := self.options.get("output"):
            if table is not None and ending(path) in TABLE_ENDINGS:
                self.write_table(path, table())
            else:
                self.write(path, to_json(document()) + "\n")

    def show(self, text: Callable[[], str], document: Callable[[], object]) -> None:
        print(to_json(document()) if self["json"] else text())

    def finish(
        self,
        text: Callable[[], str],
        document: Callable[[], object],
        table: Callable[[], pd.DataFrame] | None,
    ) -> None:
        self.save(document, table)
        self.show(text, document)

    def _given(self, kind: type) -> dict[str, Any]:
        """The options that are arguments of an attrs class."""
        names = {field.alias for field in attrs.fields(kind)}
        return {k: v for k, v in self.options.items() if k in names and v is not None}


def _read_model(source: str) -> Fit | Tree:
    """A tree's text, or a file: a saved fit, Newick, an edge table, or the tree language."""
    suffix = ending(source)
    if source != "-" and not is_file(source) and (re.search(r"[,()]", source) or not suffix):
        return parse_tree(source)
    if suffix in (".csv", ".tsv", *_WORKBOOK_ENDINGS):
        return from_edges(Reader(header=1).read(source).frame)
    content = read_bytes(source)
    if suffix == ".json" or content.lstrip().startswith(b"{"):
        return Fit(**decode(content, source))
    try:
        text = content.decode("utf-8-sig")
    except UnicodeError:
        raise TreeError(f"{source} is not UTF-8 text.") from None
    return from_newick(text) if suffix in (".nwk", ".newick", ".tre") else parse_tree(text)
