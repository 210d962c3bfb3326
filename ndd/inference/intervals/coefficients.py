"""A regression's coefficients, with their covariance, Wald tests and confidence intervals."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from ndd.errors import FitError
from ndd.families.general.packing import own_sizes
from ndd.families.statistics import FLAT, by_node
from ndd.inference.confidence import Confidence
from ndd.inference.design.clusters import varies_within
from ndd.inference.intervals.covariance import Imputation, jackknife, jackknife_error_and_bias
from ndd.model.design import Design, orthonormal, unit_means
from ndd.model.fitted import Model
from ndd.model.predictors import LinearPredictors
from ndd.numerics.arrays import Flags, Floats
from ndd.samples.sample import numbered


class WaldTests(NamedTuple):
    estimate: Floats
    se: Floats
    pvalue: Floats
    lower: Floats
    upper: Floats
    unbounded: Flags
    t: Floats
    """The statistic behind `pvalue`, which allows for the bias and the small sample."""
    df: Floats


@attrs.frozen(eq=False, slots=False)
class Coefficients:
    """Lists go node by node: each later child's coefficients, then those of its spread.

    The spread is the log precision, and any parameters of the family's own.
    """

    model: Model
    covariances: list[Floats]
    """The inverse of each node's observed information, on orthonormal columns."""
    flat_directions: list[Floats]
    """Each node's directions without information, as columns."""
    imputation: Imputation | None = None

    @classmethod
    def of(cls, model: Model) -> "Coefficients":
        layout, statistics = model.layout, model.statistics
        cells, alpha = model.design.cells.take(statistics.cell), model.alpha[None, statistics.cell]
        found = {}
        for batch, own in enumerate(statistics.columns):
            sizes, directions = np.linalg.eigh(
                statistics.information(batch, cells, by_node(alpha, own))
            )
            for node, size, direction in zip(
                layout.tails[own[:, 0]], sizes, directions, strict=True
            ):
                flat = size <= (FLAT if statistics.has_boundaries else 0)
                if flat.any() and not statistics.has_boundaries:
                    name = layout.node_names[node]
                    raise FitError(f"The regression has no finite maximum at the node {name}.")
                known = direction[:, ~flat]
                found[node] = (known / size[~flat]) @ known.T, direction[:, flat]
        covariances, flats = map(list, zip(*(found[node] for node in sorted(found)), strict=True))
        if not model.sample.imputed:
            return cls(model, covariances, flats)
        imputation = _imputation(model, covariances)
        cuts = pairwise(np.cumsum([0, *map(len, covariances)]))
        return cls(model, [imputation.observed[a:b, a:b] for a, b in cuts], flats, imputation)

    @cached_property
    def by_subject(self) -> bool:
        """Whether standard errors are the jackknife's. A formula may hold the subjects itself."""
        sample, columns = self.model.sample, self.model.design.mean_matrix.shape[1]
        named = any(sample.has_as_subjects(c) for _, c in sample.covariates.items())
        # A number such as an age tells the subjects apart too, but gives none a mean of its own.
        return sample.clustered and not (named and columns > sample.units.max())

    @cached_property
    def df(self) -> int:
        design, sample = self.model.design, self.model.sample
        x = design.cells.mean
        if not self.by_subject:
            return max(1, round(sample.size) - x.shape[1])
        x = x[design.cell]
        within = orthonormal(x - unit_means(sample.units, x), like=x).shape[1]
        return max(1, int(sample.units.max() + 1 - (x.shape[1] - within)))

    @property
    def widening(self) -> float:
        """A precision is fitted about the fitted means, and so is too high by about n / (n − q)."""
        return 1.0 if self.by_subject else float(np.sqrt(self.model.sample.size / self.df))

    @cached_property
    def predictors(self) -> LinearPredictors:
        coefficients = [theta[0] for theta in self._by_node(self.model.coefficients)]
        return LinearPredictors(self.model.layout, self.model.design.bases, coefficients)

    def estimates(self, confidence: Confidence) -> WaldTests:
        """The coefficients of the formulas' own columns, with their Wald tests and intervals."""
        plain = self._estimates(confidence)
        if self._within is None:
            return plain
        centred, chosen = self._within
        both = zip(centred._estimates(confidence), plain, strict=True)
        return WaldTests(*(np.where(chosen, *pair) for pair in both))

    def covariance_factors(self) -> list[Floats]:
        """Matrices F such that the covariance of those coefficients has the diagonal blocks FᵀF."""
        from scipy.linalg import block_diag

        if self.by_subject and self._within is not None:
            (centred, chosen), plain = self._within, self._moves()
            other = centred._moves() * chosen
            aligned = len(other) == len(plain)  # else one fit could not do without some subject
            return [plain * ~chosen + other if aligned else np.vstack([plain * ~chosen, other])]
        if self.by_subject:
            return [self._moves()]
        if self.imputation is not None:
            return [_square_root(self.imputation.observed) @ block_diag(*self._back).T]
        return [
            _square_root(c) @ back.T for c, back in zip(self.covariances, self._back, strict=True)
        ]

    def _moves(self) -> Floats:
        """How far leaving out each subject moves each coefficient."""
        nodes = zip(self._jackknifed, self.predictors.coefficients, self._back, strict=True)
        return np.hstack([(without - theta) @ back.T for without, theta, back in nodes])

    @cached_property
    def _back(self) -> list[Floats]:
        """For each node, from coefficients on orthonormal columns to those on the formulas' own."""
        from scipy.linalg import block_diag

        mean, precision = self.model.design.bases
        return [block_diag(*[mean] * (k - 1), *[precision] * spread) for k, spread in self._sizes]

    @property
    def _sizes(self) -> list[tuple[int, int]]:
        """Each node's number of children, and of the parameters of its spread."""
        layout = self.model.layout
        spreads = 1 + own_sizes(self.model.family, layout)
        return list(zip(np.bincount(layout.tails).tolist(), spreads.tolist(), strict=True))

    @cached_property
    def _within(self) -> tuple["Coefficients", Flags] | None:
        """A second fit, and the coefficients that are taken from it, if subjects miss some visits.

        The coefficient of a visit would then compare those subjects with the others. In the second
        fit, each column that varies within subjects is centred there.
        """
        model, (design, within) = self.model, self._centred_design()
        if not within.any():
            return None
        precision = np.zeros(design.precision_matrix.shape[1], dtype=bool)
        chosen = [
            np.append(np.tile(within, k - 1), np.tile(precision, spread))
            for k, spread in self._sizes
        ]
        centred = Model.of(model.family, model.layout.tree, design, model.sample)
        return Coefficients.of(centred), np.concatenate(chosen)

    def _centred_design(self) -> tuple[Design, Flags]:
        """The design with its columns within subjects centred, and which columns that concerns."""
        design, units = self.model.design, self.model.sample.units
        if not self.by_subject:
            return design, np.zeros(1, dtype=bool)
        x = design.mean_matrix[design.cell]
        means = unit_means(units, x)
        constant = np.ones((len(x), 1))
        within = np.array(
            [np.ptp(c) > 0 and varies_within(constant, c[:, None], units) for c in x.T]
        )
        centred = x - (means - x.mean(axis=0)) * within
        basis = orthonormal(x)
        if np.allclose(basis @ (basis.T @ centred), centred, 1e-8, 1e-8 * np.abs(x).max()):
            return design, np.zeros(1, dtype=bool)  # every subject has the same visits
        cell = numbered(units * len(design.sizes) + design.cell)
        return Design.linear(cell, centred, design.precision_matrix[design.cell]), within

    def _estimates(self, confidence: Confidence) -> WaldTests:
        (mean, precision), rows = self.model.design.bases, []
        replaced = self.model.sample.replaced_nodes(self.model.layout)
        nodes = zip(self._by_node(self.model.coefficients), self._sizes, strict=True)
        for node, (theta, (k, _)) in enumerate(nodes):
            back, first = self._back[node], (k - 1) * len(mean)
            estimate, bias = back @ theta[0], np.zeros(len(back))
            if self.by_subject:
                se, bias = jackknife_error_and_bias((self._jackknifed[node] - theta) @ back.T)
                bias[:first] = 0
            else:
                se = np.sqrt((back @ self.covariances[node] * back).sum(axis=1).clip(0))
                bias[first : first + len(precision)] = precision @ self._precision_bias(k)
            scale = np.linalg.norm(back, axis=1)
            unbounded = np.linalg.norm(back @ self.flat_directions[node], axis=1) > 1e-3 * scale
            far = np.where(np.abs(estimate) > 3 * scale, np.copysign(np.inf, estimate), np.nan)
            se[unbounded] = np.nan
            lower, upper = confidence.interval(estimate - bias, se * self.widening, self.df)
            pvalue = confidence.pvalue(estimate - bias, se * self.widening, self.df)
            t = (estimate - bias) / np.where(se > 0, se * self.widening, np.nan)
            if replaced[node]:  # they take a constant in place of a zero as observed
                lower[:] = upper[:] = pvalue[:] = t[:] = np.nan
            estimate, df = np.where(unbounded, far, estimate), np.full(len(t), float(self.df))
            rows.append((estimate, se, pvalue, lower, upper, unbounded, t, df))
        return WaldTests(*map(np.concatenate, zip(*rows, strict=True)))

    @cached_property
    def _jackknifed(self) -> list[Floats]:
        without = self._by_node(jackknife(self.model).coefficients)
        if self.imputation is None:
            return without
        whole = np.hstack(self._by_node(self.model.coefficients))
        moved = whole + self.imputation.rescaled(np.hstack(without) - whole)
        return np.hsplit(moved, np.cumsum([theta.shape[1] for theta in without])[:-1])

    def _by_node(self, batches: tuple[Floats, ...]) -> list[Floats]:
        layout = self.model.layout
        found = {
            node: batch[:, i]
            for edges, batch in zip(layout.batches, batches, strict=True)
            for i, node in enumerate(layout.tails[edges[:, 0]].tolist())
        }
        return [found[node] for node in sorted(found)]

    def _precision_bias(self, k: int) -> Floats:
        """The bias of each cell's log precision, from its leverages, as coefficients."""
        design, n = self.model.design, self.model.sample.size
        x, z = design.cells.mean, design.cells.precision
        rows = n / (z**2).sum(axis=1).clip(1e-9)
        spare = (1 - (x**2).sum(axis=1) / n).clip(0.05)
        bias = self.model.family.precision_bias(k, rows, rows * spare)
        return np.asarray(design.sizes / design.sizes.sum() * bias @ z)


def _square_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(np.sqrt(values.clip(0))[:, None] * vectors.T)


def _imputation(model: Model, covariances: list[Floats]) -> Imputation:
    from scipy.linalg import block_diag

    alpha, design = model.alpha[model.design.cell], model.design
    cells = design.cells.take(design.cell)
    gradient = alpha * model.family.branches(model.layout, model.sample.completed)
    scores = [cells.gradients(alpha[:, span], gradient[..., span]) for span in model.layout.spans]
    return Imputation.of(block_diag(*covariances), np.concatenate(scores, axis=-1))
