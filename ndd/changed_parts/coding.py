"""The contrasts of a term: levels, slopes, interactions and simple effects.

Each factor has a basis: an indicator for each level, or a constant beside its columns of numbers.
A contrast of one factor is a vector of weights on its basis. A term's cells are the products of its
factors' bases, and its contrasts are the Kronecker products of their weights. A simple effect has
one factor more, whose weights pick out a single level.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd import DataError, OptionError
from ndd.toolkit import (
    ORDERED_CODINGS,
    Flags,
    Floats,
    Question,
    Terms,
    as_labels,
    cells_of,
    has_order,
    level_pairs,
    whitening,
)

_MOST_PAIRS = 15
"""The test of a whole term compares every pair of levels, if that takes at most so many contrasts,
as six levels do. Beyond that, each level is compared with the mean of the others."""


class Weights(NamedTuple):
    """One contrast of one factor."""

    label: str
    values: Floats
    levels: tuple[str, str] | None = None
    """The level and its reference, if it compares just two."""


@attrs.frozen(eq=False)
class Factor:
    """One covariate of a design: its columns, and its levels if it has any."""

    name: str
    basis: Floats
    levels: tuple[str, ...] = ()
    """Empty, for numbers."""
    order: tuple[str, ...] = ()
    """The levels from low to high, if they are numbers or were given in an order.

    It holds those that no row has, so that the others keep their places.
    """
    coded: tuple[Weights, ...] = ()
    """The contrasts of a polynomial or a Helmert coding in the formula."""

    @classmethod
    def of_labels(cls, name: str, labels: Any) -> "Factor":
        labels = pd.Categorical(labels)
        order = tuple(map(str, labels.categories)) if has_order(labels) else ()
        labels = labels.remove_unused_categories()
        indicators = np.eye(len(labels.categories))[labels.codes]
        return cls(name, indicators, tuple(map(str, labels.categories)), order)

    @classmethod
    def in_formula(cls, terms: Terms, name: str, covariates: pd.DataFrame) -> "Factor":
        expression = terms.formula.factors[name]
        values: Any
        if expression.plain_column in terms.levels:
            values = as_labels(covariates[expression.plain_column]).astype("category")
        else:
            values = expression.on(terms.covariates, terms.learnt)
        values = getattr(values, "__wrapped__", values)  # formulaic wraps what its functions return
        if isinstance(values, dict):  # a spline's basis
            values = np.column_stack([v for k, v in values.items() if not str(k).startswith("__")])
        if not name.startswith("C(") and values.dtype.kind not in "Ob":
            return cls(name, np.column_stack([np.ones(len(values)), np.asarray(values, float)]))
        if listed := expression.listed_levels:
            spelt = {level: level for level in pd.Categorical(values).categories}  # 1 may be 1.0
            values = pd.Categorical(values, [spelt.get(x, x) for x in listed], ordered=True)
        factor = cls.of_labels(name, values)
        if expression.coding in ORDERED_CODINGS:
            labels, matrix = terms.coding_of(name)
            weights = np.linalg.pinv(matrix[factor.basis.argmax(axis=0)]).round(14)
            coded = map(Weights, (label.removeprefix(name) for label in labels[1:]), weights[1:])
            factor = attrs.evolve(factor, coded=tuple(coded))
        return factor

    @property
    def is_curve(self) -> bool:
        """Whether it is several columns of numbers, as a spline or a polynomial is."""
        return not self.levels and self.basis.shape[1] > 2

    @property
    def step(self) -> float:
        """For a number, the power of ten by which a reader can picture it: 10 for ages, say."""
        if self.levels or self.is_curve:
            return 1.0
        return float(10.0 ** np.floor(np.log10(np.ptp(self.basis[:, 1])) + 1e-9))

    def against(self, reference: str | None = None) -> list[Weights]:
        """Each level against the reference, by default the first; or each number's slope."""
        if self.levels:
            base = 0 if reference is None else self.levels.index(reference)
            return [self._pair(*pair) for pair in level_pairs(len(self.levels), base)]
        slopes = np.eye(self.basis.shape[1])[1:]
        return [
            Weights(f"per unit of {self.name}" + f"[{j}]" * self.is_curve, slope)
            for j, slope in enumerate(slopes, 1)
        ]

    def pairs(self, first: str | None = None) -> list[Weights]:
        """Each level against each earlier one. One level may be put `first`."""
        order = sorted(range(len(self.levels)), key=lambda i: self.levels[i] != first)
        pairs = [self._pair(order[j], order[i]) for i, j in level_pairs(len(order))]
        return pairs or self.against()

    def trend(self) -> Weights:
        """The least-squares slope of the levels' means, for each step up their order."""
        steps = np.array([self.order.index(level) for level in self.levels], float)
        steps -= steps.mean()
        return Weights(f"per step of {self.name}", steps / (steps @ steps))

    def deviations(self) -> list[Weights]:
        """Each level against the mean of the others."""
        if (count := len(self.levels)) < 3:
            return self.against()
        weights = (count * np.eye(count) - 1) / (count - 1)
        return [Weights(f"{x} vs the rest", w) for x, w in zip(self.levels, weights, strict=True)]

    def side(self, weights: Weights, rows: Flags) -> Floats:
        """1 for the rows that a contrast counts up, −1 for those that it counts down, and else 0.

        A slope divides them at its mean; or if all these rows are on one side of it, at theirs.
        """
        values = self.basis @ weights.values
        if self.levels:
            return np.asarray(np.sign(values))
        rounding = 1e-9 * np.ptp(values)
        above = values > values.mean() + rounding
        if above[rows].all() or not above[rows].any():
            above = values > values[rows].mean() + rounding
        return np.where(above, 1.0, -1.0)

    def _pair(self, level: int, reference: int) -> Weights:
        picks, names = np.eye(len(self.levels)), (self.levels[level], self.levels[reference])
        return Weights(" vs ".join(names), picks[level] - picks[reference], names)


