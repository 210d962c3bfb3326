"""One data set of a built-in model, analysed and held against the truth.

Nothing is fitted or tested until a measure asks for it.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import ndd
from ndd import Comparison, Model, NestedDirichlet, NestedDistribution, Regression, Tree
from ndd.studies.generators import GROUP, RandomSplit, Simulation, alpha_by_edge, layout_of
from ndd.studies.saved_outcomes import Key
from ndd.toolkit import (
    LOG_RATIOS,
    Coefficients,
    Confidence,
    Flags,
    Floats,
    PostHoc,
    PValue,
    Question,
    clade_name,
    fitted_alpha_bounds,
    flat_layout,
    is_partial,
)

SIZE = "size"
POWER = "power"
FAMILYWISE = "familywise"


class Intervals(NamedTuple):
    term: str
    lower: ArrayLike
    truth: ArrayLike
    upper: ArrayLike
    simultaneous: bool = False
    """Whether they claim to cover all at once."""


@attrs.frozen(eq=False, slots=False)
class Analysis:
    """What the measures ask. A kind of model that has no answer gives none."""

    workflow: "ndd.Workflow"
    data: pd.DataFrame
    searched: bool
    wanted: frozenset[str]
    """The names of the measures."""

    def found_tree(self) -> Tree | None:
        """The tree to hold against the true one."""
        return None

    def pvalues(self) -> Iterator[tuple[Key, PValue]]:
        """Each is of size or of power."""
        yield from ()

    def familywise(self) -> Iterator[tuple[Key, PValue]]:
        """In each family, the smallest adjusted p-value of a true null hypothesis."""
        yield from ()

    def intervals(self, level: float) -> Iterator[Intervals]:
        yield from ()

    def errors(self) -> dict[str, float]:
        """Each estimate less its true value."""
        return {}


@attrs.frozen(eq=False, slots=False)
class OneSample(Analysis):
    truth: Simulation

    def found_tree(self) -> Tree | None:
        return None if self._has_true_tree else self._model.layout.tree

    def intervals(self, level: float) -> Iterator[Intervals]:
        if (true := self._true_alphas) is not None:
            _, lower, upper = fitted_alpha_bounds(self._model, Confidence(level))
            yield Intervals("alpha", lower, true, upper)
        elif (true := self._true_parameters) is not None:
            found = Coefficients.of(self._on_a_constant).estimates(Confidence(level))
            yield Intervals("parameters", found.lower, true, found.upper)

    def errors(self) -> dict[str, float]:
        layout, errors = self._model.layout, {}
        if self._true_alphas is not None:
            alphas = self._model.alpha[0] - self._true_alphas
            names = (f"alpha {clade_name(edge)}" for edge in layout.edges)
            errors = dict(zip(names, alphas, strict=True))
        return errors | _errors_of_means(self.truth, self._model.distribution().mean())

    @cached_property
    def _has_true_tree(self) -> bool:
        return not self.searched and self._model.layout.tree == self.truth.tree

    @cached_property
    def _true_alphas(self) -> Floats | None:
        """They are there to estimate if the truth and the fit are Dirichlets on one tree."""
        [true], model = self.truth.distributions, self._model
        if self._has_true_tree and model.family.has_alphas and isinstance(true, NestedDirichlet):
            return alpha_by_edge(true, model.layout)
        return None

    @cached_property
    def _true_parameters(self) -> Floats | None:
        """The same for another family, whose parameters follow the order of the children."""
        [true], model = self.truth.distributions, self._model
        if not (self._has_true_tree and isinstance(true, NestedDistribution)):
            return None
        if str(true) != str(model.distribution()):  # its family, and its tree as written
            return None
        return np.hstack([np.hstack(own[:3]) for own in true.nodes.values()])

    @cached_property
    def _model(self) -> Model:
        if self.truth.subject:
            return self._on_a_constant.pooled()
        return self.workflow.fit(self.data, parts=self.truth.parts).model

    @cached_property
    def _on_a_constant(self) -> Model:
        """A regression is the one-sample job that takes subjects, and has coefficients."""
        parts, subject = self.truth.parts, self.truth.subject
        return self.workflow.regress(self.data, parts=parts, subject=subject).model


@attrs.frozen(eq=False, slots=False)
class Split(Analysis):
    """Groups whose means are all equal."""

    truth: RandomSplit | Simulation

    def pvalues(self) -> Iterator[tuple[Key, PValue]]:
        if (measure := SIZE if self._equal_means.all() else POWER) in self.wanted:
            yield Key(measure, "groups"), PValue(self._comparison.pvalue)

    def familywise(self) -> Iterator[tuple[Key, PValue]]:
        null = self._equal_means
        if FAMILYWISE not in self.wanted or not null.any():
            return
        result = self._comparison
        by_part = result.intervals["adjusted"].to_numpy().reshape(len(null), -1)
        yield Key(FAMILYWISE, "parts"), PValue(by_part[np.broadcast_to(null, by_part.shape)].min())
        if null.all():
            yield Key(FAMILYWISE, "nodes"), PValue(result.nodes["adjusted"].min())
        if len(null) > 1 and (equal := null.all(axis=1)).any():
            yield Key(FAMILYWISE, "pairs"), PValue(result.pairs["adjusted"].to_numpy()[equal].min())

    @property
    def _equal_means(self) -> Flags:
        """By pair of groups and part."""
        groups = len(self.truth.sizes)
        return np.ones((groups * (groups - 1) // 2, 1), dtype=bool)

    @property
    def _group(self) -> str:
        return GROUP

    @cached_property
    def _comparison(self) -> Comparison:
        parts, subject = self.truth.parts, self.truth.subject
        return self.workflow.compare_groups(self.data, self._group, parts=parts, subject=subject)


@attrs.frozen(eq=False, slots=False)
class Groups(Split):
    """Groups whose true means are known."""

    truth: Simulation

    def found_tree(self) -> Tree | None:
        """It is searched for by itself, unless another measure has had the groups compared."""
        if not self.searched:
            return None
        if "_comparison" in vars(self):
            return self._comparison.tree
        tree, parts, subject = self.workflow.tree, self.truth.parts, self.truth.subject
        if isinstance(tree, Tree) and not (is_partial(tree) or self.workflow.refine):
            return tree  # which was found on the pooled rows
        return self.workflow.search(self.data, parts=parts, group=self._group, subject=subject).tree

    def intervals(self, level: float) -> Iterator[Intervals]:
        post_hoc = PostHoc(*self._comparison.tested, Confidence(level, "bonferroni"))
        means, pairs = post_hoc.means, post_hoc.differences
        first, second = (side.ravel() for side in self.truth.paired_means)
        yield Intervals("mean", means["lower"], self.truth.means.ravel(), means["upper"])
        yield Intervals("all differences", pairs["lower"], first - second, pairs["upper"], True)
        yield Intervals(
            "all ratios", pairs["ratio_lower"], first / second, pairs["ratio_upper"], True
        )

    def errors(self) -> dict[str, float]:
        return _errors_of_means(self.truth, self._comparison.means["mean"])

    @property
    def _equal_means(self) -> Flags:
        return np.isclose(*self.truth.paired_means, 1e-9, 0)

    @property
    def _group(self) -> str:
        return str(self.truth.cells.columns[0])


@attrs.frozen(eq=False, slots=False)
class Factorial(Analysis):
    truth: Simulation

    def found_tree(self) -> Tree | None:
        return self._regression.tree if self.searched else None

    def pvalues(self) -> Iterator[tuple[Key, PValue]]:
        if not self.wanted & {SIZE, POWER}:
            return
        for hypothesis, answer in self._regression.tested:
            if (question := hypothesis.question).about == "mean":
                measure = SIZE if self._holds(question, answer.additive) else POWER
                if measure in self.wanted:
                    yield Key(measure, question.name, additive=answer.additive), answer

    def intervals(self, level: float) -> Iterator[Intervals]:
        means = self._regression.predict_intervals(self.truth.cells, level=level)
        yield Intervals("mean", means["lower"], self.truth.means.ravel(), means["upper"])

    def errors(self) -> dict[str, float]:
        return _errors_of_means(self.truth, self._regression.predict(self.truth.cells))

    def _holds(self, question: Question, additive: str | None) -> bool:
        """Whether the true logits project alike with the term and without it.

        A search stands in for the true tree, so that is the scale of a test under a searched one.
        """
        layout = self._regression.model.layout
        if additive == LOG_RATIOS:
            layout = flat_layout(self.truth.parts)
        elif self.searched and self.truth.tree:
            layout = layout_of(self.truth.distributions[0])
        logs = layout.log_branches(self.truth.means)
        logits = logs - logs[:, [layout.spans[node].start for node in layout.tails]]
        matrices = (x[question.cell[self._first_rows]] for x in question.matrices)
        narrow, wide = (x @ np.linalg.pinv(x) @ logits for x in matrices)
        return np.allclose(narrow, wide, 0, 1e-9)

    @cached_property
    def _first_rows(self) -> list[int]:
        """For each of the model's cells, a row that lies in it."""
        rows = list(zip(*(self.data[name] for name in self.truth.cells), strict=True))
        return [rows.index(cell) for cell in self.truth.cells.itertuples(index=False, name=None)]

    @cached_property
    def _regression(self) -> Regression:
        truth = self.truth
        assert truth.formulas
        mean, precision = truth.formulas
        return self.workflow.regress(
            self.data, mean=mean, precision=precision, parts=truth.parts, subject=truth.subject
        )


def _errors_of_means(truth: Simulation, estimates: ArrayLike) -> dict[str, float]:
    cells = truth.cells.astype(str).to_numpy().tolist()
    names = (" ".join(["mean", *cell, part]) for cell in cells for part in truth.parts)
    return dict(zip(names, np.ravel(estimates) - truth.means.ravel(), strict=True))
