"""A whole analysis."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.changed_parts.result import Effects
from ndd.model.fitted import Model
from ndd.plumbing.display import Block, Heading, Verbatim, as_text, shortened
from ndd.plumbing.files import PathLike, write_atomically
from ndd.results.anova import anova_blocks, anova_in_words
from ndd.results.certainty import TEST_OF_FIT
from ndd.results.comparison import (
    Comparison,
    means_caption,
    means_in_brief,
)
from ndd.results.diagnosis import Checks, Diagnosis
from ndd.results.findings import Finding, check_findings, data_in_words, tree_finding
from ndd.results.fit import MOST_EDGES, Fit
from ndd.results.parameters import boundaries_in_words
from ndd.results.regression import Regression
from ndd.results.result import COMPLETED, Document, Result
from ndd.results.search import SearchResult
from ndd.tree.drawing import draw
from ndd.tree.nodes import Tree

CHANGED_PARTS, POOR_FIT = "Changed parts", "With a poor fit"
_BRIEF_PARTS, _BRIEF_GROUPS, _BRIEF_EDGES = 8, 4, 14


class WrittenMethods(NamedTuple):
    paragraph: str = ""
    references: tuple[str, ...] = ()
    """In the order of the paragraph's numbers, from 1."""


@attrs.frozen(eq=False, repr=False, slots=False)
class Analysis(Result):
    """The result of `ndd.analyze`. Print it for the findings.

    Attributes
    ----------
    fit : Fit
        One fit to all the rows, even where there are groups or formulas.
    search : SearchResult or None
        The search, unless the tree was given.
    diagnoses : mapping of str to Diagnosis
        Each check that ran, by name.
    skipped : mapping of str to str
        Each check that was left out, and why.
    comparison : Comparison or None
        The comparison of any groups.
    regression : Regression or None
        The regression on any formulas.
    anova : DataFrame or None
        The tests of the regression's terms.
    warnings : tuple of str
        The warnings that the analysis gave.
    settings : mapping
        The methods and the seed, which reproduce the analysis.
    methods : record
        A `paragraph` for a paper, which names the methods that ran, and its `references`.
    """

    fit: Fit
    search: SearchResult | None
    diagnoses: Mapping[str, Diagnosis]
    skipped: Mapping[str, str]
    comparison: Comparison | None
    regression: Regression | None
    anova: pd.DataFrame | None
    warnings: tuple[str, ...]
    settings: Mapping[str, str | int | bool | None]
    _misfit_advice: str
    _render: "Callable[[Analysis], str]"
    methods: WrittenMethods = attrs.Factory(WrittenMethods)

    @property
    def tree(self) -> Tree:
        """The tree that was given or found."""
        return self.fit.tree

    @property
    def model(self) -> Model:
        """The model that was tested and checked."""
        return (self.comparison or self.regression or self.fit).model

    @property
    def findings(self) -> list[Finding]:
        """Each has a `topic` and a `text`, and may be a `concern`. The answers come first."""
        return list(self._findings())

    @property
    def effects(self) -> Effects | None:
        """Which parts changed with the groups or the mean's terms, if any can be tested."""
        tested = self.comparison or self.regression
        return tested.effects if tested else None

    def summary(self, full: bool = False) -> str:
        """The findings, in a screenful. With `full`, the estimates and every check as well."""
        return as_text([*self._leading(), *self._details()] if full else self.blocks())

    def to_html(self, path: PathLike | None = None) -> str:
        """One page that needs no network. It is returned, and written to `path` if given."""
        page = self._render(self)
        if path is not None:
            write_atomically(path, page, self.model.sample.paths)
        return page

    def __repr__(self) -> str:
        concerns = sum(finding.concern for finding in self.findings)
        return f"<Analysis {shortened(self.tree)}, n={self.fit.n}, {concerns} to look into>"

    def _findings(self) -> Iterator[Finding]:
        fit, model = self.fit, self.model
        if self.comparison:
            yield Finding("Groups", self.comparison.overall)
            yield Finding(CHANGED_PARTS, self.comparison.changed_parts)
        if self.anova is not None and len(self.anova):
            yield Finding("Terms", anova_in_words(self.anova))
        if self.regression and self.regression.changed_parts:
            yield Finding(CHANGED_PARTS, self.regression.changed_parts)
        yield tree_finding(model, self.search, self.diagnoses.get(TEST_OF_FIT))
        if model.family.has_boundaries and not self.regression:
            fits = self.comparison.fits if self.comparison else {None: fit}
            each = [
                (label, words)
                for label, own in fits.items()
                if (words := boundaries_in_words(own._estimates))
            ]
            if self.comparison and each:
                nodes = {
                    n
                    for own in fits.values()
                    for n in own._estimates.query("boundary != ''")["parent"]
                }
                yield Finding(
                    "Boundaries",
                    f"At {len(nodes):,} of the {len(model.layout.nodes):,} nodes, some group has "
                    "an alpha of 0 or infinity, as is usual with counts. The estimates say which.",
                )
            elif each:
                yield Finding("Boundaries", each[0][1])
        if model.sample.imputed:
            drawn = len(fit.zeros.replaced)
            yield Finding(
                "Zeros", f"{drawn:,} cells under a limit were drawn from the model. {COMPLETED}"
            )
        elif fit.zeros.changed_anything:
            yield Finding("Zeros", str(fit.zeros), True)
        yield from (Finding("Warning", text, True) for text in self.warnings)
        warned = " ".join(self.warnings)
        skipped = {name: reason for name, reason in self.skipped.items() if reason not in warned}
        yield from check_findings(self.diagnoses, skipped)
        if self._misfit_advice:
            yield Finding(POOR_FIT, self._misfit_advice)

    def estimates(self, most: int | None = None) -> Iterator[Block]:
        """The alphas of the model that was tested. A regression has coefficients in their place."""
        if self.regression:
            return
        yield self.fit.key
        fits = self.comparison.fits if self.comparison else {None: self.fit}
        each = {label: list(fit.details(most=most)) for label, fit in fits.items()}
        texts = [[block for block in blocks if isinstance(block, str)] for blocks in each.values()]
        common = set.intersection(set(self.fit.notes), *texts) if self.comparison else set()
        yield from (text for text in texts[0] if text in common)
        for label, blocks in each.items():
            yield Heading("Estimates" if label is None else f"Estimates for {label}")
            yield from (b for b in blocks if not (isinstance(b, str) and b in common))

    def _leading(self) -> Iterator[Block]:
        yield Heading("Findings")
        lines = (f"{'!' if f.concern else '-'} {f.topic}: {f.text}" for f in self.findings)
        yield Verbatim(
            "\n".join(
                as_text([line]) for line in [f"There are {data_in_words(self.model)}.", *lines]
            )
        )

    def to_dict(self) -> Document:
        return {
            "findings": [finding._asdict() for finding in self.findings],
            **self._members("fit search comparison regression"),
            **Checks(self.diagnoses, self.skipped).to_dict(),
            "warnings": list(self.warnings),
            "settings": dict(self.settings),
            "methods": {
                "paragraph": self.methods.paragraph,
                "references": list(self.methods.references),
            },
        }

    def blocks(self) -> Iterator[Block]:
        yield from self._leading()
        if self.comparison and len(self.comparison.fits) <= _BRIEF_GROUPS:
            some = f" (the {_BRIEF_PARTS} parts that differ most clearly)"
            yield f"{means_caption(self.comparison)}{some * (len(self.fit.parts) > _BRIEF_PARTS)}:"
            yield means_in_brief(self.comparison, _BRIEF_PARTS)
        if len(self.tree.clades) > 1 and len(self.model.layout.heads) <= _BRIEF_EDGES:
            yield self._drawing(3)
        more = "For estimates and each check, use summary(full=True) or to_html()."
        yield f"Seed {self.settings['seed']}. {more}"

    def _drawing(self, digits: int) -> Verbatim:
        """Alphas belong on it only where one distribution serves every row."""
        remarks, layout = self.search.certainty.remarks() if self.search else {}, self.model.layout
        if self.comparison or self.regression:
            return Verbatim(draw(layout, np.full(len(layout.heads), np.nan), remarks, digits))
        return self.fit.drawing(remarks, digits)

    def _details(self) -> Iterator[Block]:
        if self.effects:
            yield Heading(CHANGED_PARTS)
            yield from self.effects.details(25)
            yield from self.effects.branch_details(25)
        if self.comparison:
            yield Heading("Comparison of means")
            yield from self.comparison.details(most=12)
        if self.regression and self.anova is not None:
            yield Heading("Regression")
            yield from anova_blocks(self.anova)
            yield from self.regression.design_in_words
            yield from self.regression.details(most=40)
        yield Heading("Tree")
        yield Verbatim(shortened(self.tree, 280))
        if len(self.model.layout.heads) <= MOST_EDGES:
            yield self._drawing(4)
        yield from self.estimates(MOST_EDGES)
        if self.search:
            yield from self.search.blocks(decimals=1, most=12)
        for name, diagnosis in self.diagnoses.items():
            yield Heading(f"Check: {name}")
            yield diagnosis.finding
            yield from diagnosis.details(30)
        yield f"Seed {self.settings['seed']}."
