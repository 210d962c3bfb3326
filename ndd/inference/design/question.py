"""The one question that every test asks: a narrow design against a wide one.

Equal means in several groups, a stated mean, and a term of a regression are all ways to build it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, Literal

import attrs
import numpy as np

from ndd.errors import NotApplicableError
from ndd.inference.design.clusters import BlockFactor, directions, varies_within
from ndd.inference.resampling import balanced_rows, unit_values
from ndd.model.design import Design, cells_of, orthonormal, unit_means, whitening
from ndd.model.terms import Terms
from ndd.numerics.arrays import Floats, Ints, distinct, sums_by
from ndd.samples.sample import Sample, numbered

TREE, LOG_RATIOS = "tree", "log-ratios"
"""The scales on which effects may add: a tree's own logits, or the log ratios of the parts."""


@attrs.frozen(eq=False, slots=False)
class Question:
    """The null hypothesis is that the narrow design holds. Both designs have the same cells."""

    narrow: Design
    wide: Design
    level: Ints
    """For each cell, its level of the factors that are tested, numbered from 0."""
    name: str = ""
    """The term, in a regression."""
    about: Literal["mean", "precision"] = "mean"
    """Which of the two model matrices the designs differ in."""
    block: BlockFactor | None = None
    is_interaction: bool = False
    additive: str = LOG_RATIOS
    """The scale of the narrow design, for a test that can choose. The likelihood ratio cannot."""

    @classmethod
    def of_groups(cls, groups: Design, stated: Floats | None = None, name: str = "") -> "Question":
        """Do the groups share one mean, or have the stated one? Each keeps its own precision."""
        count = len(groups.labels)
        common = np.ones((count, int(stated is None)))
        return cls(
            Design(groups.cell, (), (common, np.eye(count)), stated), groups, np.arange(count), name
        )

    @classmethod
    def of_terms(
        cls, mean: Terms, tested: Sequence[Any], designs: tuple[Design, Design]
    ) -> "Question":
        """Do some terms of the mean matter? The designs are those without them and with them."""
        factors = list(dict.fromkeys(name for term in tested for name in mean.factors_of(term)))
        level = cells_of(mean.covariates[factors])[np.unique(designs[1].cell, True)[1]]
        name, block = " + ".join(map(str, tested)), BlockFactor.beside(mean, factors)
        return cls(*designs, level, name, "mean", block, all(term.degree > 1 for term in tested))

    @classmethod
    def of_term(cls, mean: Terms, term: Any, precision: Floats, cell: Ints) -> "Question":
        """Does one term of the mean matter, given all that do not contain it (type II)?"""
        narrow, wide = (Design.linear(cell, own, precision) for own in mean.around(term))
        return cls.of_terms(mean, [term], (narrow, wide))

    @property
    def cell(self) -> Ints:
        return self.wide.cell

    @property
    def matrices(self) -> tuple[Floats, Floats]:
        """The narrow and the wide model matrix of what is tested, with a row for each cell."""
        if self.about == "mean":
            return self.narrow.mean_matrix, self.wide.mean_matrix
        return self.narrow.precision_matrix, self.wide.precision_matrix

    @property
    def by_row(self) -> tuple[Floats, Floats]:
        """The same, with a row for each row."""
        return self.matrices[0][self.cell], self.matrices[1][self.cell]

    @cached_property
    def tested(self) -> Floats:
        """Those columns of the wide matrix that the narrow one does not span."""
        narrow, wide = self.matrices
        if self.wide.free:  # the groups' indicators, of which a common mean spans the last
            return wide[:, : len(wide) - narrow.shape[1]]
        basis = narrow @ whitening(narrow)
        left = np.linalg.norm(wide - basis @ (basis.T @ wide), axis=0)
        new = wide[:, left > 1e-9 * np.linalg.norm(wide, axis=0)]
        # A QR decomposition finds the columns that are not combinations of earlier ones.
        r = np.abs(np.linalg.qr(np.hstack([basis, new / np.linalg.norm(new, axis=0)]), "r"))
        own = np.pad(r.diagonal(), (0, r.shape[1]))[basis.shape[1] : r.shape[1]] > 1e-9
        return new[:, own] if own.sum() == whitening(wide).shape[1] - basis.shape[1] else new

    @property
    def has_saturated_null(self) -> bool:
        """Whether the null only says that some cells are equal, which is the same on any tree."""
        narrow = self.matrices[0]
        return not narrow.size or len(distinct(*narrow.T)[0]) == narrow.shape[1]

    @cached_property
    def scale(self) -> str | None:
        """`additive`, or None if the question is the same on every scale."""
        return self.additive if self.about == "mean" and not self.has_saturated_null else None

    def units(self, sample: Sample) -> Ints:
        """The independent unit of each row, for this question.

        It is the sample's, with two exceptions. Subjects can only be compared with one another by
        the spread of their rows. And fitting a block's mean ties its rows' residuals together.
        """
        if self.about == "mean" and self.compares_subjects(sample):
            return np.arange(sample.n)
        return sample.units if sample.clustered or self.block is None else self.block.labels

    def varies_within(self, units: Ints) -> bool:
        """Whether the tested term is one within units, such as the visit, or has a part that is."""
        return varies_within(self.matrices[0][self.cell], self.tested[self.cell], units)

    def centred_within(self, units: Ints) -> tuple[Floats, Floats]:
        """The narrow matrix and the tested columns by row, such that no effect within units is
        estimated by comparing one unit with another.

        The tested columns are centred within units, where they vary there. The narrow matrix gains
        its own units' means (Mundlak, 1978). In a balanced design, neither changes any result.
        """
        narrow = self.matrices[0][self.cell]
        tested, within = directions(narrow, self.tested[self.cell], units)
        narrow = orthonormal(
            np.hstack([narrow, unit_means(units, narrow)]), like=np.tile(narrow, 2)
        )
        return narrow, tested - unit_means(units, tested) * within

    def compares_subjects(self, sample: Sample) -> bool:
        """Whether the tested term of a regression is the column of subjects itself."""
        return not self.wide.free and sample.has_as_subjects(self.level[self.cell])

    def on_averages(self, sample: Sample, seed: int) -> tuple["Question", Sample]:
        """The question and the sample, with each subject's rows taken together as independent ones.

        A term between subjects leaves each one row. Any other leaves it a row in each cell, and
        leaves out the subjects that miss a level, who would be compared with the others.
        """
        if self.compares_subjects(sample):
            return self, sample.as_independent()
        unit, kept = sample.units, np.arange(sample.n)
        if any(unit_values(unit, column) is None for column in self.tested[self.cell].T):
            unit = numbered(unit * len(self.level) + self.cell)
        if self.varies_within(sample.units):
            kept = self._rows_of_complete(sample.units)
        if self.about == "precision":  # the average of more rows would seem the more precise
            kept = kept[balanced_rows(numbered(unit[kept]), np.random.default_rng(seed))]
        unit = numbered(unit[kept])
        sample, first = sample.take(kept).aggregated(unit), kept[np.unique(unit, True)[1]]
        if self.wide.free:
            groups = self.wide.take(first)
            if groups.sizes.min() < 2:
                raise NotApplicableError(
                    "A test needs two or more subjects in each group. subject= is for the column "
                    "that tells individuals apart, such as each animal's number."
                )
            return Question.of_groups(groups, self.narrow.stated, self.name), sample

        def averaged(design: Design) -> Design:
            by_row = (x[self.cell[kept]] for x in (design.mean_matrix, design.precision_matrix))
            mean, precision = (sums_by(unit, x) / np.bincount(unit)[:, None] for x in by_row)
            return Design.linear(np.arange(sample.n), mean, precision)

        narrow, wide = averaged(self.narrow), averaged(self.wide)
        if wide.cells.mean.shape[1] >= sample.n:
            raise NotApplicableError(f"There are too few subjects to test {self.name}.")
        level = self.level[self.cell[first]]
        return attrs.evolve(self, narrow=narrow, wide=wide, level=level, block=None), sample

    def _rows_of_complete(self, units: Ints) -> Ints:
        """The rows of the units with the most levels, if each level keeps two units; else all."""
        seen = np.zeros((units.max() + 1, self.level.max() + 1), dtype=bool)
        seen[units, self.level[self.cell]] = True
        complete = seen.sum(axis=1) == seen.sum(axis=1).max()
        return np.flatnonzero(complete[units] | (seen[complete].sum(axis=0).min() < 2))


def term_questions(mean: Terms, precision: Terms, cell: Ints) -> Iterator[Question]:
    """A question for each term of two formulas, given all that do not contain it (type II)."""
    first = np.unique(cell, return_index=True)[1]
    for term in (term for term in mean.formula.terms if term.degree):
        yield Question.of_term(mean, term, precision.matrix, cell)
    for term in (term for term in precision.formula.terms if term.degree):
        narrow, wide = (Design.linear(cell, mean.matrix, own) for own in precision.around(term))
        level = cells_of(precision.covariates[precision.factors_of(term)])[first]
        yield Question(narrow, wide, level, str(term), "precision")


def level_pairs(count: int, reference: int | None = None) -> list[tuple[int, int]]:
    """Each of so many levels with the reference; or without one, each with every later one."""
    if reference is None:
        return list(combinations(range(count), 2))
    return [(level, reference) for level in range(count) if level != reference]
