"""Which parts changed, and by how much: the result, and its words."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import pandas as pd

from ndd.errors import counted, listing
from ndd.inference.design.account import design_in_words
from ndd.inference.effects.contrast import EffectEstimator
from ndd.inference.effects.effect_tests import EffectTests
from ndd.inference.effects.tabulation import TOO_RARE
from ndd.plumbing.display import Block, Heading
from ndd.results.fold_changes import MOST_NAMED, in_round_steps, moves_by_contrast, readable_table
from ndd.results.result import Document, Result
from ndd.tree.nodes import Tree

_MOST_ROWS = 25
_BLOOM = 0.1
"""A part whose share moves by this much of the total pushes the other shares with it."""
_FAR_APART = 2.0
"""If the typical part moves this many fold against the total, a reader must choose between them."""
_PREVALENCE = "in prevalence (the fraction of rows that hold a part, at equal depth)"


@attrs.frozen(eq=False, repr=False, slots=False)
class Effects(Result):
    """The result of `ndd.effects`: each part's fold change for each term of a design.

    Attributes
    ----------
    table : DataFrame
        A row for each contrast and part: the log2 fold change of a level over its reference, its
        95% confidence interval, p-value and q-value, what each side holds, and the standard error.
    terms : DataFrame
        A row for each term and part, which tests all of the term's contrasts at once.
    estimator : str
        The name of the estimator.
    fdr : float
        The false discovery rate at which the finding and the figures call a part changed.
    """

    table: pd.DataFrame
    terms: pd.DataFrame
    estimator: str
    fdr: float
    _tests: EffectTests
    _method: EffectEstimator
    _other_method: EffectEstimator | None
    """The estimator whose answer is pointed out where it differs."""
    _notes: tuple[str, ...] = ()

    @property
    def tree(self) -> Tree:
        """The tree of `branches`: the given one, or else that of the parts that vary together."""
        return self._tests.layout.tree

    @cached_property
    def branches(self) -> pd.DataFrame:
        """As `table`, for each edge of the tree: the change in a clade's share of its parent."""
        return self._tests.of_branches()

    @property
    def changed(self) -> pd.DataFrame:
        """The rows of `table` that pass the false discovery rate, the clearest first."""
        return discoveries(self.table, self.fdr)

    @property
    def levels(self) -> tuple[str, str] | None:
        """The level and the reference of the first contrast, if it compares two groups."""
        return self._tests.reported[0].levels

    @property
    def finding(self) -> str:
        """The parts that changed, with direction and size, in plain words."""
        return " ".join(self._paragraphs)

    @cached_property
    def _paragraphs(self) -> list[str]:
        """The answer, and then any cautions."""
        found = for_reading(self, discoveries(self.table, self.fdr))
        scope = f"{scope_of(self)}, at a false discovery rate of {self.fdr * 100:g}%"
        sentences = [f"No part clearly changed {scope}."]
        if len(found):
            sentences = [*moves_by_contrast(found), f"Changes are {scope}."]
        if self.table["pvalue"].isna().all():
            sentences = ["No part is seen in enough rows to be tested."]
        paragraphs = [*sentences, *self._whole_terms(found)], self._cautions()
        return [text for text in map(" ".join, paragraphs) if text]

    def __repr__(self) -> str:
        number = counted(discoveries(self.table, self.fdr)["part"].nunique(), "part")
        return f"<Effects of {listing(self.terms['term'].unique())}: {number} changed>"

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

    @cached_property
    def _other_table(self) -> pd.DataFrame | None:
        return None if self._other_method is None else self._tests.by_contrast(self._other_method)

    def _cautions(self) -> Iterator[str]:
        yield from self._dissent()
        if getattr(self._method, "assumes_few_changes", False) and self._tests.reference is None:
            yield from self._doubts_of_the_typical_part(self._other_table)
        yield from self._tests.cautions()
        yield from self._notes

    def _doubts_of_the_typical_part(self, theirs: pd.DataFrame | None) -> Iterator[str]:
        """The counts alone cannot say which parts stood still, if most of them moved."""
        tested = self.table.dropna(subset="pvalue")
        contrasts, reasons = [tested["term"], tested["contrast"]], []
        if (tested["qvalue"] <= self.fdr).groupby(contrasts).mean().max() > 1 / 3:
            reasons.append("Over a third of the parts changed.")
        if theirs is not None:
            ours, theirs = (for_reading(self, own.loc[tested.index]) for own in (tested, theirs))
            gaps = (theirs["log2_fold_change"] - ours["log2_fold_change"]).groupby(contrasts)
            clear = gaps.median().abs() > ours["se"].groupby(contrasts).median()
            if (fold := 2 ** gaps.median().abs()[clear].max()) >= _FAR_APART:
                reasons.append(f"The typical part itself moved {fold:,.1f}-fold against the total.")
        if reasons:
            yield (
                f"{' '.join(reasons)} The method assumes that most parts did not change. A "
                "spike-in (--reference) or measured totals (--load) would show whether that is so."
            )

    def _dissent(self) -> Iterator[str]:
        """The other estimator, where it alone finds an effect of a term, or finds the opposite."""
        if (theirs := self._other_table) is None:
            return
        ours, clear = self.table, self.table["qvalue"] <= self.fdr
        opposed = clear & (ours["log2_fold_change"] * theirs["log2_fold_change"] < 0)
        alone = ~clear.groupby(ours["term"]).transform("any")
        if len(found := discoveries(theirs[opposed | alone], self.fdr)):
            moves = " ".join(moves_by_contrast(for_reading(self, found), most=3))
            yield f"Against {_against(self._other_method)}, the answer differs. {moves}"

    def _other_answer(self) -> Iterator[str]:
        """All that only the other estimator finds, and why. It goes with the tables."""
        if (theirs := self._other_table) is None:
            return
        other = self._other_method
        ours_found, theirs_found = (table["qvalue"] <= self.fdr for table in (self.table, theirs))
        unsaid = ~ours_found & ours_found.groupby(self.table["term"]).transform("any")
        if len(only := discoveries(theirs[unsaid], self.fdr)):
            moves = " ".join(moves_by_contrast(for_reading(self, only), most=3))
            yield f"Against {_against(other)}, other parts changed too. {moves}"
        # A bloom is a large move in one part, and others that only one method sees move against it.
        gain = self.table["mean_share"] - self.table["mean_share_reference"]
        for _, own in gain.groupby([self.table["term"], self.table["contrast"]], sort=False):
            driver = int(own.index[int(own.abs().argmax())])
            pushed = own[(ours_found != theirs_found)[own.index] & (own * own[driver] < 0)]
            agreed = ours_found[driver] and theirs_found[driver]
            if agreed and abs(own[driver]) >= _BLOOM and len(pushed):
                row, why = self.table.iloc[driver], "That is why the two answers differ."
                if not len(only):
                    why = f"Against {_against(other)}, some of those did not clearly change."
                yield (
                    f"The share of {row['part']} went from {row['mean_share_reference']:.0%} to "
                    f"{row['mean_share']:.0%}, which by itself pushes the other shares "
                    f"{'down' if own[driver] > 0 else 'up'}. {why}"
                )
                return

    def to_dict(self) -> Document:
        return self._members("tree finding estimator fdr table terms branches")

    def blocks(self) -> Iterator[Block]:
        yield Heading("Changed parts")
        yield from self._paragraphs
        yield from effect_blocks(self, _MOST_ROWS)
        yield from design_blocks(self)
        yield from branch_blocks(self, _MOST_ROWS)


