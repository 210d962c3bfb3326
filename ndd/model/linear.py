"""Regression on a whole tree: every node has the same design, and is fitted apart."""

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, NotApplicableError
from ndd.inference.hypothesis import run_replicates
from ndd.model.distribution import draw_log_branches
from ndd.numerics.arrays import Floats, Ints
from ndd.numerics.regression import Cells, derivatives, fit_node
from ndd.parallel import Runner
from ndd.tree.layout import Layout


@attrs.frozen(eq=False)
class Gathered:
    """Rows gathered into cells: the distinct combinations of their covariates."""

    layout: Layout
    cell: Ints
    """The cell of each row."""
    first: Ints
    """A row of each cell."""
    sizes: Floats
    mean_log: Floats

    @classmethod
    def of(cls, layout: Layout, x: Floats, covariates: pd.DataFrame) -> "Gathered":
        cell = np.zeros(len(x), dtype=np.int64)
        for _, column in covariates.items():
            codes, levels = pd.factorize(column)
            cell = pd.factorize(cell * len(levels) + codes)[0]
        sizes = np.bincount(cell).astype(float)
        sums = np.array([np.bincount(cell, logs) for logs in layout.log_branches(x).T]).T
        return cls(
            layout, cell, np.unique(cell, return_index=True)[1], sizes, sums / sizes[:, None]
        )

    def cells(self, mean: Floats, precision: Floats) -> Cells:
        """The design with orthonormal columns, so that covariates of any scale fit alike."""
        x, z = (m[self.first] @ self.basis(m) for m in (mean, precision))
        return Cells(x, z, self.sizes)

    def basis(self, matrix: Floats) -> Floats:
        """The map from coefficients on orthonormal columns to those on the matrix's own."""
        weighted = matrix[self.first] * np.sqrt(self.sizes / self.sizes.sum())[:, None]
        return np.asarray(np.linalg.inv(np.linalg.qr(weighted, "r")))

    def logliks(self, cells: Cells, mean_log: Floats) -> Floats:
        """The maximum, without the constant, for each of (data sets, cells, edges)."""
        return np.asarray(sum(fit_node(cells, mean_log[..., s]).loglik for s in self.layout.spans))


