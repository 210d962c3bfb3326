"""The result of comparing mean compositions."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from ndd.errors import in_prose, listing
from ndd.inference.confidence import Confidence, rejects
from ndd.inference.design.account import design_in_words
from ndd.inference.design.intraclass_correlation import correlation_table
from ndd.inference.hypotheses.group_test import RunTest, robust_pvalue
from ndd.inference.hypotheses.post_hoc import PostHoc
from ndd.inference.hypotheses.term_tests import Tested
from ndd.model.fitted import Model
from ndd.plumbing.display import Block, Heading, format_own_p, format_p, percent_interval, shortened
from ndd.results.fit import Fit
from ndd.results.result import Document, Result
from ndd.results.search import SearchResult
from ndd.results.subjects import subject_blocks
from ndd.results.with_effects import FindEffects, WithEffects
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.nodes import Tree

_MANY_GROUPS = 10
"""With more, testing every pair is slow, and is done only for a summary that may name some."""
_TOO_MANY_GROUPS = 100
_MOST_ROWS = 12
"""Of a longer table, the terminal shows the rows with the smallest p-values."""


@attrs.frozen(eq=False, repr=False, slots=False)
class Comparison(WithEffects, Result):
    """A test of equal mean compositions, or of one against a stated mean.

    Attributes
    ----------
    df : int
        The degrees of freedom of the likelihood ratio.
    pvalue : float
        The p-value of the test that ran.
    test, note : str
        The name of that test, and anything that a reader should know of it.
    replicates, failed : int
        How many data sets were resampled, and how many of those could not be fitted.
    seed : int
        The seed that repeats the result.
    level : float
        The level of the confidence intervals.
    adjust : str
        How the intervals of differences and ratios allow for their number.
    zeros : record
        The `policy` for zeros, the cells that were `replaced` and the rows that were `dropped`.
    search, criterion : str or None
        The methods that found the tree, unless it was given.
    proven : bool
        Whether the search proved its tree the best.
    fits : mapping of label to Fit
        Each group's own fit.
    found : SearchResult or None
        The search that the tree came from, unless it was given.
    """

    df: int
    pvalue: float
    test: str
    note: str
    replicates: int
    failed: int
    seed: int
    level: float
    adjust: str
    zeros: ZeroTreatment
    search: str | None
    criterion: str | None
    proven: bool
    fits: Mapping[Hashable, Fit]
    found: SearchResult | None
    _post_hoc: PostHoc
    _run_test: RunTest
    _find_effects: FindEffects | None

    @property
    def model(self) -> Model:
        """The groups' fitted model."""
        return self._post_hoc.hypothesis.model

    @property
    def tree(self) -> Tree:
        """The tree that was given or found."""
        return self.model.distribution().tree

    @property
    def tested(self) -> Tested:
        """The hypothesis, and the p-value as the test returned it."""
        return self._post_hoc.hypothesis, self._post_hoc.outcome

    @property
    def statistic(self) -> float:
        """The likelihood ratio, whichever test ran."""
        return self._post_hoc.hypothesis.statistic

    @property
    def likelihood_ratio_pvalue(self) -> float | None:
        """The p-value of `statistic` itself, or None if the test that ran worked none out."""
        return self._post_hoc.outcome.likelihood_ratio

    @cached_property
    def robust_pvalue(self) -> float:
        """The p-value of the test that does not assume the model, whichever test ran.

        With three or fewer subjects in a group there is none, and it is the parametric bootstrap's.
        """
        return robust_pvalue(self._run_test, *self.tested)

    @property
    def nodes(self) -> pd.DataFrame:
        """Each node's part of the statistic; and by resampling, its p-value and the family-wise."""
        return self._post_hoc.nodes

    @property
    def pairs(self) -> pd.DataFrame:
        """Each pair of groups, with its own p-value and the family-wise one."""
        return self._post_hoc.pairs

    @property
    def means(self) -> pd.DataFrame:
        """Each group's mean of each part, with a standard error and an unadjusted interval."""
        return self._post_hoc.means

    @property
    def intervals(self) -> pd.DataFrame:
        """For each pair and part: the means' difference and ratio, and a family-wise p-value."""
        return self._post_hoc.intervals

    @property
    def differing(self) -> set[frozenset[str]]:
        """The clades of the nodes whose adjusted p-values reject."""
        nodes = zip(self.model.layout.nodes, self.nodes["adjusted"], strict=True)
        return {frozenset(node.leaves) for node, pvalue in nodes if rejects(pvalue, self.level)}

    @cached_property
    def subjects(self) -> pd.DataFrame | None:
        """By node, the intraclass correlation of a subject's rows, with its confidence interval.

        It is None if no column of subjects was named.
        """
        return correlation_table(self.model, Confidence(self.level), self.seed)

    @property
    def finding(self) -> str:
        """The test's conclusion and the changed parts, in words."""
        return f"{self.overall} {self.changed_parts}".strip()

    @property
    def overall(self) -> str:
        """The test's conclusion alone."""
        evidence = f"{format_p(self.pvalue, self.replicates - self.failed)}, {self.test} test"
        differs = rejects(self.pvalue, self.level)
        if len(self.fits) == 1:
            verdict = "differs" if differs else "does not clearly differ"
            text = f"The mean composition {verdict} from the stated one ({evidence})."
        elif len(self.fits) == 2 and (levels := self.effects and self.effects.levels):
            verdict = "differs" if differs else "does not clearly differ"
            names = {str(label): self.model.group_name(label) for label in self.fits}
            level, reference = map(names.get, levels)
            text = (
                f"The mean composition of {level} {verdict} from that of {reference} ({evidence})."
            )
        else:
            verdict = "differ" if differs else "do not clearly differ"
            groups = _in_prose(map(self.model.group_name, self.fits), 8)
            text = f"The mean compositions of {groups} {verdict} ({evidence})."
        return " ".join([text, *(self._survivors() if differs else ())])

    def __repr__(self) -> str:
        evidence = format_p(self.pvalue, self.replicates - self.failed)
        return f"<Comparison {evidence}, {self.test} test>"

    def _survivors(self) -> Iterator[str]:
        def clear(table: pd.DataFrame) -> pd.DataFrame:
            return _clearest_first(table[[rejects(p, self.level) for p in table["adjusted"]]])

        name = self.model.group_name
        if 2 < len(self.fits) <= _TOO_MANY_GROUPS:
            pairs = clear(self.pairs)
            both = zip(pairs["group"], pairs["versus"], strict=True)
            named = (f"{name(a)} and {name(b)}" for a, b in both)
            yield (
                f"Pairs that differ: {listing(named, 4, '; ')}."
                if len(pairs)
                else "No pair stands out."
            )
        if self.effects:  # they are the one list of changed parts
            return
        cases = []
        for (group, versus), own in clear(self.intervals).groupby(["group", "versus"], sort=False):
            sides = {"higher": own[own["difference"] > 0], "lower": own[own["difference"] < 0]}
            moves = ", and ".join(
                f"{_in_prose(rows['part'])} {'is' if len(rows) == 1 else 'are'} {side}"
                for side, rows in sides.items()
                if len(rows)
            )
            moves += "," * (", and " in moves)
            cases.append(
                f"{moves} than stated"
                if len(self.fits) == 1
                else f"{moves} in {name(group)} than in {name(versus)}"
            )
        if cases:
            yield f"Allowing for the number of parts, {listing(cases, 3, '; ')}."
        elif not self._find_effects:
            yield "No single part stands out."

    def to_dict(self) -> Document:
        return self._members(
            "tree finding statistic df pvalue test replicates failed seed note level adjust search "
            "criterion proven robust_pvalue likelihood_ratio_pvalue pairs nodes means intervals "
            "zeros effects subjects"
        )

    def details(self, precise: bool = False, most: int | None = None) -> Iterator[Block]:
        """All but the finding. With `most`, tables that are over twice as long are cut to it."""

        def leading(table: pd.DataFrame) -> Iterator[Block]:
            long = len(table) > 2 * (most or _MOST_ROWS)
            table = _clearest_first(table) if long else table
            yield table.head(most) if most and long else table
            if most and long:
                yield f"These are the {most} of {len(table):,} with the smallest p-values."

        statistic = f"{self.statistic:.{6 if precise else 1}f}"
        text = f"Likelihood ratio {statistic} on {self.df:,} degrees of freedom, "
        if (own := self.likelihood_ratio_pvalue) is not None:
            if precise and not self.replicates:
                text += f"p-value {own:.6g} by the {self.test} test, "
            else:
                text += f"{format_own_p(own, self.replicates - self.failed)}, "
        text += f"under the tree {shortened(self.tree, 100)}."
        if precise and self.found:
            text += f" {self.found.origin}"
        failures = f", of which {self.failed} failed" * bool(self.failed)
        resampled = f"{self.replicates} replicates{failures}." * bool(self.replicates)
        (hypothesis, outcome), notes = self.tested, [self.note, resampled]
        if not outcome.model_free and hypothesis.residuals.enough:
            robust = format_p(self.robust_pvalue, outcome.further_replicates)
            notes.append(f"The robust test gives {robust}.")
        if precise:
            notes.append(f"Seed {self.seed}.")
        yield " ".join(filter(None, [text, *notes]))
        yield from design_in_words([hypothesis.account])
        if self.zeros.changed_anything:
            yield str(self.zeros)
        if len(self.fits) > _MANY_GROUPS and not rejects(self.pvalue, self.level):
            yield "No pair of groups differs after adjustment. Each one's own test is in to_dict()."
        elif 2 < len(self.fits) <= _TOO_MANY_GROUPS:
            yield "Each pair of groups. Adjusted p-values hold together, here and below:"
            yield from leading(self.pairs)
        yield "Each node's own p-value, and one adjusted for all nodes:"
        yield from leading(self.nodes.reset_index().drop(columns=["statistic", "df"]))
        if not most or len(self.means) <= 2 * most:
            yield f"{means_caption(self)}:"
            yield with_missing_bounds(self.means, {"lower": 0, "upper": 1})
        if len(self.fits) <= _MANY_GROUPS:
            yield from self._differences(leading(self.intervals))
        else:
            yield "Differences and ratios of means, for each pair of groups, are in to_dict()."
        yield from subject_blocks(self.subjects, most)

    def _differences(self, blocks: Iterable[Block]) -> Iterator[Block]:
        scope = "that hold together (Bonferroni)" if self.adjust == "bonferroni" else "each"
        yield (
            f"Differences and ratios of means, with {self.level * 100:g}% confidence intervals "
            f"{scope}:"
        )
        missing = {"lower": -1, "upper": 1, "ratio_lower": 0, "ratio_upper": np.inf}
        for block in blocks:
            yield with_missing_bounds(block, missing) if isinstance(block, pd.DataFrame) else block
        if any(self._post_hoc.within_subjects):
            yield (
                "Subjects differ in their rows, so groups are compared within the subjects that "
                "have both. Those differences and ratios need not be the ones between the means."
            )

    def blocks(self) -> Iterator[Block]:
        yield Heading("Comparison of means")
        yield self.finding
        yield from self.details(precise=True, most=_MOST_ROWS)


