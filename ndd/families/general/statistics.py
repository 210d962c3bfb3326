"""The statistics of a family that has no shorter ones than its rows."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from ndd.errors import FitError, counted
from ndd.families.general import packing
from ndd.families.general.newton import NodeRows
from ndd.families.node_distribution import NodeDistribution, Parameters
from ndd.families.node_regression import ModelMatrices, NodeFit
from ndd.families.statistics import Hints, SufficientStatistics, by_node, in_the_information
from ndd.numerics.arrays import Flags, Floats, Ints, sums_by


@attrs.frozen(eq=False, slots=False)
class RowStatistics(SufficientStatistics):
    """For shares, a node's term is its log density plus its Σ log branches.

    The Jacobian of the transform to branches is then 1 / Π x, which all trees share.
    """

    law: NodeDistribution

    @cached_property
    def columns(self) -> list[Ints]:
        return packing.columns(self.law, self.layout)

    def maximize(self) -> tuple[Floats, Floats]:
        layout, shape = self.layout, (len(self.values), int(self.cell.max()) + 1)
        alpha = np.empty((*shape, packing.width(self.law, layout)))
        logliks = np.empty((*shape, len(layout.spans)))
        for cell in range(shape[1]):
            group = self._of_rows(self.cell == cell)
            for batch, (edges, own) in enumerate(zip(layout.batches, self.columns, strict=True)):
                fit = group.as_one_sample(batch)
                alpha[:, cell, own] = fit.alpha.reshape(shape[0], *own.shape)
                logliks[:, cell, layout.tails[edges[:, 0]]] = fit.loglik.reshape(shape[0], -1)
        return alpha, logliks

    def as_one_sample(self, batch: int) -> NodeFit:
        edges = self.layout.batches[batch]
        offset = np.zeros((len(self.values) * len(edges), edges.shape[1]))
        rows = self._rows(batch, _constant(len(self.cell)), offset)
        return self._fitted(batch, rows, Hints(None, None, None, False), _constant(1))

    def require_maximum(self, alpha: Floats, cell: int, where: str) -> None:
        if (lost := np.isnan(alpha[: len(self.layout.heads)])).any():
            node = self.layout.tails[lost.argmax()]
            k = int((self.layout.tails == node).sum())
            rows = counted(round(self.sizes[0, self.cell == cell].sum()), "row")
            advice = (
                "Give a tree of smaller nodes, or search for one."
                if k > 2
                else "Add rows, or merge its two children if their ratio is constant."
            )
            raise FitError(
                f"The family {self.law.name} has no maximum at the node "
                f"{self.layout.node_names[node]}{where}: {rows} are too few, or too alike, for its "
                f"{self.law.n_params(k):,} parameters. {advice}"
            )

    def constants(self) -> Floats:
        if self.law.counted:
            return np.zeros(int(self.cell.max()) + 1)
        logs = self.layout.log_parts(self.values[0]).sum(axis=1)
        return np.asarray(-sums_by(self.cell, self.sizes[0] * logs))

    def regress(self, batch: int, cells: ModelMatrices, offset: Floats, hints: Hints) -> NodeFit:
        return self._fitted(batch, self._rows(batch, cells, offset), hints, cells)

    def loglik(self, batch: int, alpha: Floats) -> Floats:
        with np.errstate(all="ignore"):
            terms = self.law.logpdf(*self._at(batch, alpha))
        weights = self._weights(batch)
        total = np.where(weights > 0, weights * terms, 0).sum(axis=1)
        return np.asarray(total + self._jacobian(batch))

    def information(self, batch: int, cells: ModelMatrices, alpha: Floats) -> Floats:
        rows, coefficients = self._regression(batch, cells, alpha)
        return np.concatenate([rows.take(s).derivatives(coefficients[s])[1] for s in rows.chunks()])

    def precision_scores(self, batch: int, alpha: Floats) -> Floats:
        branches, theta = self._at(batch, alpha)
        up, down = (
            self.law.logpdf(branches, theta._replace(log_precision=theta.log_precision + step))
            for step in (1e-4, -1e-4)
        )
        return np.asarray(self._weights(batch) * (up - down) / 2e-4)

    def one_step(self, batch: int, design: ModelMatrices | Ints, alpha: Floats) -> Floats:
        if isinstance(design, ModelMatrices):
            rows, theta = self._regression(batch, design, alpha)
            each = (rows.take(some).derivatives(theta[some]) for some in rows.chunks())
            return np.concatenate([in_the_information(*own) for own in each])
        result = np.empty(alpha.shape[:2])
        for own in (design == group for group in range(design.max() + 1)):
            result[:, own] = self._of_rows(own).one_step(batch, _constant(own.sum()), alpha[:, own])
        return result

    def averaged(self) -> Self:
        """Each imputation's rows count for their part of one row."""
        count = len(self.values)
        values = self.values.reshape(1, -1, self.values.shape[-1])
        sizes, cell = self.sizes.reshape(1, -1) / count, np.tile(self.cell, count)
        return attrs.evolve(self, values=values, sizes=sizes, cell=cell)

    def _fitted(self, batch: int, rows: NodeRows, hints: Hints, at: ModelMatrices) -> NodeFit:
        jacobian = self._jacobian(batch)
        ceiling, enough = (
            np.full(len(rows.branches), np.inf) if given is None else given - jacobian
            for given in (hints.ceiling, hints.enough)
        )
        coefficients, loglik = rows.fit(hints.start, ceiling, enough)
        loglik = np.where(np.isfinite(loglik), loglik, np.nan)
        if hints.ceiling is None:  # Newton's method may have stopped at a local maximum
            loglik[rows.is_unbounded()] = np.nan
        coefficients[np.isnan(loglik)] = np.nan
        with np.errstate(all="ignore"):
            alpha = packing.packed_at(at, coefficients, rows.offset)
        return NodeFit(coefficients, alpha, loglik + jacobian)

    def _regression(
        self, batch: int, cells: ModelMatrices, alpha: Floats
    ) -> tuple[NodeRows, Floats]:
        """The rows, and the coefficients that give them these parameters."""
        theta, sets = self._at(batch, alpha)[1], len(alpha)
        spread = np.concatenate([theta.log_precision[..., None], theta.own], axis=-1)
        coefficients = [
            (np.linalg.pinv(matrix) @ values).mT.reshape(sets, -1)
            for matrix, values in ((cells.mean, theta.locations), (cells.precision, spread))
        ]
        offset = np.zeros((sets, self.layout.batches[batch].shape[1]))
        return self._rows(batch, cells, offset), np.hstack(coefficients)

    def _rows(self, batch: int, cells: ModelMatrices, offset: Floats) -> NodeRows:
        return NodeRows(self.law, self._branches(batch), self._weights(batch), cells, offset)

    def _at(self, batch: int, alpha: Floats) -> tuple[Floats, Parameters]:
        branches = self._branches(batch)
        total = branches.sum(axis=-1) if self.law.counted else 1.0
        return branches, packing.unpacked(alpha, branches.shape[-1], total)

    def _branches(self, batch: int) -> Floats:
        values = by_node(self.values, self.layout.batches[batch])
        return values if self.law.counted else np.exp(values)

    def _weights(self, batch: int) -> Floats:
        return self.sizes.repeat(len(self.layout.batches[batch]), axis=0)

    def _jacobian(self, batch: int) -> Floats | float:
        if self.law.counted:
            return 0.0
        logs = self.values[..., self.layout.batches[batch]].sum(axis=-1)
        return np.asarray((self.sizes[:, None] @ logs).ravel())

    def _of_rows(self, rows: Flags) -> Self:
        return attrs.evolve(
            self, values=self.values[:, rows], sizes=self.sizes[:, rows], cell=self.cell[rows]
        )


def _constant(n: int) -> ModelMatrices:
    return ModelMatrices(np.ones((n, 1)), np.ones((n, 1)))