@attrs.frozen(eq=False)
class LinearFit:
    """Coefficients are on orthonormal columns: at a node, each child's, then the precision's."""

    coefficients: list[Floats]
    covariances: list[Floats]
    """The inverse of each node's observed information."""
    mean_basis: Floats
    precision_basis: Floats
    alpha: Floats
    """By cell and edge."""
    loglik: float

    @classmethod
    def of(cls, sample: Gathered, mean: Floats, precision: Floats) -> "LinearFit":
        layout, cells = sample.layout, sample.cells(mean, precision)
        coefficients, covariances, alphas = [], [], []
        loglik = -float(sample.sizes @ layout.log_parts(sample.mean_log).sum(axis=1))
        for span, name in zip(layout.spans, layout.node_names, strict=True):
            mean_log = sample.mean_log[None, :, span]
            fit = fit_node(cells, mean_log)
            information = derivatives(cells, fit.alpha, mean_log)[1][0]
            if np.isnan(fit.loglik[0]) or np.linalg.eigvalsh(information)[0] <= 0:
                raise FitError(f"The regression has no finite maximum at the node {name}.")
            coefficients.append(fit.coefficients[0])
            covariances.append(np.linalg.inv(information))
            alphas.append(fit.alpha[0])
            loglik += float(fit.loglik[0])
        bases = sample.basis(mean), sample.basis(precision)
        return cls(coefficients, covariances, *bases, np.hstack(alphas), loglik)

    def estimates(self) -> tuple[Floats, Floats]:
        """The coefficients of the formulas' own columns, and their standard errors."""
        from scipy.linalg import block_diag

        estimates, variances = [], []
        for theta, covariance in zip(self.coefficients, self.covariances, strict=True):
            logits = (len(theta) - len(self.precision_basis)) // len(self.mean_basis)
            back = block_diag(*[self.mean_basis] * logits, self.precision_basis)
            estimates.append(back @ theta)
            variances.append((back @ covariance @ back.T).diagonal())
        return np.concatenate(estimates), np.sqrt(np.concatenate(variances))

    def predict(self, layout: Layout, matrix: Floats) -> tuple[Floats, Floats]:
        """Mean compositions for rows of a model matrix, and their standard errors."""
        mean = matrix @ self.mean_basis
        log_means, variances = np.empty((2, len(mean), len(layout.heads)))
        q = mean.shape[1]
        for span, theta, covariance in zip(
            layout.spans, self.coefficients, self.covariances, strict=True
        ):
            k = span.stop - span.start
            logits = np.pad(mean @ theta[: (k - 1) * q].reshape(k - 1, q).T, ((0, 0), (1, 0)))
            log_means[:, span] = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
            blocks = covariance[: (k - 1) * q, : (k - 1) * q].reshape(k - 1, q, k - 1, q)
            # A log branch mean has the gradient e_j − μ in the logits.
            shares = np.exp(log_means[:, span][:, 1:])
            own = np.einsum("na,jajb,nb->nj", mean, blocks, mean, optimize=True)
            mixed = np.einsum("na,jalb,nl,nb->nj", mean, blocks, shares, mean, optimize="optimal")
            common = (shares * mixed).sum(axis=1, keepdims=True)
            variances[:, span] = common + np.pad(own - 2 * mixed, ((0, 0), (1, 0)))
        means = np.exp(layout.log_parts(log_means))
        return means, means * np.sqrt(layout.log_parts(variances).clip(0))


@attrs.frozen(eq=False)
class TermHypothesis:
    """A term has no effect: a narrow design against a wide one."""

    sample: Gathered
    narrow: tuple[Floats, Floats]
    wide: tuple[Floats, Floats]
    seed: int
    runner: Runner
    searched_parts: int = 0
    null: LinearFit = attrs.field(init=False)
    statistic: float = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        null, full = (LinearFit.of(self.sample, *design) for design in (self.narrow, self.wide))
        object.__setattr__(self, "null", null)
        object.__setattr__(self, "statistic", max(0.0, 2 * (full.loglik - null.loglik)))

    @property
    def df(self) -> int:
        mean, precision = (
            w.shape[1] - n.shape[1] for w, n in zip(self.wide, self.narrow, strict=True)
        )
        layout = self.sample.layout
        return int(mean * (len(layout.parts) - 1) + precision * len(layout.spans))

    @property
    def smallest_group(self) -> int:
        return int(len(self.sample.cell) // max(1, self.wide[0].shape[1]))

    def bootstrap(self, replicates: int, search: bool = True) -> Floats:
        draws = len(self.sample.cell) * len(self.sample.layout.heads)
        batch = int(np.clip(1_000_000 // draws, 1, 1000))
        return run_replicates(self._drawn, replicates, batch, self.seed, self.runner)

    def permute(self, replicates: int) -> Floats:
        raise NotApplicableError("A regression's rows cannot be permuted. Use --test bootstrap.")

    def _drawn(self, count: int, rng: np.random.Generator) -> Floats:
        sample = self.sample
        alpha = np.repeat(self.null.alpha, sample.sizes.astype(int), axis=0)
        logs = draw_log_branches(sample.layout, np.broadcast_to(alpha, (count, *alpha.shape)), rng)
        starts = (np.cumsum(sample.sizes) - sample.sizes).astype(int)
        mean_log = np.add.reduceat(logs, starts, axis=1) / sample.sizes[:, None]
        null, full = (sample.logliks(sample.cells(*d), mean_log) for d in (self.narrow, self.wide))
        return np.maximum(2 * (full - null), 0)
