"""What a command reads: its table, and its tree or model."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from ndd import (
    FileError,
    Fit,
    OptionError,
    Tree,
    TreeError,
    example,
    from_edges,
    from_newick,
    open_table,
    parse_tree,
)
from ndd.toolkit import (
    LINEAGE,
    LOG,
    PHYLOGENY,
    READING,
    Places,
    Table,
    find_example,
    fit_in,
    from_memory,
    is_file,
    looks_like_newick,
    read_bytes,
    unpacked,
)

WORKBOOK_ENDINGS = (".xlsx", ".xls", ".ods")


def ending(path: str | None) -> str:
    return Path(path or "").suffix.lower()


def is_saved_fit(path: str) -> bool:
    head = read_bytes(path, 4096) if is_file(path) else b""
    is_biom = ending(path) == ".biom" or re.search(rb'Biological Observation|"matrix_type"', head)
    return not is_biom and (ending(path) == ".json" or head.lstrip().startswith(b"{"))


class Inputs:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = dict(options)
        if parts := options.get("parts"):
            self.options["parts"] = ",".join(parts)
        if checks := options.get("diagnostics"):  # after a colon, commas divide a check's options
            lists = ([given] if ":" in given else given.split(",") for given in checks)
            self.options["diagnostics"] = [name for names in lists for name in names]

    def __getitem__(self, name: str) -> Any:
        return self.options[name]

    def sources(self) -> list[str]:
        """Whatever the options name that may be a file to read."""
        several = ("files", "models", "plugins")
        listed = [path for name in several for path in self.options.get(name) or ()]
        single = ("tree", "model", "metadata", "taxonomy")
        return listed + [self[name] for name in single if self.options.get(name)]

    @cached_property
    def table(self) -> Table:
        options = {name: self[name] for name in READING if self[name] not in (None, [])}
        options |= {"parts": self["parts"], "plugins": self.options.get("plugins") or ()}
        if not self._is_example(self["files"], "a file of data"):
            _refuse_stray_words(self["files"][1:])
            return open_table(self["files"], **options)
        table = from_memory(example(self["example"]))
        note = f"The example holds {find_example(self['example']).description}."
        places = Places.in_file(f"simulated {self['example']}", "row", table.frame.index)
        return open_table(attrs.evolve(table, places=places, notes=(note,)), **options)

    @property
    def tree(self) -> Tree | str | None:
        if self["tree"] in (None, LINEAGE) or (
            self["tree"] == PHYLOGENY and not is_file(PHYLOGENY)
        ):
            return self["tree"] and str(self["tree"])
        source = self._read_model(self["tree"], needs_alphas=False)
        return source.tree if isinstance(source, Fit) else source

    @property
    def model(self) -> Fit | Tree:
        return self._example_model(self["model"]) or self._read_model(
            self["model"], needs_alphas=True
        )

    @property
    def models(self) -> Fit | Tree | dict[str, Fit | Tree]:
        """One model; or several, each under its text."""
        if example := self._example_model(self["models"]):
            return example
        models = {text: self._read_model(text, needs_alphas=True) for text in self["models"]}
        return models if len(models) > 1 else models.popitem()[1]

    def _read_model(self, source: str, needs_alphas: bool) -> Fit | Tree:
        return _read_model(source, needs_alphas, self.options.get("plugins") or ())

    def _example_model(self, source: object) -> Tree | None:
        if not self._is_example(source, "a tree with alphas or a saved fit"):
            return None
        return parse_tree(find_example(self["example"]).models[-1])

    def _is_example(self, source: object, wanted: str) -> bool:
        if source and self["example"] is not None:
            raise OptionError(f"Give either {wanted}, or --example, but not both.")
        if not source and self["example"] is None:
            raise OptionError(
                f"Name {wanted} after the command, or try --example maze, gut, synthetic or trials."
            )
        return not source


def _refuse_stray_words(files: list[str]) -> None:
    """A word that follows no option is taken for a further file, as B is in `--parts A B`."""
    for word in files:
        if re.fullmatch(r"[^./\\]+", word) and word != "-" and not os.path.lexists(word):
            raise FileError(
                f"{word} is no file, and follows no option. Join a list with commas, as in "
                "--parts A,B,C, and put quotes around a value with spaces, as in --mean 'a + b'."
            )


def _read_model(source: str, needs_alphas: bool, plugins: Sequence[str]) -> Fit | Tree:
    """A tree's text, or a file: a saved fit, an edge table, Newick, or the tree language.

    `(A:1,B:2);` is both of the last two. It is Newick, unless alphas are what is wanted.
    """
    suffix = ending(source)
    if source != "-" and not is_file(source) and (re.search(r"[,()]", source) or not suffix):
        return parse_tree(source)
    if suffix in (".csv", ".tsv", *WORKBOOK_ENDINGS):
        try:
            return from_edges(open_table(source, header=1).frame)
        except TreeError as error:
            raise TreeError(
                f"{source} was given as a tree. {error} To make a tree from data, use ndd fit "
                "with --output fit.json."
            ) from None
    content = unpacked(read_bytes(source), source)
    if suffix == ".json" or content.lstrip().startswith(b"{"):
        return fit_in(content, source, plugins)
    try:
        text = content.decode("utf-8-sig")
    except UnicodeError:
        raise TreeError(f"{source} is not UTF-8 text.") from None
    if text.lstrip().upper().startswith("#NEXUS"):
        raise TreeError(f"{source} is a NEXUS file, which is not read. Export the tree as Newick.")
    if suffix in (".nwk", ".newick", ".tre"):
        return from_newick(text)
    if looks_like_newick(text) and needs_alphas:
        LOG.info(f"{source} could be Newick. Its numbers were taken for alphas, not lengths.")
    elif looks_like_newick(text):
        return from_newick(text)
    return parse_tree(text)