def scope_of(effects: Effects) -> str:
    """What the fold changes are of, or what they are measured against, in words."""
    if (reference := effects._tests.reference) is not None:
        return reference.scope
    return _PREVALENCE if _of_prevalence(effects) else f"against {_against(effects._method)}"


def for_reading(effects: Effects, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of `table` or `branches`, with each slope for a round step."""
    return in_round_steps(rows, effects._tests.reported)


def discoveries(table: pd.DataFrame, fdr: float) -> pd.DataFrame:
    """The rows that pass the false discovery rate, clearest first."""
    return table[table["qvalue"] <= fdr].sort_values("pvalue", kind="stable")


def effect_blocks(effects: Effects, most: int) -> Iterator[Block]:
    """The changed parts as a table for reading; if there are none, those that come nearest."""
    table = effects.table
    found = discoveries(table, effects.fdr)
    if len(shown := found.head(most) if len(found) else table.nsmallest(3, "pvalue").dropna()):
        yield from () if len(found) else ["The parts that come nearest:"]
        yield readable_table(for_reading(effects, shown), "part", _of_prevalence(effects))
    if other := " ".join(effects._other_answer()):
        yield other
    remarks = [f"These are the {most} clearest of {len(found):,} changes."] * (len(found) > most)
    rare = (table["note"] == TOO_RARE).groupby(table["part"], sort=False).all()
    if rare.any():
        remarks.append(f"Too rare to test: {listing(rare.index[rare], MOST_NAMED)}.")
    method = (type(effects._method).__doc__ or "").strip().partition("\n")[0]
    remarks.append(
        f"The estimator is {effects.estimator}. {method} Each term is adjusted for any others. "
        "The q-values are Benjamini and Hochberg's, over each term's parts and contrasts."
    )
    yield " ".join(remarks)


def design_blocks(effects: Effects) -> list[str]:
    return design_in_words(tests.account for tests in effects._tests.terms)


def branch_blocks(effects: Effects, most: int) -> Iterator[Block]:
    """On a flat tree, the branches would only repeat the parts."""
    if len(effects._tests.layout.nodes) == 1:
        return
    yield Heading("Branches of the tree")
    if len(found := discoveries(effects.branches, effects.fdr)):
        cut = f" (the {most} clearest of {len(found):,})" * (len(found) > most)
        yield f"Clades and parts whose share of their parent changed{cut}:"
        yield readable_table(for_reading(effects, found.head(most)), "clade")
    else:
        yield "No clade or part clearly changed its share of its parent."


def _of_prevalence(effects: Effects) -> bool:
    return getattr(effects._method, "measures", None) == "prevalence"


def _against(method: EffectEstimator | None) -> str:
    return str(getattr(method, "against", "the other parts"))
