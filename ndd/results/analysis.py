"""A whole analysis, and its findings in plain words."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs

from ndd.display import Block, Heading, Result, shortened
from ndd.errors import listing
from ndd.files import PathLike, write_atomically
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Diagnosis
from ndd.results.fit import Fit, composition_of
from ndd.results.ranking import CLOSE_GAP, SearchResult
from ndd.tree.nodes import Tree


class Finding(NamedTuple):
    topic: str
    text: str
    concern: bool = False


@attrs.frozen(eq=False, repr=False)
class Analysis(Result):
    fit: Fit
    """Of all the rows together, also where there are groups."""
    search: SearchResult | None
    diagnoses: Mapping[str, Diagnosis]
    skipped: Mapping[str, str]
    """Each diagnostic that was left out, and why."""
    comparison: Comparison | None
    warnings: tuple[str, ...]
    settings: Mapping[str, str | int | bool | None]

    @property
    def tree(self) -> Tree:
        return self.fit.tree

    def to_html(self, path: PathLike | None = None) -> str:
        """One page that needs no network. It is returned, and written to `path` if given."""
        from ndd.report.page import render_page

        page = render_page(self)
        if path is not None:
            write_atomically(path, page, composition_of(self.fit).paths)
        return page

    def __repr__(self) -> str:
        concerns = sum(finding.concern for finding in self._findings())
        return f"<Analysis {shortened(self.tree)}, n={self.fit.n}, {concerns} to look into>"

    def _findings(self) -> Iterator[Finding]:
        """What to take away: the answers first, and then every reason for care."""
        if self.comparison:
            yield Finding("Groups", self.comparison.finding)
        yield self._tree_finding()
        if self.search and (self.search.table["gap"].iloc[1:] < CLOSE_GAP).any():
            yield Finding("Other trees", f"{self.search.finding} Read its shape with care.", True)
        if self.fit.zeros.replaced or self.fit.zeros.dropped:
            yield Finding("Zeros", str(self.fit.zeros), True)
        for text in self.warnings:
            yield Finding("Warning", text, True)
        concerns = [
            Finding(name, d.finding, True) for name, d in self.diagnoses.items() if d.concern
        ]
        yield from concerns
        if concerns and self.comparison:
            yield Finding(
                "Checks",
                "The checks are of one fit to all rows, so groups that differ can themselves "
                "look like a poor fit.",
            )
        if passed := len(self.diagnoses) - len(concerns):
            yield Finding(
                "Checks",
                f"{passed} of {len(self.diagnoses)} checks of the fit found nothing amiss.",
            )
        for name, reason in self.skipped.items():
            yield Finding(name, f"Left out. {reason}")

    def _tree_finding(self) -> Finding:
        origin = "The given tree"
        if self.search:
            origin = "The best tree" if self.search.proven else "The best tree found"
        deltas = self.fit.distribution.delta
        if deltas.empty:
            return Finding(
                "Tree",
                f"{origin} is flat: an ordinary Dirichlet, with no part nested with another.",
            )
        shape = (
            f"is {self.tree}"
            if len(str(self.tree)) < 90
            else f"has {len(deltas)} nested sets of parts"
        )
        together = [str(name) for name in deltas[deltas < 0].sort_values().index]
        pattern = (
            f" Parts that move together more than in a Dirichlet: {listing(together, 4, '; ')}."
            if together
            else ""
        )
        return Finding("Tree", f"{origin} {shape}.{pattern}")

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Findings")
        for finding in self._findings():
            yield f"{'!' if finding.concern else '-'} {finding.topic}: {finding.text}"
        yield from self.fit._tree_blocks()
        yield from self.fit._estimate_blocks(pooled=self.comparison is not None)
        if self.search and self.search._has_alternatives:
            yield from self.search._blocks()
        if self.comparison:
            yield from self.comparison._blocks()
        for name, diagnosis in self.diagnoses.items():
            yield Heading(f"Check: {name}")
            yield diagnosis.finding
            yield from diagnosis._brief_blocks()
        yield f"Seed {self.settings['seed']}."
