"""Maximum likelihood by an optimizer, with the checks that every optimizer gets."""

from collections.abc import Callable

import attrs
import numpy as np

from ndd.errors import FitError, PluginError, listing
from ndd.families.shares.dirichlet import Curvature, has_maximum, starting_alpha
from ndd.numerics.arrays import Floats, chunks, keep_rows
from ndd.plumbing.portable import Portable
from ndd.tree.layout import Layout
from ndd.tree.nodes import clade_name


@attrs.frozen(slots=False)
class DirichletEstimator(Portable):
    name: str
    maximize: Callable[[Floats, Floats], Floats]
    trusted: bool = False
    """Whether the optimizer checks its own convergence."""
    shortfalls: list[float] = attrs.field(factory=list, eq=False)
    """If not, how far the log-likelihood of a row was left below its maximum, where it was."""

    def nodes(self, mean_log: Floats, start: Floats | None = None, noise: float = 1e-14) -> Floats:
        """The alphas for statistics of shape (..., children); NaN where there is no maximum."""
        k = mean_log.shape[-1]
        batch = mean_log.reshape(-1, k)
        starts = None if start is None else np.broadcast_to(start, mean_log.shape).reshape(-1, k)
        result = np.full(batch.shape, np.nan, order="F")
        for some in chunks(len(batch), k, 16_384):
            statistics = np.asfortranarray(batch[some])
            exists = has_maximum(statistics, noise)
            if not exists.any():
                continue
            statistics = keep_rows(statistics, exists)
            first = (
                starting_alpha(statistics) if starts is None else keep_rows(starts[some], exists)
            )
            alpha = np.asarray(self.maximize(statistics, first))
            if alpha.shape != statistics.shape:
                raise PluginError(
                    f"The optimizer {self.name} must return a row of alphas per node."
                )
            if not ((alpha > 0) & (alpha < np.inf)).all():
                raise self._stalled()
            if not self.trusted and not self.shortfalls:
                self._note_any_shortfall(statistics, alpha)
            result[some][slice(None) if exists.all() else exists] = alpha
        return result.reshape(mean_log.shape)

    def edges(self, layout: Layout, mean_log: Floats, start: Floats | None = None) -> Floats:
        """The same for whole trees, with arrays by edge."""
        alpha = np.empty_like(mean_log)
        for edges in layout.batches:
            alpha[..., edges] = self.nodes(
                mean_log[..., edges], start if start is None else start[edges]
            )
        return alpha

    def require_maximum(self, layout: Layout, alpha: Floats, mean_log: Floats, where: str) -> None:
        """Confirm that one tree's alphas are stationary. `where` names the rows in errors."""
        if np.isnan(alpha).any():
            node = layout.nodes[layout.tails[np.isnan(alpha).argmax()]]
            raise FitError(
                f"The shares of {listing(map(clade_name, node.children))} relative to one another "
                f"do not vary{where}, so their node has no finite maximum. Use a tree without that "
                "node, or merge the parts."
            )
        for edges in layout.batches:
            curvature = Curvature.at(alpha[edges])
            step = curvature.solve(mean_log[edges] - curvature.expected_log)
            if not (np.abs(step) < 1e-4 * alpha[edges]).all():
                raise self._stalled()

    def _note_any_shortfall(self, mean_log: Floats, alpha: Floats) -> None:
        """Newton's decrement says how much is left to gain."""
        curvature = Curvature.at(alpha)
        gradient = mean_log - curvature.expected_log
        if not (left := (gradient * curvature.solve(gradient)).sum(axis=-1).max() / 2) < 1e-8:
            self.shortfalls.append(float(left))

    def _stalled(self) -> FitError:
        return FitError(f"The optimizer {self.name} did not converge. Try another optimizer=.")
