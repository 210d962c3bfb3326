"""Every contrast of the chosen terms, for every part or edge, with false discovery rates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from ndd import DataError, Tree
from ndd.changed_parts.clustering import residual_tree
from ndd.changed_parts.coding import Coefficient, Term
from ndd.changed_parts.contrast import EffectEstimator
from ndd.changed_parts.least_squares import LeastSquares
from ndd.changed_parts.log_counts import rarefied_logs
from ndd.changed_parts.reference import Reference
from ndd.changed_parts.shares_as_counts import as_counts
from ndd.changed_parts.tabulation import branch_effects, part_effects
from ndd.toolkit import (
    Account,
    Floats,
    Layout,
    Sample,
    benjamini_hochberg,
    clade_name,
    listing,
    simes,
)

_MANY_LEVELS = 6
"""With more, a block's own contrasts crowd a finding, which then says how to be rid of them."""


class UnreplicatedError(DataError):
    """A contrast rests on a single row or subject."""


@attrs.frozen(eq=False, slots=False)
class TermEffects:
    """One term's contrasts, on rows that are comparable for that term."""

    account: Account
    term: Term
    coefficients: Sequence[Coefficient]
    mixes_strata: bool
    """Whether some contrast varies within subjects, but is estimated between them as well."""

    @classmethod
    def of(cls, sample: Sample, term: Term, coefficients: Sequence[Coefficient]) -> "TermEffects":
        """A contrast that cannot be tested is refused at once."""
        account = Account(sample, term.question)
        mixed = [_regression(account, own).mixes_strata for own in coefficients if own.reported]
        return cls(account, term, coefficients, any(mixed))

    @cached_property
    def counts(self) -> Floats:
        amounts = self.account.amounts
        return amounts if self.account.sample.counted else as_counts(amounts)

    def of_parts(
        self, coefficient: Coefficient, estimator: EffectEstimator, reference: Reference | None
    ) -> pd.DataFrame:
        regression, reference = _regression(self.account, coefficient), self._in_counts(reference)
        return part_effects(self.counts, coefficient, regression, estimator, reference)

    def amounts(
        self, coefficient: Coefficient, reference: Reference | None
    ) -> tuple[Floats, Floats]:
        """Each row's shares or absolute amounts; and their logs, as a contrast averages them."""
        totals, reference = self.counts.sum(axis=1), self._in_counts(reference)
        sizes = (totals if reference is None else reference.sizes)[:, None]
        logs = rarefied_logs(self.counts, totals, sizes, _regression(self.account, coefficient))
        return self.counts / sizes, logs.amounts

    def of_branches(self, coefficient: Coefficient, layout: Layout) -> pd.DataFrame:
        regression = _regression(self.account, coefficient)
        return branch_effects(self.counts, layout, coefficient, regression)

    def _in_counts(self, reference: Reference | None) -> Reference | None:
        """From the data's own unit to that of the counts."""
        factors = self.counts.sum(axis=1) / self.account.amounts.sum(axis=1)
        return None if reference is None else reference.times(factors)


@attrs.frozen(eq=False, slots=False)
class EffectTests:
    """False discovery rates are by Benjamini and Hochberg, over all the rows of one term."""

    terms: Sequence[TermEffects]
    given_tree: Tree | None
    reference: Reference | None = None

    @property
    def sample(self) -> Sample:
        return self.terms[0].account.sample

    @property
    def reported(self) -> list[Coefficient]:
        return [own for tests in self.terms for own in tests.coefficients if own.reported]

    @cached_property
    def layout(self) -> Layout:
        """The given tree, or else one that is learnt from the residuals of all the terms."""
        tree, parts = self.given_tree, self.sample.parts
        if tree is None:
            columns = [x for tests in self.terms for x in (tests.term.others, tests.term.cells)]
            tree = residual_tree(self.terms[0].counts, parts, np.column_stack(columns))
        return Layout.of(tree, parts)

    def cautions(self) -> Iterator[str]:
        """What a reader could otherwise take wrongly from the design."""
        if names := [tests.term.name for tests in self.terms if tests.mixes_strata]:
            yield (
                f"Little of the variation in {listing(names)} is within subjects, so its effect is "
                "estimated between subjects as well."
            )
        terms = [tests.term for tests in self.terms]
        blocks = {term.question.block.name for term in terms if term.question.block}
        for term in terms:
            if len(term.factors[0].levels) > _MANY_LEVELS and term.name in blocks:
                yield f"If {term.name} only names the subjects, give it to subject= instead."

    def of_parts(self, estimator: EffectEstimator) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row for each reported contrast and part; and for each term and part, by Simes' test."""

        def tabulate(tests: TermEffects, coefficient: Coefficient) -> pd.DataFrame:
            return tests.of_parts(coefficient, estimator, self.reference)

        parts = self.sample.parts
        table = self._stacked(tabulate, {"part": parts}, only_reported=False)
        flags = [(c.reported, c.tests_term) for tests in self.terms for c in tests.coefficients]
        reported, tests_term = np.repeat(flags, len(parts), axis=0).T
        whole_terms = [
            pd.DataFrame({"term": term, "part": parts}).assign(
                pvalue=simes(rows["pvalue"].to_numpy().reshape(-1, len(parts)))
            )
            for term, rows in table[tests_term].groupby("term", sort=False)
        ]
        return _with_qvalues(table[reported]), _with_qvalues(pd.concat(whole_terms))

    def of_branches(self) -> pd.DataFrame:
        layout = self.layout
        names = {
            "clade": [clade_name(edge) for edge in layout.edges],
            "parent": [layout.node_names[node] for node in layout.tails],
        }
        return _with_qvalues(self._stacked(lambda t, c: t.of_branches(c, layout), names, True))

    def _stacked(
        self,
        tabulate: Callable[[TermEffects, Coefficient], pd.DataFrame],
        names: Mapping[str, Sequence[str]],
        only_reported: bool,
    ) -> pd.DataFrame:
        tables = (
            pd.DataFrame({"term": tests.term.name, "contrast": own.label, **names}).join(
                tabulate(tests, own)
            )
            for tests in self.terms
            for own in tests.coefficients
            if own.reported or not only_reported
        )
        return pd.concat(tables, ignore_index=True)


def _regression(account: Account, coefficient: Coefficient) -> LeastSquares:
    """It is made anew for each use, since those of a factor with many levels fill the memory."""
    sample = account.sample  # a block is among the other columns, so only subjects are clusters
    correlation = account.correlation if sample.clustered else 0.0
    regression = LeastSquares.of(*coefficient.columns(), sample.units, correlation)
    name = f"The term {coefficient.term.name} ({coefficient.label})"
    if not regression.estimable:
        raise DataError(
            f"{name} is confounded with the other terms, so their effects cannot be told apart."
        )
    if not regression.replicated:
        unit = sample.subject or "row"
        raise UnreplicatedError(
            f"{name} has no replication: it rests on a single {unit}, so its effect cannot be "
            f"told from that {unit}'s own noise. Each side needs two or more."
        )
    return regression


def _with_qvalues(table: pd.DataFrame) -> pd.DataFrame:
    table = table.reset_index(drop=True)
    by_term = table.groupby("term", sort=False)["pvalue"]
    return table.assign(qvalue=by_term.transform(lambda p: benjamini_hochberg(p.to_numpy())))
