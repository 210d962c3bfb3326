"""Which parts changed, and by how much: the result, and its words."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import pandas as pd

from ndd import Tree
from ndd.changed_parts.contrast import EffectEstimator
from ndd.changed_parts.effect_tests import EffectTests
from ndd.changed_parts.tabulation import TOO_RARE
from ndd.changed_parts.wording import MOST_NAMED, in_round_steps, moves_by_contrast, readable_table
from ndd.toolkit import Block, Document, Heading, Result, counted, design_in_words, extras, listing

_MOST_ROWS = 25
_MEASURES = {
    "share": "in geometric mean share",
    "prevalence": "in prevalence (the fraction of rows that hold a part, at equal depth)",
}


@attrs.frozen(eq=False, repr=False, slots=False)
class Effects(Result):
    """The result of `ndd.effects`: each part's fold change for each term of a design.

    Attributes
    ----------
    table : DataFrame
        A row for each `term`, `contrast` and `part`. `log2_fold_change` is of a level over its
        reference, with its `se` and a 95% interval from `lower` to `upper`. That leaves out 0
        exactly when `pvalue` is below 0.05. `qvalue` allows for all of the term's rows. The level
        has its adjusted `geometric_mean`, its arithmetic `mean_share`, its `rows`, and those in
        which the part was `seen`. The other side has `geometric_mean_reference`,
        `mean_share_reference`, `rows_reference` and `seen_reference`. A slope's sides are the rows
        above and below its mean, and an interaction's are its two diagonals. `note` marks a part
        that is absent from a side, too rare to test, or the reference.
    terms : DataFrame
        A row for each term and part, which tests all of the term's contrasts at once.
    estimator : str
        The name of the estimator.
    fdr : float
        The false discovery rate at which the finding and the figures call a part changed.
    tests : record
        What was tested: the `sample`, each of the `terms`, the `reported` contrasts, the tree's
        `layout`, and any `reference`.
    warnings : tuple of str
        The warnings that reading the rows gave.
    """

    table: pd.DataFrame
    terms: pd.DataFrame
    estimator: str
    fdr: float
    tests: EffectTests
    _method: EffectEstimator
    _notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def tree(self) -> Tree:
        """The tree of `branches`: the given one, or else that of the parts that vary together."""
        return self.tests.layout.tree

    @cached_property
    def branches(self) -> pd.DataFrame:
        """As `table`, for each edge of the tree: the change in a clade's share of its parent."""
        return self.tests.of_branches()

    @property
    def changed(self) -> pd.DataFrame:
        """The rows of `table` that pass the false discovery rate, the clearest first."""
        return discoveries(self.table, self.fdr)

    @property
    def levels(self) -> tuple[str, str] | None:
        """The level and the reference of the first contrast, if it compares two groups."""
        return self.tests.reported[0].levels

    @property
    def finding(self) -> str:
        """The parts that changed, with direction and size, in plain words."""
        return " ".join(self.paragraphs)

    @cached_property
    def paragraphs(self) -> list[str]:
        """The answer, and then any cautions."""
        found = self.for_reading(self.changed)
        # A spline's columns have no unit of their own, so only its test as a whole is told.
        terms = (tests.term for tests in self.tests.terms)
        curves = [term.name for term in terms if any(own.is_curve for own in term.factors)]
        found = found[~found["term"].isin(curves)]
        scope = f"{self.scope}, at a false discovery rate of {self.fdr * 100:g}%"
        sentences = [*moves_by_contrast(found, self._of_two_shares), *self._whole_terms(found)]
        if self.table["pvalue"].isna().all():
            sentences = ["No part is seen in enough rows to be tested."]
        elif sentences:
            sentences.append(f"Changes are {scope}.")
        else:
            sentences = [f"No part clearly changed {scope}."]
        paragraphs = sentences, [*self.tests.cautions(), *self._notes]
        return [text for text in map(" ".join, paragraphs) if text]

    def __repr__(self) -> str:
        number = counted(discoveries(self.table, self.fdr)["part"].nunique(), "part")
        return f"<Effects of {listing(self.terms['term'].unique())}: {number} changed>"

    @property
    def _of_two_shares(self) -> set[tuple[str, str]]:
        """Each term and contrast whose fold changes are of one level's share over another's."""
        pairs = {(own.term.name, own.label) for own in self.tests.reported if own.levels}
        return pairs if self._measure == "share" else set()

    def _whole_terms(self, found: pd.DataFrame) -> Iterator[str]:
        quiet = [term for term in self.terms["term"].unique() if term not in set(found["term"])]
        for term, rows in discoveries(self.terms, self.fdr).groupby("term", sort=False):
            named = found.loc[found["term"] == term, "part"]
            if len(others := rows.loc[~rows["part"].isin(named), "part"]):
                quiet = [name for name in quiet if name != term]
                yield (
                    f"Taking all the contrasts of {term} together, there is a change in "
                    f"{listing(others, MOST_NAMED)}."
                )
        if quiet and len(found):
            yield f"No part clearly changed with {listing(quiet)}."

    @property
    def scope(self) -> str:
        """What the fold changes are of, or what they are measured against, in words."""
        if (reference := self.tests.reference) is not None:
            return reference.scope
        against = f"against {extras(self._method).against}"
        if self.table["geometric_mean"].notna().any():
            against = f"in geometric mean, {against}"
        return _MEASURES.get(self._measure, against)

    def for_reading(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of `table` or `branches`, with each slope for a round step."""
        return in_round_steps(rows, self.tests.reported)

    def readable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of `table` in words, with fold changes in place of their logs."""
        return readable_table(self.for_reading(rows), "part", self._measure)

    @property
    def design_in_words(self) -> list[str]:
        """How the rows were taken to be laid out, for each term."""
        return design_in_words(tests.account for tests in self.tests.terms)

    def details(self, most: int) -> Iterator[Block]:
        """The changed parts as a table for reading; if there are none, those that come nearest."""
        table = self.table
        found = discoveries(table, self.fdr)
        if len(
            shown := found.head(most)
            if len(found)
            else table.dropna(subset="pvalue").nsmallest(3, "pvalue")
        ):
            yield from () if len(found) else ["The parts that come nearest:"]
            yield self.readable(shown)
        remarks = []
        if len(found) > most:
            remarks.append(f"These are the {most} clearest of {len(found):,} changes.")
        if table["geometric_mean"].notna().any() and not all(c.levels for c in self.tests.reported):
            remarks.append(
                "Beside a slope or an interaction, the shares are of the rows that count for it "
                "and against it, so their ratio is not the fold change."
            )
        rare = (table["note"] == TOO_RARE).groupby(table["part"], sort=False).all()
        if rare.any():
            remarks.append(f"Too rare to test: {listing(rare.index[rare], MOST_NAMED)}.")
        method = (type(self._method).__doc__ or "").strip().partition("\n")[0]
        remarks.append(
            f"The estimator is {self.estimator}. {method} Each term is adjusted for any others. "
            "The q-values are Benjamini and Hochberg's, over each term's parts and contrasts."
        )
        yield " ".join(remarks)

    def branch_details(self, most: int) -> Iterator[Block]:
        """The same for the branches. On a flat tree they would only repeat the parts."""
        if len(self.tests.layout.nodes) == 1:
            return
        yield Heading("Branches of the tree")
        if len(found := discoveries(self.branches, self.fdr)):
            cut = f" (the {most} clearest of {len(found):,})" if len(found) > most else ""
            yield f"Clades and parts whose share of their parent changed{cut}:"
            yield readable_table(self.for_reading(found.head(most)), "clade", "share")
        else:
            yield "No clade or part clearly changed its share of its parent."

    @property
    def _measure(self) -> str:
        measure = extras(self._method).measures
        return measure if measure in _MEASURES else "amount"

    def to_dict(self) -> Document:
        return self._members("tree finding estimator fdr table terms branches")

    def blocks(self) -> Iterator[Block]:
        yield Heading("Changed parts")
        yield from self.paragraphs
        yield from self.details(_MOST_ROWS)
        yield from self.design_in_words
        yield from self.branch_details(_MOST_ROWS)


def discoveries(table: pd.DataFrame, fdr: float) -> pd.DataFrame:
    """The rows that pass the false discovery rate, clearest first."""
    return table[table["qvalue"] <= fdr].sort_values("pvalue", kind="stable")