def means_caption(result: Comparison) -> str:
    return f"Mean shares, each with its own {result.level * 100:g}% confidence interval"


def means_in_brief(result: Comparison, most: int) -> pd.DataFrame:
    """A column for each group. Of many parts, those with the smallest p-values."""
    means = result.means
    if len(parts := list(dict.fromkeys(means["part"]))) > most:
        if len(result.fits) <= _MANY_GROUPS:
            parts = list(_clearest_first(result.intervals)["part"])
        parts = result.changed_first(parts)[:most]
    columns = [pd.Series(parts, name="part")]
    for label, own in means.groupby("group", sort=False):
        rows = own.set_index("part").loc[parts, ["mean", "lower", "upper"]].to_numpy()
        columns.append(
            pd.Series([share_with_interval(*row) for row in rows], name=shortened(label, 24))
        )
    return pd.concat(columns, axis=1)


def _in_prose(names: Iterable[str], most: int = 4) -> str:
    names = list(names)
    return in_prose(names) if len(names) <= most else listing(names, most)


def _clearest_first(table: pd.DataFrame) -> pd.DataFrame:
    """Adjusted p-values often tie, and the effect's size then decides."""
    if "difference" in table:
        size = (table["difference"] / table["se"]).abs().fillna(0)
    else:
        size = table["statistic"] / table["df"] if "statistic" in table else -table["pvalue"]
    return table.iloc[np.lexsort((-size, table["adjusted"]))]


NO_BOUND = "no bound"


def with_missing_bounds(table: pd.DataFrame, extremes: Mapping[str, float]) -> pd.DataFrame:
    """The table with words where a column of bounds has its extreme value, or is missing."""
    shown = table.copy()
    for name, extreme in extremes.items():
        if (missing := (table[name] == extreme) | table[name].isna()).any():
            shown[name] = table[name].map("{:.3g}".format).mask(missing, NO_BOUND)
    return shown


def share_with_interval(mean: float, lower: float, upper: float) -> str:
    """For example `32.1% (29.0 to 35.3)`, `0% (at most 0.4)` or `3.1% (no bounds)`."""
    if lower > 0 and upper < 1:
        return percent_interval(mean, lower, upper)
    if lower > 0:
        return f"{100 * mean:.3g}% (at least {100 * lower:.2g})"
    return f"{100 * mean:.3g}% ({f'at most {100 * upper:.2g}' if upper < 1 else 'no bounds'})"