@attrs.frozen(eq=False)
class Term:
    """A product of factors, with the model matrix that it is adjusted for."""

    question: Question
    factors: Sequence[Factor]
    within: Sequence[Factor] = ()
    """The factors in each of whose cells the term's effects are estimated apart."""

    @classmethod
    def of_groups(cls, question: Question, labels: Any) -> "Term":
        """The groups that a question is about, from the column of their labels."""
        factor = Factor.of_labels(question.name, as_labels(labels))
        levels = tuple(map(str, question.wide.labels))
        basis = np.eye(len(levels))[question.cell]
        return cls(question, [Factor(question.name, basis, levels, factor.order)])

    @classmethod
    def in_formula(
        cls, terms: Terms, term: Any, covariates: pd.DataFrame, within: Sequence[Factor] = ()
    ) -> "Term":
        """Adjusted for all the terms that do not contain it (type II)."""
        names = [factor.expr for factor in term.factors if factor.expr in terms.formula.factors]
        constant = np.ones((len(terms.matrix), 1))
        question = Question.of_term(terms, term, constant, cells_of(terms.covariates))
        return cls(question, [Factor.in_formula(terms, name, covariates) for name in names], within)

    @property
    def name(self) -> str:
        return self.question.name

    @property
    def others(self) -> Floats:
        return self.question.matrices[0][self.question.cell]

    @property
    def cells(self) -> Floats:
        """By row, every product of one column from each factor's basis."""
        return _crossed([*self.within, *self.factors])

    def coefficients(self, planned: Mapping[str, list[Weights]]) -> list["Coefficient"]:
        """The contrasts to report, and then any more that the test of the whole term needs.

        Without `planned` contrasts, a factor has its coding's, or each level against its first.
        """
        self._require_main_effects()
        chosen = [planned.get(f.name) or list(f.coded) or f.against() for f in self.factors]
        reported = list(self._products(chosen))
        symmetric = [factor.pairs() for factor in self.factors]
        if math.prod(map(len, symmetric)) > _MOST_PAIRS:
            symmetric = [factor.deviations() for factor in self.factors]
        needed = {own.direction: own for own in self._products(symmetric)}
        reported = [
            attrs.evolve(own, tests_term=needed.pop(own.direction, None) is not None)
            for own in reported
        ]
        return [*reported, *(attrs.evolve(own, reported=False) for own in needed.values())]

    def _products(self, by_factor: Sequence[list[Weights]]) -> Iterator["Coefficient"]:
        for where, stratum, rows in self._strata():
            for chosen in itertools.product(*by_factor):
                label = " × ".join(weights.label for weights in chosen) + where
                sides = (f.side(w, rows) for f, w in zip(self.factors, chosen, strict=True))
                side = rows * np.prod(list(sides), axis=0)
                if not side.min() < 0 < side.max():
                    raise DataError(f"For the term {self.name}, {label} has no rows on one side.")
                weights = stratum
                for own in chosen:
                    weights = np.outer(weights, own.values).ravel()
                levels = chosen[0].levels if len(chosen) == 1 else None
                yield Coefficient(self, label, weights, (side > 0, side < 0), levels)

    def _strata(self) -> Iterator[tuple[str, Floats, Flags]]:
        """For each cell of `within`: its name, the weights that pick it out, and its rows."""
        if not self.within:
            yield "", np.ones(1), np.ones(len(self.others), dtype=bool)
            return
        cells = _crossed(self.within)
        names = itertools.product(*([f"{f.name} = {x}" for x in f.levels] for f in self.within))
        for name, weights, rows in zip(names, np.eye(cells.shape[1]), cells.T, strict=True):
            if rows.any():
                yield f" ({', '.join(name)})", weights, rows > 0

    def _require_main_effects(self) -> None:
        if len(self.factors) == 1:
            return
        margins = map(_crossed, itertools.combinations(self.factors, len(self.factors) - 1))
        if _rank(self.others, *margins) > _rank(self.others, np.ones(len(self.others))):
            raise OptionError(
                f"The term {self.name} needs its main effects beside it. Write "
                f"{' * '.join(factor.name for factor in self.factors)}, or ask for one factor's "
                "effect at each level of another with within=."
            )


@attrs.frozen(eq=False)
class Coefficient:
    """One contrast of a term."""

    term: Term
    label: str
    weights: Floats
    """On the term's cells."""
    sides: tuple[Flags, Flags]
    """The rows of the level and of its reference. For a slope, those above and below the mean."""
    levels: tuple[str, str] | None
    """The level and its reference, if this compares two groups of rows."""
    reported: bool = True
    tests_term: bool = True
    """Whether it is part of the test of the whole term."""

    @property
    def direction(self) -> tuple[float, ...]:
        """What two contrasts share if they differ only in their sign or their scale."""
        return tuple((self.weights / self.weights[self.weights != 0][0]).round(9).tolist())

    def columns(self) -> tuple[Floats, Floats]:
        """The other columns, and a tested one whose coefficient beside them is this contrast."""
        cells, pivot = self.term.cells, int(self.weights.argmax())
        tested = cells[:, pivot] / self.weights[pivot]
        others = np.delete(cells - np.outer(tested, self.weights), pivot, axis=1)
        return np.column_stack([self.term.others, others]), tested


def _crossed(factors: Sequence[Factor]) -> Floats:
    def product(first: Floats, second: Floats) -> Floats:
        return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)

    return reduce(product, (factor.basis for factor in factors))


def _rank(*blocks: Floats) -> int:
    return int(whitening(np.column_stack(blocks)).shape[1])
