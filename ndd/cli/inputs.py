"""What a command reads: its table, and its tree or model."""

import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from ndd.errors import LOG, OptionError, TreeError
from ndd.files import is_file, read_bytes
from ndd.results.fit import Fit, from_saved
from ndd.tables.options import READING
from ndd.tables.reading import Reader
from ndd.tables.table import Places, Table, from_memory
from ndd.tree.edges import from_edges
from ndd.tree.nodes import Tree
from ndd.tree.parser import from_newick, parse_tree
from ndd.workflow import examples

WORKBOOK_ENDINGS = (".xlsx", ".xls", ".ods")


def ending(path: str | None) -> str:
    return Path(path or "").suffix.lower()


def is_saved_fit(path: str) -> bool:
    return ending(path) == ".json" or (
        is_file(path) and read_bytes(path, 64).lstrip().startswith(b"{")
    )


class Inputs:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = dict(options)

    def __getitem__(self, name: str) -> Any:
        return self.options[name]

    def sources(self) -> list[str]:
        """Whatever the options name that may be a file to read."""
        listed = [path for name in ("files", "plugins") for path in self.options.get(name) or ()]
        return listed + [self[name] for name in ("tree", "model") if self.options.get(name)]

    @cached_property
    def table(self) -> Table:
        if self._is_example(self["files"], "one or more files"):
            table = from_memory(examples.example(self["example"]))
            LOG.info(note := f"The example holds {examples.find(self['example']).description}.")
            places = Places.in_file(f"simulated {self['example']}", "row", table.frame.index)
            return attrs.evolve(table, places=places, notes=(note,))
        given = {name: self[name] for name in READING if self[name] is not None}
        return Reader(**given).read(self["files"])

    @property
    def tree(self) -> Tree | None:
        source = None if self["tree"] is None else _read_model(self["tree"])
        return source.tree if isinstance(source, Fit) else source

    @property
    def model(self) -> Fit | Tree:
        if self._is_example(self["model"], "a tree with alphas or a saved fit"):
            return parse_tree(examples.find(self["example"]).models[-1])
        return _read_model(self["model"])

    def _is_example(self, source: object, wanted: str) -> bool:
        if bool(source) == (self["example"] is not None):
            raise OptionError(f"Give either {wanted}, or --example maze or synthetic.")
        return not source


def _read_model(source: str) -> Fit | Tree:
    """A tree's text, or a file: a saved fit, Newick, an edge table, or the tree language."""
    suffix = ending(source)
    if source != "-" and not is_file(source) and (re.search(r"[,()]", source) or not suffix):
        return parse_tree(source)
    if suffix in (".csv", ".tsv", *WORKBOOK_ENDINGS):
        return from_edges(Reader(header=1).read(source).frame)
    content = read_bytes(source)
    if suffix == ".json" or content.lstrip().startswith(b"{"):
        return from_saved(content, source)
    try:
        text = content.decode("utf-8-sig")
    except UnicodeError:
        raise TreeError(f"{source} is not UTF-8 text.") from None
    return from_newick(text) if suffix in (".nwk", ".newick", ".tre") else parse_tree(text)
