"""A whole analysis."""

from collections.abc import Callable, Iterator, Mapping

import attrs
import numpy as np
import pandas as pd

from ndd.model.fitted import Model
from ndd.plumbing.display import Block, Heading, Result, Verbatim, as_text, shortened
from ndd.plumbing.files import PathLike, write_atomically
from ndd.results.anova import anova_blocks, anova_in_words, clear_terms
from ndd.results.changes import changes_of, effects_of
from ndd.results.comparison import (
    Comparison,
    comparison_blocks,
    means_caption,
    means_in_brief,
    parts_finding,
)
from ndd.results.diagnosis import Diagnosis, brief_blocks
from ndd.results.effects import Effects, branch_blocks, effect_blocks
from ndd.results.findings import Finding, check_findings, data_in_words, tree_finding
from ndd.results.fit import MOST_EDGES, TREE_KEY, Fit, estimate_blocks
from ndd.results.modelled import COMPLETED, Modelled, model_of
from ndd.results.parameters import boundaries_in_words
from ndd.results.regression import Regression, regression_blocks
from ndd.results.search import SearchResult, certainty_of, search_blocks
from ndd.tree.drawing import draw
from ndd.tree.nodes import Tree

CHANGED_PARTS = "Changed parts"
_BRIEF_PARTS, _BRIEF_GROUPS, _BRIEF_EDGES = 8, 4, 14


@attrs.frozen(eq=False, repr=False)
class Analysis(Result, Modelled):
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

    @property
    def tree(self) -> Tree:
        """The tree that was given or found."""
        return self.fit.tree

    @property
    def effects(self) -> Effects | None:
        """Which parts changed with the groups or the mean's terms, if any can be tested."""
        return effects_of(self.comparison or self.regression)

    def summary(self, full: bool = False) -> str:
        """The findings, in a screenful. With `full`, the estimates and every check as well."""
        return as_text([*self._leading(), *self._details()] if full else self._blocks())

    def to_html(self, path: PathLike | None = None) -> str:
        """One page that needs no network. It is returned, and written to `path` if given."""
        page = self._render(self)
        if path is not None:
            write_atomically(path, page, self._fitted().sample.paths)
        return page

    def __repr__(self) -> str:
        concerns = sum(finding.concern for finding in findings(self))
        return f"<Analysis {shortened(self.tree)}, n={self.fit.n}, {concerns} to look into>"

    def _fitted(self) -> Model:
        """The model that was tested."""
        return model_of(self.comparison or self.regression or self.fit)

    def _leading(self) -> Iterator[Block]:
        yield Heading("Findings")
        lines = (f"{'!' if f.concern else '-'} {f.topic}: {f.text}" for f in findings(self))
        yield Verbatim(
            "\n".join(
                as_text([line]) for line in [f"There are {data_in_words(self._fitted())}.", *lines]
            )
        )

    def _blocks(self) -> Iterator[Block]:
        yield from self._leading()
        if self.comparison and len(self.comparison.fits) <= _BRIEF_GROUPS:
            some = f" (the {_BRIEF_PARTS} parts that differ most clearly)"
            yield f"{means_caption(self.comparison)}{some * (len(self.fit.parts) > _BRIEF_PARTS)}:"
            yield means_in_brief(self.comparison, _BRIEF_PARTS)
        if len(self.tree.clades) > 1 and self.fit.n_params <= _BRIEF_EDGES:
            yield self._drawing(3)
        yield f"Seed {self.settings['seed']}. For estimates and each check, add --full or --report."

    def _drawing(self, digits: int) -> Verbatim:
        """Alphas belong on it only where one distribution serves every row."""
        alpha = self.fit._estimates["alpha"].to_numpy()
        alpha = np.full(len(alpha), np.nan) if self.comparison or self.regression else alpha
        return Verbatim(
            draw(self._fitted().layout, alpha, certainty_of(self.search).remarks(), digits)
        )

    def _details(self) -> Iterator[Block]:
        if self.effects:
            yield Heading(CHANGED_PARTS)
            yield from effect_blocks(self.effects, 25)
            yield from branch_blocks(self.effects, 25)
        if self.comparison:
            yield Heading("Comparison of means")
            yield from comparison_blocks(self.comparison, most=12)
        if self.regression and self.anova is not None:
            yield Heading("Regression")
            yield from anova_blocks(self.anova)
            yield from self.regression._with_rows.tests.design_in_words()
            yield from regression_blocks(self.regression, most=40)
        yield Heading("Tree")
        yield Verbatim(shortened(self.tree, 280))
        if self.fit.n_params <= MOST_EDGES:
            yield self._drawing(4)
        yield from alpha_blocks(self, MOST_EDGES)
        if self.search:
            yield from search_blocks(self.search, decimals=1, most=12)
        for name, diagnosis in self.diagnoses.items():
            yield Heading(f"Check: {name}")
            yield diagnosis.finding
            yield from brief_blocks(diagnosis, 30)
        yield f"Seed {self.settings['seed']}."


def alpha_blocks(analysis: Analysis, most: int | None = None) -> Iterator[Block]:
    """The alphas of the model that was tested. A regression has coefficients in their place."""
    if analysis.regression:
        return
    yield TREE_KEY
    fits = analysis.comparison.fits if analysis.comparison else {None: analysis.fit}
    for label, fit in fits.items():
        yield Heading("Estimates" if label is None else f"Estimates for {label}")
        yield from estimate_blocks(fit, most=most)


def findings(analysis: Analysis) -> Iterator[Finding]:
    """The answers first, and then every reason for care."""
    fit, model = analysis.fit, model_of(analysis)
    if analysis.comparison:
        yield Finding("Groups", analysis.comparison._overall)
        yield Finding(CHANGED_PARTS, parts_finding(analysis.comparison))
    if analysis.anova is not None and len(analysis.anova):
        yield Finding("Terms", anova_in_words(analysis.anova))
        if changes := changes_of(analysis.regression):
            yield Finding(CHANGED_PARTS, changes.finding(clear_terms(analysis.anova)))
    yield tree_finding(model, analysis.search)
    if model.has_boundaries and not analysis.regression:
        fits = analysis.comparison.fits if analysis.comparison else {None: fit}
        each = [
            (label, words)
            for label, own in fits.items()
            if (words := boundaries_in_words(own._estimates))
        ]
        if analysis.comparison and each:
            nodes = {
                n for own in fits.values() for n in own._estimates.query("boundary != ''")["parent"]
            }
            yield Finding(
                "Boundaries",
                f"In some group, {len(nodes):,} of the {len(model.layout.nodes):,} nodes have an "
                "alpha of 0 or infinity, as is usual with counts. The estimates say which.",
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
    yield from (Finding("Warning", text, True) for text in analysis.warnings)
    warned = " ".join(analysis.warnings)
    skipped = {name: reason for name, reason in analysis.skipped.items() if reason not in warned}
    yield from check_findings(analysis.diagnoses, skipped)
    if analysis._misfit_advice:
        yield Finding("With a poor fit", analysis._misfit_advice)
